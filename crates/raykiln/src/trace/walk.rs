//! The walk of one ray, or of any other probe, through the tree of one structure.

use super::descent::Descent;
use super::scene::Place;
use super::slabs::{BoxTest, Entries};
use super::stack::Stack;
use crate::layout::Child;
use crate::simd::{Simd, Vector, opaque};

/// What the search for one ray's closest hit visits, at all levels together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Work {
    /// Nodes of up to eight boxes.
    pub nodes: usize,
    /// Leaves of primitives, and instances.
    pub leaves: usize,
}

impl Work {
    #[inline(always)]
    pub(super) fn add(&mut self, more: Self) {
        *self = Self { nodes: self.nodes + more.nodes, leaves: self.leaves + more.leaves };
    }
}

/// What a walk needs to know of the search that it serves.
pub(crate) trait Goal {
    /// Whether nearer boxes should be entered first.
    const NEAREST_FIRST: bool;

    /// The greatest distance still of interest; negative once there is none.
    fn far(&self) -> f32;

    #[inline(always)]
    fn count(&mut self, _: Work) {}
}

/// One probe against the leaves of one structure.
pub(super) trait LeafTest<'a, S: Simd, G> {
    /// Whether `child`, which is no node, is a leaf. The end of the stack must not be.
    fn is_leaf(child: Child) -> bool;

    /// Returns whether the search is over.
    ///
    /// # Safety
    /// `leaf` passes `is_leaf`, and one of the nodes at `place` names it.
    unsafe fn test(&self, simd: S, place: &Place<'a>, leaf: Child, goal: &mut G) -> bool;
}

/// Visits the leaves at `place` whose boxes pass `boxes`. Returns whether the search is over.
#[inline(always)]
pub(super) fn walk<'a, S: Simd, B: BoxTest<S>, L: LeafTest<'a, S, G>, G: Goal>(
    simd: S,
    place: &Place<'a>,
    (mut boxes, parked): (B, B::Parked),
    leaves: &L,
    goal: &mut G,
) -> bool {
    let (level, mut stack) = (*place.level, Stack::new());
    stack.mark_end(0);
    let (mut child, mut height, mut far) = (Child::ROOT, 1, simd.splat(goal.far()));
    loop {
        let at_leaf = loop {
            if !child.is_node() {
                break true;
            }
            goal.count(Work { nodes: 1, leaves: 0 });
            // SAFETY: `child` is the root or comes from one of the level's nodes.
            let (node, entries): (_, Entries<S>) = unsafe { boxes.visit(simd, &level, child, far) };
            if entries.hits() == 0 {
                break false;
            }
            let (start, bytes) = boxes.ahead(&level);
            let mut descent = Descent { start, bytes, node, stack: &mut stack, height: &mut height };
            // SAFETY: no more than seven siblings wait for each node above, and the depth is capped.
            child = unsafe {
                if G::NEAREST_FIRST {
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
            goal.count(Work { nodes: 0, leaves: 1 });
            // SAFETY: `child` comes from one of the level's nodes.
            if unsafe { leaves.test(simd, place, child, goal) } {
                return true;
            }
            (boxes, far) = (B::resume(simd, opaque(&parked)), simd.splat(goal.far()));
        }
        // SAFETY: the entries below the height are written, with distances if they are read, and the end
        // marker stops this loop and then the outer one.
        unsafe {
            height -= 1;
            while G::NEAREST_FIRST && stack.distance(height) > far.first() {
                height -= 1;
            }
            child = stack.child(height);
        }
    }
}
