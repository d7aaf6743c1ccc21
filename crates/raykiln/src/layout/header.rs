//! The first bytes of a block: its counts and its summary.

use bytemuck::{Pod, Zeroable};

use super::leaves::InstanceLeaf;
use super::shear::StoredShear;
use crate::descriptor::{PrimitiveKind, Usage};
use crate::math::{Keyframe, Timeline, Track, power_of_two};

/// What the leaves of a structure hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StructureKind {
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
    /// The pairs of triangles, the other primitives or the instances in all the leaves.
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
    /// and curves, in paddings of the way that it has come, summed over the axes.
    pub(crate) drift: f32,
    /// The instances that have more than one keyframe.
    pub(crate) moving_instances: u32,
    /// The different instance paths from here to a primitive structure; 1 for a primitive structure.
    pub(crate) paths: u64,
    pub(crate) data_bytes: u64,
    /// The keyframes of the nodes. In a primitive structure they are also those of the leaves. In an
    /// instance structure they span all the motion in it, and the builder chooses their number.
    pub(crate) timeline: Timeline,
    /// The primitives of each of [`PrimitiveKind::ALL`] start here, and go on in `later_counts`. An instance structure has
    /// the corners of its [`Skewed`] instances in the first three words of each.
    first_counts: [u32; 3],
    pub(crate) opaque_geometries: u32,
    later_counts: [u32; 5],
    /// That of the [`Skewed`] instances, or 0 without any.
    pub(crate) skewed_drift: f32,
    /// The space of the nodes' boxes. Only a structure of nothing but curves has one of its own.
    pub(crate) shear: StoredShear,
    /// Zeros. Unused child slots name these as a leaf, which no ray can hit.
    pub(super) empty_leaf: [u32; 24],
}

// Saved files fix these places.
const _: () = assert!(size_of::<Header>() == 256 && std::mem::offset_of!(Header, opaque_geometries) == 124);
const _: () = assert!(PrimitiveKind::COUNT <= 8, "the header has no room for the count of this kind");

/// The instances that magnify rounding beyond their structure's drift, all together.
#[derive(Clone, Copy)]
pub(crate) struct Skewed {
    /// What a ray needs that may meet one.
    pub(crate) drift: f32,
    /// The low and the high corner of their boxes, at all times.
    pub(crate) bounds: [[f32; 3]; 2],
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

    fn new(kind: StructureKind, usage: Usage, primitives: u32, records: usize, data_bytes: u64) -> Self {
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
        counts: [u32; PrimitiveKind::COUNT],
        geometries: usize,
        data_bytes: u64,
        timeline: Timeline,
    ) -> Self {
        let mut all = [0; 8];
        all[..counts.len()].copy_from_slice(&counts);
        let [triangles, boxes, curves, later_counts @ ..] = all;
        Self {
            first_counts: [triangles, boxes, curves],
            later_counts,
            timeline,
            ..Self::new(StructureKind::Primitives, usage, counts.iter().sum(), geometries, data_bytes)
        }
    }

