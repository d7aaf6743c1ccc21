//! Moves the largest subtrees to where the tree's total area is least (Bittner, Hapala and Havran, "Fast
//! Insertion-Based Optimization of Bounding Volume Hierarchies", 2013). The search starts at the
//! subtree and changes nothing until it has found a gain, as in Meister and Bittner's parallel version.

use super::progress::Progress;
use super::tree::{Subtree, Tree};
use crate::layout::MAX_DEPTH;
use crate::math::Bounds;
use crate::simd::Simd;

/// The most subtrees that one search looks at, which keeps a pass linear when everything overlaps.
const MAX_STEPS: usize = 256;

/// A move must gain this share of the subtree's own area, which rounding alone cannot.
const MIN_GAIN: f32 = 1.0 / 1024.0;

/// The progress is told of this many subtrees at a time.
const STRIDE: usize = 256;

/// Tries to move each of the `count` largest subtrees, largest first.
pub(super) fn improve<S: Simd>(
    simd: S,
    tree: &mut Tree,
    count: usize,
    max_depth: usize,
    progress: &Progress,
) {
    simd.run(
        #[inline(always)]
        || {
            let listed = list_largest(simd, tree, count);
            for position in 0..listed {
                if position % STRIDE == STRIDE - 1 && !progress.advance(STRIDE) {
                    return;
                }
                // An earlier move may have put another subtree in this place; that one does as well.
                let place = tree.list[tree.list.len() - 1 - position] as u32 as usize;
                if let Some(target) = best_target(simd, tree, place)
                    && depth(tree, target) + 1 + height(tree, place).max(height(tree, target)) <= max_depth
                {
                    relocate(simd, tree, place, target);
                }
            }
        },
    );
}

/// Lists places from the back of `tree.list`, by falling area. A heap at its front holds the frontier.
#[inline(always)]
fn list_largest<S: Simd>(simd: S, tree: &mut Tree, count: usize) -> usize {
    let count = count.min(tree.list.len().saturating_sub(2) / 2);
    let (mut heap, mut listed, mut opened) = (0, 0, Tree::ROOT);
    while listed < count {
        if let Some(fork) = tree.at(opened).fork() {
            for place in [2 * fork, 2 * fork + 1] {
                let key = u64::from(tree.at(place).bounds(simd).area().to_bits()) << 32 | place as u64;
                heap += 1;
                sift_up(&mut tree.list[..heap], heap - 1, key);
            }
        }
        if heap == 0 {
            break;
        }
        let largest = pop(&mut tree.list[..heap]);
        heap -= 1;
        listed += 1;
        tree.list[tree.list.len() - listed] = largest;
        opened = largest as u32 as usize;
    }
    listed
}

#[inline(always)]
fn sift_up(heap: &mut [u64], mut hole: usize, key: u64) {
    while hole > 0 && heap[(hole - 1) / 2] < key {
        heap[hole] = heap[(hole - 1) / 2];
        hole = (hole - 1) / 2;
    }
    heap[hole] = key;
}

/// Takes the largest key out, leaving a heap that is one shorter.
#[inline(always)]
fn pop(heap: &mut [u64]) -> u64 {
    let (largest, last, mut hole) = (heap[0], heap.len() - 1, 0);
    while 2 * hole + 2 <= last {
        let child = 2 * hole + 1 + usize::from(heap[2 * hole + 1] < heap[2 * hole + 2]);
        heap[hole] = heap[child];
        hole = child;
    }
    sift_up(heap, hole, heap[last]);
    largest
}

/// The place of the subtree above `place`, which must not be the root.
#[inline(always)]
fn parent(tree: &Tree, place: usize) -> usize {
    tree.notes[place / 2][0] as usize
}

fn depth(tree: &Tree, place: usize) -> usize {
    std::iter::successors(Some(place), |&place| (place != Tree::ROOT).then(|| parent(tree, place))).count()
        - 1
}

#[inline(always)]
fn height(tree: &Tree, place: usize) -> usize {
    tree.at(place).fork().map_or(0, |fork| tree.notes[fork][1] as usize)
}

/// The subtree that would be the best sibling for the one at `place`, if it beats the present one.
#[inline(always)]
fn best_target<S: Simd>(simd: S, tree: &Tree, place: usize) -> Option<usize> {
    let moved = tree.at(place).bounds(simd);
    let moved_area = moved.area();
    let (mut best, mut best_gain, mut steps) = (None, MIN_GAIN * moved_area, 0);
    let mut stack = [(0, 0.0); MAX_DEPTH + 2];

    // `gain` is the area saved below `ancestor` by taking the subtree out, and `rest` what remains there.
    let (mut branch, mut gain, mut rest) = (place, 0.0, Bounds::empty(simd));
    while branch != Tree::ROOT {
        let ancestor = parent(tree, branch);
        let ancestor_area = tree.at(ancestor).bounds(simd).area();
        if branch == place {
            gain = ancestor_area;
        }

        // Below the other branch. Each entry holds the gain that is left after growing the boxes above it.
        let mut top = 1;
        stack[0] = (branch ^ 1, gain);
        while top > 0 && steps < MAX_STEPS {
            top -= 1;
            let (target, budget) = stack[top];
            if budget - moved_area <= best_gain {
                continue;
            }
            steps += 1;
            let bounds = tree.at(target).bounds(simd);
            let gain_here = budget - bounds.union(moved).area();
            if gain_here > best_gain && target != place ^ 1 {
                (best, best_gain) = (Some(target), gain_here);
            }
            let budget = gain_here + bounds.area();
            if let Some(fork) = tree.at(target).fork().filter(|_| budget - moved_area > best_gain) {
                (stack[top], stack[top + 1]) = ((2 * fork, budget), (2 * fork + 1, budget));
                top += 2;
            }
        }

        // Beside the ancestor itself, which shrinks to the rest under a new parent of its old size.
        rest = rest.union(tree.at(branch ^ 1).bounds(simd));
        if branch != place {
            let rest_area = rest.area();
            if gain - rest_area > best_gain {
                (best, best_gain) = (Some(ancestor), gain - rest_area);
            }
            gain += ancestor_area - rest_area;
        }
        branch = ancestor;
    }
    best
}

/// Makes the subtree at `place` the sibling of the one at `target`, reusing its fork.
#[inline(always)]
fn relocate<S: Simd>(simd: S, tree: &mut Tree, place: usize, target: usize) {
    let (old_parent, fork) = (parent(tree, place), place / 2);
    put(tree, old_parent, *tree.at(place ^ 1));
    update_upward(simd, tree, old_parent / 2);
    put(tree, place ^ 1, *tree.at(target));
    tree.notes[fork][0] = target as u32;
    update_upward(simd, tree, fork);
}

#[inline(always)]
fn put(tree: &mut Tree, place: usize, subtree: Subtree) {
    tree.forks.as_flattened_mut()[place] = subtree;
    if let Some(fork) = subtree.fork() {
        tree.notes[fork][0] = place as u32;
    }
}

/// Recomputes the subtree of `fork` and all those above it.
#[inline(always)]
fn update_upward<S: Simd>(simd: S, tree: &mut Tree, mut fork: usize) {
    while fork != 0 {
        let place = parent(tree, 2 * fork);
        tree.notes[fork][1] = 1 + height(tree, 2 * fork).max(height(tree, 2 * fork + 1)) as u32;
        tree.forks.as_flattened_mut()[place] = Subtree::joining(simd, fork, &tree.forks[fork]);
        fork = place / 2;
    }
}
