//! Writes the collapsed tree to the destination. Later keyframes of the nodes are left to a refit.

use super::collapse::children;
use super::tree::Tree;
use crate::layout::{BlockMut, Child, Region, WIDTH};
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
) {
    let (item_bytes, keyframes) =
        (block.header.slot_bytes() * block.header.leaf_keyframes(), block.header.keyframes());
    let emitter = Emitter { simd, source, tree, references, item_bytes, keyframes };
    let written = emitter.node(Tree::ROOT, block.tree.reborrow());
    let fit = Fit { bounds: tree.at(Tree::ROOT).bounds(simd), area: written.area, inactive: 0 };
    (block.header.bounds, block.header.cost) = (fit.bounds.corners(), fit.cost());
    (block.header.leaves, block.header.depth) = (written.leaves, written.depth);
}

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

struct Emitter<'a, S, L> {
    simd: S,
    source: &'a L,
    tree: &'a Tree<'a>,
    references: &'a [Reference],
    item_bytes: usize,
    keyframes: usize,
}

impl<S: Simd, L: Source> Emitter<'_, S, L> {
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

    /// Fills `region` with the subtree at `place`.
    fn node(&self, place: usize, mut region: Region) -> Written {
        let simd = self.simd;
        simd.run(
            #[inline(always)]
            || {
                let subtrees_per_task = if region.is_large() { 1 } else { WIDTH };
                let (places, count) = self.ordered_children(place);
                let node = region.take_node(self.keyframes);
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
                    }
                }
                let bounds = node.set_boxes(simd, &boxes);
                own.area = node.area(simd, bounds);
                if own.leaves as usize == count {
                    return Written { depth: 1, ..own };
                }

                let (mut jobs, mut job_count) = (<[(usize, Region); WIDTH]>::default(), 0);
                for slot in 0..count {
                    let subtree = self.tree.at(places[slot]);
                    if let Some(fork) = subtree.fork() {
                        node.children[slot] = region.first_node();
                        let nodes = self.tree.notes[fork][1] as usize * self.keyframes;
                        jobs[job_count] =
                            (places[slot], region.take_front(nodes, subtree.count() * self.item_bytes));
                        job_count += 1;
                    }
                }
                let write = |_, jobs: &mut [(usize, Region)]| {
                    let written = jobs.iter_mut().map(|(below, region)| {
                        if self.tree.at(place).count() > WARMED_ITEMS
                            && self.tree.at(*below).count() <= WARMED_ITEMS
                        {
                            self.warm(*below);
                        }
                        self.node(*below, std::mem::take(region))
                    });
                    written.fold(Written::default(), Written::beside)
                };
                let below =
                    parallel::map_chunks(&mut jobs[..job_count], subtrees_per_task, write, Written::beside);
                Written { depth: below.depth + 1, ..below.beside(own) }
            },
        )
    }
}