    /// With motion records, the data section holds a track for each instance, and then the `transforms`.
    pub(crate) fn of_instances(usage: Usage, count: usize, transforms: Option<usize>) -> Self {
        let mut header = Self::new(StructureKind::Instances, usage, count as u32, count, 0);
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

    pub(crate) fn kind(&self) -> StructureKind {
        if self.kind == StructureKind::Instances as u32 {
            StructureKind::Instances
        } else {
            StructureKind::Primitives
        }
    }

    pub(crate) fn usage(&self) -> Usage {
        Usage::from_bits_retain(self.usage)
    }

    #[inline(always)]
    pub(crate) fn keyframes(&self) -> usize {
        self.timeline.keyframes as usize
    }

    /// The primitives of one kind.
    #[inline(always)]
    pub(crate) fn count(&self, kind: PrimitiveKind) -> u32 {
        match kind.index().checked_sub(self.first_counts.len()) {
            _ if self.kind() == StructureKind::Instances => 0,
            Some(later) => self.later_counts[later],
            None => self.first_counts[kind.index()],
        }
    }

    pub(crate) fn skewed(&self) -> Option<Skewed> {
        let [x, y, z, ..] = self.later_counts;
        let bounds = bytemuck::cast([self.first_counts, [x, y, z]]);
        (self.skewed_drift > 0.0).then_some(Skewed { drift: self.skewed_drift, bounds })
    }

    /// Only for an instance structure.
    pub(crate) fn set_skewed(&mut self, skewed: Option<Skewed>) {
        let Skewed { drift, bounds } = skewed.unwrap_or(Skewed { drift: 0.0, bounds: Zeroable::zeroed() });
        let [low, [x, y, z]]: [[u32; 3]; 2] = bytemuck::cast(bounds);
        (self.skewed_drift, self.first_counts, self.later_counts) = (drift, low, [x, y, z, 0, 0]);
    }

    pub(super) fn counts(&self) -> [u32; PrimitiveKind::COUNT] {
        PrimitiveKind::ALL.map(|kind| self.count(kind))
    }

    #[inline(always)]
    pub(crate) fn holds(&self, kind: PrimitiveKind) -> bool {
        self.count(kind) > 0
    }

    /// Whether it holds nothing but triangles or instances, and they stand still.
    pub(crate) fn is_static_triangles(&self) -> bool {
        let has_shapes =
            PrimitiveKind::ALL.into_iter().any(|kind| kind != PrimitiveKind::Triangle && self.holds(kind));
        !has_shapes && !self.timeline.moves() && self.moving_instances == 0
    }

    /// Whether inactive primitives have a place in a leaf, because a refit or a keyframe may tell them apart.
    pub(crate) fn keeps_inactive(&self) -> bool {
        self.usage().contains(Usage::REFIT)
            || (self.kind() == StructureKind::Primitives && self.timeline.moves())
    }

    /// The groups of this many items of each kind.
    pub(crate) fn groups(items: [usize; PrimitiveKind::COUNT]) -> [Group; PrimitiveKind::COUNT] {
        PrimitiveKind::ALL
            .map(|kind| Group { items: items[kind.index()], leaf_capacity: kind.facts().leaf_capacity })
    }

    /// The bytes of one item in one keyframe. All get the room of the largest kind.
    pub(crate) fn slot_bytes(&self) -> usize {
        match self.kind() {
            StructureKind::Instances => size_of::<InstanceLeaf>(),
            StructureKind::Primitives => {
                let is_refittable = usize::from(self.usage().contains(Usage::REFIT));
                let bytes =
                    |kind: PrimitiveKind| kind.facts().item_bytes + is_refittable * kind.facts().refit_bytes;
                let held = PrimitiveKind::ALL.into_iter().filter(|&kind| self.holds(kind));
                // A structure that holds nothing has the slots of boxes.
                held.map(bytes).max().unwrap_or(bytes(PrimitiveKind::BoundingBox))
            }
        }
    }

    pub(crate) fn holds_only(&self, kind: PrimitiveKind) -> bool {
        PrimitiveKind::ALL.into_iter().all(|other| self.holds(other) == (other == kind))
    }

    /// A box around all those of the root as they are stored.
    pub(super) fn stored_bounds(&self) -> [[f32; 3]; 2] {
        if self.shear == StoredShear::NONE {
            self.bounds
        } else {
            [[-self.magnitude(); 3], [self.magnitude(); 3]]
        }
    }

    /// The times that each leaf is stored.
    pub(crate) fn leaf_keyframes(&self) -> usize {
        if self.kind() == StructureKind::Primitives { self.keyframes() } else { 1 }
    }

    /// No plane of any box is farther than this from zero, and it is at least 2^-6.
    pub(crate) fn magnitude(&self) -> f32 {
        let finite = self.bounds.as_flattened().iter().filter(|plane| plane.is_finite());
        finite.fold(power_of_two(-6), |most, plane| most.max(plane.abs()))
    }
}
