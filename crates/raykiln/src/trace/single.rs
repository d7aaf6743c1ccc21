//! Traces one ray at a time.

use super::descent::Descent;
use super::query::{Query, Work};
use super::ray::{LocalRay, Ray};
use super::scene::Place;
use super::slabs::{NodeTest, ParkedTest};
use super::stack::Stack;
use super::triangle::{Axes, Pairs, Shear};
use crate::layout::{Child, InstanceLeaf, Kind};
use crate::simd::{Simd, Vector, opaque};

/// Each kind of root has a kernel of its own, so that plain triangles pay nothing for instances.
#[inline(always)]
pub(crate) fn trace_one<'a, S: Simd, Q: Query<'a>>(simd: S, top: &Place<'a>, ray: &Ray) -> Q::Answer {
    #[inline(always)]
    fn kernel<'a, S: Simd, Q: Query<'a>, const INSTANCES: bool>(
        simd: S,
        top: &Place<'a>,
        ray: &Ray,
    ) -> Q::Answer {
        simd.run(
            #[inline(always)]
            move || {
                let Some(far) = ray.far() else { return Q::new(0.0).answer(top.scene) };
                let (mut query, ray) = (Q::new(far), LocalRay::new(simd, ray));
                if INSTANCES {
                    trace_instances(simd, top, &ray, &mut query);
                } else {
                    trace_triangles(simd, top, &ray, &mut query);
                }
                query.answer(top.scene)
            },
        )
    }
    match top.level.kind {
        Kind::Primitives => kernel::<S, Q, false>(simd, top, ray),
        Kind::Instances => kernel::<S, Q, true>(simd, top, ray),
    }
}

/// Traces the primitive structure at `place`. Returns whether the search is over.
#[cfg_attr(optimized, inline(always))]
fn trace_triangles<'a, S: Simd>(
    simd: S,
    place: &Place<'a>,
    ray: &LocalRay<S>,
    query: &mut impl Query<'a>,
) -> bool {
    let Some(boxes) = NodeTest::new(simd, ray, place.level, Kind::Primitives) else { return false };
    let (axes, shear) = Shear::new(simd, ray);
    traverse(simd, place, boxes, &TriangleLeaves { axes, shear }, query)
}

/// The one call of the recursion that is not inlined.
fn trace_instances<'a, S: Simd>(
    simd: S,
    place: &Place<'a>,
    ray: &LocalRay<S>,
    query: &mut impl Query<'a>,
) -> bool {
    simd.run(
        #[inline(always)]
        || match NodeTest::new(simd, ray, place.level, Kind::Instances) {
            Some(boxes) => traverse(simd, place, boxes, ray, query),
            None => false,
        },
    )
}

/// [`trace_instance`], out of line.
pub(super) fn trace_nested<'a, S: Simd>(
    simd: S,
    place: &Place<'a>,
    instance: &InstanceLeaf,
    ray: &LocalRay<S>,
    query: &mut impl Query<'a>,
) -> bool {
    simd.run(
        #[inline(always)]
        || trace_instance(simd, place, instance, ray, query),
    )
}

/// Traces a ray, given in the space of `place`, through one of the instances there.
#[inline(always)]
fn trace_instance<'a, S: Simd>(
    simd: S,
    place: &Place<'a>,
    instance: &InstanceLeaf,
    ray: &LocalRay<S>,
    query: &mut impl Query<'a>,
) -> bool {
    let Some(ray) = ray.inside(simd, instance) else { return false };
    let place = place.inside(instance);
    match place.level.kind {
        Kind::Primitives => trace_triangles(simd, &place, &ray, query),
        // The copies keep the originals out of memory on the other path.
        Kind::Instances => trace_instances(simd, &{ place }, &{ ray }, query),
    }
}

/// One ray against one kind of leaf.
trait LeafTest<S: Simd> {
    fn is_leaf(child: Child) -> bool;

    /// Returns whether the search is over.
    ///
    /// # Safety
    /// `leaf` passes `is_leaf`, and one of the nodes at `place` names it.
    unsafe fn test<'a>(&self, simd: S, place: &Place<'a>, leaf: Child, query: &mut impl Query<'a>) -> bool;
}

struct TriangleLeaves {
    axes: Axes,
    shear: Shear,
}

impl<S: Simd> LeafTest<S> for TriangleLeaves {
    #[inline(always)]
    fn is_leaf(child: Child) -> bool {
        child.is_pairs()
    }

    #[inline(always)]
    unsafe fn test<'a>(&self, simd: S, place: &Place<'a>, leaf: Child, query: &mut impl Query<'a>) -> bool {
        // SAFETY: the caller's promise.
        let pairs = unsafe { Pairs::new(place.level, leaf) };
        let ray = opaque(self);
        pairs.test(simd, pairs.rows(simd, ray.axes), &ray.shear, opaque(place), query)
    }
}

impl<S: Simd> LeafTest<S> for LocalRay<S> {
    #[inline(always)]
    fn is_leaf(child: Child) -> bool {
        child.is_instance()
    }

    #[inline(always)]
    unsafe fn test<'a>(&self, simd: S, place: &Place<'a>, leaf: Child, query: &mut impl Query<'a>) -> bool {
        // SAFETY: the caller's promise.
        trace_instance(simd, place, unsafe { place.level.instance(leaf) }, self, query)
    }
}

#[inline(always)]
fn traverse<'a, S: Simd, L: LeafTest<S>, Q: Query<'a>>(
    simd: S,
    place: &Place<'a>,
    (mut boxes, parked): (NodeTest<S>, ParkedTest),
    leaves: &L,
    query: &mut Q,
) -> bool {
    let (level, mut stack) = (*place.level, Stack::new());
    stack.mark_end(0);
    let (mut child, mut height, mut far) = (Child::ROOT, 1, simd.splat(query.far()));
    loop {
        let at_leaf = loop {
            if !child.is_node() {
                break true;
            }
            query.count(Work { nodes: 1, leaves: 0 });
            // SAFETY: `child` is the root or comes from one of the level's nodes.
            let node = unsafe { level.node(child) };
            let entries = boxes.test(simd, node, far);
            if entries.hits() == 0 {
                break false;
            }
            let mut descent = Descent { level: &level, node, stack: &mut stack, height: &mut height };
            // SAFETY: no more than seven siblings wait for each node above, and the depth is capped.
            child = unsafe {
                if Q::NEAREST_FIRST {
                    descent.nearest(simd, &entries)
                } else {
                    descent.any(simd, entries.hits())
                }
            };
        };
        if at_leaf {
            if !L::is_leaf(child) {
                return false;
            }
            query.count(Work { nodes: 0, leaves: 1 });
            // SAFETY: `child` comes from one of the level's nodes.
            if unsafe { leaves.test(simd, place, child, query) } {
                return true;
            }
            (boxes, far) = (opaque(&parked).resume(simd), simd.splat(query.far()));
        }
        // SAFETY: the entries below the height are written, with distances if they are read, and the end
        // marker stops this loop and then the outer one.
        unsafe {
            height -= 1;
            while Q::NEAREST_FIRST && stack.distance(height) > far.first() {
                height -= 1;
            }
            child = stack.child(height);
        }
    }
}
