//! Tracers, and their closest and any hits.

use std::ffi::c_void;
use std::sync::Mutex;

use raykiln::{Candidate, Decision, Hit, HitRecord, Ray, Tracer};

use super::batch;
use super::function::{Context, Filter};
use super::hit::{Found, raykiln_hit, raykiln_hit_record, raykiln_ray};
use super::options::{Settings, raykiln_trace_options};
use crate::boundary::failure::{Failure, Result};
use crate::boundary::handle::{Handle, lock};
use crate::boundary::memory::{Inputs, Outputs};
use crate::boundary::status::raykiln_status;
use crate::boundary::{create, entry, input, object, output};
use crate::objects::raykiln_structure;

/// Traces rays against a structure and all below it. A single ray takes no lock and allocates nothing.
///
/// While it lives, a write to any of those structures fails with `RAYKILN_STATUS_PINNED`. So make one for each
/// frame, after the builds and refits, and share it among threads.
pub struct raykiln_tracer {
    pub(super) tracer: Tracer,
    filter: Option<Filter>,
}

impl Handle for raykiln_tracer {}

impl raykiln_tracer {
    fn new(tracer: Tracer, settings: Settings) -> Self {
        Self { tracer: settings.apply(tracer), filter: settings.filter }
    }

    /// The closest hits of the piece of a batch that starts at `first`.
    pub(super) fn closest_hits<'a>(
        &'a self,
        first: usize,
        rays: &[Ray],
        payload: Context,
        hits: &mut [Option<Hit<'a>>],
    ) -> Result {
        let Some(filter) = &self.filter else { return Ok(self.tracer.closest_hits(rays, hits)?) };
        let calls = FilterCalls::new(filter, payload);
        self.tracer.closest_hits_with(rays, hits, |ray, candidate| calls.decide(first + ray, candidate))?;
        calls.finish()
    }

    /// The same for any hits.
    pub(super) fn any_hits(&self, first: usize, rays: &[Ray], payload: Context, hits: &mut [bool]) -> Result {
        let Some(filter) = &self.filter else { return Ok(self.tracer.any_hits(rays, hits)?) };
        let calls = FilterCalls::new(filter, payload);
        self.tracer.any_hits_with(rays, hits, |ray, candidate| calls.decide(first + ray, candidate))?;
        calls.finish()
    }

    fn write_closest_hits<'a, R>(
        &'a self,
        arrays: (Inputs<Ray>, Outputs<R>),
        payload: *mut c_void,
        convert: impl Fn(Option<Hit<'a>>) -> R + Sync,
    ) -> Result {
        let payload = Context::new(payload);
        batch::run(
            arrays,
            |first, rays, hits| self.closest_hits(first, rays, payload, hits),
            |_, hit| convert(hit),
        )
    }
}

/// Calls a filter on the candidates of some rays, and keeps the error of the lowest.
struct FilterCalls<'a> {
    filter: &'a Filter,
    payload: Context,
    failure: Mutex<Option<(usize, Failure)>>,
}

impl<'a> FilterCalls<'a> {
    #[inline]
    fn new(filter: &'a Filter, payload: Context) -> Self {
        Self { filter, payload, failure: Mutex::new(None) }
    }

    #[inline]
    fn decide(&self, ray: usize, candidate: &Candidate) -> Decision {
        self.filter.decide(candidate, ray, self.payload).unwrap_or_else(|error| {
            let mut failure = lock(&self.failure);
            if failure.as_ref().is_none_or(|&(other, _)| ray < other) {
                *failure = Some((ray, error.into()));
            }
            Decision::AcceptAndStop
        })
    }

    #[inline]
    fn finish(self) -> Result {
        self.failure.into_inner().ok().flatten().map_or(Ok(()), |(_, failure)| Err(failure))
    }
}

/// Pins a structure and all below it, and checks that none is stale. `options` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_tracer_create_sized(
    structure: *const raykiln_structure,
    options: *const raykiln_trace_options,
    tracer: *mut *mut raykiln_tracer,
    sizeof_trace_options: usize,
) -> raykiln_status {
    entry!({
        create!(
            tracer,
            raykiln_tracer::new(
                object!(structure).0.tracer()?,
                Settings::read(options, sizeof_trace_options)?
            )
        )
    })
}

