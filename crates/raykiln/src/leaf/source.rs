//! What the builder and the refit ask of their input, and what they pass around.

use bytemuck::{Pod, Zeroable};

use crate::layout::{Child, Region, WIDTH};
use crate::math::{Bounds, PADDING};
use crate::simd::Simd;

/// The input of a build or a refit, after its checks.
pub(crate) trait Source: Sync {
    /// What one thread's refit keeps from the leaves of one node to those of the next.
    type Ahead<S: Simd>;

    /// Whether the boxes of the items depend on the time.
    fn moves(&self) -> bool;

    /// How many keyframes the nodes should have, if there is room for `most`.
    fn keyframes(&self, most: usize) -> usize;

    /// The box of the item with these [words](Reference::words), when this share of the motion has passed.
    fn bounds_at<S: Simd>(&self, simd: S, words: [u32; 2], share: f64) -> Bounds<S>;

    /// Starts to fetch what [`Source::write_leaf`] will read for an item.
    fn prefetch(&self, item: &Reference);

    /// Fills `bytes`, which lie at `offset` in the block, with a leaf of these items.
    fn write_leaf<S: Simd>(&self, simd: S, items: &[Reference], offset: usize, bytes: &mut [u8]) -> Child;

    /// Adds to all the leaves of a block what [`Source::write_leaf`] has left out. A refit does that too.
    fn complete_leaves<S: Simd>(&self, _simd: S, _leaves: &mut [u8]) {}

    fn ahead<S: Simd>(simd: S) -> Self::Ahead<S>;

    /// Fits the leaves in the slots of `mask`, which lie in a row in `region`, to one keyframe of the nodes. `fitted` is
    /// given each with its slot. The first keyframe comes first, and reads again what the leaves hold.
    fn refit_leaves<S: Simd>(
        &self,
        simd: S,
        region_and_ahead: (&mut Region, &mut Self::Ahead<S>),
        children_and_mask: (&[Child; WIDTH], u64),
        frame: Frame,
        fitted: impl FnMut(usize, Fit<S>),
    );
}

/// One of the keyframes of the nodes. Between two of them, the blend of a leaf's boxes holds the leaf.
#[derive(Clone, Copy)]
pub(crate) struct Frame {
    pub(crate) number: usize,
    pub(crate) count: usize,
}

/// What a parent needs to know of a leaf or a subtree.
#[derive(Clone, Copy)]
pub(crate) struct Fit<S: Simd> {
    pub(crate) bounds: Bounds<S>,
    /// The summed area of all the boxes below.
    pub(crate) area: f64,
    pub(crate) inactive: u32,
}

impl<S: Simd> Fit<S> {
    #[inline(always)]
    pub(crate) fn leaf(bounds: Bounds<S>, inactive: u32) -> Self {
        Self { bounds, area: 0.0, inactive }
    }

    /// The fit of a leaf whose primitives have these boxes, empty for the inactive ones.
    #[inline(always)]
    pub(super) fn around(simd: S, primitives: impl Iterator<Item = Bounds<S>>) -> Self {
        let mut fit = Self::leaf(Bounds::empty(simd), 0);
        for bounds in primitives {
            (fit.bounds, fit.inactive) =
                (fit.bounds.union(bounds), fit.inactive + u32::from(bounds.is_empty()));
        }
        fit
    }

    /// The cost of a whole tree; see [`Header::cost`](crate::layout::Header::cost).
    pub(crate) fn cost(&self) -> f32 {
        let [low, high] = self.bounds.corners();
        let [x, y, z] = [0, 1, 2].map(|axis| f64::from(high[axis] - low[axis]));
        // All the boxes of a mesh that is collapsed to a point are one speck of padding, which no ray meets.
        let padding = PADDING * high.iter().fold(0.0, |most, plane| plane.abs().max(most));
        let is_speck = x.max(y).max(z) <= 4.0 * f64::from(padding + f32::MIN_POSITIVE);
        let relative_area =
            if is_speck || self.bounds.is_empty() { 0.0 } else { self.area / (x * (y + z) + y * z) };
        1.0 + relative_area as f32
    }
}

/// A box and two words in 32 bytes: how the builder refers to an item, and to a subtree.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(32))]
pub(crate) struct Reference(pub(crate) [f32; 8]);

impl Reference {
    #[inline(always)]
    pub(crate) fn new<S: Simd>(simd: S, bounds: Bounds<S>, words: [u32; 2]) -> Self {
        Self(bounds.with_spare(simd, words))
    }

    #[inline(always)]
    pub(crate) fn bounds<S: Simd>(&self, simd: S) -> Bounds<S> {
        Bounds::load(simd, &self.0)
    }

    /// For a pair, the ids of its two lanes. For any other item, its id or its number first.
    #[inline(always)]
    pub(crate) fn words(&self) -> [u32; 2] {
        [self.0[3].to_bits(), self.0[7].to_bits()]
    }

    /// An inactive item has an empty box.
    #[inline(always)]
    pub(crate) fn is_inactive(&self) -> bool {
        self.0[0] == f32::NEG_INFINITY
    }

    /// One coordinate of [`Bounds::doubled_centre`].
    #[inline(always)]
    pub(crate) fn doubled_centre(&self, axis: usize) -> f32 {
        self.0[4 + axis % 4] - self.0[axis % 4]
    }
}
