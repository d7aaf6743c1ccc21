//! The binary tree that a build keeps in scratch.

use bytemuck::{Pod, Zeroable};

use crate::leaf::Reference;
use crate::math::Bounds;
use crate::memory::carve;
use crate::simd::Simd;

/// A subtree: its box, its number of references, and either its fork or its first reference.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct Subtree(Reference);

const LEAF: u32 = 1 << 31;

impl Subtree {
    #[inline(always)]
    pub(super) fn leaf<S: Simd>(simd: S, bounds: Bounds<S>, first: usize, count: usize) -> Self {
        Self(Reference::new(simd, bounds, [LEAF | first as u32, count as u32]))
    }

    /// The subtree whose two children are stored in `fork`.
    #[inline(always)]
    pub(super) fn joining<S: Simd>(simd: S, fork: usize, [left, right]: &[Self; 2]) -> Self {
        let bounds = left.bounds(simd).union(right.bounds(simd));
        Self(Reference::new(simd, bounds, [fork as u32, (left.count() + right.count()) as u32]))
    }

    #[inline(always)]
    pub(super) fn bounds<S: Simd>(&self, simd: S) -> Bounds<S> {
        self.0.bounds(simd)
    }

    #[inline(always)]
    pub(super) fn count(&self) -> usize {
        self.0.words()[1] as usize
    }

    /// `None` for a leaf.
    #[inline(always)]
    pub(super) fn fork(&self) -> Option<usize> {
        let [link, _] = self.0.words();
        (link & LEAF == 0).then_some(link as usize)
    }

    /// The references of a leaf.
    #[inline(always)]
    pub(super) fn references(&self) -> std::ops::Range<usize> {
        let first = (self.0.words()[0] & !LEAF) as usize;
        first..first + self.count()
    }
}

/// Two words for each fork, which the stages use in turn.
///
/// Until the collapse, they are the place of the fork's own subtree and its height. From then on, they
/// are the collapse's choices and the number of wide nodes.
pub(super) type Notes = [u32; 2];

/// Subtrees are stored in forks of two siblings. The place of one is its fork times 2 plus its side.
/// Fork 0 holds the root alone, so a tree over n references never needs more than n forks.
pub(super) struct Tree<'a> {
    pub(super) forks: &'a mut [[Subtree; 2]],
    pub(super) notes: &'a mut [Notes],
    /// Room for the reinsertion's list of places.
    pub(super) list: &'a mut [u64],
}

impl<'a> Tree<'a> {
    pub(super) const ROOT: usize = 0;
    pub(super) const BYTES_PER_ITEM: usize =
        size_of::<[Subtree; 2]>() + size_of::<Notes>() + size_of::<u64>();

    pub(super) fn new(scratch: &'a mut [u8], items: usize) -> Self {
        let (forks, rest) = carve(scratch, items.max(1));
        let (notes, rest) = carve(rest, items.max(1));
        Self { forks, notes, list: carve(rest, items).0 }
    }

    #[inline(always)]
    pub(super) fn at(&self, place: usize) -> &Subtree {
        &self.forks.as_flattened()[place]
    }
}
