//! Traces one ray at a time through triangles and instances that stand still.

use super::collector::Query;
use super::depth_first::{LeafTest, traverse};
use crate::layout::{Child, InstanceLeaf, Kind};
use crate::simd::{Simd, opaque};
use crate::trace::hierarchy::InstanceContext;
use crate::trace::intersect::ray_node::NodeTest;
use crate::trace::intersect::ray_triangle::{Axes, Pairs, Shear};
use crate::trace::ray::{LocalRay, Ray};

/// Each kind of root has a kernel of its own, so that plain triangles pay nothing for instances.
#[inline(always)]
pub(crate) fn trace_one<'a, S: Simd, Q: Query<'a>>(
    simd: S,
    top: &InstanceContext<'a>,
    ray: &Ray,
) -> Q::Answer {
    #[inline(always)]
    fn kernel<'a, S: Simd, Q: Query<'a>, const INSTANCES: bool>(
        simd: S,
        top: &InstanceContext<'a>,
        ray: &Ray,
    ) -> Q::Answer {
        simd.run(
            #[inline(always)]
            move || {
                let Some(far) = ray.far() else { return Q::new(0.0).answer(top.hierarchy) };
                let (mut query, ray) = (Q::new(far), LocalRay::new(simd, ray));
                if INSTANCES {
                    trace_instances(simd, top, &ray, &mut query);
                } else {
                    trace_triangles(simd, top, &ray, &mut query);
                }
                query.answer(top.hierarchy)
            },
        )
    }
    match top.structure.kind {
        Kind::Primitives => kernel::<S, Q, false>(simd, top, ray),
        Kind::Instances => kernel::<S, Q, true>(simd, top, ray),
    }
}

/// Traces the primitive structure of `context`. Returns whether the search is over.
#[cfg_attr(optimized, inline(always))]
fn trace_triangles<'a, S: Simd>(
    simd: S,
    context: &InstanceContext<'a>,
    ray: &LocalRay<S>,
    query: &mut impl Query<'a>,
) -> bool {
    let Some(boxes) = NodeTest::new(simd, ray, context.structure, false) else { return false };
    let (axes, shear) = Shear::new(simd, ray);
    traverse(simd, context, boxes, &TriangleLeaves { axes, shear }, query)
}

/// The one call of the recursion that is not inlined.
fn trace_instances<'a, S: Simd>(
    simd: S,
    context: &InstanceContext<'a>,
    ray: &LocalRay<S>,
    query: &mut impl Query<'a>,
) -> bool {
    simd.run(
        #[inline(always)]
        || match NodeTest::new(simd, ray, context.structure, true) {
            Some(boxes) => traverse(simd, context, boxes, ray, query),
            None => false,
        },
    )
}

/// [`trace_instance`], out of line.
pub(crate) fn trace_nested<'a, S: Simd>(
    simd: S,
    context: &InstanceContext<'a>,
    instance: &InstanceLeaf,
    ray: &LocalRay<S>,
    query: &mut impl Query<'a>,
) -> bool {
    simd.run(
        #[inline(always)]
        || trace_instance(simd, context, instance, ray, query),
    )
}

/// Traces a ray, given in the space of `context`, through one of the instances there.
#[inline(always)]
fn trace_instance<'a, S: Simd>(
    simd: S,
    context: &InstanceContext<'a>,
    instance: &InstanceLeaf,
    ray: &LocalRay<S>,
    query: &mut impl Query<'a>,
) -> bool {
    let Some(ray) = ray.inside(simd, instance) else { return false };
    let context = context.inside(instance);
    match context.structure.kind {
        Kind::Primitives => trace_triangles(simd, &context, &ray, query),
        // The copies keep the originals out of memory on the other path.
        Kind::Instances => trace_instances(simd, &{ context }, &{ ray }, query),
    }
}

struct TriangleLeaves {
    axes: Axes,
    shear: Shear,
}

impl<'a, S: Simd, Q: Query<'a>> LeafTest<'a, S, Q> for TriangleLeaves {
    #[inline(always)]
    fn is_leaf(child: Child) -> bool {
        child.is_pairs()
    }

    #[inline(always)]
    unsafe fn test(&self, simd: S, context: &InstanceContext<'a>, leaf: Child, query: &mut Q) -> bool {
        // SAFETY: the caller's promise.
        let pairs = unsafe { Pairs::new(context.structure, leaf) };
        let ray = opaque(self);
        pairs.test(simd, pairs.rows(simd, ray.axes), &ray.shear, opaque(context), query)
    }
}

impl<'a, S: Simd, Q: Query<'a>> LeafTest<'a, S, Q> for LocalRay<S> {
    #[inline(always)]
    fn is_leaf(child: Child) -> bool {
        child.is_single()
    }

    #[inline(always)]
    unsafe fn test(&self, simd: S, context: &InstanceContext<'a>, leaf: Child, query: &mut Q) -> bool {
        // SAFETY: the caller's promise.
        trace_instance(simd, context, unsafe { context.structure.instance(leaf) }, self, query)
    }
}
