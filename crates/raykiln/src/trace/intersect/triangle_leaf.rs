//! Reads a leaf of triangle pairs without checks; see `PairLeaf` for its rows.

use std::marker::PhantomData;

use crate::layout::{Child, LaneId};
use crate::math::Blend;
use crate::simd::{Simd, Vector, lanes};
use crate::trace::hierarchy::StructureView;

/// The axes that serve as x, y and z. The last is the one along which a ray moves fastest, or the
/// first of those in a tie.
#[derive(Clone, Copy)]
#[repr(C, align(16))]
pub(crate) struct Axes([u32; 4]);

const X: Axes = Axes([1, 2, 0, 0]);
const Y: Axes = Axes([2, 0, 1, 1]);
const Z: Axes = Axes([0, 1, 2, 2]);

impl Axes {
    pub(crate) const UNCHANGED: Self = Z;

    /// `speeds` holds the magnitudes of a direction.
    #[inline(always)]
    pub(crate) fn new(speeds: impl Vector) -> Self {
        // By whether x < y, y < z and x < z.
        static ORDERS: [Axes; 8] = [X, Y, X, Z, Z, Y, Z, Z];
        let is_slower =
            speeds.swizzle::<{ lanes(0, 1, 0, 0) }>().lt(speeds.swizzle::<{ lanes(1, 2, 2, 0) }>());
        ORDERS[is_slower.sign_bits() as usize % 8]
    }

    #[inline(always)]
    pub(crate) fn with_fastest(axis: usize) -> Self {
        static ORDERS: [Axes; 4] = [X, Y, Z, Z];
        ORDERS[axis % 4]
    }

    #[inline(always)]
    pub(crate) fn get(self) -> [usize; 3] {
        [self.0[0] as usize, self.0[1] as usize, self.0[2] as usize]
    }

    /// Reorders the x, y and z of the low half, into both halves. The fourth lanes repeat the third.
    #[inline(always)]
    pub(crate) fn reorder<S: Simd>(self, simd: S, vector: S::Vector) -> S::Vector {
        let order = bytemuck::cast(self.0);
        vector.permute(simd.load_halves(order, order))
    }
}

/// The edge entries and the apexes of eight triangles, by axis.
pub(crate) type Rows<S> = [[<S as Simd>::Vector; 3]; 2];

/// The vertices of a leaf of pairs at one instant. Lanes beyond its own hold anything.
pub(crate) trait TriangleLeaf<'a>: Copy {
    /// One of its keyframes, for what is the same in all.
    fn pairs(self) -> Pairs<'a>;

    fn rows<S: Simd>(self, simd: S, axes: Axes) -> Rows<S>;

    /// The vertices of one triangle in their original order, with their coordinates in the order of `axes`.
    fn vertices(self, lane: usize, axes: Axes) -> [[f32; 3]; 3];
}

/// One keyframe of a leaf.
#[derive(Clone, Copy)]
pub(crate) struct Pairs<'a> {
    /// Seven rows can be read from here, and then the layout's `OVERRUN` of eight more words.
    start: *const f32,
    child: Child,
    block: PhantomData<&'a [u8]>,
}

impl<'a> Pairs<'a> {
    /// # Safety
    /// `child` is a leaf of pairs that one of the structure's nodes names.
    #[inline(always)]
    pub(crate) unsafe fn new(structure: &StructureView<'a>, child: Child) -> Self {
        debug_assert!(structure.block.header().sections().leaves.contains(&child.offset()));
        // SAFETY: the caller's promise.
        unsafe { Self::in_block(structure.block.0.as_ptr(), child) }
    }

    /// # Safety
    /// As for [`Pairs::new`], where `block` is the start of the structure's block.
    #[inline(always)]
    pub(crate) unsafe fn in_block(block: *const u8, child: Child) -> Self {
        debug_assert!(child.is_pairs());
        Self { start: block.wrapping_add(child.offset()).cast(), child, block: PhantomData }
    }

    #[inline(always)]
    pub(crate) fn child(self) -> Child {
        self.child
    }

    /// Twice the number of pairs.
    #[inline(always)]
    pub(crate) fn lanes(self) -> usize {
        2 * self.child.pair_count()
    }

    /// The lanes that hold triangles.
    #[inline(always)]
    pub(crate) fn mask(self) -> u32 {
        (1 << self.lanes()) - 1
    }

    /// The bits of each lane's [`LaneId`].
    #[inline(always)]
    pub(crate) fn ids(self) -> &'a [f32; 8] {
        // SAFETY: eight words from the start of the seventh row can be read.
        unsafe { &*self.start.add(6 * self.lanes()).cast() }
    }

    #[inline(always)]
    pub(crate) fn id(self, lane: usize) -> LaneId {
        LaneId(bytemuck::cast_ref::<_, [u32; 8]>(self.ids())[lane % 8])
    }

    /// For each of `axes`, the row of edge entries, then that of apexes, then anything.
    #[inline(always)]
    pub(crate) fn coordinates(self, axes: Axes) -> [&'a [f32; 16]; 3] {
        // SAFETY: an axis is below 3, so from its start there are at least three rows of two lanes, the overrun's
        // eight words, and the record of a geometry, which has more than two.
        let row = |axis: usize| unsafe { &*self.start.add(2 * axis * self.lanes()).cast() };
        let [x, y, z] = axes.get();
        [row(x), row(y), row(z)]
    }
}

