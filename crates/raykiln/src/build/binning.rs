//! Finds a split by the surface area heuristic over bins (Wald, "On fast Construction of SAH-based
//! Bounding Volume Hierarchies", 2007), on all three axes at once.

use std::sync::{Mutex, PoisonError};

use super::partition::{PARALLEL_PASS, Plane};
use crate::leaf::Reference;
use crate::math::{Bounds, power_of_two};
use crate::memory::UninitArray;
use crate::parallel;
use crate::simd::{Simd, Vector};

const MAX_BINS: usize = 32;

/// The bins with one number, on each axis.
#[derive(Clone, Copy)]
struct Bin<S: Simd> {
    boxes: [Bounds<S>; 3],
    counts: [u32; 4],
}

impl<S: Simd> Bin<S> {
    #[inline(always)]
    fn empty(simd: S) -> Self {
        Self { boxes: [Bounds::empty(simd); 3], counts: [0; 4] }
    }

    #[inline(always)]
    fn add(&mut self, other: &Self) {
        for axis in 0..3 {
            self.boxes[axis] = self.boxes[axis].union(other.boxes[axis]);
        }
        for lane in 0..4 {
            self.counts[lane] += other.counts[lane];
        }
    }
}

/// Maps doubled centres to bin numbers.
#[derive(Clone, Copy)]
struct BinGrid<S: Simd> {
    centres: Bounds<S>,
    /// 0 on an axis without extent.
    bins_per_unit: S::Vector,
}

impl<S: Simd> BinGrid<S> {
    #[inline(always)]
    fn fill(self, simd: S, bins: &mut [Bin<S>], references: &[Reference]) {
        // Neighbours fall in one bin, and would wait for each other's stores; distant references do not.
        let (front, back) = references.split_at(references.len() / 2);
        for (early, late) in front.iter().zip(back) {
            self.add(simd, bins, early);
            self.add(simd, bins, late);
        }
        if let Some(odd) = back.get(front.len()) {
            self.add(simd, bins, odd);
        }
    }

    #[inline(always)]
    fn add(self, simd: S, bins: &mut [Bin<S>], reference: &Reference) {
        let bounds = reference.bounds(simd);
        let numbers =
            ((self.centres.0 - bounds.doubled_centre().0) * self.bins_per_unit).to_integers().to_bits();
        for axis in 0..3 {
            let bin = &mut bins[numbers[axis] as usize];
            bin.boxes[axis] = bin.boxes[axis].union(bounds);
            bin.counts[axis] += 1;
        }
    }

    #[inline(never)]
    fn fill_in_parallel(self, simd: S, bins: &mut [Bin<S>], references: &[Reference]) {
        // Sums of counts and unions of boxes are the same in any order.
        let all = Mutex::new(bins);
        let of_range = |range| {
            let mut bins = [Bin::empty(simd); MAX_BINS];
            simd.run(
                #[inline(always)]
                || {
                    self.fill(simd, &mut bins, &references[range]);
                    for (sum, bin) in all.lock().unwrap_or_else(PoisonError::into_inner).iter_mut().zip(&bins)
                    {
                        sum.add(bin);
                    }
                },
            );
        };
        parallel::map_ranges(references.len(), PARALLEL_PASS / 2, of_range, |(), ()| ());
    }
}

/// The cheapest plane, where a side costs its area times the leaves of `leaf_capacity` that it needs.
/// `None` if the centres coincide.
///
/// The bins must stay out of the frames of the recursion that calls this.
#[inline(never)]
pub(super) fn cheapest_plane<S: Simd>(
    simd: S,
    references: &[Reference],
    centres: Bounds<S>,
    leaf_capacity: usize,
) -> Option<Plane> {
    simd.run(
        #[inline(always)]
        || bin_and_sweep(simd, references, centres, leaf_capacity),
    )
}

#[cfg_attr(optimized, inline(always))]
fn bin_and_sweep<S: Simd>(
    simd: S,
    references: &[Reference],
    centres: Bounds<S>,
    leaf_capacity: usize,
) -> Option<Plane> {
    let count = (6 + references.len() / 8).min(MAX_BINS);
    let sides = centres.sides();
    // Just under the count, so that the last centre falls in the last bin.
    let bins_per_unit =
        (simd.splat(count as f32 * 0.9999) / sides) & simd.splat(power_of_two(-120)).lt(sides);
    let grid = BinGrid { centres, bins_per_unit };
    let mut bins = UninitArray::<_, MAX_BINS>::new();
    let bins = bins.filled(count, Bin::empty(simd));
    if references.len() > PARALLEL_PASS {
        grid.fill_in_parallel(simd, bins, references);
    } else {
        grid.fill(simd, bins, references);
    }

    // One sweep serves both directions: from the left in the low half, from the right in the high half.
    // Lengths are taken relative to the centres, so that no scale of scene overflows or underflows.
    let unit = simd.splat(1.0) / centres.longest_side();
    let (per_leaf, round_up) =
        (simd.splat(1.0 / leaf_capacity as f32), simd.splat(leaf_capacity as f32 - 1.0));
    let (mut left, mut right) = (Bin::empty(simd), Bin::empty(simd));
    let mut costs = UninitArray::<[[f32; 4]; 2], MAX_BINS>::new();
    let costs = costs.filled(count - 1, [[0.0; 4]; 2]);
    for (step, cost) in costs.iter_mut().enumerate() {
        left.add(&bins[step]);
        right.add(&bins[count - 1 - step]);
        let mut sides = [simd.splat(0.0); 4];
        for axis in 0..3 {
            let (left, right) = (left.boxes[axis].0, right.boxes[axis].0);
            sides[axis] = left.low_halves(right) + left.high_halves(right);
        }
        sides[3] = sides[2];
        let [x, y, z, _] = Vector::transpose_halves(sides);
        let (x, y, z) = (x * unit, y * unit, z * unit);
        let counts = simd.load_halves(bytemuck::cast(left.counts), bytemuck::cast(right.counts)).to_floats();
        let leaves = ((counts + round_up) * per_leaf).to_integers().to_floats();
        *cost = bytemuck::cast(((x * (y + z) + y * z) * leaves).to_array());
    }

    // An empty side costs ∞ · 0, which is NaN and so never cheapest.
    let (mut least, mut steps) = (simd.splat(f32::INFINITY), simd.splat(0.0));
    let mut step = simd.splat(1.0);
    for ([left, _], [_, right]) in costs.iter().zip(costs.iter().rev()) {
        let cost = simd.load_halves(*left, *left) + simd.load_halves(*right, *right);
        let cheaper = cost.lt(least);
        (least, steps) = (cheaper.select(cost, least), cheaper.select(step, steps));
        step = step + simd.splat(1.0);
    }
    let [x, y, z, ..] = least.to_array();
    let axis = crate::math::largest_axis([-x, -y, -z]);
    let position = (steps / bins_per_unit - centres.0).to_array()[axis];
    (x.min(y).min(z) < f32::INFINITY).then_some(Plane { axis, position })
}
