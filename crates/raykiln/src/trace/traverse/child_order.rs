//! Chooses the child of a node that a single ray enters, and pushes the others that it hit.

use std::cell::Cell;
use std::hint::select_unpredictable;

use super::stack::Stack;
use crate::layout::{Child, Node};
use crate::simd::{Simd, Vector, keep_branch, opaque_mask, prefetch_all};
use crate::trace::intersect::ray_node::Entries;
use crate::trace::ray::Ray;

pub(crate) struct ChildOrder<'a> {
    /// See [`BoxTest::ahead`](crate::trace::intersect::ray_node::BoxTest::ahead).
    pub(crate) start: *const u8,
    pub(crate) bytes: usize,
    pub(crate) node: &'a Node,
    pub(crate) stack: &'a mut Stack,
    pub(crate) height: &'a mut usize,
}

/// Whether a ray runs nearly parallel to the last one that this thread asked about, as those of a camera do.
#[inline(always)]
pub(crate) fn follows_the_last(ray: &Ray) -> bool {
    thread_local!(static LAST: Cell<[f32; 3]> = const { Cell::new([0.0; 3]) });
    let ([x, y, z], [a, b, c]) = (ray.direction, LAST.replace(ray.direction));
    16.0 * ((x - a).abs() + (y - b).abs() + (z - c).abs()) < x.abs() + y.abs() + z.abs()
}

/// The child in the last slot of `mask`, found by branches and not by arithmetic. Where a ray takes the
/// same way down as those before it, the CPU guesses the child, and starts on it before this node's test is
/// done. That gains a fifth on camera rays, and costs a tenth on rays in no order.
#[inline(always)]
fn guess_last(node: &Node, mask: u32) -> Child {
    #[inline(always)]
    fn either<const FIRST: usize, const SECOND: usize>(node: &Node, mask: u32) -> Child {
        if mask < 1 << SECOND {
            keep_branch::<FIRST>();
            node.children[FIRST]
        } else {
            keep_branch::<SECOND>();
            node.children[SECOND]
        }
    }
    if mask < 1 << 4 {
        if mask < 1 << 2 { either::<0, 1>(node, mask) } else { either::<2, 3>(node, mask) }
    } else if mask < 1 << 6 {
        either::<4, 5>(node, mask)
    } else {
        either::<6, 7>(node, mask)
    }
}

impl ChildOrder<'_> {
    /// The child in `slot`, which this starts to fetch.
    #[inline(always)]
    fn fetch(&self, slot: u32) -> Child {
        let child = self.node.children[slot as usize % 8];
        prefetch_all(self.start.wrapping_add(child.0 as usize), self.bytes);
        child
    }

    /// Takes the lowest slot out of `mask`, and returns its distance above its child.
    #[inline(always)]
    fn take_key(&self, distances: &[u32; 8], mask: &mut u32) -> u64 {
        let slot = mask.trailing_zeros();
        *mask &= *mask - 1;
        u64::from(distances[slot as usize % 8]) << 32 | u64::from(self.fetch(slot).0)
    }

    /// Enters the nearest child, and pushes the farthest first. See [`guess_last`] for `guesses`.
    ///
    /// # Safety
    /// Some child was hit, and the stack has room for eight more entries.
    #[inline(always)]
    pub(crate) unsafe fn nearest<S: Simd>(&mut self, simd: S, entries: &Entries<S>, guesses: bool) -> Child {
        let hits = entries.hits();
        let (first, mut mask) = (self.fetch(hits.trailing_zeros()), opaque_mask(hits & (hits - 1)));
        if mask == 0 {
            return if guesses { guess_last(self.node, hits) } else { first };
        }
        let distances = entries.distances.to_bits();
        let order = |a: u64, b: u64| select_unpredictable(a < b, (a, b), (b, a));
        let a = u64::from(distances[hits.trailing_zeros() as usize % 8]) << 32 | u64::from(first.0);
        let b = self.take_key(&distances, &mut mask);
        // SAFETY: the caller's promise; the entry on top is one of those just written.
        unsafe {
            if mask == 0 && !guesses {
                let (a, b) = order(a, b);
                self.push([b]);
                return Child(a as u32);
            } else if mask == 0 {
                if a < b {
                    self.push([b]);
                    return guess_last(self.node, hits & hits.wrapping_neg());
                }
                self.push([a]);
                return guess_last(self.node, hits);
            }
            let (a, b) = order(a, b);
            let c = self.take_key(&distances, &mut mask);
            if mask == 0 {
                let (a, c) = order(a, c);
                let (b, c) = order(b, c);
                self.push([c, b]);
                return Child(a as u32);
            }
            let (c, d) = order(c, self.take_key(&distances, &mut mask));
            if mask == 0 {
                let ((a, c), (b, d)) = (order(a, c), order(b, d));
                let (b, c) = order(b, c);
                self.push([d, c, b]);
                return Child(a as u32);
            }
            self.stack.push_sorted(*self.height, self.node.child_lanes(simd), entries);
            *self.height += hits.count_ones() as usize - 1;
            self.stack.child(*self.height)
        }
    }

    /// # Safety
    /// The stack has room for the keys.
    #[inline(always)]
    unsafe fn push<const N: usize>(&mut self, keys: [u64; N]) {
        for key in keys {
            // SAFETY: the caller's promise.
            unsafe { self.stack.set(*self.height, Child(key as u32), f32::from_bits((key >> 32) as u32)) };
            *self.height += 1;
        }
    }

    /// Enters the child in the last slot that was hit, which has the fewest items.
    ///
    /// # Safety
    /// `hits` is not 0, and the stack has room for eight more entries.
    #[inline(always)]
    pub(crate) unsafe fn any<S: Simd>(&mut self, simd: S, hits: u32) -> Child {
        if hits & (hits - 1) != 0 {
            // SAFETY: the caller's promise.
            unsafe { self.stack.push_unsorted(*self.height, self.node.child_lanes(simd), hits) };
            *self.height += hits.count_ones() as usize - 1;
        }
        guess_last(self.node, hits)
    }
}
