//! What a command and a structure tell about themselves.

use super::cell::Contents;
use crate::descriptor::{PrimitiveKind, Usage};
use crate::layout::{Header, StructureKind};

/// The outcome of a build or a refit.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// What can never be hit: primitives with a coordinate that is NaN or beyond ±2^60, and instances
    /// whose transform is singular, shrinks by more than 2^64, is not finite, or takes their child
    /// beyond ±2^61.
    pub inactive: usize,
    /// The structure's [cost](Statistics::cost) over its cost when it was built. At 1 it traces as it
    /// did then; from about 1.5, building again usually pays.
    pub degradation: f32,
    /// The instances whose mask has bits, but none of the low eight. Without [`Usage::EXTENDED_LIMITS`] only
    /// those eight count, so no ray can hit such an instance; with it, this is 0. A mask of 0 is not counted.
    pub masked_out: usize,
}

impl Report {
    pub(super) fn new(contents: &Contents) -> Self {
        let header = contents.block().header();
        let has_wide_masks = header.usage().contains(Usage::EXTENDED_LIMITS);
        Self {
            inactive: header.inactive as usize,
            degradation: header.cost / header.built_cost,
            masked_out: if has_wide_masks { 0 } else { contents.children.high_masks },
        }
    }
}

/// The size and the shape of one structure.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Statistics {
    /// The bytes in use, which is the compacted size.
    pub bytes: usize,
    /// The primitives or the instances, inactive ones included.
    pub primitives: usize,
    /// The triangles among those.
    pub triangles: usize,
    /// The spheres among those.
    pub spheres: usize,
    /// The geometries of a primitive structure; 0 for an instance structure.
    pub geometries: usize,
    /// Whether its primitives, its instances or its nodes have several keyframes.
    pub moves: bool,
    /// See [`Report::inactive`].
    pub inactive: usize,
    /// The nodes, of up to eight boxes each.
    pub nodes: usize,
    /// The leaves, of up to eight triangles, segments or spheres, or one box or instance each.
    pub leaves: usize,
    /// The nodes on the longest path from the root.
    pub depth: usize,
    /// The structures on the longest path down to primitives: 1 for a primitive structure.
    pub levels: usize,
    /// The nodes and leaves that a random line through the bounds meets on average.
    pub cost: f32,
    /// The low and the high corner of a box that is a little larger than everything active at any time,
    /// if anything is.
    pub bounds: Option<[[f32; 3]; 2]>,
}

impl Statistics {
    pub(super) fn new(header: &Header) -> Self {
        let [low, high] = header.bounds;
        Self {
            bytes: header.bytes() as usize,
            primitives: header.primitives as usize,
            triangles: header.count(PrimitiveKind::Triangle) as usize,
            spheres: header.count(PrimitiveKind::Sphere) as usize,
            geometries: if header.kind() == StructureKind::Primitives { header.records as usize } else { 0 },
            moves: header.timeline.moves() || header.moving_instances > 0,
            inactive: header.inactive as usize,
            nodes: header.nodes as usize,
            leaves: header.leaves as usize,
            depth: header.depth as usize,
            levels: header.levels as usize,
            cost: header.cost,
            bounds: (header.inactive < header.primitives && low[0] <= high[0]).then_some(header.bounds),
        }
    }
}
