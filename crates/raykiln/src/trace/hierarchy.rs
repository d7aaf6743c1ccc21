//! A hierarchy of built structures, as traversal reads it: without locks, counts or checks.

use std::sync::OnceLock;

use super::intersect::ray_user_box::CONE_DRIFT;
use super::segment_index::SegmentEntry;
use super::settings::Facing;
use crate::descriptor::{InstanceOptions, PrimitiveKind, PrimitiveKinds};
use crate::layout::{
    Block, Child, CurveLeaf, CurveShape, GeometryRecord, InstanceLeaf, InstanceRecord, Node, StoredShear,
    StructureKind,
};
use crate::math::Timeline;
use crate::math::bezier::Points;
use crate::math::transform::Transform;
use crate::solid::SolidCache;

/// One structure in its role as the root or as a child of another.
#[derive(Clone, Copy)]
pub(crate) struct StructureView<'a> {
    pub(crate) block: Block<'a>,
    pub(crate) solid: &'a SolidCache,
    /// Its position among the hierarchy's structures.
    pub(crate) number: u32,
    /// Where its own children start among the hierarchy's structures.
    first_child: u32,
    /// Copied from the header, which a ray then need not touch.
    pub(crate) kind: StructureKind,
    pub(crate) magnitude: f32,
    /// Whether it holds only [plain kinds](Self::PLAIN_KINDS), and they stand still.
    pub(crate) is_plain: bool,
    pub(crate) drift: f32,
    pub(crate) shear: StoredShear,
    pub(crate) has_skewed_instances: bool,
    /// Whether all its children are primitive structures, so that each instance is one path.
    pub(crate) is_flat: bool,
    pub(crate) has_one_geometry: bool,
    has_moving_instances: bool,
    pub(crate) kinds: PrimitiveKinds,
    /// `None` if it differs among the geometries.
    pub(crate) is_opaque: Option<bool>,
    pub(crate) timeline: Timeline,
    pub(crate) slot_bytes: usize,
    /// The table of its kind, found once because that takes longer than a step of a ray. The other is empty.
    pub(crate) geometries: &'a [GeometryRecord],
    records: &'a [InstanceRecord],
}

impl<'a> StructureView<'a> {
    /// The kinds whose tests err only along the ray, and so need no cone.
    pub(crate) const PLAIN_KINDS: PrimitiveKinds =
        PrimitiveKinds::TRIANGLES.union(PrimitiveKinds::BOUNDING_BOXES);

    pub(crate) fn new(block: Block<'a>, solid: &'a SolidCache, number: usize, first_child: usize) -> Self {
        let header = block.header();
        let (kind, magnitude, is_flat) = (header.kind(), header.magnitude(), header.levels <= 2);
        let kinds: PrimitiveKinds =
            PrimitiveKind::ALL.into_iter().filter(|&kind| header.holds(kind)).map(Into::into).collect();
        let has_boxes = kind == StructureKind::Primitives && kinds.contains(PrimitiveKinds::BOUNDING_BOXES);
        let is_plain = kind == StructureKind::Primitives
            && Self::PLAIN_KINDS.contains(kinds)
            && !header.timeline.moves();
        Self {
            block,
            solid,
            number: number as u32,
            first_child: first_child as u32,
            kind,
            magnitude,
            is_plain,
            drift: if has_boxes { header.drift.max(CONE_DRIFT) } else { header.drift },
            shear: header.shear,
            is_flat,
            has_skewed_instances: header.skewed().is_some(),
            has_one_geometry: header.records == 1,
            has_moving_instances: header.moving_instances > 0,
            kinds,
            is_opaque: [0, header.records]
                .contains(&header.opaque_geometries)
                .then_some(header.opaque_geometries > 0),
            timeline: header.timeline,
            slot_bytes: header.slot_bytes(),
            geometries: if kind == StructureKind::Primitives { block.table() } else { &[] },
            records: if kind == StructureKind::Instances { block.table() } else { &[] },
        }
    }

    /// The address of a node or a leaf.
    #[inline(always)]
    pub(crate) fn address(&self, child: Child) -> *const u8 {
        self.block.0.as_ptr().wrapping_add(child.offset())
    }

