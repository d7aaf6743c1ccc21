//! Traces one ray at a time.

use std::hint::select_unpredictable;

use super::query::{Query, Work};
use super::ray::{LocalRay, Ray};
use super::scene::{Level, Place};
use super::slabs::{Entries, NodeTest};
use super::stack::Stack;
use super::triangle::{Pairs, Shear};
use crate::layout::{Child, InstanceLeaf, Kind, Node};
use crate::simd::{Simd, Vector, opaque, prefetch};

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
#[inline(always)]
fn trace_triangles<'a, S: Simd>(
    simd: S,
    place: &Place<'a>,
    ray: &LocalRay<S>,
    query: &mut impl Query<'a>,
) -> bool {
    let Some(boxes) = NodeTest::new(simd, ray, place.level, Kind::Primitives) else { return false };
    let (axes, shear) = Shear::new(simd, ray);
    traverse(simd, place, &boxes, &TriangleLeaves { axes: axes.get(), shear }, query)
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
            Some(boxes) => traverse(simd, place, &boxes, ray, query),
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
    axes: [usize; 3],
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
        pairs.test(simd, pairs.rows(simd, ray.axes), &ray.shear, place, query)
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
    boxes: &NodeTest<S>,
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
            // SAFETY: no more than seven siblings wait for each node above, and the depth is capped.
            child = unsafe {
                if Q::NEAREST_FIRST {
                    descend_nearest(simd, &level, node, &entries, &mut stack, &mut height)
                } else {
                    descend_any(simd, &level, node, entries.hits(), &mut stack, &mut height)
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
            far = simd.splat(query.far());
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

/// The child in the lowest slot of `mask`, which it takes out of the mask and starts to fetch.
#[inline(always)]
fn take_lowest(level: &Level, node: &Node, mask: &mut u32) -> (usize, Child) {
    let slot = mask.trailing_zeros() as usize % 8;
    *mask &= *mask - 1;
    (slot, fetch(level, node.children[slot]))
}

#[inline(always)]
fn fetch(level: &Level, child: Child) -> Child {
    for line in 0..4 {
        prefetch(level.near(child).wrapping_add(64 * line));
    }
    child
}

/// Returns the nearest child that was hit, and pushes the others, the farthest first. Up to four are
/// ordered by conditional moves, since their order is anybody's guess.
///
/// # Safety
/// Some child was hit, and the stack has room for eight more entries.
#[inline(always)]
unsafe fn descend_nearest<S: Simd>(
    simd: S,
    level: &Level,
    node: &Node,
    entries: &Entries<S>,
    stack: &mut Stack,
    height: &mut usize,
) -> Child {
    let mut mask = entries.hits();
    let first = take_lowest(level, node, &mut mask);
    if mask == 0 {
        return first.1;
    }
    let distances = entries.distances.to_bits();
    let key = |(slot, child): (usize, Child)| u64::from(distances[slot]) << 32 | u64::from(child.0);
    let order = |a: u64, b: u64| select_unpredictable(a < b, (a, b), (b, a));
    let mut push = |key: u64| {
        // SAFETY: the caller's promise.
        unsafe { stack.set(*height, Child(key as u32), f32::from_bits((key >> 32) as u32)) };
        *height += 1;
    };

    let (a, b) = order(key(first), key(take_lowest(level, node, &mut mask)));
    if mask == 0 {
        push(b);
        return Child(a as u32);
    }
    let c = key(take_lowest(level, node, &mut mask));
    if mask == 0 {
        let (a, c) = order(a, c);
        let (b, c) = order(b, c);
        push(c);
        push(b);
        return Child(a as u32);
    }
    let (c, d) = order(c, key(take_lowest(level, node, &mut mask)));
    if mask == 0 {
        let ((a, c), (b, d)) = (order(a, c), order(b, d));
        let (b, c) = order(b, c);
        push(d);
        push(c);
        push(b);
        return Child(a as u32);
    }
    // SAFETY: the caller's promise; the entry on top is one of those just written.
    unsafe {
        stack.push_sorted(*height, simd.load(bytemuck::cast_ref(&node.children)), entries);
        *height += entries.hits().count_ones() as usize - 1;
        stack.child(*height)
    }
}

/// Returns the child in the last slot that was hit, which has the fewest items, and pushes the others.
///
/// # Safety
/// `mask` is not 0, and the stack has room for eight more entries.
#[inline(always)]
unsafe fn descend_any<S: Simd>(
    simd: S,
    level: &Level,
    node: &Node,
    mask: u32,
    stack: &mut Stack,
    height: &mut usize,
) -> Child {
    let child = fetch(level, node.children[(31 - mask.leading_zeros()) as usize % 8]);
    if mask & (mask - 1) != 0 {
        // SAFETY: the caller's promise.
        unsafe { stack.push_unsorted(*height, simd.load(bytemuck::cast_ref(&node.children)), mask) };
        *height += mask.count_ones() as usize - 1;
    }
    child
}
