//! What the usage hints come to, and how the work is shared out.

use crate::descriptor::Usage;
use crate::parallel;

/// Fewer references than this are not worth handing to another thread.
pub(crate) const PARALLEL_ITEMS: usize = 2048;

/// Whether to offer one of two subtrees with these many references to another thread.
pub(super) fn is_worth_forking([left, right]: [usize; 2]) -> bool {
    left.min(right) > PARALLEL_ITEMS / 16 && parallel::can_fork()
}

/// The references in those of a large fork's two subtrees that are not large. A pass over the tree counts its
/// progress by these, which comes to each reference once.
pub(super) fn small_items(counts: [usize; 2]) -> usize {
    counts.into_iter().filter(|&count| count <= PARALLEL_ITEMS).sum()
}

/// Where to split.
#[derive(Clone, Copy)]
pub(super) enum Rule {
    /// Where the surface area heuristic says.
    SurfaceArea,
    /// The same, but small sets are halved so that their leaves are full.
    FullLeaves,
    /// In the middle of the longest side. This gives the tree of a Morton order without its sort.
    Middle,
    /// Between two halves of equally many leaves.
    Median,
}

#[derive(Clone, Copy)]
pub(super) struct Plan {
    /// Two triangles pair if their box is at most this much larger than their own two together.
    pub(super) pair_growth: f32,
    /// Triangles look for partners across the whole mesh if more than this share is left alone.
    pub(super) tolerated_singles: f32,
    pub(super) rule: Rule,
    /// The share of the binary tree's subtrees that are tried in other places, the most of them, and how
    /// many times. One thread does this, and the gain is in the top of the tree.
    pub(super) reinserted: f32,
    pub(super) max_reinserted: usize,
    pub(super) reinsertion_passes: usize,
    /// What a node costs besides its area, in root areas.
    pub(super) node_price: f32,
}

impl Plan {
    const DEFAULT: Self = Self {
        pair_growth: 1.2,
        tolerated_singles: 0.12,
        rule: Rule::SurfaceArea,
        reinserted: 0.08,
        max_reinserted: 8192,
        reinsertion_passes: 2,
        node_price: 0.0,
    };

    /// A price that outweighs any area.
    const FEWEST_NODES: f32 = 1024.0;

    /// The tree that [`Header::max_nodes`](crate::layout::Header::max_nodes) always has room for.
    pub(super) const FALLBACK: Self =
        Self { rule: Rule::Median, reinsertion_passes: 0, node_price: Self::FEWEST_NODES, ..Self::DEFAULT };

    pub(super) fn new(usage: Usage) -> Self {
        let mut plan = Self::DEFAULT;
        if usage.contains(Usage::MINIMIZE_MEMORY) {
            plan = Self {
                pair_growth: 4.0,
                tolerated_singles: 0.01,
                rule: Rule::FullLeaves,
                node_price: 0.01,
                ..plan
            };
        }
        if usage.contains(Usage::PREFER_FAST_BUILD) {
            plan = Self {
                tolerated_singles: 0.6,
                rule: Rule::Middle,
                reinserted: 0.002,
                reinsertion_passes: 1,
                ..plan
            };
        }
        if usage.contains(Usage::PREFER_FAST_INTERSECTION) {
            plan = Self { reinserted: 0.5, max_reinserted: 1 << 17, reinsertion_passes: 3, ..plan };
        }
        plan
    }
}
