//! The ray tracers under test, behind one interface.

pub mod embree;
pub mod ours;
pub mod ours_subjects;
#[cfg(feature = "rust-peers")]
mod rust_peers;

use std::hint::black_box;
use std::ops::Range;

use anyhow::{Result, bail};
use glam::{Affine3A, Vec3};
use raykiln::{Ray, Usage};
use rayon::prelude::*;

use crate::mesh::Mesh;
use crate::rays::{Query, RaySet};
use crate::scene::subjects::{SEGMENTS_IN_A_STRAND, Subject};

/// One side of a case.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Engine {
    Raykiln(Usage),
    Embree(embree::Mode),
    Obvhs,
    Parry,
    /// The yardstick of copies.
    Memcpy,
    /// raykiln's, as the yardstick of partial ones.
    WholeRefit,
}

impl Engine {
    /// From indexed triangles to a traceable structure, allocation included.
    pub fn build(self, mesh: &Mesh) -> Result<Box<dyn Structure>> {
        Ok(match self {
            Self::Raykiln(usage) => Box::new(ours::Built::new(&ours::describe(mesh, usage))?),
            Self::Embree(mode) => Box::new(embree::Scene::new(mesh, mode)?),
            #[cfg(feature = "rust-peers")]
            Self::Obvhs => Box::new(rust_peers::Obvhs::new(mesh)),
            #[cfg(feature = "rust-peers")]
            Self::Parry => Box::new(rust_peers::Parry::new(mesh)?),
            _ => bail!("{} cannot build a structure", self.label()),
        })
    }

    /// The bytes that a finished structure keeps.
    pub fn kept_bytes(self, mesh: &Mesh) -> Result<usize> {
        Ok(match self {
            Self::Raykiln(usage) => ours::compacted_bytes(mesh, usage)?,
            Self::Embree(mode) => embree::memory(mesh, mode)?.kept,
            #[cfg(feature = "rust-peers")]
            Self::Obvhs => rust_peers::Obvhs::new(mesh).bytes(),
            #[cfg(feature = "rust-peers")]
            Self::Parry => rust_peers::Parry::new(mesh)?.bytes(),
            _ => bail!("{} cannot build a structure", self.label()),
        })
    }

    /// The most bytes that a build uses at once.
    pub fn peak_bytes(self, mesh: &Mesh) -> Result<usize> {
        match self {
            Self::Raykiln(usage) => ours::touched_bytes(mesh, usage),
            Self::Embree(mode) => Ok(embree::memory(mesh, mode)?.peak),
            _ => bail!("the peak memory of {} is not known", self.label()),
        }
    }

    pub fn label(self) -> &'static str {
        match self {
            Self::Raykiln(usage) if usage.is_empty() => "raykiln, default",
            Self::Raykiln(_) => "raykiln",
            Self::Embree(embree::Mode::Default) => "Embree, default",
            Self::Embree(embree::Mode::Low) => "Embree, low quality",
            Self::Embree(embree::Mode::High) => "Embree, high quality",
            Self::Embree(embree::Mode::Robust) => "Embree, robust",
            Self::Embree(embree::Mode::Refit) => "Embree, refit",
            Self::Obvhs => "obvhs",
            Self::Parry => "parry3d",
            Self::Memcpy => "memcpy",
            Self::WholeRefit => "raykiln, whole refit",
        }
    }
}

/// The full answer to a ray, which every engine has to fill in.
#[derive(Clone, Copy, Debug)]
pub struct Hit {
    /// Infinite for a miss.
    pub distance: f32,
    /// NaN from an engine that has none.
    pub barycentrics: [f32; 2],
    /// In object space, of any length.
    pub normal: [f32; 3],
    pub primitive: u32,
    pub geometry: u32,
    pub instance: u32,
}

/// An absent primitive, geometry or instance.
pub const NO_ID: u32 = u32::MAX;

impl Hit {
    pub const MISS: Self = Self {
        distance: f32::INFINITY,
        barycentrics: [0.0; 2],
        normal: [0.0; 3],
        primitive: NO_ID,
        geometry: NO_ID,
        instance: NO_ID,
    };

    /// The answer to an any-hit ray.
    #[inline]
    pub fn occlusion(blocked: bool) -> Self {
        Self { distance: if blocked { 0.0 } else { f32::INFINITY }, ..Self::MISS }
    }

    pub fn is_hit(&self) -> bool {
        self.distance.is_finite()
    }
}

impl Subject {
    /// Gives hits on shapes other than triangles no barycentrics, and those on spheres their normal.
    #[inline]
    fn complete(&self, rays: &[Ray], hits: &mut [Hit]) {
        if matches!(self, Self::Moving(_) | Self::Masked(_)) {
            return;
        }
        for (ray, hit) in rays.iter().zip(hits).filter(|(_, hit)| hit.is_hit()) {
            // Through the open root of a strand, only Embree sees the inside. That counts as grazing an edge.
            let is_root = matches!(self, Self::Hair { .. })
                && (hit.primitive as usize).is_multiple_of(SEGMENTS_IN_A_STRAND);
            hit.barycentrics = [if is_root { 0.0 } else { f32::NAN }; 2];
            if let Self::Spheres(spheres) = self {
                let point = Vec3::from(ray.origin) + hit.distance * Vec3::from(ray.direction);
                hit.normal = (point - Vec3::from_slice(&spheres[hit.primitive as usize])).into();
            }
        }
    }
}

