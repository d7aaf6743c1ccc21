//! The leaves and the boxes of instances that stand still. `drift` derives their margins.

use std::mem::offset_of;

use bytemuck::{Pod, bytes_of};

use super::drift::{HORIZON, LEVEL_DRIFT, MAX_DRIFT, MAX_MAGNIFICATION, limits};
use crate::descriptor::MatrixLayout;
use crate::layout::{Block, Header, InstanceLeaf, WIDTH};
use crate::math::transform::IDENTITY;
use crate::math::{Bounds, MAX_COORDINATE, ONE_ROUNDING, PADDING, ROUNDING, cross};
use crate::simd::{Arithmetic, Eight, Simd, Vector, lanes, opaque};

/// Up to eight instances that stand still, one in each lane.
pub(super) struct Placements<S: Simd> {
    /// The columns of the inverse, and the translation.
    columns: [[S::Vector; 3]; 4],
    pub(super) boxes: [Bounds<S>; WIDTH],
    /// The mask of the lanes whose transform is regular, and whose box is in range. The others hold anything.
    pub(super) active: u32,
    /// The drift that every ray must carry.
    pub(super) carried: S::Vector,
    /// The mask of the lanes whose `needed` drift is left to the rays that pass near them.
    pub(super) skewed: u32,
    pub(super) needed: [f32; WIDTH],
}

impl<S: Simd> Placements<S> {
    /// A lane without a child has a header of zeros.
    #[inline(always)]
    pub(super) fn new(
        simd: S,
        (matrices, layout): ([&[u8; 48]; WIDTH], MatrixLayout),
        (children, headers): (&[Option<Block>; WIDTH], [&Header; WIDTH]),
    ) -> Self {
        let [linear @ .., translation] = gather_matrices(simd, matrices, layout);
        let (inverse, is_regular) = invert(simd, linear);
        let mut offsets = offsets(simd, &linear, children);
        let Margins { growth, excess, carried, needed, is_skewed, is_in_range } =
            Margins::new(simd, [linear, inverse], headers);

        // An instance of nothing stands as a point, to which a refit may bring a child's primitives.
        let (zero, is_empty) = (simd.splat(0.0), offsets[0][0].le(simd.splat(f32::NEG_INFINITY)));
        let mut size = zero;
        for row in 0..3 {
            for side in &mut offsets {
                side[row] = is_empty.select(zero, side[row]);
            }
            size = size.max(offsets[0][row] + offsets[1][row]);
        }
        let (mut planes, mut is_near) = ([[zero; 4]; 2], is_regular);
        for row in 0..3 {
            let growth = (growth[row] + excess[row] * size).min(simd.splat(MAX_COORDINATE));
            for (side, moved) in [simd.negate(translation[row]), translation[row]].into_iter().enumerate() {
                // The limit leaves room for the child's padding.
                is_near = is_near & simd.abs(offsets[side][row] + moved).le(simd.splat(2.0 * MAX_COORDINATE));
                let placed = (offsets[side][row] + growth) + moved;
                planes[side][row] = placed + Bounds::padding(simd, placed, zero);
            }
        }
        // Unlike a maximum, a sum keeps a NaN.
        let [moved, ..] = magnitudes(simd, [translation; 3]);
        let is_active =
            is_regular & is_in_range & sum(moved).le(simd.splat(3.0 * MAX_COORDINATE)) & (is_near | is_empty);

        Self {
            columns: [inverse[0], inverse[1], inverse[2], translation],
            boxes: interleave(planes, Bounds),
            active: is_active.sign_bits(),
            carried,
            skewed: is_skewed.sign_bits(),
            needed: needed.to_array(),
        }
    }

    /// Writes the leaves of active instances. `words` are their masks, children, numbers and options.
    #[inline(always)]
    pub(super) fn write(&self, simd: S, words: &[[u32; WIDTH]; 4], leaves: &mut [InstanceLeaf]) {
        let mut rows = [[self.carried; 4]; 4];
        for ((row, [x, y, z]), words) in rows.iter_mut().zip(self.columns).zip(words) {
            *row = [x, y, z, simd.load_bits(words)];
        }
        let fronts = interleave([rows[0], rows[1]], |half| half);
        let backs = interleave([rows[2], rows[3]], |half| half);
        for (leaf, (front, back)) in leaves.iter_mut().zip(fronts.iter().zip(&backs)) {
            let halves: &mut [[f32; 8]; 2] = bytemuck::cast_mut(leaf);
            (halves[0], halves[1]) = (front.to_array(), back.to_array());
        }
    }
}

/// For each lane, what `wrap` makes of its values in these eight vectors.
#[inline(always)]
fn interleave<V: Vector, T: Copy>([front, back]: [[V; 4]; 2], wrap: impl Fn(V) -> T) -> [T; WIDTH] {
    let (front, back) = (Vector::transpose_halves(front), Vector::transpose_halves(back));
    let mut lanes = [wrap(front[0]); WIDTH];
    for lane in 0..4 {
        lanes[lane] = wrap(front[lane].low_halves(back[lane]));
        lanes[lane + 4] = wrap(front[lane].high_halves(back[lane]));
    }
    lanes
}

