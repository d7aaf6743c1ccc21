//! Reads every leaf of a tree again, and fits every node.

use crate::layout::{BlockMut, Child, Region, WIDTH};
use crate::leaf::{Fit, Frame, Source};
use crate::math::Bounds;
use crate::parallel;
use crate::simd::{SetBits, Simd};

/// A subtree with more nodes than this asks whether to go on.
const WATCHED_NODE_BYTES: usize = 32 << 10;

/// Reads every leaf again from `source`.
pub(crate) fn refit<S: Simd>(simd: S, source: &impl Source, block: &mut BlockMut) {
    refit_while(simd, source, block, &|_| true);
}

/// A [`refit`] that tells `advance` about how many more items it has fitted to a keyframe. Once that returns
/// false, it must go on doing so; the refit then stops, and leaves the block unfit for use.
pub(crate) fn refit_while<S: Simd>(
    simd: S,
    source: &impl Source,
    block: &mut BlockMut,
    advance: &(dyn Fn(usize) -> bool + Sync),
) {
    let (count, mut bounds, mut cost) = (block.header.keyframes(), Bounds::empty(simd), 0.0);
    let items = block.header.items as usize;
    for number in (0..count).take_while(|&number| number == 0 || advance(items)) {
        let refitter = Refitter { simd, source, frame: Frame { number, count }, advance };
        let fit = refitter.start(&mut block.tree, Child::ROOT);
        (bounds, block.header.inactive) = (bounds.union(fit.bounds), fit.inactive);
        cost += fit.cost();
    }
    block.set_bounds(bounds.corners(), count);
    block.header.cost = cost / count as f32;
}

struct Refitter<'a, S, L> {
    simd: S,
    source: &'a L,
    frame: Frame,
    advance: &'a (dyn Fn(usize) -> bool + Sync),
}

/// The boxes of a node's children, and the sums over them.
struct FittedChildren<S: Simd> {
    boxes: [Bounds<S>; WIDTH],
    area: f64,
    inactive: u32,
}

impl<S: Simd> FittedChildren<S> {
    #[inline(always)]
    fn set(&mut self, slot: usize, fit: &Fit<S>) {
        self.boxes[slot] = fit.bounds;
        self.area += fit.area;
        self.inactive += fit.inactive;
    }
}

impl<S: Simd, L: Source> Refitter<'_, S, L> {
    /// One thread's first [`Refitter::root`].
    #[inline(always)]
    fn start(&self, region: &mut Region, node: Child) -> Fit<S> {
        self.root(region, &mut L::ahead(self.simd), node)
    }

    /// Refits a subtree that is the last in `region`, and most of it.
    #[inline(never)]
    fn root(&self, region: &mut Region, ahead: &mut L::Ahead<S>, node: Child) -> Fit<S> {
        self.simd.run(
            #[inline(always)]
            || self.subtree(region, ahead, node, true),
        )
    }

    /// Only a [`Refitter::root`] can be shared among threads.
    #[cfg_attr(optimized, inline(always))]
    fn subtree(&self, region: &mut Region, ahead: &mut L::Ahead<S>, node: Child, is_root: bool) -> Fit<S> {
        let simd = self.simd;
        let mut fitted = FittedChildren { boxes: [Bounds::empty(simd); WIDTH], area: 0.0, inactive: 0 };
        let children = region.node(node).children;
        let (nodes, leaves) = region.node(node).occupants(simd);
        self.leaves(region, ahead, &children, leaves, &mut fitted);
        if nodes != 0 {
            self.subtrees(region, ahead, (node, &children), nodes, is_root, &mut fitted);
        }
        let node = region.node(node.keyframe(self.frame.number));
        node.children = children;
        let bounds = node.set_boxes(simd, &fitted.boxes);
        Fit { bounds, area: fitted.area + node.area(simd, bounds), inactive: fitted.inactive }
    }

    /// Refits the leaves in the slots of `mask`. What that takes must stay out of the frames of the recursion.
    #[inline(never)]
    fn leaves(
        &self,
        region: &mut Region,
        ahead: &mut L::Ahead<S>,
        children: &[Child; WIDTH],
        mask: u64,
        fitted: &mut FittedChildren<S>,
    ) {
        self.simd.run(
            #[inline(always)]
            move || {
                let Self { simd, source, frame, .. } = *self;
                source.refit_leaves(
                    simd,
                    (region, ahead),
                    (children, mask),
                    frame,
                    #[inline(always)]
                    |slot, fit| {
                        (fitted.boxes[slot], fitted.inactive) = (fit.bounds, fitted.inactive + fit.inactive)
                    },
                );
            },
        );
    }

    /// Refits the nodes in the slots of `mask`.
    #[inline(never)]
    fn subtrees(
        &self,
        region: &mut Region,
        ahead: &mut L::Ahead<S>,
        (node, children): (Child, &[Child; WIDTH]),
        mut mask: u64,
        is_root: bool,
        fitted: &mut FittedChildren<S>,
    ) {
        if region.is_large() {
            let last = children[mask.ilog2() as usize];
            if last.offset() - node.offset() > WATCHED_NODE_BYTES && !(self.advance)(0) {
                return;
            }
            if is_root && parallel::can_fork() {
                // A fork that has little to share would only use up the stack that later ones need.
                let (mut front, first) = (region.reborrow(), mask.trailing_zeros() as usize);
                let second = SetBits(mask).nth(1);
                if second.is_some_and(|second| front.take_last_subtree(children[second]).is_large()) {
                    return self.subtrees_in_parallel(region, children, mask, fitted);
                }
                fitted.set(first, &self.root(&mut front, ahead, children[first]));
                mask &= mask - 1;
            }
        }
        self.simd.run(
            #[inline(always)]
            move || {
                for slot in SetBits(mask) {
                    fitted.set(slot % WIDTH, &self.subtree(region, ahead, children[slot % WIDTH], false));
                }
            },
        );
    }

    #[inline(never)]
    fn subtrees_in_parallel(
        &self,
        region: &mut Region,
        children: &[Child; WIDTH],
        mask: u64,
        fitted: &mut FittedChildren<S>,
    ) {
        let (mut rest, mut jobs) = (region.reborrow(), [const { None }; WIDTH]);
        let jobs = &mut jobs[..=mask.ilog2() as usize];
        for (slot, job) in jobs.iter_mut().enumerate().rev().filter(|(slot, _)| mask >> slot & 1 == 1) {
            *job = Some((rest.take_last_subtree(children[slot]), Fit::leaf(Bounds::empty(self.simd), 0)));
        }
        parallel::for_chunks(jobs, 1, |slot, job| {
            if let [Some((region, fit))] = job {
                *fit = self.start(region, children[slot]);
            }
        });
        for (slot, job) in jobs.iter().enumerate() {
            if let Some((_, fit)) = job {
                fitted.set(slot, fit);
            }
        }
    }
}
