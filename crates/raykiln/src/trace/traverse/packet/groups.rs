//! Values for each ray of a packet, kept as one item for each register of rays.

use std::mem::MaybeUninit;
use std::ops::{Deref, DerefMut};

use crate::simd::Lanes;

pub(crate) const MAX_RAYS: usize = 64;

/// As many items as a packet has groups of rays. What a small packet does not use costs nothing.
pub(super) struct Groups<L: Lanes, T: Copy> {
    /// The first `count` are initialised.
    items: MaybeUninit<L::For64<T>>,
    count: usize,
}

impl<L: Lanes, T: Copy> Groups<L, T> {
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self { items: MaybeUninit::uninit(), count: 0 }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, item: T) {
        assert!((self.count + 1) * size_of::<T>() <= size_of::<L::For64<T>>());
        const { assert!(align_of::<T>() <= align_of::<L::For64<T>>()) };
        // SAFETY: the assertions show that the item fits, and is aligned.
        unsafe { self.items.as_mut_ptr().cast::<T>().add(self.count).write(item) };
        self.count += 1;
    }
}

impl<L: Lanes, T: Copy> Deref for Groups<L, T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: `push` wrote this many.
        unsafe { std::slice::from_raw_parts(self.items.as_ptr().cast(), self.count) }
    }
}

impl<L: Lanes, T: Copy> DerefMut for Groups<L, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: `push` wrote this many.
        unsafe { std::slice::from_raw_parts_mut(self.items.as_mut_ptr().cast(), self.count) }
    }
}

/// The part of a packet's mask that belongs to one group.
#[inline(always)]
pub(super) fn lanes_of<L: Lanes>(rays: u64, group: usize) -> u32 {
    (rays >> (group * L::COUNT)) as u32 & L::ALL
}

/// How many groups have any of `rays`.
#[inline(always)]
pub(super) fn groups_in<L: Lanes>(rays: u64) -> u32 {
    let tops = (u64::MAX / u64::from(L::ALL)) << (L::COUNT - 1);
    ((((rays & !tops) + !tops) | rays) & tops).count_ones()
}
