//! The children that a traversal has still to visit.

use std::mem::MaybeUninit;

use crate::layout::{Child, MAX_DEPTH, WIDTH};
use crate::simd::{LANE_NUMBERS, Simd, Vector};
use crate::trace::intersect::ray_node::Entries;

/// What one structure can need: its end marker, seven waiting siblings at each depth, and the eight
/// entries that a vector store writes.
pub(crate) const ONE_LEVEL: usize = 1 + (WIDTH - 1) * MAX_DEPTH + WIDTH;

/// The memory of a stack. Its height is kept apart, where it can stay in a register.
pub(crate) struct Stack<const N: usize = ONE_LEVEL> {
    children: [MaybeUninit<Child>; N],
    distances: [MaybeUninit<f32>; N],
}

impl<const N: usize> Stack<N> {
    #[inline(always)]
    pub(crate) const fn new() -> Self {
        Self {
            children: [const { MaybeUninit::uninit() }; N],
            distances: [const { MaybeUninit::uninit() }; N],
        }
    }

    /// # Safety
    /// `height` is below `N`.
    #[inline(always)]
    pub(crate) unsafe fn set(&mut self, height: usize, child: Child, distance: f32) {
        // SAFETY: the caller's promise.
        unsafe {
            self.children.get_unchecked_mut(height).write(child);
            self.distances.get_unchecked_mut(height).write(distance);
        }
    }

    /// Starts the part of the stack for one structure. No distance is below the marker's, so it is never skipped.
    #[inline(always)]
    pub(crate) fn mark_end(&mut self, height: usize) {
        self.children[height].write(Child::END);
        self.distances[height].write(f32::NEG_INFINITY);
    }

    /// # Safety
    /// The entry has been written.
    #[inline(always)]
    pub(crate) unsafe fn child(&self, height: usize) -> Child {
        // SAFETY: the caller's promise.
        unsafe { self.children.get_unchecked(height).assume_init() }
    }

    /// # Safety
    /// The entry has been written with its distance.
    #[inline(always)]
    pub(crate) unsafe fn distance(&self, height: usize) -> f32 {
        // SAFETY: the caller's promise.
        unsafe { self.distances.get_unchecked(height).assume_init() }
    }

    /// Writes the children that were hit from `height` on, the nearest on top, with their distances.
    ///
    /// # Safety
    /// Eight entries from `height` lie below `N`.
    #[inline(always)]
    pub(crate) unsafe fn push_sorted<S: Simd>(
        &mut self,
        height: usize,
        children: S::Vector,
        entries: &Entries<S>,
    ) {
        let (distances, children) = entries.distances.sort_farthest_first(entries.missed, children);
        // SAFETY: the caller's promise.
        unsafe {
            store(&mut self.children, height, children);
            store(&mut self.distances, height, distances);
        }
    }

    /// As [`Stack::push_sorted`] or [`Stack::push_unsorted`], but in place of each child it writes the word of `node` plus the child's slot.
    /// Returns the new height.
    ///
    /// # Safety
    /// Eight entries from `height` lie below `N`.
    #[inline(always)]
    pub(crate) unsafe fn push_slots<S: Simd>(
        &mut self,
        simd: S,
        height: usize,
        node: Child,
        entries: &Entries<S>,
        sorts: bool,
    ) -> usize {
        let (hits, distances) = (entries.hits(), entries.distances.to_bits());
        let key = |slots: u32| {
            let slot = slots.trailing_zeros() % 8;
            u64::from(distances[slot as usize]) << 32 | u64::from(node.0 | slot)
        };
        let slots = simd.splat_bits(node.0) | simd.load_bits(&LANE_NUMBERS);
        let second = hits & hits.wrapping_sub(1);
        // SAFETY: the caller's promise.
        let mut set = |height: usize, key: u64| unsafe {
            self.set(height, Child(key as u32), f32::from_bits((key >> 32) as u32))
        };
        // Sorting takes longer than the rest of a step, and most nodes need none.
        if !sorts {
            // SAFETY: the caller's promise.
            unsafe { self.push_unsorted(height, slots, hits) };
        } else if second == 0 {
            set(height, key(hits));
        } else if second & (second - 1) == 0 {
            set(height, key(hits).max(key(second)));
            set(height + 1, key(hits).min(key(second)));
        } else {
            // SAFETY: the caller's promise.
            unsafe { self.push_sorted(height, slots, entries) };
        }
        height + hits.count_ones() as usize
    }

    /// Writes the children in `mask` from `height` on, the last slot on top, without distances.
    ///
    /// # Safety
    /// Eight entries from `height` lie below `N`.
    #[inline(always)]
    pub(crate) unsafe fn push_unsorted(&mut self, height: usize, children: impl Vector, mask: u32) {
        // SAFETY: the caller's promise.
        unsafe { store(&mut self.children, height, children.pack(mask)) }
    }
}

/// # Safety
/// Eight entries from `height` lie in `entries`, and any four bytes are a `T`.
#[inline(always)]
unsafe fn store<T>(entries: &mut [MaybeUninit<T>], height: usize, lanes: impl Vector) {
    debug_assert!(height + WIDTH <= entries.len());
    // SAFETY: the caller's promise.
    unsafe { entries.as_mut_ptr().add(height).cast::<[f32; 8]>().write(lanes.to_array()) }
}