impl<'a> TriangleLeaf<'a> for Pairs<'a> {
    #[inline(always)]
    fn pairs(self) -> Self {
        self
    }

    #[inline(always)]
    fn rows<S: Simd>(self, simd: S, axes: Axes) -> Rows<S> {
        let mut rows = [[simd.splat(0.0); 3]; 2];
        for (role, axis) in axes.get().into_iter().enumerate() {
            // SAFETY: the axis is below 3, so both rows are among the seven, and eight words from each can be read.
            let [edge, apex] = unsafe {
                let edge = self.start.add(2 * axis * self.lanes());
                [&*edge.cast(), &*edge.add(self.lanes()).cast()]
            };
            (rows[0][role], rows[1][role]) = (simd.load(edge), simd.load(apex));
        }
        rows
    }

    #[inline(always)]
    fn vertices(self, lane: usize, axes: Axes) -> [[f32; 3]; 3] {
        let mut vertices = [[0.0; 3]; 3];
        for (vertex, entry) in vertices.iter_mut().zip(self.id(lane).entries(self.lanes(), lane)) {
            for (coordinate, axis) in vertex.iter_mut().zip(axes.get()) {
                // SAFETY: the entry is one of the eight words from the start of one of the axis's rows.
                *coordinate = unsafe { *self.start.add(2 * axis * self.lanes() + entry) };
            }
        }
        vertices
    }
}

/// A leaf between two of its keyframes.
#[derive(Clone, Copy)]
pub(crate) struct MovingPairs<'a> {
    near: Pairs<'a>,
    other: Pairs<'a>,
    blend: Blend,
}

impl<'a> MovingPairs<'a> {
    /// # Safety
    /// `child` is a leaf of pairs that one of the structure's nodes names, and `blend` comes from its timeline.
    #[inline(always)]
    pub(crate) unsafe fn new(structure: &StructureView<'a>, child: Child, blend: Blend) -> Self {
        // SAFETY: the caller's promise.
        let first = unsafe { Pairs::new(structure, child) };
        let keyframe = |number: usize| Pairs {
            start: first.start.wrapping_byte_add(number * child.pair_count() * structure.slot_bytes),
            ..first
        };
        Self { near: keyframe(blend.near), other: keyframe(blend.other), blend }
    }
}

impl<'a> TriangleLeaf<'a> for MovingPairs<'a> {
    #[inline(always)]
    fn pairs(self) -> Pairs<'a> {
        self.near
    }

    #[inline(always)]
    fn rows<S: Simd>(self, simd: S, axes: Axes) -> Rows<S> {
        let (mut rows, others) = (self.near.rows(simd, axes), self.other.rows(simd, axes));
        let (weight, spare) = (simd.splat(self.blend.weight), spare_lanes(simd, self.near));
        for (row, &other) in rows.as_flattened_mut().iter_mut().zip(others.as_flattened()) {
            *row = Blend::mix(*row, other | spare, weight);
        }
        rows
    }

    #[inline(always)]
    fn vertices(self, lane: usize, axes: Axes) -> [[f32; 3]; 3] {
        let (mut vertices, others) = (self.near.vertices(lane, axes), self.other.vertices(lane, axes));
        for (vertex, other) in vertices.iter_mut().zip(others) {
            *vertex = self.blend.points(*vertex, other);
        }
        vertices
    }
}

/// NaN in the lanes that hold no triangle, and 0 in the others. Those lanes hold ids, which are denormal as
/// floats. A product with a denormal is slow, and one with a NaN is not.
#[inline(always)]
pub(crate) fn spare_lanes<S: Simd>(simd: S, pairs: Pairs) -> S::Vector {
    static SPARE: [u32; 24] = {
        let (mut lanes, mut lane) = ([!0; 24], 0);
        while lane < 14 {
            (lanes[lane], lane) = (0, lane + 1);
        }
        lanes
    };
    simd.load_bits(&SPARE[14 - pairs.lanes()..].as_chunks().0[0])
}

/// The second vertex of each lane, given the first.
#[inline(always)]
pub(crate) fn neighbours<V: Vector>([x, y, z]: [V; 3]) -> [V; 3] {
    const NEIGHBOUR: i32 = lanes(1, 0, 3, 2);
    [x.swizzle::<NEIGHBOUR>(), y.swizzle::<NEIGHBOUR>(), z.swizzle::<NEIGHBOUR>()]
}
