//! A node of eight boxes, and the word that names each child.

use std::mem::offset_of;

use bytemuck::{Pod, Zeroable};

use super::header::Header;
use super::leaves::{LeafHead, PAIRS_PER_LEAF};
use crate::descriptor::PrimitiveKind;
use crate::math::Bounds;
use crate::simd::{Simd, Vector, lanes};

pub(crate) const WIDTH: usize = 8;

/// The low and the high corner of an empty box.
pub(super) const EMPTY_BOX: [[f32; 3]; 2] = [[f32::INFINITY; 3], [f32::NEG_INFINITY; 3]];

/// A byte offset into the block, which is a multiple of 8, plus a code for what lies there:
/// 0 for a node, 1 to 4 for a leaf of that many triangle pairs, 5 for one box or one instance, and 6 for a
/// leaf whose [`LeafHead`] names its kind.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Child(pub(crate) u32);

impl Child {
    const CODE: u32 = 7;
    const SINGLE: u32 = 5;
    const HEADED: u32 = 6;

    pub(crate) const ROOT: Self = Self(size_of::<Header>() as u32);
    /// An unused slot. No ray enters its empty box; even so, it names readable bytes.
    pub(crate) const UNUSED: Self = Self::pairs(offset_of!(Header, empty_leaf), 1);
    /// Marks the bottom of a traversal stack. It is never stored in a node.
    pub(crate) const END: Self = Self(Self::CODE);

    pub(crate) const fn node(offset: usize) -> Self {
        Self(offset as u32)
    }

    pub(crate) const fn pairs(offset: usize, count: usize) -> Self {
        Self((offset + count) as u32)
    }

    pub(crate) const fn single(offset: usize) -> Self {
        Self(offset as u32 + Self::SINGLE)
    }

    pub(crate) fn primitives(kind: PrimitiveKind, offset: usize, count: usize) -> Self {
        if kind == PrimitiveKind::Triangle {
            return Self::pairs(offset, count);
        }
        Self(offset as u32 + if kind == PrimitiveKind::BoundingBox { Self::SINGLE } else { Self::HEADED })
    }

    /// The same node at a later keyframe.
    #[inline(always)]
    pub(crate) const fn keyframe(self, number: usize) -> Self {
        Self(self.0 + (number * size_of::<Node>()) as u32)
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
    pub(crate) fn is_single(self) -> bool {
        self.0 & Self::CODE == Self::SINGLE
    }

    #[inline(always)]
    pub(super) fn is_headed(self) -> bool {
        self.0 & Self::CODE == Self::HEADED
    }

    /// The kind and the number of the items in a leaf of primitives. `head` is called only if the leaf has one.
    #[inline(always)]
    pub(super) fn contents(self, head: impl FnOnce() -> LeafHead) -> (PrimitiveKind, usize) {
        match self.0 & Self::CODE {
            Self::SINGLE => (PrimitiveKind::BoundingBox, 1),
            Self::HEADED => {
                let head = head();
                (head.kind(), head.count.into())
            }
            _ => (PrimitiveKind::Triangle, self.pair_count()),
        }
    }

    /// The kind and the number of the items in a leaf of primitives that starts `bytes`.
    #[inline(always)]
    pub(crate) fn items(self, bytes: &[u8]) -> (PrimitiveKind, usize) {
        self.contents(|| LeafHead::at(bytes))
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
    #[cfg_attr(optimized, inline(always))]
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

    /// The reverse of [`Node::set_boxes`].
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn boxes<S: Simd>(&self, simd: S) -> [Bounds<S>; WIDTH] {
        let (mut lows, mut highs) = ([simd.splat(0.0); 4], [simd.splat(0.0); 4]);
        for (axis, [low, high]) in self.planes.iter().enumerate() {
            (lows[axis], highs[axis]) = (simd.negate(simd.load(low)), simd.load(high));
        }
        let (lows, highs, mut boxes) =
            (Vector::transpose_halves(lows), Vector::transpose_halves(highs), [Bounds::empty(simd); WIDTH]);
        for slot in 0..4 {
            (boxes[slot].0, boxes[slot + 4].0) =
                (lows[slot].low_halves(highs[slot]), lows[slot].high_halves(highs[slot]));
        }
        boxes
    }

    /// The low and the high corner of one box.
    #[inline(always)]
    pub(crate) fn corners(&self, slot: usize) -> [[f32; 3]; 2] {
        let [x, y, z] = &self.planes;
        [[x[0][slot], y[0][slot], z[0][slot]], [x[1][slot], y[1][slot], z[1][slot]]]
    }

    /// The summed area of the boxes, which lie in `union`. It is taken relative to that, so that no scale
    /// overflows or underflows.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn area<S: Simd>(&self, simd: S, union: Bounds<S>) -> f64 {
        let unit = union.longest_side().max(simd.splat(f32::MIN_POSITIVE)) & simd.splat(f32::INFINITY);
        let (per_unit, mut sides) = (simd.splat_bits(254 << 23).sub_bits(unit), [unit; 3]);
        for (side, [low, high]) in sides.iter_mut().zip(&self.planes) {
            *side = (simd.load(high) - simd.load(low)).max(simd.splat(0.0)) * per_unit;
        }
        let [x, y, z] = sides;
        let eight = x * (y + z) + y * z;
        let four = eight + eight.swap_halves();
        let two = four + four.swizzle::<{ lanes(2, 3, 0, 1) }>();
        f64::from((two + two.swizzle::<{ lanes(1, 0, 3, 2) }>()).first())
            * f64::from(unit.first())
            * f64::from(unit.first())
    }

    #[inline(always)]
    pub(crate) fn child_lanes<S: Simd>(&self, simd: S) -> S::Vector {
        simd.load(bytemuck::cast_ref(&self.children))
    }

    /// The slots that hold nodes, and those that hold leaves, as bit masks.
    #[inline(always)]
    pub(crate) fn occupants<S: Simd>(&self, simd: S) -> (u64, u64) {
        let children = self.child_lanes(simd);
        let nodes = (children & simd.splat_bits(Child::CODE)).sub_bits(simd.splat_bits(1)).sign_bits();
        // Only the unused word lies before the root.
        let used =
            !children.sub_bits(simd.splat_bits(Child::ROOT.0)).sign_bits() & 0xFF | children.sign_bits();
        (nodes.into(), (used & !nodes).into())
    }
}