    /// An address in the first bytes of a node or a leaf.
    #[inline(always)]
    pub(crate) fn near(&self, child: Child) -> *const u8 {
        self.block.0.as_ptr().wrapping_add(child.0 as usize)
    }

    /// # Safety
    /// `child` is this structure's root, or a node that one of its nodes names, at one of its keyframes.
    #[inline(always)]
    pub(crate) unsafe fn node(&self, child: Child) -> &'a Node {
        debug_assert!(child.is_node() && self.block.header().sections().nodes.contains(&child.offset()));
        // SAFETY: in a valid block, such a word is the offset of an aligned node.
        unsafe { &*self.near(child).cast() }
    }

    /// # Safety
    /// `child` is an instance that one of this structure's nodes names.
    #[inline(always)]
    pub(crate) unsafe fn instance(&self, child: Child) -> &'a InstanceLeaf {
        debug_assert!(child.is_single() && self.block.header().sections().leaves.contains(&child.offset()));
        // SAFETY: in a valid block, such a word holds the offset of an aligned instance leaf.
        unsafe { &*self.address(child).cast() }
    }

    /// The leaf of an instance as it is at `time`; `None` if it has vanished or is singular then.
    #[inline(always)]
    pub(crate) fn posed<'l>(
        &self,
        leaf: &'l InstanceLeaf,
        time: f32,
        room: &'l mut Option<InstanceLeaf>,
    ) -> Option<&'l InstanceLeaf> {
        if !leaf.options.contains(InstanceLeaf::MOVING) {
            return Some(leaf);
        }
        *room = self.pose(leaf, time);
        room.as_ref()
    }

    #[inline(never)]
    fn pose(&self, leaf: &InstanceLeaf, time: f32) -> Option<InstanceLeaf> {
        let mut posed = *leaf;
        posed.set_transform(&self.transform(leaf.instance, time)?).map(|_| posed)
    }

    /// The transform of an instance at `time`; `None` if it has vanished.
    pub(crate) fn transform(&self, instance: u32, time: f32) -> Option<Transform> {
        let (tracks, keyframes) = self.block.motion();
        let Some(track) = tracks.get(instance as usize).filter(|track| track.timeline.moves()) else {
            return Some(self.records()[instance as usize].transform);
        };
        (!track.timeline.hides(time))
            .then(|| track.transform_at(time.into(), |number| keyframes[number]).rounded())
    }

    /// The Bézier points and radii at `time`, and the shape, of the segment in one lane of a leaf of curves.
    pub(crate) fn segment(&self, leaf: Child, lane: usize, time: f32) -> (Points, CurveShape) {
        let (blend, count) = (self.timeline.blend(time), CurveLeaf::count(self.block.leaf(leaf, 0)));
        let [near, other] = [blend.near, blend.other]
            .map(|at| CurveLeaf::segments(self.block.leaf(leaf, at), count)[lane].points);
        let points = std::array::from_fn(|point| blend.points(near[point], other[point]));
        (points, CurveLeaf::shapes(self.block.leaf(leaf, 0), count)[lane])
    }

    /// The number of the first path through an instance.
    #[inline(always)]
    pub(crate) fn first_path(&self, instance: u32) -> u64 {
        if self.is_flat { instance.into() } else { self.records()[instance as usize].first_path }
    }

    /// The instance that `path` goes through.
    #[inline]
    pub(crate) fn instance_on(&self, path: u64) -> usize {
        if self.is_flat {
            path as usize
        } else {
            self.records().partition_point(|record| record.first_path <= path) - 1
        }
    }

    #[inline(always)]
    pub(crate) fn records(&self) -> &'a [InstanceRecord] {
        self.records
    }
}

/// The root comes first. The children of each structure lie in one run.
pub(crate) struct Hierarchy<'a> {
    structures: Vec<StructureView<'a>>,
    /// Whether it holds nothing but triangles and instances, and they stand still.
    pub(crate) is_static_triangles: bool,
    pub(crate) moves: bool,
    /// Those of all its structures.
    pub(crate) kinds: PrimitiveKinds,
    /// The structures that move, and those that hold each kind.
    moving: isize,
    holding: [isize; PrimitiveKind::COUNT],
    /// For each structure, the [segments](Hierarchy::segments) that have been asked for.
    segments: OnceLock<Vec<OnceLock<Vec<SegmentEntry>>>>,
}

