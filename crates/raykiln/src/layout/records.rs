//! The contents of the table.

use bytemuck::{Pod, Zeroable};

use super::leaves::InstanceLeaf;
use crate::descriptor::{DecodedInstance, is_high};
use crate::math::transform::Transform;

/// What a hit may ask about an instance. The table has these in the order of the descriptor.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct InstanceRecord {
    /// For an instance that moves, its first keyframe.
    pub(crate) transform: Transform,
    pub(crate) user_id: u32,
    /// As in the leaf.
    pub(crate) child: u32,
    /// The paths through the instances before this one. Summed down a hierarchy, these number all its
    /// paths in lexical order, so one integer both names a path and breaks ties.
    pub(crate) first_path: u64,
    pub(crate) function_offset: u32,
    /// 1 if the mask has bits, but none of the low eight. The leaf may not keep those bits.
    pub(crate) has_high_mask: u32,
}

impl InstanceRecord {
    #[inline(always)]
    pub(crate) fn new(instance: &DecodedInstance, first_path: u64) -> Self {
        let &DecodedInstance { transform, user_id, function_offset, .. } = instance;
        let (child, has_high_mask) =
            (instance.child.unwrap_or(InstanceLeaf::NO_CHILD), is_high(instance.mask).into());
        Self { transform, user_id, child, first_path, function_offset, has_high_mask }
    }

    #[inline(always)]
    pub(crate) fn child(&self) -> Option<u32> {
        Some(self.child).filter(|&child| child != InstanceLeaf::NO_CHILD)
    }
}

/// What a hit may ask about a geometry, and what a refit must find unchanged. Enums have Metal's values.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct GeometryRecord {
    /// The id of the first primitive.
    pub(crate) first: u32,
    pub(crate) count: u32,
    pub(crate) kind: u8,
    pub(crate) is_opaque: u8,
    pub(crate) allows_duplicates: u8,
    pub(crate) has_transform: u8,
    /// The bytes of one index, or 0 without indices.
    pub(crate) index_bytes: u8,
    pub(crate) vertex_format: u8,
    /// 0 for a kind without radii.
    pub(crate) radius_format: u8,
    /// These four are 0 unless the geometry is of curves.
    pub(crate) curve_basis: u8,
    pub(crate) curve_type: u8,
    pub(crate) end_caps: u8,
    pub(crate) segment_points: u8,
    pub(crate) unused: [u8; 5],
    pub(crate) function_offset: u32,
    pub(crate) highest_index: u32,
    /// Set in a refittable structure only.
    pub(crate) index_digest: u64,
    /// The bytes of per-primitive data for one primitive, and where the first lies in the data section.
    pub(crate) data_bytes: u64,
    pub(crate) data_offset: u64,
}

impl GeometryRecord {
    /// The geometry's part of the data section.
    pub(crate) fn data_range(&self) -> std::ops::Range<usize> {
        self.data_offset as usize..(self.data_offset + u64::from(self.count) * self.data_bytes) as usize
    }

    /// The position of the geometry that holds the primitive `id`.
    #[inline]
    pub(crate) fn holding(records: &[Self], id: u32) -> usize {
        records.partition_point(|record| record.first <= id) - 1
    }
}
