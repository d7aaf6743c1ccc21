//! The ray query, which hands out its candidates one at a time.

use std::sync::Mutex;

use raykiln::{Candidate, Ray, RayQuery};

use super::function::{raykiln_candidate, raykiln_shape};
use super::hit::{Found, raykiln_hit, raykiln_ray};
use super::tracer::raykiln_tracer;
use crate::boundary::handle::{Handle, Retained, lock};
use crate::boundary::memory::Outputs;
use crate::boundary::status::raykiln_status;
use crate::boundary::{create, entry, input, object, output};

/// A search that you drive: Metal's `intersection_query`. It keeps its tracer alive, and calls no function.
///
/// Candidates come nearest first, each once, and only while they could be nearer than the committed hit.
/// Opaque primitives other than boxes commit by themselves.
pub struct raykiln_query {
    /// Borrows from the tracer, and so is dropped before it.
    state: Mutex<State>,
    tracer: Retained<raykiln_tracer>,
}

struct State {
    query: RayQuery<'static>,
    current: Option<(Candidate<'static>, Found)>,
    /// Points into `current`.
    shown: Option<raykiln_candidate>,
}

// SAFETY: the only pointers lead to the state itself, which stays in its handle.
unsafe impl Send for State {}

impl Handle for raykiln_query {}

impl State {
    /// The tracer must outlive the result.
    unsafe fn new(tracer: &raykiln_tracer, ray: Ray) -> Self {
        // SAFETY: the caller's promise.
        let tracer = unsafe { &*std::ptr::from_ref(&tracer.tracer) };
        Self { query: tracer.query(ray), current: None, shown: None }
    }
}

/// Starts a search along a ray.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_query_create(
    tracer: *const raykiln_tracer,
    ray: *const raykiln_ray,
    query: *mut *mut raykiln_query,
) -> raykiln_status {
    let ray = ray.cast::<Ray>();
    entry!({
        create!(query, {
            let tracer = Retained::new(tracer, "tracer")?;
            raykiln_query { state: Mutex::new(State::new(&tracer, input!(ray))), tracer }
        })
    })
}

/// Starts again along another ray, without allocating.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_query_reset(
    query: *mut raykiln_query,
    ray: *const raykiln_ray,
) -> raykiln_status {
    let ray = ray.cast::<Ray>();
    entry!({
        let (query, ray) = (object!(query), input!(ray));
        *lock(&query.state) = State::new(&query.tracer, ray);
        Ok(())
    })
}

/// Moves on to the next candidate, which rejects the current one unless it was committed. It gives null at the
/// end. The candidate lasts until the next call of this, a reset or the release.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_query_next(
    query: *mut raykiln_query,
    candidate: *mut *const raykiln_candidate,
) -> raykiln_status {
    entry!({
        let (place, mut state) = (output!(candidate), lock(&object!(query).state));
        let State { query, current, shown } = &mut *state;
        *current = query.next_candidate().map(|candidate| (candidate, Found::new(Some(*candidate))));
        *shown = current.as_ref().map(|(candidate, hit)| raykiln_candidate::new(candidate, hit, 0));
        place.set(shown.as_ref().map_or(std::ptr::null(), std::ptr::from_ref))
    })
}

/// Accepts the current candidate at its own distance.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_query_commit(query: *mut raykiln_query) -> raykiln_status {
    entry!({ Ok(lock(&object!(query).state).query.commit()?) })
}

/// Accepts the current candidate, a box, at the distance where its shape is hit. That does not become the
/// committed hit if it is outside the ray's range, or beyond that hit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_query_commit_at(
    query: *mut raykiln_query,
    distance: f32,
    is_committed: *mut bool,
) -> raykiln_status {
    entry!({ output!(is_committed).set(lock(&object!(query).state).query.commit_at(distance)?) })
}

/// As `raykiln_query_commit_at`, with the shape's normal and parameters.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_query_commit_shape(
    query: *mut raykiln_query,
    distance: f32,
    shape: *const raykiln_shape,
    is_committed: *mut bool,
) -> raykiln_status {
    entry!({
        let (is_committed, shape) = (output!(is_committed), input!(shape).at(distance));
        is_committed.set(lock(&object!(query).state).query.commit_shape(shape)?)
    })
}

/// Ends the search. The committed hit stays.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_query_abort(query: *mut raykiln_query) -> raykiln_status {
    entry!({
        lock(&object!(query).state).query.abort();
        Ok(())
    })
}

/// The nearest hit committed so far, or a miss.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_query_committed_sized(
    query: *const raykiln_query,
    hit: *mut raykiln_hit,
    sizeof_hit: usize,
) -> raykiln_status {
    entry!({
        Outputs::new(hit.cast::<Found>(), 1, sizeof_hit, "hit")?
            .fill([Found::new(lock(&object!(query).state).query.committed())])
    })
}