/// Receives the hits of some consecutive rays, and the position of the first in its set.
pub type Sink<'a> = &'a (dyn Fn(usize, &[Hit]) + Sync);

/// Traces a whole set of rays, and shows the hits to the sink if there is one.
type Pass<'a> = dyn FnMut(Option<Sink>) -> Result<()> + 'a;

/// One way of tracing a set of rays. The same code serves the check and the timing.
pub struct Way<'a> {
    pub name: &'static str,
    pub trace: Box<Pass<'a>>,
}

impl<'a> Way<'a> {
    fn new(name: &'static str, trace: impl FnMut(Option<Sink>) -> Result<()> + 'a) -> Self {
        Self { name, trace: Box::new(trace) }
    }

    /// Spreads runs of rays over the pool.
    fn in_chunks(
        name: &'static str,
        rays: &'a [Ray],
        trace: impl Fn(&[Ray], &mut [Hit]) + Sync + 'a,
    ) -> Self {
        Self::new(name, move |sink| {
            deliver(rays.len(), sink, |range, hits| trace(&rays[range], hits));
            Ok(())
        })
    }

    /// The same, for the job of a batch: to leave the closest hits of all the rays in memory. Any-hit
    /// answers are a byte each, so those are not kept.
    fn to_slice(name: &'static str, set: &'a RaySet, trace: impl Fn(&[Ray], &mut [Hit]) + Sync + 'a) -> Self {
        if set.query == Query::Any {
            return Self::in_chunks(name, &set.rays, trace);
        }
        let mut all = vec![Hit::MISS; set.rays.len()];
        Self::new(name, move |sink| {
            let chunks = set.rays.par_chunks(CHUNK).zip(all.par_chunks_mut(CHUNK));
            chunks.with_max_len(CHUNKS_IN_A_JOB).for_each(|(rays, hits)| trace(rays, hits));
            sink.inspect(|sink| sink(0, black_box(&all)));
            Ok(())
        })
    }
}

const CHUNK: usize = 128;

/// Short jobs keep all threads busy to the end, however uneven the rays are.
const CHUNKS_IN_A_JOB: usize = 16;

/// Fills `count` hits on all threads of the pool, a few at a time so that they stay in the nearest cache.
fn deliver(count: usize, sink: Option<Sink>, fill: impl Fn(Range<usize>, &mut [Hit]) + Sync) {
    let chunks = (0..count).into_par_iter().step_by(CHUNK).with_max_len(CHUNKS_IN_A_JOB);
    chunks.for_each_init(
        || [Hit::MISS; CHUNK],
        |buffer, first| {
            let hits = &mut buffer[..CHUNK.min(count - first)];
            fill(first..first + hits.len(), hits);
            let hits = black_box(hits);
            sink.inspect(|sink| sink(first, hits));
        },
    );
}

/// Puts each ray through one of the two queries.
#[inline]
fn one_by_one(
    rays: &[Ray],
    hits: &mut [Hit],
    query: Query,
    closest_hit: impl Fn(&Ray) -> Hit,
    any_hit: impl Fn(&Ray) -> bool,
) {
    let pairs = hits.iter_mut().zip(rays);
    match query {
        Query::Closest => pairs.for_each(|(hit, ray)| *hit = closest_hit(ray)),
        Query::Any => pairs.for_each(|(hit, ray)| *hit = Hit::occlusion(any_hit(ray))),
    }
}

/// Something traceable.
pub trait Structure: Send + Sync {
    /// Calls the engine once for each ray, on this thread.
    fn trace_singly(&self, rays: &[Ray], hits: &mut [Hit], query: Query);

    /// One ray a call, on all threads.
    fn single<'a>(&'a self, set: &'a RaySet) -> Way<'a> {
        Way::in_chunks("single rays", &set.rays, |rays, hits| self.trace_singly(rays, hits, set.query))
    }

    /// The ways that compete when the whole slice is at hand.
    fn batches<'a>(&'a self, set: &'a RaySet) -> Vec<Way<'a>> {
        vec![self.single(set)]
    }

    /// The ways that compete when only `size` rays are at hand at a time.
    fn small_batches<'a>(&'a self, set: &'a RaySet, _size: usize) -> Vec<Way<'a>> {
        vec![self.single(set)]
    }

    /// From transforms to a traceable top level over instances of this structure.
    fn instanced(&self, _transforms: &[Affine3A]) -> Result<Box<dyn Structure>> {
        bail!("this engine has no instances")
    }

    /// Follows the vertices of `moved`, which has the triangles of the build.
    fn refit(&mut self, _moved: &Mesh) -> Result<()> {
        bail!("this engine has no refit")
    }
}
