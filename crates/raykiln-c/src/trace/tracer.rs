//! Tracers, and their closest and any hits.

use std::ffi::c_void;
use std::sync::Mutex;

use raykiln::command::HitRecord;
use raykiln::{Candidate, Decision, Hit, Ray, Tracer};

use super::batch;
use super::function::{Context, Judge};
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
    judge: Option<Judge>,
}

impl Handle for raykiln_tracer {}

impl raykiln_tracer {
    fn new(tracer: Tracer, settings: Settings) -> Self {
        Self { tracer: settings.apply(tracer), judge: settings.judge }
    }

    fn closest_hits<'a, R>(
        &'a self,
        arrays: (Inputs<Ray>, Outputs<R>),
        payload: *mut c_void,
        convert: impl Fn(Option<Hit<'a>>) -> R + Sync,
    ) -> Result {
        let (Self { tracer, judge }, payload) = (self, Context::new(payload));
        let answer = |first, rays: &[Ray], hits: &mut [_]| {
            let Some(judge) = judge else { return Ok(tracer.closest_hits(rays, hits)?) };
            let hearing = Hearing::new(judge, payload);
            tracer.closest_hits_with(rays, hits, |ray, candidate| hearing.decide(first + ray, candidate))?;
            hearing.close()
        };
        batch::run(arrays, answer, |_, hit| convert(hit))
    }
}

/// Asks a judge about the candidates of some rays, and keeps the error of the lowest.
struct Hearing<'a> {
    judge: &'a Judge,
    payload: Context,
    failure: Mutex<Option<(usize, Failure)>>,
}

impl<'a> Hearing<'a> {
    #[inline]
    fn new(judge: &'a Judge, payload: Context) -> Self {
        Self { judge, payload, failure: Mutex::new(None) }
    }

    #[inline]
    fn decide(&self, ray: usize, candidate: &Candidate) -> Decision {
        self.judge.decide(candidate, ray, self.payload).unwrap_or_else(|error| {
            let mut failure = lock(&self.failure);
            if failure.as_ref().is_none_or(|&(other, _)| ray < other) {
                *failure = Some((ray, error.into()));
            }
            Decision::AcceptAndStop
        })
    }

    #[inline]
    fn close(self) -> Result {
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
        let (raykiln_tracer { tracer, judge }, ray) = (object!(tracer), input!(ray));
        let room = Outputs::new(hit.cast::<Found>(), 1, sizeof_hit, "hit")?;
        let hit = match judge {
            None => tracer.closest_hit(ray),
            Some(judge) => {
                let hearing = Hearing::new(judge, Context::new(payload));
                let hit = tracer.closest_hit_with(ray, |candidate| hearing.decide(0, candidate));
                hearing.close().map(|()| hit)?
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
        let (raykiln_tracer { tracer, judge }, ray, is_hit) = (object!(tracer), input!(ray), output!(is_hit));
        let Some(judge) = judge else { return is_hit.set(tracer.any_hit(ray)) };
        let hearing = Hearing::new(judge, Context::new(payload));
        let answer = tracer.any_hit_with(ray, |candidate| hearing.decide(0, candidate));
        hearing.close().and_then(|()| is_hit.set(answer))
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
        object!(tracer).closest_hits(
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
        object!(tracer).closest_hits(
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
        let (raykiln_tracer { tracer, judge }, payload) = (object!(tracer), Context::new(payload));
        let arrays =
            (Inputs::fixed(rays.cast::<Ray>(), count, "rays")?, Outputs::fixed(are_hit, count, "are_hit")?);
        let answer = |first, rays: &[Ray], hits: &mut [bool]| {
            let Some(judge) = judge else { return Ok(tracer.any_hits(rays, hits)?) };
            let hearing = Hearing::new(judge, payload);
            tracer.any_hits_with(rays, hits, |ray, candidate| hearing.decide(first + ray, candidate))?;
            hearing.close()
        };
        batch::run(arrays, answer, |_, is_hit| is_hit)
    })
}
