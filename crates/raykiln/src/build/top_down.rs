//! Grows the binary tree by splitting the references again and again.

use super::binning::cheapest_plane;
use super::partition::{Plane, centres, must_halve, split};
use super::plan::{PARALLEL_ITEMS, Rule, is_worth_forking, small_items};
use super::progress::Progress;
use super::tree::{Notes, Subtree, Tree};
use crate::layout::Group;
use crate::leaf::Reference;
use crate::math::Bounds;
use crate::parallel;
use crate::simd::Simd;

/// The most references that [`Rule::FullLeaves`] halves.
const SMALL_SET: usize = 64;

/// So few instances are split in the middle: binning them costs far more than it gains.
const TINY_SET: usize = 4;

/// `references` holds each of the `groups` in turn.
pub(super) fn grow<S: Simd>(
    simd: S,
    tree: &mut Tree,
    (references, groups): (&mut [Reference], &[Group]),
    rule: Rule,
    max_depth: usize,
    progress: &Progress,
) {
    let mut free = Forks { forks: &mut tree.forks[1..], notes: &mut tree.notes[1..], first: 1 };
    let task = &mut PendingSubtree {
        centres: Bounds::empty(simd),
        references,
        first: 0,
        place: Tree::ROOT,
        depth: 0,
    };
    let mut root = bytemuck::Zeroable::zeroed();
    let grower = Grower { simd, rule, leaf_capacity: 1, max_depth, progress };
    grow_groups(&grower, groups, task, &mut free, &mut root);
    tree.forks[0][0] = root;
}

/// Gives each group a subtree of its own, so that no leaf mixes them. Reinsertion may mingle them later.
fn grow_groups<S: Simd>(
    grower: &Grower<S>,
    groups: &[Group],
    task: &mut PendingSubtree<S>,
    free: &mut Forks,
    out: &mut Subtree,
) -> u32 {
    let (Group { items, leaf_capacity }, others, simd) = (groups[0], &groups[1..], grower.simd);
    if items == task.references.len() {
        task.centres = centres(simd, task.references);
        return simd.run(
            #[inline(always)]
            || Grower { leaf_capacity, ..*grower }.subtree(task, free, out),
        );
    }
    if items == 0 {
        return grow_groups(grower, others, task, free, out);
    }
    let (own, place, centres) = (free.take(1), task.place, task.centres);
    let [left, right] = &mut task.divide(items, [centres; 2], own.first);
    let [left_out, right_out] = &mut own.forks[0];
    let heights = (
        grow_groups(grower, &groups[..1], left, free, left_out),
        grow_groups(grower, others, right, free, right_out),
    );
    own.close(simd, place, heights, out)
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

    /// Writes the subtree of this one fork, whose children have these heights, and returns its own.
    #[inline(always)]
    fn close<S: Simd>(self, simd: S, place: usize, heights: (u32, u32), out: &mut Subtree) -> u32 {
        let height = 1 + heights.0.max(heights.1);
        self.notes[0] = [place as u32, height];
        *out = Subtree::joining(simd, self.first, &self.forks[0]);
        height
    }
}

/// A subtree to be grown.
struct PendingSubtree<'a, S: Simd> {
    references: &'a mut [Reference],
    centres: Bounds<S>,
    /// The position of `references` among all.
    first: usize,
    place: usize,
    depth: usize,
}

impl<S: Simd> PendingSubtree<'_, S> {
    /// The tasks of the two children in `fork`, of which the left gets `count` references.
    #[inline(always)]
    fn divide(&mut self, count: usize, centres: [Bounds<S>; 2], fork: usize) -> [Self; 2] {
        let ((left, right), first, depth) =
            (std::mem::take(&mut self.references).split_at_mut(count), self.first, self.depth + 1);
        [
            PendingSubtree { references: left, centres: centres[0], first, place: 2 * fork, depth },
            PendingSubtree {
                references: right,
                centres: centres[1],
                first: first + count,
                place: 2 * fork + 1,
                depth,
            },
        ]
    }
}

struct Grower<'a, 'p, S> {
    simd: S,
    rule: Rule,
    leaf_capacity: usize,
    max_depth: usize,
    progress: &'a Progress<'p>,
}

impl<S: Simd> Grower<'_, '_, S> {
    /// Writes the subtree to `out`, and returns its height.
    #[inline(always)]
    fn subtree(&self, task: &mut PendingSubtree<S>, free: &mut Forks, out: &mut Subtree) -> u32 {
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

    fn fork(&self, task: &mut PendingSubtree<S>, free: &mut Forks, out: &mut Subtree) -> u32 {
        let simd = self.simd;
        simd.run(
            #[inline(always)]
            || {
                let PendingSubtree { centres, place, depth, .. } = *task;
                let references = &mut *task.references;
                let total = references.len();
                let plane = match self.rule {
                    _ if must_halve(total, depth, self.max_depth) => None,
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
                let (mut tasks, outs) = (task.divide(count, centres, own.first), &mut own.forks[0]);
                let (counts, is_large) = ([count, total - count], total > PARALLEL_ITEMS);
                let mut heights = [0; 2];
                if is_large && !self.progress.advance(small_items(counts)) {
                    *outs = bytemuck::Zeroable::zeroed();
                } else if is_large && is_worth_forking(counts) {
                    heights = self.subtrees_in_parallel(&mut tasks, free, outs);
                } else {
                    for side in 0..2 {
                        let end = free.first + counts[side] - 1;
                        heights[side] = self.subtree(&mut tasks[side], free, &mut outs[side]);
                        if is_large {
                            // The forks get the same numbers as on two threads.
                            free.take(end - free.first);
                        }
                    }
                }
                own.close(simd, place, heights.into(), out)
            },
        )
    }

    /// Each side gets the forks that it can need at worst. What this takes must stay out of the frames of a
    /// recursion on one thread.
    #[inline(never)]
    fn subtrees_in_parallel(
        &self,
        [left, right]: &mut [PendingSubtree<S>; 2],
        free: &mut Forks,
        [left_out, right_out]: &mut [Subtree; 2],
    ) -> [u32; 2] {
        let (mut left_free, mut right_free) =
            (free.take(left.references.len() - 1), free.take(right.references.len() - 1));
        parallel::join(
            || self.subtree(left, &mut left_free, left_out),
            || self.subtree(right, &mut right_free, right_out),
        )
        .into()
    }
}
