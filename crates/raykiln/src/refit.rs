//! Moves the boxes of a tree to fit new contents, keeping its shape.

use crate::layout::{BlockMut, Child, Region, WIDTH};
use crate::leaf::{Fit, Frame, Source};
use crate::math::Bounds;
use crate::parallel;
use crate::simd::{SetBits, Simd, prefetch_all};

/// Leaves are visited in the order of their bytes, and fetched this far ahead.
const READ_AHEAD: usize = 2048;

/// Reads every leaf again from `source`.
pub(crate) fn refit<S: Simd>(simd: S, source: &impl Source, block: &mut BlockMut) {
    let (count, mut bounds, mut cost) = (block.header.keyframes(), Bounds::empty(simd), 0.0);
    for number in 0..count {
        let fit = refit_subtree(simd, source, &mut block.tree, Child::ROOT, Frame { number, count });
        (bounds, block.header.inactive) = (bounds.union(fit.bounds), fit.inactive);
        cost += fit.cost();
    }
    (block.header.bounds, block.header.cost) = (bounds.corners(), cost / count as f32);
}

/// A large `region` must hold this subtree alone.
fn refit_subtree<S: Simd>(
    simd: S,
    source: &impl Source,
    region: &mut Region,
    node: Child,
    frame: Frame,
) -> Fit<S> {
    simd.run(
        #[inline(always)]
        || {
            let children = region.node(node).children;
            let (nodes, leaves) = region.node(node).occupants(simd);
            let (mut boxes, mut area, mut inactive) = ([Bounds::empty(simd); WIDTH], 0.0, 0);
            for slot in SetBits(leaves) {
                prefetch_all(region.leaf(children[slot]).as_ptr().wrapping_add(READ_AHEAD), 320);
                let fit = source.refit_leaf(simd, children[slot], region.leaf(children[slot]), frame);
                boxes[slot] = fit.bounds;
                inactive += fit.inactive;
            }
            let forked = if region.is_large() {
                Some(refit_in_parallel(simd, source, region, children, frame))
            } else {
                None
            };
            for slot in SetBits(nodes) {
                let fit = match &forked {
                    Some(fits) => fits[slot],
                    None => refit_subtree(simd, source, region, children[slot], frame),
                };
                boxes[slot] = fit.bounds;
                area += fit.area;
                inactive += fit.inactive;
            }
            let node = region.node(node.keyframe(frame.number));
            node.children = children;
            let bounds = node.set_boxes(simd, &boxes);
            Fit { bounds, area: area + node.area(simd, bounds), inactive }
        },
    )
}

/// Refits those of `children` that are nodes.
#[inline(never)]
fn refit_in_parallel<S: Simd>(
    simd: S,
    source: &impl Source,
    region: &mut Region,
    children: [Child; WIDTH],
    frame: Frame,
) -> [Fit<S>; WIDTH] {
    let mut rest = region.reborrow();
    let mut jobs = children.map(|_| (Region::default(), Fit::leaf(Bounds::empty(simd), 0)));
    let count = children.iter().rposition(|child| child.is_node()).map_or(0, |last| last + 1);
    for slot in (0..count).rev().filter(|&slot| children[slot].is_node()) {
        jobs[slot].0 = rest.take_last_subtree(children[slot]);
    }
    parallel::for_chunks(&mut jobs[..count], 1, |slot, job| {
        if let [(region, fit)] = job
            && children[slot].is_node()
        {
            *fit = refit_subtree(simd, source, region, children[slot], frame);
        }
    });
    jobs.map(|(_, fit)| fit)
}
