//! A node of eight boxes, and the word that names each child.

use std::mem::offset_of;

use bytemuck::{Pod, Zeroable};

use super::header::Header;
use super::records::PAIRS_PER_LEAF;
use crate::math::Bounds;
use crate::simd::{Simd, Vector};

pub(crate) const WIDTH: usize = 8;

/// A byte offset into the block, which is a multiple of 8, plus a code for what lies there:
/// 0 for a node, 1 to 4 for a leaf of that many triangle pairs, 5 for an instance.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Child(pub(crate) u32);

impl Child {
    const CODE: u32 = 7;
    const INSTANCE: u32 = 5;

    pub(crate) const ROOT: Self = Self(size_of::<Header>() as u32);
    /// An unused slot. Its box is empty, and entering it all the same would be harmless.
    pub(crate) const UNUSED: Self = Self::pairs(offset_of!(Header, empty_leaf), 1);
    /// Marks the bottom of a traversal stack. It is never stored in a node.
    pub(crate) const END: Self = Self(Self::CODE);

    pub(crate) const fn node(offset: usize) -> Self {
        Self(offset as u32)
    }

    pub(crate) const fn pairs(offset: usize, count: usize) -> Self {
        Self((offset + count) as u32)
    }

    pub(crate) const fn instance(offset: usize) -> Self {
        Self(offset as u32 + Self::INSTANCE)
    }

    #[inline(always)]
    pub(crate) fn offset(self) -> usize {
        (self.0 & !Self::CODE) as usize
    }

    #[inline(always)]
    pub(crate) fn is_node(self) -> bool {
        self.0 & Self::CODE == 0
    }

    #[inline(always)]
    pub(crate) fn is_pairs(self) -> bool {
        self.pair_count().wrapping_sub(1) < PAIRS_PER_LEAF
    }

    #[inline(always)]
    pub(crate) fn is_instance(self) -> bool {
        self.0 & Self::CODE == Self::INSTANCE
    }

    /// Meaningful for a leaf of pairs only.
    #[inline(always)]
    pub(crate) fn pair_count(self) -> usize {
        (self.0 & Self::CODE) as usize
    }
}

/// The slots are filled from the first, the child with the most items first. Boxes are padded; see
/// [`PADDING`](crate::math::PADDING). An empty box runs from +∞ to -∞.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(32))]
pub(crate) struct Node {
    /// By axis, then low or high, then slot.
    pub(crate) planes: [[[f32; WIDTH]; 2]; 3],
    pub(crate) children: [Child; WIDTH],
}

impl Node {
    /// Stores the boxes and returns their union.
    #[inline(always)]
    pub(crate) fn set_boxes<S: Simd>(&mut self, simd: S, boxes: &[Bounds<S>; WIDTH]) -> Bounds<S> {
        let (mut lows, mut highs, mut union) = ([boxes[0].0; 4], [boxes[0].0; 4], Bounds::empty(simd));
        for slot in 0..4 {
            let (front, back) = (boxes[slot], boxes[slot + 4]);
            (lows[slot], highs[slot]) = (front.0.low_halves(back.0), front.0.high_halves(back.0));
            union = union.union(front.union(back));
        }
        let (lows, highs) = (Vector::transpose_halves(lows), Vector::transpose_halves(highs));
        for axis in 0..3 {
            self.planes[axis] = [simd.negate(lows[axis]).to_array(), highs[axis].to_array()];
        }
        union
    }

    /// The low and the high corner of one box.
    pub(crate) fn corners(&self, slot: usize) -> [[f32; 3]; 2] {
        [0, 1].map(|side| self.planes.map(|axis| axis[side][slot]))
    }

    /// The areas of the boxes, summed in `f64` so that no scale overflows.
    #[inline(always)]
    pub(crate) fn area<S: Simd>(&self, simd: S) -> f64 {
        let mut sides = [[0.0; WIDTH]; 3];
        for (side, [low, high]) in sides.iter_mut().zip(&self.planes) {
            *side = (simd.load(high) - simd.load(low)).max(simd.splat(0.0)).to_array();
        }
        let mut sums = [0.0; 4];
        for slot in 0..WIDTH {
            let [x, y, z] = [f64::from(sides[0][slot]), f64::from(sides[1][slot]), f64::from(sides[2][slot])];
            sums[slot % 4] += x * (y + z) + y * z;
        }
        (sums[0] + sums[2]) + (sums[1] + sums[3])
    }

    /// The slots that hold nodes, and those that hold leaves, as bit masks.
    #[inline(always)]
    pub(crate) fn occupants(&self) -> (u64, u64) {
        let (mut nodes, mut used) = (0, 0);
        for (slot, &child) in self.children.iter().enumerate() {
            nodes |= u32::from(child.is_node()) << slot;
            used |= u32::from(child != Child::UNUSED) << slot;
        }
        (nodes.into(), (used & !nodes).into())
    }
}
