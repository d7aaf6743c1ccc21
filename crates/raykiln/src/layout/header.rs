//! The first bytes of a block, and the places of its sections.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::leaves::{BoxLeaf, CURVES_PER_LEAF, CurveLeaf, InstanceLeaf, OVERRUN, PAIRS_PER_LEAF, PairLeaf};
use super::node::Node;
use super::records::{GeometryRecord, InstanceRecord};
use crate::descriptor::{PrimitiveKind, Usage};
use crate::math::{Keyframe, Timeline, Track, power_of_two};
use crate::memory::ALIGNMENT;

/// What the leaves of a structure hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Primitives,
    Instances,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Header {
    pub(super) kind: u32,
    usage: u32,
    /// Primitives or instances, the inactive ones included.
    pub(crate) primitives: u32,
    pub(crate) inactive: u32,
    /// The entries of the table.
    pub(crate) records: u32,
    /// Those of one keyframe.
    pub(crate) nodes: u32,
    pub(crate) leaves: u32,
    /// The pairs, boxes, segments or instances in all the leaves.
    pub(crate) items: u32,
    /// The nodes on the longest path from the root.
    pub(crate) depth: u32,
    /// The structures on the longest path from this one down to primitives, both ends included.
    pub(crate) levels: u32,
    /// The boxes that a random ray through the root box meets on average, now and after the build.
    pub(crate) cost: f32,
    pub(crate) built_cost: f32,
    /// The low and the high corner of the root's boxes, at all times.
    pub(crate) bounds: [[f32; 3]; 2],
    /// How far rounding can move a ray on its way down through instances and through the tests of boxes
    /// and curves, in units of the padding of its origin's largest coordinate.
    pub(crate) drift: f32,
    /// The instances that have more than one keyframe.
    pub(crate) moving_instances: u32,
    /// The different instance paths from here to a primitive structure; 1 for a primitive structure.
    pub(crate) paths: u64,
    pub(crate) data_bytes: u64,
    /// The keyframes of the nodes. In a primitive structure they are also those of the leaves. In an
    /// instance structure they span all the motion in it, and the builder chooses their number.
    pub(crate) timeline: Timeline,
    /// The primitives of each of [`PrimitiveKind::ALL`].
    pub(crate) counts: [u32; 3],
    pub(crate) opaque_geometries: u32,
    unused: [u32; 8],
    /// Zeros. Unused child slots name these as a leaf, which no ray can hit.
    pub(super) empty_leaf: [u32; 24],
}

/// Where each section lies in a block.
pub(crate) struct Sections {
    pub(crate) nodes: Range<usize>,
    pub(crate) leaves: Range<usize>,
    pub(crate) table: Range<usize>,
    pub(crate) data: Range<usize>,
}

/// Items that may share a leaf.
#[derive(Clone, Copy)]
pub(crate) struct Group {
    pub(crate) items: usize,
    /// The most items in one leaf.
    pub(crate) leaf_capacity: usize,
}

impl Header {
    /// The nodes of a structure of motion records get room for this many times their bound.
    const MOTION_ALLOWANCE: u32 = 4;

    fn new(kind: Kind, usage: Usage, primitives: u32, records: usize, data_bytes: u64) -> Self {
        Self {
            kind: kind as u32,
            usage: usage.bits(),
            primitives,
            records: records as u32,
            data_bytes,
            levels: 1,
            paths: 1,
            timeline: Timeline::STILL,
            ..Self::zeroed()
        }
    }

    pub(crate) fn of_primitives(
        usage: Usage,
        counts: [u32; 3],
        geometries: usize,
        data_bytes: u64,
        timeline: Timeline,
    ) -> Self {
        Self {
            counts,
            timeline,
            ..Self::new(Kind::Primitives, usage, counts.iter().sum(), geometries, data_bytes)
        }
    }

    /// With motion records, the data section holds a track for each instance, and then the `transforms`.
    pub(crate) fn of_instances(usage: Usage, count: usize, transforms: Option<usize>) -> Self {
        let mut header = Self::new(Kind::Instances, usage, count as u32, count, 0);
        if let Some(transforms) = transforms {
            header.data_bytes = header.track_bytes() + transforms as u64 * size_of::<Keyframe>() as u64;
            header.timeline.keyframes = Self::MOTION_ALLOWANCE;
        }
        header
    }

