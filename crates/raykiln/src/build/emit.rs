//! Writes the collapsed tree to the destination. Later keyframes of the nodes are left to a refit.

use std::num::NonZeroU32;

use super::collapse::children;
use super::plan::PARALLEL_ITEMS;
use super::progress::Progress;
use super::tree::Tree;
use crate::layout::{BlockMut, Child, Node, Region, WIDTH};
use crate::leaf::{Fit, Reference, Source};
use crate::math::Bounds;
use crate::parallel;
use crate::simd::{Simd, prefetch_all};

/// Subtrees of this many items fit the nearest caches.
const WARMED_ITEMS: usize = 512;

pub(super) fn emit<S: Simd>(
    simd: S,
    source: &impl Source,
    tree: &Tree,
    references: &[Reference],
    block: &mut BlockMut,
    progress: &Progress,
) {
    let (item_bytes, keyframes) =
        (block.header.slot_bytes() * block.header.leaf_keyframes(), block.header.keyframes());
    let emitter = Emitter { simd, source, tree, references, item_bytes, keyframes, progress };
    let written = emitter.subtree(Tree::ROOT, &mut block.tree.reborrow());
    let fit = Fit { bounds: tree.at(Tree::ROOT).bounds(simd), area: written.area, inactive: 0 };
    block.set_bounds(fit.bounds.corners(), 1);
    block.header.cost = fit.cost();
    (block.header.leaves, block.header.depth) = (written.leaves, written.depth);
}

/// The place of each child that is a node itself. Only the root has the place 0.
type Subnodes = [Option<NonZeroU32>; WIDTH];

#[derive(Clone, Copy, Default)]
struct Written {
    area: f64,
    leaves: u32,
    depth: u32,
}

impl Written {
    fn beside(self, other: Self) -> Self {
        Self {
            area: self.area + other.area,
            leaves: self.leaves + other.leaves,
            depth: self.depth.max(other.depth),
        }
    }
}

struct Emitter<'a, 'p, S, L> {
    simd: S,
    source: &'a L,
    tree: &'a Tree<'a>,
    references: &'a [Reference],
    item_bytes: usize,
    keyframes: usize,
    progress: &'a Progress<'p>,
}

impl<S: Simd, L: Source> Emitter<'_, '_, S, L> {
    /// The children of the node at `place`, the one with the most items first. A search for any hit
    /// enters the last slot first, and so tries the cheapest child first.
    #[inline(always)]
    fn ordered_children(&self, place: usize) -> ([usize; WIDTH], usize) {
        let (places, count) = match self.tree.at(place).fork() {
            Some(fork) => children(self.tree.forks, |fork| self.tree.notes[fork][0], fork),
            None => ([place; WIDTH], usize::from(!self.references.is_empty())),
        };
        let mut keys = [0; WIDTH];
        for slot in 0..WIDTH {
            let items = if slot < count { self.tree.at(places[slot]).count() } else { 0 };
            keys[slot] = (items * WIDTH + WIDTH - 1 - slot) as i32;
        }
        let mut ordered = places;
        for slot in 0..WIDTH {
            let mut rank = 0_u32;
            for key in keys {
                rank += u32::from(key > keys[slot]);
            }
            ordered[rank as usize % WIDTH] = places[slot];
        }
        (ordered, count)
    }

    /// Starts to fetch what a small subtree needs, so that the misses overlap. Its forks and its references
    /// lie in a row, unless the reinsertion moved them.
    #[inline(never)]
    fn warm(&self, place: usize) {
        let (mut leftmost, count) = (self.tree.at(place), self.tree.at(place).count());
        if let Some(fork) = leftmost.fork() {
            prefetch_all(&self.tree.forks[fork], count / 3);
            prefetch_all(&self.tree.notes[fork], count / 3);
        }
        while let Some(fork) = leftmost.fork() {
            leftmost = &self.tree.forks[fork][0];
        }
        self.references[leftmost.references().start..]
            .iter()
            .take(count)
            .for_each(|item| self.source.prefetch(item));
    }

