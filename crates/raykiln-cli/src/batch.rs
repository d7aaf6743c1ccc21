//! The library's batch queries, with their results in new vectors.

use raykiln::{Hit, Ray, Result, Tracer};

/// The closest hit of each ray.
pub fn closest_hits<'a>(tracer: &'a Tracer, rays: &[Ray]) -> Result<Vec<Option<Hit<'a>>>> {
    let mut hits = vec![None; rays.len()];
    tracer.closest_hits(rays, &mut hits)?;
    Ok(hits)
}

/// Whether each ray hits anything.
pub fn any_hits(tracer: &Tracer, rays: &[Ray]) -> Result<Vec<bool>> {
    let mut blocked = vec![false; rays.len()];
    tracer.any_hits(rays, &mut blocked)?;
    Ok(blocked)
}