impl<'a> Hierarchy<'a> {
    /// # Safety
    /// Whenever it is used, every block must be one that the validator would accept, and no structure may be below
    /// itself or more than `MAX_LEVELS` deep.
    pub(crate) unsafe fn new(structures: Vec<StructureView<'a>>) -> Self {
        let (kinds, holding, segments) =
            (PrimitiveKinds::empty(), [0; PrimitiveKind::COUNT], OnceLock::new());
        let mut hierarchy =
            Self { structures, is_static_triangles: true, moves: false, kinds, moving: 0, holding, segments };
        (0..hierarchy.structures.len()).for_each(|number| hierarchy.count(number, 1));
        hierarchy
    }

    /// Gives one structure another block, which has the same children. The earlier one is not read.
    ///
    /// # Safety
    /// As for [`Hierarchy::new`].
    pub(crate) unsafe fn replace(&mut self, number: usize, block: Block<'a>, solid: &'a SolidCache) {
        self.count(number, -1);
        self.structures[number] =
            StructureView::new(block, solid, number, self.structures[number].first_child as usize);
        self.count(number, 1);
        if let Some(segments) = self.segments.get_mut() {
            segments[number] = OnceLock::new();
        }
    }

    fn count(&mut self, number: usize, step: isize) {
        let StructureView { kinds, timeline, has_moving_instances, .. } = self.structures[number];
        self.moving += step * isize::from(timeline.moves() || has_moving_instances);
        for kind in PrimitiveKind::ALL {
            self.holding[kind.index()] += step * isize::from(kinds.contains(kind.into()));
            self.kinds.set(kind.into(), self.holding[kind.index()] > 0);
        }
        self.moves = self.moving > 0;
        self.is_static_triangles = !self.moves && PrimitiveKinds::TRIANGLES.contains(self.kinds);
    }

    #[inline(always)]
    pub(crate) fn root(&self) -> &StructureView<'a> {
        &self.structures[0]
    }

    #[inline(always)]
    pub(crate) fn structure(&self, number: u32) -> &StructureView<'a> {
        &self.structures[number as usize]
    }

    /// Where each segment of a structure is, in the order of their ids. This is found when it is first asked for.
    pub(crate) fn segments(&self, structure: &StructureView) -> &[SegmentEntry] {
        let all = self.segments.get_or_init(|| self.structures.iter().map(|_| OnceLock::new()).collect());
        all[structure.number as usize].get_or_init(|| SegmentEntry::all(structure.block))
    }

    #[inline(always)]
    pub(crate) fn child(&self, parent: &StructureView, child: u32) -> &StructureView<'a> {
        self.structure(parent.first_child + child)
    }
}

/// Where in the hierarchy a ray is.
#[derive(Clone, Copy)]
pub(crate) struct InstanceContext<'a> {
    pub(crate) hierarchy: &'a Hierarchy<'a>,
    pub(crate) structure: &'a StructureView<'a>,
    /// The first path that leads through here.
    pub(crate) path: u64,
    /// The tracer's settings, and what the innermost instance makes of them.
    settings: Facing,
    pub(crate) facing: Facing,
    /// Those of the innermost instance.
    pub(crate) options: InstanceOptions,
}

impl<'a> InstanceContext<'a> {
    #[inline(always)]
    pub(crate) fn top(hierarchy: &'a Hierarchy<'a>, settings: Facing) -> Self {
        Self {
            hierarchy,
            structure: hierarchy.root(),
            path: 0,
            settings,
            facing: settings,
            options: InstanceOptions::empty(),
        }
    }

    /// The context inside one of this structure's instances; `None` if `mask` keeps a ray out.
    #[inline(always)]
    pub(crate) fn enter(&self, instance: &InstanceLeaf, mask: u32) -> Option<Self> {
        if instance.mask & mask == 0 {
            return None;
        }
        Some(Self {
            structure: self.hierarchy.child(self.structure, instance.child),
            path: self.path + self.structure.first_path(instance.instance),
            facing: self.settings.within(instance.options),
            options: instance.options,
            ..*self
        })
    }
}
