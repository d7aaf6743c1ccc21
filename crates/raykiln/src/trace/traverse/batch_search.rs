//! What a stream needs of the search of each of its rays.

use super::collector::{HitSearch, Wants};
use super::single;
use crate::layout::Child;
use crate::math::Blend;
use crate::simd::Simd;
use crate::trace::hierarchy::InstanceContext;
use crate::trace::hit::PrimitiveHit;
use crate::trace::intersect::ray_triangle::Collector;
use crate::trace::ray::LocalRay;

/// The search of one ray of a batch. The defaults are those of a [`HitSearch`], which meets only static triangles, and
/// so they cost it nothing.
pub(crate) trait BatchSearch<'a>: Copy {
    const WANTS: Wants;
    /// Whether it may meet other leaves and motion, and may call an intersection function. No candidate must be shown to
    /// that twice, so such a search never starts again.
    const FILTERS: bool = false;

    /// The greatest distance still of interest; negative once there is none.
    fn far(&self) -> f32;

    /// Tells the search in which structure its ray now is. Returns whether it can see anything there.
    #[inline(always)]
    fn aim<S: Simd>(&mut self, _: S, _: &InstanceContext<'a>, _: &LocalRay<S>) -> bool {
        true
    }

    /// The keyframes of that structure, if it moves.
    #[inline(always)]
    fn blend(&self) -> Option<Blend> {
        None
    }

    /// Takes a triangle of that structure that is hit no farther than [`BatchSearch::far`]. Returns whether the search
    /// is over.
    fn offer(&mut self, context: &InstanceContext<'a>, hit: PrimitiveHit) -> bool;

    /// Whether the ray may hit anything in a leaf of that structure that holds no triangles. It takes no branch on that.
    #[inline(always)]
    fn may_hit<S: Simd>(&self, _: S, _: &InstanceContext<'a>, _: Child) -> bool {
        true
    }

    /// Traces a whole structure, in whose space the ray is given, without the other rays. Returns whether the search is
    /// over.
    fn trace_alone<S: Simd>(&mut self, simd: S, context: &InstanceContext<'a>, ray: &LocalRay<S>) -> bool;

    /// The same for all below one child.
    ///
    /// # Safety
    /// The search was last aimed at the structure of `context`, and the child is its root or one that its nodes name.
    #[inline(always)]
    unsafe fn visit_alone<S: Simd>(&mut self, _: S, _: &InstanceContext<'a>, _: Child) -> bool {
        unreachable!("only a search that filters is asked for this")
    }
}

impl<'a, H: HitSearch> BatchSearch<'a> for H {
    const WANTS: Wants = H::WANTS;

    #[inline(always)]
    fn far(&self) -> f32 {
        Collector::far(self)
    }

    #[inline(always)]
    fn offer(&mut self, _: &InstanceContext<'a>, hit: PrimitiveHit) -> bool {
        Collector::offer(self, hit)
    }

    #[inline(always)]
    fn trace_alone<S: Simd>(&mut self, simd: S, context: &InstanceContext<'a>, ray: &LocalRay<S>) -> bool {
        single::trace(simd, context, ray, self)
    }
}