/// The box of each child under the linear part, as its negated low corner and its high corner. It is empty if there is none.
/// The eight boxes of the child's root hug a turned child better than their union would.
#[inline(always)]
fn offsets<S: Simd>(
    simd: S,
    linear: &[[S::Vector; 3]; 3],
    children: &[Option<Block>; WIDTH],
) -> [[S::Vector; 3]; 2] {
    let nothing = simd.splat(f32::NEG_INFINITY);
    // The signs are read apart from the factors, as integers.
    let signs = opaque(linear);
    // By row, then lane: four candidates for the negated low plane, and four for the high one.
    let mut candidates = [[nothing; WIDTH]; 3];
    for (lane, child) in children.iter().enumerate() {
        let (Some(child), mut room) = (child, None) else { continue };
        let planes = &child.root(0, &mut room).planes;
        // Were these planes known to be in registers, the choices below would become branches.
        let [low, high] = opaque(&planes[0]);
        let is_used = simd.load(low).le(simd.load(high));
        for row in 0..3 {
            let (mut lows, mut highs) = ([nothing; 3], [nothing; 3]);
            for column in 0..3 {
                let factor = linear[column][row].as_array()[lane];
                let lesser = usize::from(signs[column][row].as_array()[lane].is_sign_negative());
                lows[column] = simd.load(&planes[column][lesser]) * simd.splat(factor);
                highs[column] = simd.load(&planes[column][lesser ^ 1]) * simd.splat(factor);
            }
            let (low, high) =
                (is_used.select(simd.negate(sum(lows)), nothing), is_used.select(sum(highs), nothing));
            candidates[row][lane] = low.low_halves(high).max(low.high_halves(high));
        }
    }
    let mut offsets = [[nothing; 3]; 2];
    for (row, [a, b, c, d, e, f, g, h]) in candidates.into_iter().enumerate() {
        let front = pairwise_max(pairwise_max(a, b), pairwise_max(c, d));
        let back = pairwise_max(pairwise_max(e, f), pairwise_max(g, h));
        (offsets[0][row], offsets[1][row]) = (front.low_halves(back), front.high_halves(back));
    }
    offsets
}

/// In each half: the greater lane of each pair of `a`, then of `b`.
#[inline(always)]
fn pairwise_max<V: Vector>(a: V, b: V) -> V {
    a.shuffle::<{ lanes(0, 2, 0, 2) }>(b).max(a.shuffle::<{ lanes(1, 3, 1, 3) }>(b))
}

/// What rounding asks of each lane.
struct Margins<V> {
    /// Of its box along each axis, and that by each unit of its size.
    growth: [V; 3],
    excess: [V; 3],
    /// As in [`Placements`].
    carried: V,
    needed: V,
    is_skewed: V,
    /// Whether no part of its box can overflow.
    is_in_range: V,
}

impl<V: Vector> Margins<V> {
    #[inline(always)]
    fn new<S: Simd<Vector = V>>(
        simd: S,
        [linear, inverse]: [[[V; 3]; 3]; 2],
        children: [&Header; WIDTH],
    ) -> Self {
        let (outward, inward, zero) = (magnitudes(simd, linear), magnitudes(simd, inverse), simd.splat(0.0));
        let ChildTerms { inside, drift: below, carried, covered } = ChildTerms::gather(simd, children);
        let (most, mut round_trip, mut departure) = (simd.splat(MAX_MAGNIFICATION), outward, zero);
        for column in 0..3 {
            round_trip[column] = times(outward, inward[column]);
            for row in 0..3 {
                round_trip[column][row] = round_trip[column][row].min(most);
                departure = departure | (linear[column][row] - simd.splat(IDENTITY[column][row]));
            }
        }
        let (extents, is_identity) = (times(outward, inside), simd.abs(departure).le(zero));
        let (widest, returned) =
            (sum(inward[0]).max(sum(inward[1])).max(sum(inward[2])), times(round_trip, extents));
        let (mut needs, mut growth, mut excess) = ([zero; 3], [zero; 3], [zero; 3]);
        for row in 0..3 {
            let own = round_trip[0][row].max(round_trip[1][row]).max(round_trip[2][row]);
            let passed_on = (sum([outward[0][row], outward[1][row], outward[2][row]]) * widest).min(most);
            needs[row] = own * simd.splat(LEVEL_DRIFT) + passed_on * below;
            // Placing the box takes 3u of the extents, and growing it one more. The identity rounds nothing itself.
            let turned = (extents[row] + returned[row]) * simd.splat(5.0 * ROUNDING);
            growth[row] = is_identity.select(extents[row] * simd.splat(2.0 * ONE_ROUNDING), turned);
        }
        let needed = needs[0].max(needs[1]).max(needs[2]);
        let is_carried = needed.le(simd.splat(MAX_DRIFT));
        for row in 0..3 {
            let share = (needs[row].min(covered) - needs[row].min(carried)) * simd.splat(PADDING * HORIZON);
            excess[row] = is_carried.select(zero, share);
        }
        Self {
            growth,
            excess,
            carried: needed.min(carried),
            needed,
            is_skewed: is_carried & carried.lt(needed),
            is_in_range: sum(extents).le(simd.splat(f32::MAX / 2.0)),
        }
    }
}

