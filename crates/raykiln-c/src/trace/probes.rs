//! The queries of points and boxes that have one answer each.

use raykiln::{BoxQuery, ClosestPoint, PointQuery, Tracer};

use super::batch;
use super::hit::{Found, raykiln_hit};
use super::tracer::raykiln_tracer;
use crate::boundary::memory::{Inputs, Outputs, check_apart};
use crate::boundary::status::raykiln_status;
use crate::boundary::{entry, object, same_layout};

/// A point to ask about. Its 24 bytes are fixed; `raykiln_make_point_query` gives the defaults.
///
/// The queries of points and boxes see every active triangle, whatever the tracer culls, and no curve or box.
/// Each takes an array, and runs a long one on all threads.
#[repr(C)]
pub struct raykiln_point_query {
    /// The point, in world space.
    pub position: [f32; 3],
    /// The greatest distance of a closest point, which is included.
    pub radius: f32,
    /// The query enters an instance only if their masks share a bit.
    pub mask: u32,
    /// The instant at which the query sees what moves.
    pub time: f32,
}

/// An axis-aligned box to ask about, with its faces. Its 32 bytes are fixed; `raykiln_make_box_query` gives the
/// defaults.
#[repr(C)]
pub struct raykiln_box_query {
    /// The least coordinates, in world space.
    pub low: [f32; 3],
    /// The greatest coordinates.
    pub high: [f32; 3],
    /// The query enters an instance only if their masks share a bit.
    pub mask: u32,
    /// The instant at which the query sees what moves.
    pub time: f32,
}

same_layout!(raykiln_point_query = PointQuery: position radius mask time);
same_layout!(raykiln_box_query = BoxQuery: low high mask time);

/// For each query, the closest point of any triangle within its radius, as a hit whose distance is in world
/// space; or a miss. `points`, which may be null, gets three floats each: the point, or NaN.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_tracer_closest_points_sized(
    tracer: *const raykiln_tracer,
    queries: *const raykiln_point_query,
    count: usize,
    points: *mut f32,
    hits: *mut raykiln_hit,
    sizeof_hit: usize,
) -> raykiln_status {
    entry!({
        let (tracer, queries) = (&object!(tracer).tracer, Inputs::fixed(queries.cast(), count, "queries")?);
        let hits = Outputs::new(hits.cast::<Found>(), count, sizeof_hit, "hits")?;
        let points =
            Outputs::fixed(points.cast::<[f32; 3]>(), if points.is_null() { 0 } else { count }, "points")?;
        check_apart((&points.span, points.name), (&queries.span, queries.name))?;
        check_apart((&points.span, points.name), (&hits.span, hits.name))?;
        let convert = |index, closest: Option<ClosestPoint>| {
            // The batch converts each position once, so no other thread has this one.
            points.set(index, closest.map_or([f32::NAN; 3], |closest| closest.point()));
            Found::new(closest.map(|closest| *closest))
        };
        batch::run(
            (queries, hits),
            |_, queries, answers| Ok(tracer.closest_points(queries, answers)?),
            convert,
        )
    })
}

/// Whether each point is inside a mesh or on its surface. Each structure of primitives is one solid, by the tracer's
/// fill rule, and instances are united. For a closed mesh this is exact; one that may be damaged needs `RAYKILN_FILL_AUTO`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_tracer_contains(
    tracer: *const raykiln_tracer,
    queries: *const raykiln_point_query,
    count: usize,
    are_inside: *mut bool,
) -> raykiln_status {
    // SAFETY: the caller's promises are passed on.
    unsafe { ask(tracer, queries.cast(), count, (are_inside, "are_inside"), Tracer::contains_points) }
}

/// The distance of each closest point, negated inside. It is infinite, with that sign, if nothing is within the
/// radius, and NaN for an invalid query.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_tracer_signed_distances(
    tracer: *const raykiln_tracer,
    queries: *const raykiln_point_query,
    count: usize,
    distances: *mut f32,
) -> raykiln_status {
    // SAFETY: the caller's promises are passed on.
    unsafe { ask(tracer, queries.cast(), count, (distances, "distances"), Tracer::signed_distances) }
}

/// The generalised winding number of each point, to about 0.001: 1 inside a closed mesh whose normals point out, 0 outside,
/// and in between near a hole. Instances add up. It is NaN for an invalid query. What this needs is made at first use.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_tracer_winding_numbers(
    tracer: *const raykiln_tracer,
    queries: *const raykiln_point_query,
    count: usize,
    numbers: *mut f32,
) -> raykiln_status {
    // SAFETY: the caller's promises are passed on.
    unsafe { ask(tracer, queries.cast(), count, (numbers, "numbers"), Tracer::winding_numbers) }
}

/// Whether any triangle has a point in common with each box, decided exactly.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_tracer_any_overlaps(
    tracer: *const raykiln_tracer,
    queries: *const raykiln_box_query,
    count: usize,
    are_touched: *mut bool,
) -> raykiln_status {
    // SAFETY: the caller's promises are passed on.
    unsafe { ask(tracer, queries.cast(), count, (are_touched, "are_touched"), Tracer::any_overlaps) }
}

/// Runs a batch whose queries and answers are laid out as the library's are.
///
/// # Safety
/// The pointers are what the caller of a public function must pass.
unsafe fn ask<Q: Clone, A: Copy + Default>(
    tracer: *const raykiln_tracer,
    queries: *const Q,
    count: usize,
    (answers, name): (*mut A, &'static str),
    batch: fn(&Tracer, &[Q], &mut [A]) -> raykiln::Result<()>,
) -> raykiln_status {
    entry!({
        let (tracer, queries) = (&object!(tracer).tracer, Inputs::fixed(queries, count, "queries")?);
        let arrays = (queries, Outputs::fixed(answers, count, name)?);
        batch::run(arrays, |_, queries, answers| Ok(batch(tracer, queries, answers)?), |_, answer| answer)
    })
}
