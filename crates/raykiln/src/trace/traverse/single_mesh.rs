//! Traces one ray through one mesh that stands still, in one of two ways that give the same hit.
//!
//! If the ray is much like the one before it, the CPU guesses its way, and the fewest instructions win. If not, the CPU
//! waits at each turn for the test that decides it, and the shortest tests win.

use super::collector::{HitSearch, Wants};
use super::depth_first::{LeafTest, SearchState, Work, traverse};
use crate::layout::Child;
use crate::simd::{Simd, opaque};
use crate::trace::hierarchy::InstanceContext;
use crate::trace::hit::PrimitiveHit;
use crate::trace::intersect::ray_node::NodeTest;
use crate::trace::intersect::ray_triangle::{Collector, ShearedRay, hit};
use crate::trace::intersect::triangle_leaf::Pairs;
use crate::trace::ray::LocalRay;

/// Returns whether the search is over.
#[cfg_attr(optimized, inline(always))]
pub(super) fn trace<S: Simd, H: HitSearch, const IS_PREDICTABLE: bool>(
    simd: S,
    context: &InstanceContext,
    ray: &LocalRay<S>,
    search: &mut H,
) -> bool {
    let Some(boxes) = NodeTest::new(simd, ray, context.structure) else { return false };
    let leaves = MeshLeaves { ray: &ShearedRay::new(simd, ray), block: context.structure.block.0.as_ptr() };
    if const { IS_PREDICTABLE || matches!(H::WANTS, Wants::Every) } {
        return traverse(simd, context, boxes, &leaves, search);
    }
    let mut state = Deferring::new(search);
    let is_over = traverse(simd, context, boxes, &leaves, &mut state);
    // SAFETY: the state has served only this structure.
    unsafe { state.settle(opaque(leaves.ray), opaque(context)) };
    is_over
}

struct MeshLeaves<'r> {
    ray: &'r ShearedRay,
    /// The start of the mesh's block, which would otherwise be three loads away.
    block: *const u8,
}

impl MeshLeaves<'_> {
    /// # Safety
    /// `leaf` is a leaf of pairs that one of the mesh's nodes names.
    #[inline(always)]
    unsafe fn pairs<'a>(&self, leaf: Child) -> Pairs<'a> {
        // SAFETY: the caller's promise.
        unsafe { Pairs::in_block(self.block, leaf) }
    }
}

impl<'a, S: Simd, H: HitSearch> LeafTest<'a, S, H> for MeshLeaves<'_> {
    #[inline(always)]
    fn is_leaf(child: Child) -> bool {
        child.is_pairs()
    }

    #[inline(always)]
    unsafe fn test(&self, simd: S, context: &InstanceContext<'a>, leaf: Child, search: &mut H) -> bool {
        // SAFETY: the caller's promise.
        opaque(self.ray).intersect(simd, unsafe { self.pairs(leaf) }, opaque(context), search)
    }
}

/// A search of one mesh that puts off the `f64` arithmetic of a sure hit. A single ray waits for each step before it
/// can choose the next, so it goes on with the hit's bounds. Only the hit that still leads at the end is computed.
struct Deferring<'s, H> {
    search: &'s mut H,
    /// The leaf and the lane of that hit. The leaf is the end if there is none.
    pending: (Child, usize),
    /// Of that hit's distance, or else both the search's own greatest distance.
    bounds: [f32; 2],
}

impl<'s, H: HitSearch> Deferring<'s, H> {
    #[inline(always)]
    fn new(search: &'s mut H) -> Self {
        Self { pending: (Child::END, 0), bounds: [Collector::far(search); 2], search }
    }

    /// Gives the search the pending hit, which is nearer than any that it has.
    ///
    /// # Safety
    /// The hit was found in the structure of `context`.
    #[inline(always)]
    unsafe fn settle(&mut self, ray: &ShearedRay, context: &InstanceContext) {
        let (leaf, lane) = self.pending;
        if H::WANTS == Wants::Closest && leaf != Child::END {
            // SAFETY: the caller's promise.
            let pairs = unsafe { Pairs::new(context.structure, leaf) };
            self.search.replace(hit(context, pairs, lane, ray.crossing(pairs, lane)));
        }
    }
}

impl<H: HitSearch> SearchState for Deferring<'_, H> {
    const NEAREST_FIRST: bool = H::NEAREST_FIRST;

    #[inline(always)]
    fn guesses(&self) -> bool {
        false
    }

    #[inline(always)]
    fn far(&self) -> f32 {
        self.bounds[1]
    }

    #[inline(always)]
    fn count(&mut self, work: Work) {
        HitSearch::count(self.search, work);
    }
}

impl<'a, S: Simd, H: HitSearch> LeafTest<'a, S, Deferring<'_, H>> for MeshLeaves<'_> {
    #[inline(always)]
    fn is_leaf(child: Child) -> bool {
        child.is_pairs()
    }

    #[inline(always)]
    unsafe fn test(
        &self,
        simd: S,
        context: &InstanceContext<'a>,
        leaf: Child,
        state: &mut Deferring<H>,
    ) -> bool {
        // SAFETY: the caller's promise.
        let pairs = unsafe { self.pairs(leaf) };
        let (ray, context, [least, most]) = (opaque(self.ray), opaque(context), state.bounds);
        let Some(screened) = ray.screen(simd, pairs, &context.facing, most) else { return false };
        if let Some((lane, bounds)) = screened.first_hit([ray.near, least]) {
            (state.pending, state.bounds) = ((leaf, lane), bounds);
            return H::WANTS == Wants::Any && state.search.offer(PrimitiveHit::none(0.0));
        }
        // The copies keep the originals out of memory on the other paths.
        let mut search = *state.search;
        let mut copy = Deferring { search: &mut search, ..*state };
        let is_over = simd.call(
            #[inline(always)]
            || {
                // SAFETY: a state serves one structure.
                unsafe { copy.settle(ray, context) };
                ray.intersect(simd, pairs, context, copy.search)
            },
        );
        (*state.search, state.pending.0, state.bounds) = (search, Child::END, [Collector::far(&search); 2]);
        is_over
    }
}
