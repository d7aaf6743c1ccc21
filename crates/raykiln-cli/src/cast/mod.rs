//! `raykiln cast`: a file of rays in, a row for each ray or each hit out.

mod table;

use std::io::{self, IsTerminal};

use anyhow::{Context, Result};
use indicatif::ProgressBar;
use raykiln::{Hit, Ray, Tracer, Usage};
use raykiln_scene::Origin;
use rayon::prelude::*;
use table::{Format, Table};

use crate::arguments::{CastOptions, Query};
use crate::model::Model;
use crate::rays::{self, FileRay, RayFile};
use crate::{batch, input, model, output, progress};

/// Rays that one thread traces and formats at a time.
const BATCH: usize = 4096;

/// Rays whose rows are held in memory at a time.
const ROUND: usize = 64 * BATCH;

pub fn run(options: &CastOptions, usage: Usage) -> Result<()> {
    let output = options.output.as_deref();
    if let Some(output) = output {
        output::check(
            output,
            output::Kind("CSV", &["csv", "txt", "npy"]),
            &[&options.model.file, &options.rays],
        )?;
    }
    let model = model::read(&options.model, usage)?;
    let rays = read_rays(options)?;
    let root = match model {
        Model::Saved(root) => root,
        Model::Points(points) => points.build(&options.model.file, usage)?.0,
        Model::Mesh(mut scene) => {
            if !rays.iter().all(FileRay::fits) {
                scene.localize();
            }
            model::build(&options.model, &scene, usage)?.root
        }
    };
    let (origin, tracer) = (Origin(root.origin()), root.tracer()?);
    model::warn_of_inactive(&options.model, &root)?;
    warn_of_invalid(options, &rays, origin);
    // A bar would tangle with rows on the same terminal.
    let shares_terminal = output.is_none_or(output::is_standard_output) && io::stdout().is_terminal();
    let bar = if shares_terminal { ProgressBar::hidden() } else { progress::bar("casting", rays.len()) };

    let table = Table::new(Format::of(output), &options.fields, origin);
    let localize = |rays: &[FileRay]| rays.iter().map(|ray| ray.to_local(origin)).collect::<Vec<_>>();
    // An array states its length first. Tracing twice keeps the rows out of memory, and works on a pipe.
    let row_count = match (table.format, options.query) {
        (Format::Npy, Query::All) => {
            let counts =
                rays.par_chunks(BATCH).map(|rays| Ok(tracer.hit_lists(&localize(rays))?.items().len()));
            counts.sum::<Result<usize>>()?
        }
        _ => rays.len(),
    };
    output::write_to(output, |output| {
        output.write_all(&table.header(row_count))?;
        for (round, rays) in rays.chunks(ROUND).enumerate() {
            let batches = rays.par_chunks(BATCH).enumerate().map(|(batch, rays)| {
                let (first, rays, mut rows) = (round * ROUND + batch * BATCH, localize(rays), Vec::new());
                for (ray, hit) in trace(&tracer, &rays, options.query)? {
                    table.write_row(&mut rows, (first + ray, &rays[ray]), hit.as_ref())?;
                }
                Ok(rows)
            });
            batches.collect::<Result<Vec<_>>>()?.iter().try_for_each(|rows| output.write_all(rows))?;
            bar.inc(rays.len() as u64);
        }
        Ok(())
    })
}

fn read_rays(options: &CastOptions) -> Result<Vec<FileRay>> {
    let name = input::name(&options.rays);
    let spinner = progress::spinner(format!("reading {name}"));
    let read = || rays::read(&options.rays, &input::read(&options.rays)?, options.columns.as_ref());
    let RayFile { rays, warnings } = read().with_context(|| name.clone())?;
    drop(spinner);
    warnings.iter().for_each(|warning| output::warn(format_args!("{name}: {warning}")));
    Ok(rays)
}

/// Their rows look like those of rays that were traced and missed.
fn warn_of_invalid(options: &CastOptions, rays: &[FileRay], origin: Origin) {
    let mut invalid =
        rays.iter().enumerate().filter_map(|(number, ray)| Some((number, fault(&ray.to_local(origin))?)));
    if let Some((first, fault)) = invalid.next() {
        let (name, count) = (input::name(&options.rays), 1 + invalid.count());
        output::warn(format_args!(
            "{name}: invalid rays miss: {count} of {}; the first is ray {first}, whose {fault}",
            rays.len()
        ));
    }
}

/// Why the library takes a [`Ray`] for invalid.
fn fault(ray: &Ray) -> Option<&'static str> {
    let is_usable = |vector: [f32; 3]| vector.iter().all(|part| part.abs() <= (1_u128 << 100) as f32);
    let faults = [
        (is_usable(ray.origin), "origin is NaN or too large"),
        (is_usable(ray.direction), "direction is NaN or too large"),
        (ray.direction != [0.0; 3], "direction is zero"),
        ((0.0..=ray.max_distance).contains(&ray.min_distance), "range is NaN, negative or reversed"),
    ];
    faults.into_iter().find_map(|(is_sound, fault)| (!is_sound).then_some(fault))
}

/// The rows: the position of a ray, and a hit or its miss.
fn trace<'a>(
    tracer: &'a Tracer,
    rays: &[Ray],
    query: Query,
) -> raykiln::Result<Vec<(usize, Option<Hit<'a>>)>> {
    Ok(match query {
        Query::Closest => batch::closest_hits(tracer, rays)?.into_iter().enumerate().collect(),
        // The library's any-hit query says only whether there is a hit, but a row describes one.
        Query::Any => {
            let rays = rays.iter().zip(batch::any_hits(tracer, rays)?);
            rays.map(|(&ray, is_blocked)| is_blocked.then(|| tracer.closest_hit(ray))?).enumerate().collect()
        }
        Query::All => {
            let lists = tracer.hit_lists(rays)?;
            lists
                .iter()
                .enumerate()
                .flat_map(|(ray, hits)| hits.iter().map(move |&hit| (ray, Some(hit))))
                .collect()
        }
    })
}
