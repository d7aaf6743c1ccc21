//! The kinds of leaf. The builder and the refit are written once, over [`Source`].

mod instances;
mod triangles;

use bytemuck::{Pod, Zeroable};

pub(crate) use instances::InstanceSource;
pub(crate) use triangles::TriangleSource;

use crate::layout::{Child, Header};
use crate::math::{Bounds, PADDING};
use crate::simd::Simd;

/// The input of a build or a refit, after its checks.
pub(crate) trait Source: Sync {
    /// Starts to fetch what [`Source::write_leaf`] will read for an item.
    fn prefetch(&self, item: &Reference);

    /// Fills `bytes`, which lie at `offset` in the block, with a leaf of these items.
    fn write_leaf<S: Simd>(&self, simd: S, items: &[Reference], offset: usize, bytes: &mut [u8]) -> Child;

    /// Reads again what the leaf at the start of `bytes` holds.
    fn refit_leaf<S: Simd>(&self, simd: S, leaf: Child, bytes: &mut [u8]) -> Fit<S>;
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

    /// Records the fit of the whole tree.
    pub(crate) fn record(&self, header: &mut Header) {
        header.bounds = self.bounds.corners();
        let [x, y, z] = [0, 1, 2].map(|axis| f64::from(header.bounds[1][axis] - header.bounds[0][axis]));
        // All the boxes of a mesh that is collapsed to a point are one speck of padding, which no ray meets.
        let padding = PADDING * header.bounds[1].iter().fold(0.0, |most, plane| plane.abs().max(most));
        let is_speck = x.max(y).max(z) <= 4.0 * f64::from(padding + f32::MIN_POSITIVE);
        let relative_area =
            if is_speck || self.bounds.is_empty() { 0.0 } else { self.area / (x * (y + z) + y * z) };
        header.cost = 1.0 + relative_area as f32;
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

    /// For a pair, the ids of its two lanes. For an instance, its number first.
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
