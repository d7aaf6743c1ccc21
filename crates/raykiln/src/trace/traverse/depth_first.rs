//! The walk of one ray, or of any other query, through the tree of one structure.

use super::child_order::ChildOrder;
use super::stack::Stack;
use crate::layout::Child;
use crate::simd::{Simd, opaque};
use crate::trace::hierarchy::InstanceContext;
use crate::trace::intersect::ray_node::{BoxTest, Entries};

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
    pub(crate) fn add(&mut self, more: Self) {
        *self = Self { nodes: self.nodes + more.nodes, leaves: self.leaves + more.leaves };
    }
}

/// What a walk needs to know of the search that it serves.
pub(crate) trait SearchState {
    /// Whether nearer boxes should be entered first.
    const NEAREST_FIRST: bool;

    /// Whether to let the CPU guess the nearest child, which pays if one search is much like the last.
    #[inline(always)]
    fn guesses(&self) -> bool {
        true
    }

    /// The greatest distance still of interest; negative once there is none.
    fn far(&self) -> f32;

    #[inline(always)]
    fn count(&mut self, _: Work) {}
}

/// One query against the leaves of one structure.
pub(crate) trait LeafTest<'a, S: Simd, G> {
    /// Whether `child`, which is no node, is a leaf. The end of the stack must not be.
    fn is_leaf(child: Child) -> bool;

    /// Returns whether the search is over.
    ///
    /// # Safety
    /// `leaf` passes `is_leaf`, and one of the nodes of `context` names it.
    unsafe fn test(&self, simd: S, context: &InstanceContext<'a>, leaf: Child, search: &mut G) -> bool;
}

/// Visits the leaves of `context` whose boxes pass `boxes`. Returns whether the search is over.
#[inline(always)]
pub(crate) fn traverse<'a, S: Simd, B: BoxTest<S>, L: LeafTest<'a, S, G>, G: SearchState>(
    simd: S,
    context: &InstanceContext<'a>,
    boxes: (B, B::Saved),
    leaves: &L,
    search: &mut G,
) -> bool {
    // SAFETY: every structure has a root.
    unsafe { traverse_from(simd, (context, Child::ROOT), boxes, leaves, search) }
}

/// [`traverse`] for all below one child.
///
/// # Safety
/// `start` is the root of the structure of `context`, or a child that one of its nodes names.
#[inline(always)]
pub(crate) unsafe fn traverse_from<'a, S: Simd, B: BoxTest<S>, L: LeafTest<'a, S, G>, G: SearchState>(
    simd: S,
    (context, start): (&InstanceContext<'a>, Child),
    (mut boxes, saved): (B, B::Saved),
    leaves: &L,
    search: &mut G,
) -> bool {
    let (structure, mut stack) = (*context.structure, Stack::new());
    stack.mark_end(0);
    let (mut child, mut height, mut far) = (start, 1, simd.splat(search.far()));
    loop {
        let at_leaf = loop {
            if !child.is_node() {
                break true;
            }
            search.count(Work { nodes: 1, leaves: 0 });
            // SAFETY: `child` is the root or comes from one of the structure's nodes.
            let (node, entries): (_, Entries<S>) = unsafe { boxes.visit(simd, &structure, child, far) };
            if entries.hits() == 0 {
                break false;
            }
            let (start, bytes) = boxes.ahead(&structure);
            let mut order = ChildOrder { start, bytes, node, stack: &mut stack, height: &mut height };
            // SAFETY: no more than seven siblings wait for each node above, and the depth is capped.
            child = unsafe {
                if G::NEAREST_FIRST {
                    order.nearest(simd, &entries, search.guesses())
                } else {
                    order.any(simd, entries.hits())
                }
            };
        };
        if at_leaf {
            if !L::is_leaf(child) {
                return false;
            }
            search.count(Work { nodes: 0, leaves: 1 });
            // SAFETY: `child` comes from one of the structure's nodes.
            if unsafe { leaves.test(simd, context, child, search) } {
                return true;
            }
            (boxes, far) = (B::resume(simd, opaque(&saved)), simd.splat(search.far()));
        }
        // SAFETY: the entries below the height are written, with distances if they are read, and the end
        // marker stops this loop and then the outer one.
        unsafe {
            height -= 1;
            // As integers, distances are compared sooner. That of the end marker is negative, and eight
            // steps make up a padding.
            while G::NEAREST_FIRST
                && stack.distance(height).to_bits() as i32 > search.far().to_bits() as i32 + 8 + B::SLACK
            {
                height -= 1;
            }
            child = stack.child(height);
        }
    }
}