/// Another tracer of the same structure, with these options in place of its own. It costs the same for any scene.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_tracer_with_options_sized(
    source: *const raykiln_tracer,
    options: *const raykiln_trace_options,
    tracer: *mut *mut raykiln_tracer,
    sizeof_trace_options: usize,
) -> raykiln_status {
    entry!({
        create!(
            tracer,
            raykiln_tracer::new(
                object!(source).tracer.clone(),
                Settings::read(options, sizeof_trace_options)?
            )
        )
    })
}

/// The nearest hit; a miss is no error. Among hits at one distance, the lowest instance path, geometry and
/// primitive wins. `payload` is passed to intersection functions, and may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_tracer_closest_hit_sized(
    tracer: *const raykiln_tracer,
    ray: *const raykiln_ray,
    payload: *mut c_void,
    hit: *mut raykiln_hit,
    sizeof_hit: usize,
) -> raykiln_status {
    let ray = ray.cast::<Ray>();
    entry!({
        let (raykiln_tracer { tracer, filter }, ray) = (object!(tracer), input!(ray));
        let room = Outputs::new(hit.cast::<Found>(), 1, sizeof_hit, "hit")?;
        let hit = match filter {
            None => tracer.closest_hit(ray),
            Some(filter) => {
                let calls = FilterCalls::new(filter, Context::new(payload));
                let hit = tracer.closest_hit_with(ray, |candidate| calls.decide(0, candidate));
                calls.finish().map(|()| hit)?
            }
        };
        room.set(0, Found::new(hit));
        Ok(())
    })
}

/// Whether the ray hits anything. This is quicker than finding the nearest hit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_tracer_any_hit(
    tracer: *const raykiln_tracer,
    ray: *const raykiln_ray,
    payload: *mut c_void,
    is_hit: *mut bool,
) -> raykiln_status {
    let ray = ray.cast::<Ray>();
    entry!({
        let (raykiln_tracer { tracer, filter }, ray, is_hit) =
            (object!(tracer), input!(ray), output!(is_hit));
        let Some(filter) = filter else { return is_hit.set(tracer.any_hit(ray)) };
        let calls = FilterCalls::new(filter, Context::new(payload));
        let answer = tracer.any_hit_with(ray, |candidate| calls.decide(0, candidate));
        calls.finish().and_then(|()| is_hit.set(answer))
    })
}

/// The closest hit of each ray, found on all threads. This is quicker than single rays even on one thread, most
/// of all if neighbours in the array are neighbours in space. If a function fails it, some hits may be written.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_tracer_closest_hits_sized(
    tracer: *const raykiln_tracer,
    rays: *const raykiln_ray,
    count: usize,
    payload: *mut c_void,
    hits: *mut raykiln_hit,
    sizeof_hit: usize,
) -> raykiln_status {
    entry!({
        let (rays, hits) = (Inputs::fixed(rays.cast(), count, "rays")?, hits.cast::<Found>());
        object!(tracer).write_closest_hits(
            (rays, Outputs::new(hits, count, sizeof_hit, "hits")?),
            payload,
            Found::new,
        )
    })
}

/// As `raykiln_tracer_closest_hits`, but writes half as many bytes, and so is quicker. The `raykiln_hit_*` calls
/// do not take these records.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_tracer_closest_hit_records(
    tracer: *const raykiln_tracer,
    rays: *const raykiln_ray,
    count: usize,
    payload: *mut c_void,
    records: *mut raykiln_hit_record,
) -> raykiln_status {
    entry!({
        let (rays, records) = (Inputs::fixed(rays.cast(), count, "rays")?, records.cast::<HitRecord>());
        object!(tracer).write_closest_hits(
            (rays, Outputs::fixed(records, count, "records")?),
            payload,
            HitRecord::from,
        )
    })
}

/// Whether each ray hits anything; see `raykiln_tracer_closest_hits`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_tracer_any_hits(
    tracer: *const raykiln_tracer,
    rays: *const raykiln_ray,
    count: usize,
    payload: *mut c_void,
    are_hit: *mut bool,
) -> raykiln_status {
    entry!({
        let (tracer, payload) = (object!(tracer), Context::new(payload));
        let arrays =
            (Inputs::fixed(rays.cast::<Ray>(), count, "rays")?, Outputs::fixed(are_hit, count, "are_hit")?);
        batch::run(
            arrays,
            |first, rays, hits| tracer.any_hits(first, rays, payload, hits),
            |_, is_hit| is_hit,
        )
    })
}
