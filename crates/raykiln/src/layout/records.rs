//! The contents of leaves and of the table.

use bytemuck::{Pod, Zeroable};

use crate::descriptor::{InstanceOptions, Usage};
use crate::math::transform::Transform;

pub(crate) const PAIRS_PER_LEAF: usize = 4;

/// A leaf of `N` pairs. A pair is two triangles (a, b, c) and (b, a, d) of one geometry, in adjacent
/// lanes. So a lane's first vertex is its edge entry, its second is its neighbour's, and its third is its
/// apex. A triangle alone has d = b and its id twice; the second lane then has no area.
///
/// In a refittable structure, the vertex numbers of a, b, c and d follow, for each pair in turn.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct PairLeaf<const N: usize = 1> {
    /// By axis, then edge or apex, then pair, then lane. A vertex that makes its triangles inactive is NaN.
    pub(crate) rows: [[[[f32; 2]; N]; 2]; 3],
    pub(crate) ids: [[LaneId; 2]; N],
}

// SAFETY: the fields are arrays of 4-byte `Pod` types, so there is no padding and any bits are valid.
unsafe impl<const N: usize> Zeroable for PairLeaf<N> {}
// SAFETY: as above.
unsafe impl<const N: usize> Pod for PairLeaf<N> {}

impl PairLeaf {
    /// Rows are read eight lanes at a time however short they are, so this many bytes follow the last leaf.
    pub(crate) const OVERRUN: usize = 32;

    pub(crate) fn bytes_per_pair(usage: Usage) -> usize {
        size_of::<Self>() + if usage.contains(Usage::REFIT) { size_of::<[u32; 4]>() } else { 0 }
    }
}

/// A triangle's id times 4, plus the number of its corner that comes first in the lane.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct LaneId(pub(crate) u32);

impl LaneId {
    #[inline(always)]
    pub(crate) fn new(triangle: u32, rotation: usize) -> Self {
        Self(triangle << 2 | rotation as u32)
    }

    #[inline(always)]
    pub(crate) fn triangle(self) -> u32 {
        self.0 >> 2
    }

    #[inline(always)]
    pub(crate) fn rotation(self) -> usize {
        self.0 as usize & 3
    }
}

/// What a ray needs to enter an instance, in one cache line. It maps a point p to
/// `inverse · (p - translation)`, which stays accurate far from the origin.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct InstanceLeaf {
    pub(crate) inverse_x: [f32; 3],
    /// 0 for an inactive instance.
    pub(crate) mask: u32,
    pub(crate) inverse_y: [f32; 3],
    pub(crate) child: u32,
    pub(crate) inverse_z: [f32; 3],
    pub(crate) instance: u32,
    pub(crate) translation: [f32; 3],
    pub(crate) options: InstanceOptions,
}

/// What a hit may ask about an instance. The table has these in the order of the descriptor.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct InstanceRecord {
    pub(crate) transform: Transform,
    pub(crate) user_id: u32,
    pub(crate) child: u32,
    /// The paths through the instances before this one. Summed down a hierarchy, these number all its
    /// paths in lexical order, so one integer both names a path and breaks ties.
    pub(crate) first_path: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct GeometryRecord {
    /// The id of the first triangle.
    pub(crate) first: u32,
    pub(crate) count: u32,
    /// The bytes of one index, or 0 without indices.
    pub(crate) index_bytes: u32,
    pub(crate) highest_index: u32,
    /// Set in a refittable structure only.
    pub(crate) index_digest: u64,
    /// The bytes of per-primitive data for one triangle, and where the first lies in the data section.
    pub(crate) data_bytes: u64,
    pub(crate) data_offset: u64,
}

impl GeometryRecord {
    /// The geometry's part of the data section.
    pub(crate) fn data_range(&self) -> std::ops::Range<usize> {
        self.data_offset as usize..(self.data_offset + u64::from(self.count) * self.data_bytes) as usize
    }
}