    /// The bytes of tracks in an instance structure that has any.
    pub(crate) fn track_bytes(&self) -> u64 {
        u64::from(self.primitives) * size_of::<Track>() as u64
    }

    /// The motion transforms of an instance structure.
    pub(crate) fn transform_count(&self) -> u64 {
        self.data_bytes.saturating_sub(self.track_bytes()) / size_of::<Keyframe>() as u64
    }

    pub(crate) fn kind(&self) -> Kind {
        if self.kind == Kind::Instances as u32 { Kind::Instances } else { Kind::Primitives }
    }

    pub(crate) fn usage(&self) -> Usage {
        Usage::from_bits_retain(self.usage)
    }

    #[inline(always)]
    pub(crate) fn keyframes(&self) -> usize {
        self.timeline.keyframes as usize
    }

    #[inline(always)]
    pub(crate) fn holds(&self, kind: PrimitiveKind) -> bool {
        self.counts[kind.slot()] > 0
    }

    /// Whether it holds nothing but triangles or instances, and they stand still.
    pub(crate) fn is_plain(&self) -> bool {
        let has_shapes = self.holds(PrimitiveKind::BoundingBox) || self.holds(PrimitiveKind::Curve);
        !has_shapes && !self.timeline.moves() && self.moving_instances == 0
    }

    /// Whether inactive primitives have a place in a leaf, because a refit or a keyframe may tell them apart.
    pub(crate) fn keeps_inactive(&self) -> bool {
        self.usage().contains(Usage::REFIT) || (self.kind() == Kind::Primitives && self.timeline.moves())
    }

    /// The groups of this many pairs, boxes and segments.
    pub(crate) fn groups([pairs, boxes, segments]: [usize; 3]) -> [Group; 3] {
        [(pairs, PAIRS_PER_LEAF), (boxes, 1), (segments, CURVES_PER_LEAF)]
            .map(|(items, leaf_capacity)| Group { items, leaf_capacity })
    }

    /// The bytes of one item in one keyframe. All get the room of the largest kind.
    pub(crate) fn slot_bytes(&self) -> usize {
        match self.kind() {
            Kind::Instances => size_of::<InstanceLeaf>(),
            Kind::Primitives if self.holds(PrimitiveKind::Curve) => CurveLeaf::BYTES_PER_CURVE,
            Kind::Primitives if self.holds(PrimitiveKind::Triangle) => PairLeaf::bytes_per_pair(self.usage()),
            Kind::Primitives => size_of::<BoxLeaf>(),
        }
    }

    /// The times that each leaf is stored.
    pub(crate) fn leaf_keyframes(&self) -> usize {
        if self.kind() == Kind::Primitives { self.keyframes() } else { 1 }
    }

    /// No plane of any box is farther than this from zero, and it is at least 2^-6.
    pub(crate) fn magnitude(&self) -> f32 {
        let finite = self.bounds.as_flattened().iter().filter(|plane| plane.is_finite());
        finite.fold(power_of_two(-6), |most, plane| most.max(plane.abs()))
    }

    /// The start and the end of each section. No counts can overflow these.
    pub(super) fn extents(&self) -> [[u128; 2]; 4] {
        let record_bytes = match self.kind() {
            Kind::Primitives => size_of::<GeometryRecord>(),
            Kind::Instances => size_of::<InstanceRecord>(),
        };
        let section = |start: u128, count: u32, copies: usize, bytes: usize| {
            [start, start + u128::from(count) * copies as u128 * bytes as u128]
        };
        let nodes = section(size_of::<Self>() as u128, self.nodes, self.keyframes(), size_of::<Node>());
        let first_leaf = nodes[1].next_multiple_of(ALIGNMENT as u128);
        let leaves = section(first_leaf, self.items, self.leaf_keyframes(), self.slot_bytes());
        let table = section(leaves[1] + OVERRUN as u128, self.records, 1, record_bytes);
        [nodes, leaves, table, [table[1], table[1] + u128::from(self.data_bytes)]]
    }

    /// The length of the block.
    pub(crate) fn bytes(&self) -> u128 {
        self.extents()[3][1]
    }

    /// The block must fit in memory.
    pub(crate) fn sections(&self) -> Sections {
        let [nodes, leaves, table, data] = self.extents().map(|[start, end]| start as usize..end as usize);
        Sections { nodes, leaves, table, data }
    }
}
