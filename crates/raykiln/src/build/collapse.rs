//! Chooses which forks become nodes of eight, at the least total area (Ylitie, Karras and Laine,
//! "Efficient Incoherent Ray Traversal on GPUs Through Compressed Wide BVHs", 2017).

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use super::plan::{PARALLEL_ITEMS, is_worth_forking, small_items};
use super::progress::Progress;
use super::tree::{Subtree, Tree};
use crate::layout::{MAX_DEPTH, WIDTH};
use crate::memory::share;
use crate::parallel;
use crate::simd::{LANE_NUMBERS, Simd, Vector};

/// Notes each fork's choices, and the nodes that it would have as a node. Returns the number of all nodes.
///
/// # Panics
/// If a path has more than `max_depth` forks. Every tree passes through here before it is written, and each of its
/// nodes is a fork, so this is what the traversals' unchecked stacks rely on.
pub(super) fn collapse<S: Simd>(
    simd: S,
    tree: &mut Tree,
    node_price: f32,
    max_depth: usize,
    progress: &Progress,
) -> u32 {
    let root = *tree.at(Tree::ROOT);
    let Some(fork) = root.fork() else { return 1 };
    let per_area = root.bounds(simd).area().recip();
    let collapser =
        Collapser { simd, forks: tree.forks, notes: share(tree.notes), per_area, node_price, progress };
    collapser.choose(&root, fork, max_depth.min(MAX_DEPTH));
    if !progress.advance(0) {
        return 0;
    }
    collapser.notes[fork][1].load(Relaxed)
}

/// Four bits for each number of slots from 2 to 8 that a fork may fill: how many of them its left child
/// gets, or 0 if it should take one slot as a node. The first four bits say the same for that node's own 8.
#[derive(Clone, Copy)]
struct Choices(u32);

impl Choices {
    #[inline(always)]
    fn left_slots(self, slots: usize) -> usize {
        if slots > 1 { (self.0 >> (4 * (slots - 1))) as usize & 7 } else { 0 }
    }

    #[inline(always)]
    fn left_slots_as_node(self) -> usize {
        self.0 as usize & 7
    }
}

/// The places of the children of the node that `fork` becomes, and their number.
#[inline(always)]
pub(super) fn children(
    forks: &[[Subtree; 2]],
    choices: impl Fn(usize) -> u32,
    fork: usize,
) -> ([usize; WIDTH], usize) {
    let left = Choices(choices(fork)).left_slots_as_node();
    let (mut places, mut slots) = ([2 * fork; WIDTH], [left; WIDTH]);
    (places[1], slots[1]) = (2 * fork + 1, WIDTH - left);
    let (mut next, mut count) = (0, 2);
    while next < count {
        let fork = forks.as_flattened()[places[next]].fork();
        let left = fork.map_or(0, |fork| Choices(choices(fork)).left_slots(slots[next]));
        match fork {
            Some(fork) if left > 0 => {
                (places[count], slots[count]) = (2 * fork + 1, slots[next] - left);
                (places[next], slots[next]) = (2 * fork, left);
                count += 1;
            }
            _ => next += 1,
        }
    }
    (places, count)
}

/// In lane `i`, the cheapest way to cover a subtree from at most `i + 1` slots.
#[derive(Clone, Copy)]
struct Covers<V> {
    costs: V,
    /// The number of its nodes, as an integer.
    nodes: V,
}

struct Collapser<'a, 'p, S> {
    simd: S,
    forks: &'a [[Subtree; 2]],
    notes: &'a [[AtomicU32; 2]],
    per_area: f32,
    node_price: f32,
    progress: &'a Progress<'p>,
}

impl<S: Simd> Collapser<'_, '_, S> {
    /// The cost is not 0, or the choice in its low bits would be a denormal, which a thread may read as zero.
    #[inline(always)]
    fn leaf_covers(&self) -> Covers<S::Vector> {
        Covers { costs: self.simd.splat(f32::MIN_POSITIVE), nodes: self.simd.splat(0.0) }
    }

    #[inline(always)]
    fn covers(&self, subtree: &Subtree, levels_left: usize) -> Covers<S::Vector> {
        match subtree.fork() {
            Some(fork) => self.choose(subtree, fork, levels_left),
            None => self.leaf_covers(),
        }
    }

    #[inline(never)]
    fn large_covers(
        &self,
        [left, right]: &[Subtree; 2],
        levels_left: usize,
    ) -> (Covers<S::Vector>, Covers<S::Vector>) {
        let counts = [left.count(), right.count()];
        if !self.progress.advance(small_items(counts)) {
            return (self.leaf_covers(), self.leaf_covers());
        }
        let (left, right) = (|| self.covers(left, levels_left), || self.covers(right, levels_left));
        if is_worth_forking(counts) { parallel::join(left, right) } else { (left(), right()) }
    }

    fn choose(&self, subtree: &Subtree, fork: usize, levels_left: usize) -> Covers<S::Vector> {
        let simd = self.simd;
        simd.run(
            #[inline(always)]
            || {
                assert!(levels_left > 0, "the builder has made a tree that is too deep");
                let [left, right] = &self.forks[fork];
                let (left, right) = if subtree.count() > PARALLEL_ITEMS {
                    self.large_covers(&self.forks[fork], levels_left - 1)
                } else {
                    (self.covers(left, levels_left - 1), self.covers(right, levels_left - 1))
                };

                // The low three bits of a cost carry the choice that led to it.
                let (lane_numbers, cost_bits, never) =
                    (simd.load_bits(&LANE_NUMBERS), simd.splat_bits(!7), simd.splat(f32::MAX));
                let mut divided = never;
                for left_slots in 1..WIDTH as u32 {
                    let right_lanes = lane_numbers.sub_bits(simd.splat_bits(left_slots));
                    let cost = left.costs.permute(simd.splat_bits(left_slots - 1))
                        + right.costs.permute(right_lanes);
                    let possible = simd.splat(left_slots as f32).le(lane_numbers.to_floats());
                    divided = divided
                        .min_distance(possible.select(cost & cost_bits | simd.splat_bits(left_slots), never));
                }
                // `min` also turns the NaN of a root without area into a number.
                let own = (subtree.bounds(simd).area() * self.per_area).min(1.0) + self.node_price;
                let all_slots = divided.permute(simd.splat_bits(7));
                let as_node = (all_slots & cost_bits) + simd.splat(own);
                let stays_node = as_node.lt(divided & cost_bits);
                let mut choices = all_slots.to_bits()[0] & 7;
                for (lane, bits) in
                    stays_node.select(simd.splat(0.0), divided).to_bits().into_iter().enumerate()
                {
                    choices |= (bits & 7) << (4 * lane);
                }
                self.notes[fork][0].store(choices, Relaxed);

                let (left_slots, one) = (divided & simd.splat_bits(7), simd.splat_bits(1));
                let on_the_right = right.nodes.permute(lane_numbers.sub_bits(left_slots));
                let below = left
                    .nodes
                    .permute(left_slots.sub_bits(one))
                    .sub_bits(simd.splat(0.0).sub_bits(on_the_right));
                let with_own = below.permute(simd.splat_bits(7)).sub_bits(simd.splat_bits(!0));
                self.notes[fork][1].store(with_own.to_bits()[0], Relaxed);
                Covers {
                    costs: stays_node.select(as_node, divided & cost_bits),
                    nodes: stays_node.select(with_own, below),
                }
            },
        )
    }
}
