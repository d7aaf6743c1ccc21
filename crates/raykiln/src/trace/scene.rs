//! A hierarchy of built structures, as traversal reads it: without locks, counts or checks.

use super::ray::Facing;
use crate::layout::{Block, Child, InstanceLeaf, InstanceRecord, Kind, Node};

/// One structure in its role as the root or as a child of another.
#[derive(Clone, Copy)]
pub(crate) struct Level<'a> {
    pub(super) block: Block<'a>,
    /// Its position among the scene's levels.
    pub(super) number: u32,
    /// Where its own children start among the scene's levels.
    first_child: u32,
    /// Copied from the header, which a ray then need not touch.
    pub(super) kind: Kind,
    pub(super) magnitude: f32,
    pub(super) drift: f32,
    /// Whether all its children are primitive structures, so that each instance is one path.
    pub(super) is_flat: bool,
    pub(super) has_one_geometry: bool,
}

impl<'a> Level<'a> {
    pub(crate) fn new(block: Block<'a>, number: usize, first_child: usize) -> Self {
        let header = block.header();
        let (kind, magnitude, drift, is_flat) =
            (header.kind(), header.magnitude(), header.drift, header.levels <= 2);
        Self {
            block,
            number: number as u32,
            first_child: first_child as u32,
            kind,
            magnitude,
            drift,
            is_flat,
            has_one_geometry: header.records == 1,
        }
    }

    /// The address of a node or a leaf.
    #[inline(always)]
    pub(super) fn address(&self, child: Child) -> *const u8 {
        self.block.0.as_ptr().wrapping_add(child.offset())
    }

    /// An address in the first bytes of a node or a leaf.
    #[inline(always)]
    pub(super) fn near(&self, child: Child) -> *const u8 {
        self.block.0.as_ptr().wrapping_add(child.0 as usize)
    }

    /// # Safety
    /// `child` is this level's root, or a node that one of its nodes names.
    #[inline(always)]
    pub(super) unsafe fn node(&self, child: Child) -> &'a Node {
        debug_assert!(child.is_node() && self.block.header().sections().nodes.contains(&child.offset()));
        // SAFETY: in a valid block, such a word is the offset of an aligned node.
        unsafe { &*self.near(child).cast() }
    }

    /// # Safety
    /// `child` is an instance that one of this level's nodes names.
    #[inline(always)]
    pub(super) unsafe fn instance(&self, child: Child) -> &'a InstanceLeaf {
        debug_assert!(child.is_instance() && self.block.header().sections().leaves.contains(&child.offset()));
        // SAFETY: in a valid block, such a word holds the offset of an aligned instance leaf.
        unsafe { &*self.address(child).cast() }
    }

    /// The number of the first path through an instance.
    #[inline(always)]
    pub(super) fn first_path(&self, instance: u32) -> u64 {
        if self.is_flat { instance.into() } else { self.records()[instance as usize].first_path }
    }

    /// The instance that `path` goes through.
    pub(super) fn instance_on(&self, path: u64) -> usize {
        if self.is_flat {
            path as usize
        } else {
            self.records().partition_point(|record| record.first_path <= path) - 1
        }
    }

    pub(super) fn records(&self) -> &'a [InstanceRecord] {
        self.block.table()
    }
}

/// The root level comes first. The children of each structure lie in one run.
pub(crate) struct Scene<'a> {
    levels: Vec<Level<'a>>,
}

impl<'a> Scene<'a> {
    /// # Safety
    /// Every block must be one that the validator would accept, and no level may be below itself or
    /// more than `MAX_LEVELS` deep.
    pub(crate) unsafe fn new(levels: Vec<Level<'a>>) -> Self {
        Self { levels }
    }

    #[inline(always)]
    pub(super) fn root(&self) -> &Level<'a> {
        &self.levels[0]
    }

    #[inline(always)]
    pub(super) fn level(&self, number: u32) -> &Level<'a> {
        &self.levels[number as usize]
    }

    #[inline(always)]
    pub(super) fn child(&self, parent: &Level, child: u32) -> &Level<'a> {
        self.level(parent.first_child + child)
    }
}

/// Where in the hierarchy a ray is.
#[derive(Clone, Copy)]
pub(crate) struct Place<'a> {
    pub(super) scene: &'a Scene<'a>,
    pub(super) level: &'a Level<'a>,
    /// The first path that leads through here.
    pub(super) path: u64,
    /// The tracer's settings, and what the innermost instance makes of them.
    pub(crate) settings: Facing,
    pub(super) facing: Facing,
}

impl<'a> Place<'a> {
    #[inline(always)]
    pub(crate) fn top(scene: &'a Scene<'a>, settings: Facing) -> Self {
        Self { scene, level: scene.root(), path: 0, settings, facing: settings }
    }

    /// The same top under other settings.
    pub(crate) fn with_settings(self, settings: Facing) -> Self {
        Self::top(self.scene, settings)
    }

    #[inline(always)]
    pub(super) fn inside(&self, instance: &InstanceLeaf) -> Self {
        Self {
            level: self.scene.child(self.level, instance.child),
            path: self.path + self.level.first_path(instance.instance),
            facing: self.settings.within(instance.options),
            ..*self
        }
    }
}