    /// Writes the subtree at `place` to the front of `region`, and cuts that off.
    fn subtree(&self, place: usize, region: &mut Region) -> Written {
        let (node, mut below) = (region.take_node(self.keyframes), [None; WIDTH]);
        let own = self.node(place, node, region, &mut below);
        let (items, mut sum) = (self.tree.at(place).count(), Written::default());
        if below == [None; WIDTH] || (items > PARALLEL_ITEMS && !self.report(&below)) {
            return Written { depth: 1, ..own };
        }
        // The first subtree is the largest. A fork needs enough beside it to be worth its stack.
        let first =
            below.iter().flatten().next().map_or(items, |place| self.tree.at(place.get() as usize).count());
        if items - first > PARALLEL_ITEMS && parallel::can_fork() {
            sum = self.subtrees_in_parallel(node, region, &below);
        } else {
            for (child, place) in node.children.iter_mut().zip(&below) {
                if let Some(place) = place {
                    *child = region.first_node();
                    sum = sum.beside(self.warmed_subtree(items, place.get() as usize, region));
                }
            }
        }
        Written { depth: sum.depth + 1, ..sum.beside(own) }
    }

    /// [`Emitter::subtree`] below a node with this many items.
    #[inline(always)]
    fn warmed_subtree(&self, items_above: usize, place: usize, region: &mut Region) -> Written {
        if items_above > WARMED_ITEMS && self.tree.at(place).count() <= WARMED_ITEMS {
            self.warm(place);
        }
        self.subtree(place, region)
    }

    /// Counts the small subtrees of a large node as done, and returns whether to go on.
    #[inline(never)]
    fn report(&self, below: &Subnodes) -> bool {
        let counts = below.iter().flatten().map(|place| self.tree.at(place.get() as usize).count());
        self.progress.advance(counts.filter(|&count| count <= PARALLEL_ITEMS).sum())
    }

    /// The areas are added in the same order as on one thread.
    #[inline(never)]
    fn subtrees_in_parallel(&self, node: &mut Node, region: &mut Region, below: &Subnodes) -> Written {
        let (mut jobs, mut count) = (<[(usize, Region, Written); WIDTH]>::default(), 0);
        for (child, place) in node.children.iter_mut().zip(below) {
            if let Some(place) = place.map(|place| place.get() as usize) {
                let subtree = self.tree.at(place);
                let nodes = subtree.fork().map_or(0, |fork| self.tree.notes[fork][1] as usize);
                *child = region.first_node();
                jobs[count].0 = place;
                jobs[count].1 = region.take_front(nodes * self.keyframes, subtree.count() * self.item_bytes);
                count += 1;
            }
        }
        parallel::for_chunks(&mut jobs[..count], 1, |_, jobs| {
            for (place, region, written) in jobs {
                *written = self.warmed_subtree(usize::MAX, *place, region);
            }
        });
        jobs[..count].iter().fold(Written::default(), |sum, job| sum.beside(job.2))
    }

    /// Writes the boxes of the node at `place` and its leaves, and notes its other children in `below`.
    /// What that takes must stay out of the frames of the recursion.
    #[inline(never)]
    fn node(&self, place: usize, node: &mut Node, region: &mut Region, below: &mut Subnodes) -> Written {
        let simd = self.simd;
        simd.run(
            #[inline(always)]
            || {
                let (places, count) = self.ordered_children(place);
                node.children = [Child::UNUSED; WIDTH];
                let (mut boxes, mut own) = ([Bounds::empty(simd); WIDTH], Written::default());
                for slot in 0..count {
                    let subtree = self.tree.at(places[slot]);
                    boxes[slot] = subtree.bounds(simd);
                    if subtree.fork().is_none() {
                        let (offset, bytes) = region.take_leaf(subtree.count() * self.item_bytes);
                        node.children[slot] = self.source.write_leaf(
                            simd,
                            &self.references[subtree.references()],
                            offset,
                            bytes,
                        );
                        own.leaves += 1;
                    } else {
                        below[slot] = NonZeroU32::new(places[slot] as u32);
                    }
                }
                let bounds = node.set_boxes(simd, &boxes);
                Written { area: node.area(simd, bounds), ..own }
            },
        )
    }
}
