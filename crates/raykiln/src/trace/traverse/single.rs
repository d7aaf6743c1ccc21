//! Traces one ray through triangles and instances that stand still.

use super::child_order::follows_the_last;
use super::collector::{HitSearch, OneHit, Wants};
use super::depth_first::{LeafTest, traverse};
use super::single_mesh;
use crate::layout::{Child, StructureKind};
use crate::simd::Simd;
use crate::trace::hierarchy::InstanceContext;
use crate::trace::intersect::cone_node::ConeTest;
use crate::trace::ray::{LocalRay, Ray};

/// The answer for a ray through a whole hierarchy. A lone mesh has kernels of its own, which make no call.
#[inline(always)]
pub(crate) fn answer<'a, S: Simd, H: OneHit<'a>>(simd: S, top: &InstanceContext<'a>, ray: &Ray) -> H::Answer {
    #[inline(always)]
    fn kernel<'a, S: Simd, H: OneHit<'a>>(
        simd: S,
        (top, ray): (&InstanceContext<'a>, &Ray),
        trace: impl FnOnce(&InstanceContext<'a>, &LocalRay<S>, &mut H) -> bool,
    ) -> H::Answer {
        simd.run(
            #[inline(always)]
            move || {
                let Some(ray) = LocalRay::new(simd, ray) else { return H::new(0.0).answer(top.hierarchy) };
                let mut search = H::new(ray.limit);
                trace(top, &ray, &mut search);
                search.answer(top.hierarchy)
            },
        )
    }
    match top.structure.kind {
        StructureKind::Primitives
            if const { matches!(H::WANTS, Wants::Closest) && !S::IS_FALLBACK } && follows_the_last(ray) =>
        {
            kernel(
                simd,
                (top, ray),
                #[inline(always)]
                move |top, ray, search| single_mesh::trace::<S, H, true>(simd, top, ray, search),
            )
        }
        StructureKind::Primitives => kernel(
            simd,
            (top, ray),
            #[inline(always)]
            move |top, ray, search| single_mesh::trace::<S, H, false>(simd, top, ray, search),
        ),
        StructureKind::Instances => kernel(
            simd,
            (top, ray),
            #[inline(always)]
            move |top, ray, search: &mut H| trace_instances(simd, top, ray, search),
        ),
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
    let ray = &ray.narrow();
    match context.structure.kind {
        StructureKind::Primitives => call_mesh(simd.narrow(), context, ray, search),
        StructureKind::Instances => call_instances(simd.narrow(), context, ray, search),
    }
}

fn call_mesh<S: Simd, H: HitSearch>(
    simd: S,
    context: &InstanceContext,
    ray: &LocalRay<S>,
    search: &mut H,
) -> bool {
    simd.call(
        #[inline(always)]
        || single_mesh::trace::<S, H, false>(simd, context, ray, search),
    )
}

fn call_instances<S: Simd, H: HitSearch>(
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
fn trace_instances<S: Simd>(
    simd: S,
    context: &InstanceContext,
    ray: &LocalRay<S>,
    search: &mut impl HitSearch,
) -> bool {
    let Some(boxes) = ConeTest::new(simd, ray, context.structure) else { return false };
    traverse(simd, context, boxes, ray, search)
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
