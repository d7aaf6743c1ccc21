//! `raykiln cast`: a file of rays in, a row for each ray or each hit out.

mod table;

use std::io::{self, IsTerminal};

use anyhow::{Context, Result};
use indicatif::ProgressBar;
use raykiln::{Hit, Ray, Tracer, Usage};
use raykiln_scene::Origin;
use rayon::prelude::*;
use table::Format;

use crate::arguments::{CastOptions, Query};
use crate::model::Model;
use crate::rays::{self, FileRay};
use crate::{batch, model, output, progress};

/// Rays that one thread traces and formats at a time.
const BATCH: usize = 4096;

/// Rays whose rows are held in memory at a time.
const ROUND: usize = 64 * BATCH;

pub fn run(options: &CastOptions, usage: Usage) -> Result<()> {
    let output = options.output.as_deref();
    if let Some(output) = output {
        output::check(output, &[&options.model.file, &options.rays])?;
    }
    let model = model::read(&options.model, usage)?;
    let rays = {
        let _spinner = progress::spinner(format!("reading {}", options.rays.display()));
        rays::read(&options.rays).with_context(|| options.rays.display().to_string())?
    };
    let root = match model {
        Model::Saved(root) => root,
        Model::Mesh(mut scene) => {
            if !rays.iter().all(FileRay::fits) {
                scene.localize();
            }
            model::build(&options.model, &scene, usage)?.root
        }
    };
    let (origin, tracer) = (Origin(root.origin()), root.tracer()?);
    // A bar would tangle with rows on the same terminal.
    let shares_terminal = output.is_none_or(output::is_standard_output) && io::stdout().is_terminal();
    let bar = if shares_terminal { ProgressBar::hidden() } else { progress::bar("casting", rays.len()) };

    let format = Format::of(output);
    let localize = |rays: &[FileRay]| rays.iter().map(|ray| ray.to_local(origin)).collect::<Vec<_>>();
    // An array states its length first. Tracing twice keeps the rows out of memory, and works on a pipe.
    let row_count = match (format, options.query) {
        (Format::Npy, Query::All) => {
            let counts =
                rays.par_chunks(BATCH).map(|rays| Ok(tracer.hit_lists(&localize(rays))?.items().len()));
            counts.sum::<Result<usize>>()?
        }
        _ => rays.len(),
    };
    output::write_to(output, |output| {
        output.write_all(&format.header(row_count))?;
        for (round, rays) in rays.chunks(ROUND).enumerate() {
            let batches = rays.par_chunks(BATCH).enumerate().map(|(batch, rays)| {
                let (first, mut rows) = (round * ROUND + batch * BATCH, Vec::new());
                for (ray, hit) in trace(&tracer, &localize(rays), options.query)? {
                    format.write_row(&mut rows, first + ray, hit.as_ref())?;
                }
                Ok(rows)
            });
            batches.collect::<Result<Vec<_>>>()?.iter().try_for_each(|rows| output.write_all(rows))?;
            bar.inc(rays.len() as u64);
        }
        Ok(())
    })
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
