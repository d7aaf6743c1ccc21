//! The command that traces a buffer of rays.

use std::sync::{Arc, Mutex, PoisonError};

use crate::command::resources::BufferRange;
use crate::descriptor::PrimitiveKinds;
use crate::error::{Error, Result};
use crate::memory::Storage;
use crate::parallel;
use crate::structure::AccelerationStructure;
use crate::trace::{Candidate, Cull, Decision, HitRecord, Opacity, Ray, Winding};
use crate::tracer::{FunctionTable, Tracer};

/// The rays that are copied out, traced and written back together. They stay in the cache meanwhile.
const CHUNK_RAYS: usize = if cfg!(feature = "testing") { 72 } else { 2048 };

type FallibleFunction = dyn Fn(usize, &Candidate) -> Result<Decision> + Send + Sync;

/// How [`Encoder::trace_with`](super::Encoder::trace_with) traces. By default, as a new [`Tracer`] does.
#[derive(Clone, Default)]
#[must_use]
pub struct TraceOptions {
    /// The calls to make on the tracer, in order. The tracer alone knows its settings and their defaults.
    setters: Vec<Arc<dyn Fn(Tracer) -> Tracer + Send + Sync>>,
    is_occlusion: bool,
    function: Option<Arc<FallibleFunction>>,
}

impl TraceOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    fn set(mut self, setter: impl Fn(Tracer) -> Tracer + Send + Sync + 'static) -> Self {
        self.setters.push(Arc::new(setter));
        self
    }

    /// See [`Tracer::cull`].
    pub fn cull(self, cull: Cull) -> Self {
        self.set(move |tracer| tracer.cull(cull))
    }

    /// See [`Tracer::winding`].
    pub fn winding(self, winding: Winding) -> Self {
        self.set(move |tracer| tracer.winding(winding))
    }

    /// See [`Tracer::cull_geometry`].
    pub fn cull_geometry(self, kinds: PrimitiveKinds) -> Self {
        self.set(move |tracer| tracer.cull_geometry(kinds))
    }

    /// See [`Tracer::opacity`].
    pub fn opacity(self, opacity: Opacity) -> Self {
        self.set(move |tracer| tracer.opacity(opacity))
    }

    /// See [`Tracer::accept_any`].
    pub fn accept_any(self, accepts_any: bool) -> Self {
        self.set(move |tracer| tracer.accept_any(accepts_any))
    }

    /// Writes one byte for each ray, and no [`HitRecord`]: 1 if it [hits anything](Tracer::any_hit), or else 0.
    pub fn occlusion(self, is_occlusion: bool) -> Self {
        Self { is_occlusion, ..self }
    }

    /// Sets the intersection function, as for [`Tracer::closest_hits_with`]. It runs on the device's threads, and
    /// should own what it reads: its use of a [`Buffer`](crate::command::Buffer) counts as the host's. A panic
    /// fails the command.
    pub fn function<D: Into<Decision>>(
        self,
        function: impl Fn(usize, &Candidate) -> D + Send + Sync + 'static,
    ) -> Self {
        self.try_function(move |ray, candidate| Ok(function(ray, candidate).into()))
    }

    /// A [`function`](Self::function) whose error fails the command. The error of the lowest ray is reported.
    pub fn try_function(
        self,
        function: impl Fn(usize, &Candidate) -> Result<Decision> + Send + Sync + 'static,
    ) -> Self {
        Self { function: Some(Arc::new(function)), ..self }
    }

    /// Takes the [`function`](Self::function) from a table. The payload is the ray's position, afresh for each
    /// call. An error of the table fails the command.
    pub fn function_table(self, table: Arc<FunctionTable<'static, usize>>) -> Self {
        self.try_function(move |mut ray, candidate| table.call(candidate, &mut ray))
    }

    pub(super) fn bytes_per_hit(&self) -> usize {
        if self.is_occlusion { 1 } else { size_of::<HitRecord>() }
    }

    /// Answers all of `rays`, which like `answers` may start at any address. The lowest ray's error wins.
    fn answer(&self, tracer: &Tracer, rays: &[u8], answers: &mut [u8]) -> Result<()> {
        let size = self.bytes_per_hit();
        let chunk = |start: usize, answers: &mut [u8]| {
            let (first, count) = (start / size, answers.len() / size);
            let rays = rays[first * size_of::<Ray>()..].chunks_exact(size_of::<Ray>()).take(count);
            let rays: Vec<Ray> = rays.map(bytemuck::pod_read_unaligned).collect();
            self.answer_batch(tracer, (first, &rays), answers)
        };
        parallel::map_chunks(answers, CHUNK_RAYS * size, chunk, Result::and)
    }

    /// `first` is the position of these rays among all.
    fn answer_batch(
        &self,
        tracer: &Tracer,
        (first, rays): (usize, &[Ray]),
        answers: &mut [u8],
    ) -> Result<()> {
        let failure = Mutex::new(None::<(usize, Error)>);
        let function = self.function.as_ref().map(|function| {
            |number: usize, candidate: &Candidate| {
                function(first + number, candidate).unwrap_or_else(|error| {
                    let mut failure = failure.lock().unwrap_or_else(PoisonError::into_inner);
                    if failure.as_ref().is_none_or(|&(earlier, _)| number < earlier) {
                        *failure = Some((number, error));
                    }
                    Decision::AcceptAndStop
                })
            }
        });
        if self.is_occlusion {
            answers.fill(0);
            let flags = bytemuck::checked::cast_slice_mut(answers);
            match function {
                Some(function) => tracer.any_hits_with(rays, flags, function)?,
                None => tracer.any_hits(rays, flags)?,
            }
        } else {
            let mut hits = vec![None; rays.len()];
            match function {
                Some(function) => tracer.closest_hits_with(rays, &mut hits, function)?,
                None => tracer.closest_hits(rays, &mut hits)?,
            }
            for (answer, hit) in answers.chunks_mut(size_of::<HitRecord>()).zip(hits) {
                answer.copy_from_slice(bytemuck::bytes_of(&HitRecord::from(hit)));
            }
        }
        let failure = failure.into_inner().unwrap_or_else(PoisonError::into_inner);
        failure.map_or(Ok(()), |(_, error)| Err(error))
    }
}

impl std::fmt::Debug for TraceOptions {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("TraceOptions")
            .field("has_function", &self.function.is_some())
            .finish_non_exhaustive()
    }
}

pub(crate) struct Trace {
    pub(super) structure: AccelerationStructure,
    pub(super) rays: BufferRange,
    pub(super) hits: BufferRange,
    pub(super) options: TraceOptions,
}

impl Trace {
    pub(super) fn run(&self, rays: &[u8], hits: &mut [u8]) -> Result<()> {
        let options = &self.options;
        let tracer = options.setters.iter().fold(self.structure.tracer()?, |tracer, set| set(tracer));
        if options.function.is_none() {
            return options.answer(&tracer, rays, hits);
        }
        // A function can fail half way, and the hits must then be as they were.
        let mut staged = Storage::new(hits.len())?;
        options.answer(&tracer, rays, &mut staged).map(|()| parallel::copy(hits, &staged))
    }
}
