//! Traces one ray through triangles and instances that stand still.

use super::collector::{HitSearch, OneHit, Wants};
use super::depth_first::{LeafTest, SearchState, Work, traverse};
use crate::layout::{Child, Kind};
use crate::simd::{Simd, opaque};
use crate::trace::hierarchy::InstanceContext;
use crate::trace::hit::PrimitiveHit;
use crate::trace::intersect::ray_node::NodeTest;
use crate::trace::intersect::ray_triangle::{Collector, ShearedRay, hit};
use crate::trace::intersect::triangle_leaf::Pairs;
use crate::trace::ray::{LocalRay, Ray};

/// The answer for a ray through a whole hierarchy. A lone mesh has a kernel of its own, which makes no call.
#[inline(always)]
pub(crate) fn answer<'a, S: Simd, H: OneHit<'a>>(simd: S, top: &InstanceContext<'a>, ray: &Ray) -> H::Answer {
    #[inline(always)]
    fn kernel<'a, S: Simd, H: OneHit<'a>, const INSTANCES: bool>(
        simd: S,
        top: &InstanceContext<'a>,
        ray: &Ray,
    ) -> H::Answer {
        simd.run(
            #[inline(always)]
            move || {
                let Some(ray) = LocalRay::new(simd, ray) else { return H::new(0.0).answer(top.hierarchy) };
                let mut search = H::new(ray.limit);
                if INSTANCES {
                    trace_instances(simd, top, &ray, &mut search);
                } else {
                    trace_triangles(simd, top, &ray, &mut search);
                }
                search.answer(top.hierarchy)
            },
        )
    }
    match top.structure.kind {
        Kind::Primitives => kernel::<S, H, false>(simd, top, ray),
        Kind::Instances => kernel::<S, H, true>(simd, top, ray),
    }
}

/// Traces the structure of `context`, in whose space the ray is given. Returns whether the search is over.
///
/// Each kind of structure has a call of its own, so that a level of nesting takes only one traversal stack.
#[inline(always)]
pub(crate) fn trace<S: Simd>(
    simd: S,
    context: &InstanceContext,
    ray: &LocalRay<S>,
    search: &mut impl HitSearch,
) -> bool {
    match context.structure.kind {
        Kind::Primitives => simd.call(
            #[inline(always)]
            || trace_triangles(simd, context, ray, search),
        ),
        Kind::Instances => trace_nested(simd, context, ray, search),
    }
}

fn trace_nested<S: Simd, H: HitSearch>(
    simd: S,
    context: &InstanceContext,
    ray: &LocalRay<S>,
    search: &mut H,
) -> bool {
    simd.call(
        #[inline(always)]
        || trace_instances(simd, context, ray, search),
    )
}

#[cfg_attr(optimized, inline(always))]
fn trace_triangles<S: Simd>(
    simd: S,
    context: &InstanceContext,
    ray: &LocalRay<S>,
    search: &mut impl HitSearch,
) -> bool {
    let Some(boxes) = NodeTest::new(simd, ray, context.structure, false) else { return false };
    let (ray, mut state) = (ShearedRay::new(simd, ray), Deferring::new(search));
    let is_over = traverse(simd, context, boxes, &ray, &mut state);
    // SAFETY: the state has served only this structure.
    unsafe { state.settle(opaque(&ray), opaque(context)) };
    is_over
}

#[cfg_attr(optimized, inline(always))]
fn trace_instances<S: Simd>(
    simd: S,
    context: &InstanceContext,
    ray: &LocalRay<S>,
    search: &mut impl HitSearch,
) -> bool {
    let Some(boxes) = NodeTest::new(simd, ray, context.structure, true) else { return false };
    traverse(simd, context, boxes, ray, search)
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
    fn far(&self) -> f32 {
        self.bounds[1]
    }

    #[inline(always)]
    fn count(&mut self, work: Work) {
        HitSearch::count(self.search, work);
    }
}

impl<'a, S: Simd, H: HitSearch> LeafTest<'a, S, Deferring<'_, H>> for ShearedRay {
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
        let pairs = unsafe { Pairs::new(context.structure, leaf) };
        let (ray, context, [least, most]) = (opaque(self), opaque(context), state.bounds);
        if H::WANTS == Wants::Every {
            return ray.intersect(simd, pairs, context, state.search);
        }
        let Some(screened) = ray.screen(simd, pairs, &context.facing, most) else { return false };
        if let Some((lane, bounds)) = screened.only_hit([ray.near, least]) {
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

impl<'a, S: Simd, H: HitSearch> LeafTest<'a, S, H> for LocalRay<S> {
    #[inline(always)]
    fn is_leaf(child: Child) -> bool {
        child.is_single()
    }

    #[inline(always)]
    unsafe fn test(&self, simd: S, context: &InstanceContext<'a>, leaf: Child, search: &mut H) -> bool {
        // SAFETY: the caller's promise.
        let instance = unsafe { context.structure.instance(leaf) };
        let Some(inner) = context.enter(instance, self.mask) else { return false };
        trace(simd, &inner, &self.inside(simd, instance), search)
    }
}
