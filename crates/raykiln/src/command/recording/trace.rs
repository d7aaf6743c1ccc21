//! The command that traces a buffer of rays.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};

use crate::command::resources::BufferRange;
use crate::descriptor::PrimitiveKinds;
use crate::error::Result;
use crate::memory::Storage;
use crate::parallel;
use crate::structure::{AccelerationStructure, FunctionTable, Tracer};
use crate::trace::{Candidate, Cull, Decision, Hit, Opacity, Ray, Winding};

/// The rays that are copied out, traced and written back together. They stay in the cache meanwhile.
const CHUNK_RAYS: usize = if cfg!(feature = "testing") { 72 } else { 2048 };

/// What [`Encoder::trace`](super::Encoder::trace) writes for one ray, in 64 bytes. The fields are those of a
/// [`Hit`].
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct HitRecord {
    /// 0 for a miss, or else a [`PrimitiveKind`](crate::PrimitiveKind).
    pub kind: u32,
    /// Infinite for a miss.
    pub distance: f32,
    /// The primitive's position in its geometry.
    pub primitive: u32,
    /// The geometry's position in its descriptor.
    pub geometry: u32,
    /// The number of the innermost instance, or [`NONE`](Self::NONE).
    pub instance: u32,
    /// The user id of the innermost instance, or 0.
    pub user_id: u32,
    /// The number of the outermost instance, or [`NONE`](Self::NONE).
    pub outermost_instance: u32,
    /// 1 if the ray met a triangle's front, or else 0.
    pub front_facing: u32,
    /// The weights of a triangle's second and third vertex.
    pub barycentrics: [f32; 2],
    /// The place along a curve's segment.
    pub curve_parameter: f32,
    /// [`Hit::object_normal`].
    pub object_normal: [f32; 3],
    reserved: [u32; 2],
}

impl HitRecord {
    /// Stands for a number that there is not.
    pub const NONE: u32 = u32::MAX;

    /// The record of a ray that hit nothing.
    pub const MISS: Self = Self {
        kind: 0,
        distance: f32::INFINITY,
        primitive: Self::NONE,
        geometry: Self::NONE,
        instance: Self::NONE,
        user_id: 0,
        outermost_instance: Self::NONE,
        front_facing: 0,
        barycentrics: [0.0; 2],
        curve_parameter: 0.0,
        object_normal: [0.0; 3],
        reserved: [0; 2],
    };

    /// Whether the ray hit anything.
    pub fn is_hit(&self) -> bool {
        self.kind != 0
    }
}

impl From<Option<Hit<'_>>> for HitRecord {
    #[inline(always)]
    fn from(hit: Option<Hit<'_>>) -> Self {
        let Some(hit) = hit else { return Self::MISS };
        let instance = hit.instance();
        Self {
            kind: hit.kind() as u32,
            distance: hit.distance(),
            primitive: hit.primitive(),
            geometry: hit.geometry(),
            instance: instance.unwrap_or(Self::NONE),
            user_id: instance.and_then(|_| hit.user_id()).unwrap_or(0),
            outermost_instance: instance.and_then(|_| hit.instance_path().next()).unwrap_or(Self::NONE),
            front_facing: hit.front_facing().into(),
            barycentrics: hit.barycentrics(),
            curve_parameter: hit.curve_parameter(),
            object_normal: hit.object_normal(),
            reserved: [0; 2],
        }
    }
}

type Function = dyn Fn(usize, &Candidate) -> Result<Decision> + Send + Sync;

/// How [`Encoder::trace_with`](super::Encoder::trace_with) traces. By default, as a new [`Tracer`] does.
#[derive(Clone, Default)]
#[must_use]
pub struct TraceOptions {
    cull: Cull,
    winding: Winding,
    culled_kinds: PrimitiveKinds,
    opacity: Opacity,
    accepts_any: bool,
    is_occlusion: bool,
    function: Option<Arc<Function>>,
}

impl TraceOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// See [`Tracer::cull`].
    pub fn cull(self, cull: Cull) -> Self {
        Self { cull, ..self }
    }

    /// See [`Tracer::winding`].
    pub fn winding(self, winding: Winding) -> Self {
        Self { winding, ..self }
    }

    /// See [`Tracer::cull_geometry`].
    pub fn cull_geometry(self, kinds: PrimitiveKinds) -> Self {
        Self { culled_kinds: kinds, ..self }
    }

    /// See [`Tracer::opacity`].
    pub fn opacity(self, opacity: Opacity) -> Self {
        Self { opacity, ..self }
    }

    /// See [`Tracer::accept_any`].
    pub fn accept_any(self, accepts_any: bool) -> Self {
        Self { accepts_any, ..self }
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
        let tracer = self.structure.tracer()?.cull(options.cull).winding(options.winding);
        let tracer = tracer
            .cull_geometry(options.culled_kinds)
            .opacity(options.opacity)
            .accept_any(options.accepts_any);
        if options.function.is_none() {
            return options.answer(&tracer, rays, hits);
        }
        // A function can fail half way, and the hits must then be as they were.
        let mut staged = Storage::new(hits.len())?;
        options.answer(&tracer, rays, &mut staged).map(|()| parallel::copy(hits, &staged))
    }
}
