//! `raykiln cast`: a file of rays in, a CSV row for each out.

use std::io::{self, IsTerminal, Write};

use anyhow::{Context, Result};
use indicatif::ProgressBar;
use raykiln::{Hit, Ray, Tracer, Usage};
use rayon::prelude::*;

use crate::arguments::{CastOptions, Query};
use crate::model::Model;
use crate::{batch, output, progress, rays};

const HEADER: &str = "ray,distance,instance,geometry,primitive,u,v,front";

/// Rays that one thread traces and formats at a time.
const BATCH: usize = 4096;

/// Rays whose rows are held in memory at a time.
const ROUND: usize = 64 * BATCH;

pub fn run(options: &CastOptions, usage: Usage) -> Result<()> {
    let output = options.output.as_deref();
    if let Some(output) = output {
        output::check(output, &[&options.file, &options.rays])?;
    }
    let tracer = Model::open(&options.file, usage)?.structures.root.tracer()?;
    let rays = rays::read(&options.rays).with_context(|| options.rays.display().to_string())?;
    // A bar would tangle with rows on the same terminal.
    let shares_terminal = output.is_none() && io::stdout().is_terminal();
    let bar = if shares_terminal { ProgressBar::hidden() } else { progress::bar("casting", rays.len()) };

    output::write_to(output, |output| {
        writeln!(output, "{HEADER}")?;
        for (round, rays) in rays.chunks(ROUND).enumerate() {
            let batches = rays.par_chunks(BATCH).enumerate().map(|(batch, rays)| {
                Ok(rows(round * ROUND + batch * BATCH, &trace(&tracer, rays, options.query)?)?)
            });
            batches.collect::<Result<Vec<_>>>()?.iter().try_for_each(|rows| output.write_all(rows))?;
            bar.inc(rays.len() as u64);
        }
        Ok(())
    })
}

fn trace<'a>(tracer: &'a Tracer, rays: &[Ray], query: Query) -> raykiln::Result<Vec<Option<Hit<'a>>>> {
    match query {
        Query::Closest => batch::closest_hits(tracer, rays),
        // The library's any-hit query says only whether there is a hit, but a row describes one.
        Query::Any => {
            let rays = rays.iter().zip(batch::any_hits(tracer, rays)?);
            Ok(rays.map(|(&ray, is_blocked)| is_blocked.then(|| tracer.closest_hit(ray))?).collect())
        }
    }
}

fn rows(first_ray: usize, hits: &[Option<Hit>]) -> io::Result<Vec<u8>> {
    let mut text = Vec::new();
    for (ray, hit) in (first_ray..).zip(hits) {
        let Some(hit) = hit else {
            writeln!(text, "{ray},inf,,,,,,")?;
            continue;
        };
        // `{:?}` gives the fewest digits that read back as the same 32-bit float.
        write!(text, "{ray},{:?},", hit.distance())?;
        if let Some(instance) = hit.instance() {
            write!(text, "{instance}")?;
        }
        let ([u, v], front) = (hit.barycentrics(), u8::from(hit.front_facing()));
        writeln!(text, ",{},{},{u:?},{v:?},{front}", hit.geometry(), hit.primitive())?;
    }
    Ok(text)
}
