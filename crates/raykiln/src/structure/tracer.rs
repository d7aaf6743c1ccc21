//! Traces rays against a pinned hierarchy.

use std::mem::MaybeUninit;
use std::sync::Arc;

use super::hierarchy::Hierarchy;
use crate::error::{Error, Result};
use crate::layout::Block;
use crate::simd::{Backend, dispatch};
use crate::trace::{
    AnyHit, ClosestHit, Counted, Cull, Facing, Hit, Level, Place, Query, Ray, Scene, Winding, Work,
    trace_batch, trace_one,
};

/// Traces rays against a structure and all below it. A ray takes no lock and allocates nothing.
///
/// While a tracer or a clone of it lives, a write to any of those structures fails with [`Error::Pinned`].
/// So make one for each frame, after the builds and refits, and share it among threads.
///
/// ```
/// use raykiln::{AccelerationStructure, Cull, Ray, Triangles};
///
/// let positions = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
/// let mesh = AccelerationStructure::new(&Triangles::unindexed(&positions).into())?;
/// let tracer = mesh.tracer()?.cull(Cull::Back);
///
/// let rays = [1.0, -1.0].map(|z| Ray::new([0.25, 0.25, z], [0.0, 0.0, -z]));
/// let mut blocked = [false; 2];
/// tracer.any_hits(&rays, &mut blocked)?;
/// assert_eq!(blocked, [true, false]);
/// # Ok::<(), raykiln::Error>(())
/// ```
#[derive(Clone)]
pub struct Tracer {
    pinned: Arc<Pinned>,
    backend: Backend,
    /// Borrows from `pinned` in truth, and is lent out only for as long as the tracer is borrowed.
    /// Always initialised; the wrapper lets the tracer be dropped while it holds these references.
    top: MaybeUninit<Place<'static>>,
}

struct Pinned {
    /// Borrows from `hierarchy` in truth.
    scene: Scene<'static>,
    hierarchy: Hierarchy,
}

impl Tracer {
    /// `hierarchy` must have one root, and nothing stale.
    pub(super) fn new(hierarchy: Hierarchy) -> Self {
        let levels = hierarchy.links.iter().enumerate().map(|(number, &position)| {
            let pin = &hierarchy.pins[position];
            // SAFETY: the pin keeps these bytes alive, unmoved and unwritten, and is stored with the scene.
            let block = Block(unsafe { &*std::ptr::from_ref(pin.contents.block().0) });
            Level::new(block, number, pin.first_link)
        });
        // SAFETY: only the builder, the refit and copies of their output fill a structure. Nothing is
        // stale, so each parent's count of levels is still true, and that count was checked.
        let scene = unsafe { Scene::new(levels.collect()) };
        let pinned = Arc::new(Pinned { scene, hierarchy });
        // SAFETY: the scene stays in place, unchanged, while any clone of the tracer holds the `Arc`.
        let top = Place::top(unsafe { &*std::ptr::from_ref(&pinned.scene) }, Facing::default());
        Self { pinned, backend: Backend::detect(), top: MaybeUninit::new(top) }
    }

    #[inline(always)]
    fn top(&self) -> &Place<'static> {
        // SAFETY: every tracer is made with a value here.
        unsafe { self.top.assume_init_ref() }
    }

    /// Sets which triangles are ignored. By default, none is.
    #[must_use]
    pub fn cull(self, cull: Cull) -> Self {
        Self {
            top: MaybeUninit::new(self.top().with_settings(Facing { cull, ..self.top().settings })),
            ..self
        }
    }

    /// Sets which face of a triangle is its front.
    #[must_use]
    pub fn winding(self, winding: Winding) -> Self {
        Self {
            top: MaybeUninit::new(self.top().with_settings(Facing { winding, ..self.top().settings })),
            ..self
        }
    }

    /// The nearest hit. Among hits at one distance, the lowest instance path, geometry and primitive wins.
    #[inline]
    pub fn closest_hit(&self, ray: Ray) -> Option<Hit<'_>> {
        self.closest_hit_of(&ray)
    }

    /// Whether the ray hits anything. This is quicker than finding the nearest hit.
    #[inline]
    pub fn any_hit(&self, ray: Ray) -> bool {
        self.any_hit_of(&ray)
    }

    /// The [`closest_hit`](Self::closest_hit) of each ray, found on all the threads of the current pool.
    ///
    /// This is quicker than single rays even on one thread, most of all if rays that are neighbours in
    /// the slice are also neighbours in space, such as those of a small tile of pixels.
    pub fn closest_hits<'a>(&'a self, rays: &[Ray], hits: &mut [Option<Hit<'a>>]) -> Result<()> {
        self.batch::<ClosestHit>(rays, hits)
    }

    /// The [`any_hit`](Self::any_hit) of each ray; see [`closest_hits`](Self::closest_hits).
    pub fn any_hits(&self, rays: &[Ray], hits: &mut [bool]) -> Result<()> {
        self.batch::<AnyHit>(rays, hits)
    }

    /// What [`closest_hit`](Self::closest_hit) visits for this ray.
    pub fn work(&self, ray: Ray) -> Work {
        self.single::<Counted>(&ray)
    }

    // These two keep the kernels compiled in this crate, with its optimisation level, and not in the caller's.
    #[inline(never)]
    fn closest_hit_of(&self, ray: &Ray) -> Option<Hit<'_>> {
        self.single::<ClosestHit>(ray)
    }

    #[inline(never)]
    fn any_hit_of(&self, ray: &Ray) -> bool {
        self.single::<AnyHit>(ray)
    }

    #[inline(always)]
    fn single<'a, Q: Query<'a>>(&'a self, ray: &Ray) -> Q::Answer {
        dispatch!(self.backend, simd => trace_one::<_, Q>(simd, self.top(), ray))
    }

    fn batch<'a, Q: Query<'a>>(&'a self, rays: &[Ray], answers: &mut [Q::Answer]) -> Result<()> {
        if rays.len() != answers.len() {
            return Err(Error::BatchLengthMismatch { rays: rays.len(), results: answers.len() });
        }
        dispatch!(self.backend, simd => trace_batch::<_, Q>(simd, self.top(), rays, answers));
        Ok(())
    }
}

impl std::fmt::Debug for Tracer {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Tracer");
        fields
            .field("structure", &self.pinned.hierarchy.pins[0].structure)
            .field("settings", &self.top().settings)
            .finish_non_exhaustive()
    }
}
