//! Grows the binary tree by splitting the references again and again.

use super::PARALLEL_ITEMS;
use super::binning::cheapest_plane;
use super::partition::{Plane, centres, must_halve, split};
use super::tree::{Notes, Subtree, Tree};
use crate::leaf::Reference;
use crate::math::Bounds;
use crate::parallel;
use crate::simd::Simd;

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

/// The most references that [`Rule::FullLeaves`] halves.
const SMALL_SET: usize = 64;

/// So few instances are split in the middle: binning them costs far more than it gains.
const TINY_SET: usize = 4;

pub(super) fn grow<S: Simd>(
    simd: S,
    tree: &mut Tree,
    references: &mut [Reference],
    rule: Rule,
    leaf_capacity: usize,
) {
    let mut free = Forks { forks: &mut tree.forks[1..], notes: &mut tree.notes[1..], first: 1 };
    let task = Task { centres: centres(simd, references), references, first: 0, place: Tree::ROOT, depth: 0 };
    let mut root = bytemuck::Zeroable::zeroed();
    let grower = Grower { simd, rule, leaf_capacity };
    simd.run(
        #[inline(always)]
        || grower.subtree(task, &mut free, &mut root),
    );
    tree.forks[0][0] = root;
}

/// Unused forks, and the number of the first.
struct Forks<'a> {
    forks: &'a mut [[Subtree; 2]],
    notes: &'a mut [Notes],
    first: usize,
}

impl Forks<'_> {
    #[inline(always)]
    fn take(&mut self, count: usize) -> Self {
        let (forks, notes, first);
        (forks, self.forks) = std::mem::take(&mut self.forks).split_at_mut(count);
        (notes, self.notes) = std::mem::take(&mut self.notes).split_at_mut(count);
        (first, self.first) = (self.first, self.first + count);
        Self { forks, notes, first }
    }
}

/// A subtree to be grown.
struct Task<'a, S: Simd> {
    references: &'a mut [Reference],
    centres: Bounds<S>,
    /// The position of `references` among all.
    first: usize,
    place: usize,
    depth: usize,
}

struct Grower<S> {
    simd: S,
    rule: Rule,
    leaf_capacity: usize,
}

impl<S: Simd> Grower<S> {
    /// Writes the subtree to `out`, and returns its height.
    #[inline(always)]
    fn subtree(&self, task: Task<S>, free: &mut Forks, out: &mut Subtree) -> u32 {
        if task.references.len() > self.leaf_capacity {
            return self.fork(task, free, out);
        }
        let mut bounds = Bounds::empty(self.simd);
        for reference in task.references.iter() {
            bounds = bounds.union(reference.bounds(self.simd));
        }
        *out = Subtree::leaf(self.simd, bounds, task.first, task.references.len());
        0
    }

    fn fork(&self, task: Task<S>, free: &mut Forks, out: &mut Subtree) -> u32 {
        let simd = self.simd;
        simd.run(
            #[inline(always)]
            || {
                let Task { references, centres, first, place, depth } = task;
                let total = references.len();
                let plane = match self.rule {
                    _ if must_halve(total, depth) => None,
                    Rule::Median => None,
                    Rule::FullLeaves if total <= SMALL_SET => None,
                    Rule::Middle => Some(Plane::middle(centres)),
                    _ if total <= TINY_SET => Some(Plane::middle(centres)),
                    Rule::SurfaceArea | Rule::FullLeaves => {
                        cheapest_plane(simd, references, centres, self.leaf_capacity)
                    }
                };
                let (count, centres) = split(simd, references, centres, plane, self.leaf_capacity);

                let own = free.take(1);
                let (left, right) = references.split_at_mut(count);
                let left = Task {
                    references: left,
                    centres: centres[0],
                    first,
                    place: 2 * own.first,
                    depth: depth + 1,
                };
                let right = Task {
                    references: right,
                    centres: centres[1],
                    first: first + count,
                    place: left.place + 1,
                    depth: depth + 1,
                };
                let [left_out, right_out] = &mut own.forks[0];
                let heights = if total > PARALLEL_ITEMS {
                    // Each side gets the forks that it can need at worst, whichever thread runs it.
                    let (mut left_free, mut right_free) =
                        (free.take(count - 1), free.take(total - count - 1));
                    parallel::join(
                        || self.subtree(left, &mut left_free, left_out),
                        || self.subtree(right, &mut right_free, right_out),
                    )
                } else {
                    (self.subtree(left, free, left_out), self.subtree(right, free, right_out))
                };
                let height = 1 + heights.0.max(heights.1);
                own.notes[0] = [place as u32, height];
                *out = Subtree::joining(simd, own.first, &own.forks[0]);
                height
            },
        )
    }
}
