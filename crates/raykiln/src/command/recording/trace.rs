//! The command that traces a buffer of rays.

use std::sync::Arc;

use crate::command::resources::BufferRange;
use crate::descriptor::PrimitiveKinds;
use crate::error::Result;
use crate::memory::Storage;
use crate::parallel;
use crate::structure::AccelerationStructure;
use crate::trace::{Candidate, Cull, Decision, Hit, HitRecord, Opacity, Ray, Winding};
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
            match &self.function {
                None => self.answer_batch(tracer, &rays, answers),
                Some(function) => (first..).zip(rays).zip(answers.chunks_mut(size)).try_for_each(
                    |((number, ray), answer)| {
                        self.answer_one(tracer, ray, &|candidate| function(number, candidate), answer)
                    },
                ),
            }
        };
        parallel::map_chunks(answers, CHUNK_RAYS * size, chunk, Result::and)
    }

    fn answer_batch(&self, tracer: &Tracer, rays: &[Ray], answers: &mut [u8]) -> Result<()> {
        if self.is_occlusion {
            answers.fill(0);
            return tracer.any_hits(rays, bytemuck::checked::cast_slice_mut(answers));
        }
        let mut hits = vec![None; rays.len()];
        tracer.closest_hits(rays, &mut hits)?;
        answers.chunks_mut(size_of::<HitRecord>()).zip(hits).for_each(|(answer, hit)| write(hit, answer));
        Ok(())
    }

    fn answer_one(
        &self,
        tracer: &Tracer,
        ray: Ray,
        function: &dyn Fn(&Candidate) -> Result<Decision>,
        answer: &mut [u8],
    ) -> Result<()> {
        let mut outcome = Ok(());
        let decide = |candidate: &Candidate| {
            function(candidate).unwrap_or_else(|error| {
                outcome = Err(error);
                Decision::AcceptAndStop
            })
        };
        match self.is_occlusion {
            true => answer[0] = tracer.any_hit_with(ray, decide).into(),
            false => write(tracer.closest_hit_with(ray, decide), answer),
        }
        outcome
    }
}

fn write(hit: Option<Hit>, answer: &mut [u8]) {
    answer.copy_from_slice(bytemuck::bytes_of(&HitRecord::from(hit)));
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
