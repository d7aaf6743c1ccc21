//! The queries that have a list of answers each: all hits, and overlaps.

use raykiln::{Hit, Lists, Overlap, Tracer};

use super::hit::{Found, raykiln_hit, raykiln_ray};
use super::probes::raykiln_box_query;
use super::tracer::raykiln_tracer;
use crate::boundary::failure::{Failure, Result};
use crate::boundary::handle::{Handle, Retained};
use crate::boundary::memory::{Inputs, Outputs};
use crate::boundary::status::raykiln_status;
use crate::boundary::{create, entry, object, output};

/// One list of hits for each ray or box of a query. It keeps its tracer alive, and so its structures pinned.
pub struct raykiln_hit_lists {
    /// Borrows from the tracer, and so is dropped before it.
    answers: Answers,
    _tracer: Retained<raykiln_tracer>,
}

enum Answers {
    Hits(Lists<Hit<'static>>),
    Overlaps(Lists<Overlap<'static>>),
}

impl Handle for raykiln_hit_lists {}

impl raykiln_hit_lists {
    unsafe fn new(
        tracer: *const raykiln_tracer,
        ask: impl FnOnce(&'static Tracer) -> Result<Answers>,
    ) -> Result<Self> {
        // SAFETY: the caller's promise, and the answers are stored with a reference to the tracer.
        unsafe {
            Ok(Self { answers: ask(&object!(tracer).tracer)?, _tracer: Retained::new(tracer, "tracer")? })
        }
    }
}

/// Every hit of each ray on a triangle or a curve, nearest first, without a cap and without a function. A ray
/// through an edge or a vertex that triangles share gets one entry for it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_tracer_all_hits(
    tracer: *const raykiln_tracer,
    rays: *const raykiln_ray,
    count: usize,
    lists: *mut *mut raykiln_hit_lists,
) -> raykiln_status {
    entry!({
        create!(lists, {
            let rays = Inputs::fixed(rays.cast(), count, "rays")?;
            raykiln_hit_lists::new(tracer, |tracer| {
                Ok(Answers::Hits(tracer.hit_lists(&rays.slice(0..count)?)?))
            })?
        })
    })
}

/// The triangles that have a point in common with each box, by instance path, geometry and primitive. Each is a
/// hit that tells only which triangle it is.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_tracer_overlaps(
    tracer: *const raykiln_tracer,
    queries: *const raykiln_box_query,
    count: usize,
    lists: *mut *mut raykiln_hit_lists,
) -> raykiln_status {
    entry!({
        create!(lists, {
            let queries = Inputs::fixed(queries.cast(), count, "queries")?;
            let ask = |tracer: &'static Tracer| {
                Ok(Answers::Overlaps(tracer.overlap_lists(&queries.slice(0..count)?)?))
            };
            raykiln_hit_lists::new(tracer, ask)?
        })
    })
}

/// Counts the hits of the ray or the box at `index`, and writes the first `capacity`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_hit_lists_get_sized(
    lists: *const raykiln_hit_lists,
    index: usize,
    hits: *mut raykiln_hit,
    capacity: usize,
    count: *mut usize,
    sizeof_hit: usize,
) -> raykiln_status {
    fn list<T>(lists: &Lists<T>, index: usize) -> Result<&[T]> {
        let message = || format!("list {index} is asked for, but there are {}", lists.len());
        lists.get(index).ok_or_else(|| Failure::new(raykiln_status::RangeOutOfBounds, message()))
    }
    entry!({
        let (room, count) =
            (Outputs::new(hits.cast::<Found>(), capacity, sizeof_hit, "hits")?, output!(count));
        match &object!(lists).answers {
            Answers::Hits(lists) => {
                let hits = list(lists, index)?;
                count.set(hits.len()).and(room.fill(hits.iter().map(|&hit| Found::new(Some(hit)))))
            }
            Answers::Overlaps(lists) => {
                let overlaps = list(lists, index)?;
                count.set(overlaps.len()).and(room.fill(overlaps.iter().copied().map(Found::of_overlap)))
            }
        }
    })
}
