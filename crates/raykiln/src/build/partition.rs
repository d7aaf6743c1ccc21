//! Divides references in two, in place.

use crate::layout::MAX_DEPTH;
use crate::leaf::Reference;
use crate::math::{Bounds, largest_axis};
use crate::parallel;
use crate::simd::{Simd, Vector};

/// A pass over more references than this is shared among threads.
pub(super) const PARALLEL_PASS: usize = 1 << 15;

/// How many references are on the left, and the box of the doubled centres on each side.
pub(super) type Sides<S> = (usize, [Bounds<S>; 2]);

/// References go left if their doubled centre lies below `position` on `axis`.
#[derive(Clone, Copy)]
pub(super) struct Plane {
    pub(super) axis: usize,
    pub(super) position: f32,
}

impl Plane {
    /// The plane that halves the longest side of `centres`.
    #[inline(always)]
    pub(super) fn middle<S: Simd>(centres: Bounds<S>) -> Self {
        let axis = longest_axis(centres);
        Self { axis, position: 0.5 * Reference(centres.0.to_array()).doubled_centre(axis) }
    }
}

#[inline(always)]
fn longest_axis<S: Simd>(bounds: Bounds<S>) -> usize {
    let [x, y, z, ..] = bounds.sides().to_array();
    largest_axis([x, y, z])
}

/// The box of the doubled centres.
pub(super) fn centres<S: Simd>(simd: S, references: &[Reference]) -> Bounds<S> {
    let of_run = |references: &[Reference]| {
        simd.run(
            #[inline(always)]
            || {
                let mut all = Bounds::empty(simd);
                for reference in references {
                    all = all.union(reference.bounds(simd).doubled_centre());
                }
                all
            },
        )
    };
    if references.len() <= PARALLEL_PASS {
        return of_run(references);
    }
    parallel::map_ranges(references.len(), PARALLEL_PASS, |range| of_run(&references[range]), Bounds::union)
}

/// Whether `count` references at `depth` must be halved from here on to stay within `max_depth`.
#[inline(always)]
pub(super) fn must_halve(count: usize, depth: usize, max_depth: usize) -> bool {
    depth + count.ilog2() as usize + 2 > max_depth
}

#[inline(never)]
pub(super) fn split_in_the_middle<S: Simd>(
    simd: S,
    references: &mut [Reference],
    centres: Bounds<S>,
    depth: usize,
) -> Sides<S> {
    let plane = (!must_halve(references.len(), depth, MAX_DEPTH)).then(|| Plane::middle(centres));
    simd.run(
        #[inline(always)]
        || split(simd, references, centres, plane, 1),
    )
}

/// Splits at `plane`. Without one, or if a side would be empty, halves the blocks of `block` references.
#[cfg_attr(optimized, inline(always))]
pub(super) fn split<S: Simd>(
    simd: S,
    references: &mut [Reference],
    centres: Bounds<S>,
    plane: Option<Plane>,
    block: usize,
) -> Sides<S> {
    if let Some(plane) = plane {
        let sides = if references.len() > 2 * PARALLEL_PASS {
            partition_in_parallel(simd, references, plane)
        } else {
            partition(simd, references, plane)
        };
        if sides.0 > 0 && sides.0 < references.len() {
            return sides;
        }
    }
    halve(simd, references, longest_axis(centres), block)
}

#[inline(never)]
fn halve<S: Simd>(simd: S, references: &mut [Reference], axis: usize, block: usize) -> Sides<S> {
    let count = references.len().div_ceil(block) / 2 * block;
    references
        .select_nth_unstable_by(count, |a, b| a.doubled_centre(axis).total_cmp(&b.doubled_centre(axis)));
    (count, [centres(simd, &references[..count]), centres(simd, &references[count..])])
}

/// Lomuto's partition without branches.
#[inline(always)]
fn partition<S: Simd>(simd: S, references: &mut [Reference], plane: Plane) -> Sides<S> {
    let (empty, position, axis) = (Bounds::empty(simd), simd.splat(plane.position), plane.axis % 4);
    let (mut count, mut left, mut right) = (0, empty, empty);
    for next in 0..references.len() {
        let reference = &references[next];
        let goes_left = (simd.splat(reference.0[4 + axis]) - simd.splat(reference.0[axis])).lt(position);
        let (lanes, centre) = (simd.load(&reference.0), reference.bounds(simd).doubled_centre());
        left = left.union(Bounds(goes_left.select(centre.0, empty.0)));
        right = right.union(Bounds(goes_left.select(empty.0, centre.0)));
        references[next] = references[count];
        references[count].0 = lanes.to_array();
        count += goes_left.sign_bits() as usize & 1;
    }
    (count, [left, right])
}

/// Partitions each of a fixed number of parts, then swaps the runs that lie on the wrong side of the whole.
#[inline(never)]
fn partition_in_parallel<S: Simd>(simd: S, references: &mut [Reference], plane: Plane) -> Sides<S> {
    const PARTS: usize = 16;
    let size = references.len().div_ceil(PARTS).max(PARALLEL_PASS / 2);
    let mut chunks = references.chunks_mut(size);
    let mut parts: [_; PARTS] =
        std::array::from_fn(|_| (chunks.next().unwrap_or_default(), (0, [Bounds::empty(simd); 2])));
    parallel::for_chunks(&mut parts, 1, |_, part| {
        let (chunk, sides) = &mut part[0];
        *sides = simd.run(
            #[inline(always)]
            || partition(simd, chunk, plane),
        );
    });
    let total = parts.iter().map(|(_, sides)| sides.0).sum::<usize>();
    let centres =
        [0, 1].map(|side| parts.iter().fold(Bounds::empty(simd), |all, part| all.union(part.1.1[side])));

    let (mut too_early, mut too_late): ([&mut [Reference]; PARTS], [&mut [Reference]; PARTS]) =
        Default::default();
    for (number, (chunk, (count, _))) in parts.into_iter().enumerate() {
        let boundary = total.saturating_sub(number * size).min(chunk.len());
        let stray = &mut chunk[count.min(boundary)..count.max(boundary)];
        (if count < boundary { &mut too_early } else { &mut too_late })[number] = stray;
    }
    let mut swaps: [(&mut [Reference], &mut [Reference]); 2 * PARTS] = Default::default();
    let (mut late_runs, mut late, mut count) = (too_late.into_iter(), &mut [][..], 0);
    for mut early in too_early {
        while !early.is_empty() {
            while late.is_empty() {
                late = late_runs.next().expect("as many references stray to either side");
            }
            let length = early.len().min(late.len());
            (swaps[count].0, early) = early.split_at_mut(length);
            (swaps[count].1, late) = late.split_at_mut(length);
            count += 1;
        }
    }
    parallel::for_chunks(&mut swaps[..count], 1, |_, swaps| {
        for (early, late) in swaps {
            early.swap_with_slice(late);
        }
    });
    (total, centres)
}