/// What each lane's child adds.
struct ChildTerms<V> {
    /// Its largest magnitude on each axis.
    inside: [V; 3],
    /// The most that any ray needs in it.
    drift: V,
    /// Its [`limits`].
    carried: V,
    covered: V,
}

impl<V: Vector> ChildTerms<V> {
    #[inline(always)]
    fn gather<S: Simd<Vector = V>>(simd: S, children: [&Header; WIDTH]) -> Self {
        const { assert!(offset_of!(Header, drift) == offset_of!(Header, bounds) + 24) };
        let ([low @ .., _], [high @ .., drift]) = (
            words_at(simd, children, offset_of!(Header, bounds)),
            words_at(simd, children, offset_of!(Header, bounds) + 12),
        );
        let mut inside = low;
        for axis in 0..3 {
            // That is 0 for an empty box.
            inside[axis] = simd.negate(low[axis]).max(high[axis]).max(simd.splat(0.0));
        }
        let [levels, ..] = words_at(simd, children, offset_of!(Header, levels));
        let [skewed_drift, ..] = words_at(simd, children, offset_of!(Header, skewed_drift));
        let [carried, covered] = limits(Eight(simd, drift), Eight(simd, levels.to_floats()));
        Self { inside, drift: drift.max(skewed_drift), carried: carried.1, covered: covered.1 }
    }
}

/// Four words of each lane's item, from the byte `at` on, as four vectors.
#[inline(always)]
fn words_at<S: Simd, T: Pod>(simd: S, items: [&T; WIDTH], at: usize) -> [S::Vector; 4] {
    let mut rows = [simd.splat(0.0); 4];
    for (lane, row) in rows.iter_mut().enumerate() {
        let [low, high] = [items[lane], items[lane + 4]]
            .map(|item| bytes_of(item)[at..].first_chunk().expect("the item has them"));
        *row = simd.read_halves(low, high);
    }
    Vector::transpose_halves(rows)
}

/// By column, then row.
#[inline(always)]
fn gather_matrices<S: Simd>(
    simd: S,
    matrices: [&[u8; 48]; WIDTH],
    layout: MatrixLayout,
) -> [[S::Vector; 3]; 4] {
    let (mut stored, mut matrix) = ([[simd.splat(0.0); 4]; 3], [[simd.splat(0.0); 3]; 4]);
    for (third, vectors) in stored.iter_mut().enumerate() {
        *vectors = words_at(simd, matrices, 16 * third);
    }
    for (place, element) in matrix.as_flattened_mut().iter_mut().enumerate() {
        *element = if layout == MatrixLayout::RowMajor {
            stored[place % 3][place / 3]
        } else {
            stored[place / 4][place % 4]
        };
    }
    matrix
}

/// The columns of the inverse, with the bits that [`InstanceLeaf::set_transform`] gives, and the lanes that have one.
#[inline(always)]
fn invert<S: Simd>(simd: S, linear: [[S::Vector; 3]; 3]) -> ([[S::Vector; 3]; 3], S::Vector) {
    let mut wide = [[simd.splat(1.0).widen(); 3]; 3];
    for (double, single) in wide.as_flattened_mut().iter_mut().zip(linear.as_flattened()) {
        *double = single.widen();
    }
    let [x, y, z] = wide;
    let rows = [cross(y, z), cross(z, x), cross(x, y)];
    let terms = [x[0] * rows[0][0], x[1] * rows[0][1], x[2] * rows[0][2]];
    let scale = simd.splat(1.0).widen() / sum(terms);
    let (mut inverse, mut shares, mut is_regular) = (linear, linear[0], simd.splat_bits(!0));
    for column in 0..3 {
        shares[column] = simd.abs(Vector::narrow(terms[column] * scale));
        for row in 0..3 {
            inverse[column][row] = Vector::narrow(rows[row][column] * scale);
            is_regular =
                is_regular & simd.abs(inverse[column][row]).le(simd.splat(InstanceLeaf::MAX_INVERSE));
        }
    }
    // Otherwise the determinant is lost in the rounding of its terms.
    (inverse, is_regular & sum(shares).lt(simd.splat((0.25 / f64::EPSILON) as f32)))
}

#[inline(always)]
fn magnitudes<S: Simd>(simd: S, mut matrix: [[S::Vector; 3]; 3]) -> [[S::Vector; 3]; 3] {
    for element in matrix.as_flattened_mut() {
        *element = simd.abs(*element);
    }
    matrix
}

#[inline(always)]
fn sum<T: Arithmetic>([a, b, c]: [T; 3]) -> T {
    a + b + c
}

/// Unfused, so that a block has the same bytes on every CPU.
#[inline(always)]
fn times<V: Vector>(columns: [[V; 3]; 3], [x, y, z]: [V; 3]) -> [V; 3] {
    let mut image = columns[0];
    for row in 0..3 {
        image[row] = sum([columns[0][row] * x, columns[1][row] * y, columns[2][row] * z]);
    }
    image
}
