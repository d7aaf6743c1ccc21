//! The leaves and the boxes of instances that stand still. `drift` derives their margins.

use std::mem::offset_of;

use bytemuck::{Pod, Zeroable, bytes_of};

use super::drift::{HORIZON, LEVEL_DRIFT, MAX_MAGNIFICATION, limits};
use crate::descriptor::MatrixLayout;
use crate::layout::{Block, Header, InstanceLeaf, WIDTH};
use crate::math::transform::IDENTITY;
use crate::math::{Bounds, MAX_COORDINATE, ONE_ROUNDING, PADDING, ROUNDING, cross};
use crate::simd::{Arithmetic, Eight, SetBits, Simd, Vector};

/// Up to eight instances that stand still, one in each lane.
pub(super) struct Placements {
    /// By column, then row.
    matrix: [[[f32; WIDTH]; 3]; 4],
    /// The columns of the inverse and the translation, and for each box its growth and that by each unit of its size.
    /// These are transposed, so that the three values of an instance lie together.
    triples: [[[[f32; 4]; 2]; 4]; 6],
    drift: [f32; WIDTH],
    /// The mask of the lanes whose transform is regular and in range.
    regular: u32,
}

impl Placements {
    #[inline(always)]
    pub(super) fn new<S: Simd>(
        simd: S,
        (matrices, layout): ([&[u8; 48]; WIDTH], MatrixLayout),
        children: [&Header; WIDTH],
    ) -> Self {
        let matrix @ [linear @ .., translation] = gather_matrices(simd, matrices, layout);
        let (inverse, mut is_regular) = invert(simd, linear);
        let (outward, inward, zero) = (magnitudes(simd, linear), magnitudes(simd, inverse), simd.splat(0.0));
        let [moved, ..] = magnitudes(simd, [translation; 3]);
        let ChildTerms { inside, drift: below, carried, covered } = ChildTerms::gather(simd, children);
        let extents = times(outward, inside);
        // Unlike a maximum, a sum keeps a NaN. With finite extents, no part of a box can overflow.
        is_regular = is_regular
            & sum(moved).le(simd.splat(3.0 * MAX_COORDINATE))
            & sum(extents).le(simd.splat(f32::MAX / 2.0));

        let (most, mut round_trip, mut is_identity) = (simd.splat(MAX_MAGNIFICATION), outward, is_regular);
        for column in 0..3 {
            round_trip[column] = times(outward, inward[column]);
            for row in 0..3 {
                round_trip[column][row] = round_trip[column][row].min(most);
                let difference = linear[column][row] - simd.splat(IDENTITY[column][row]);
                is_identity = is_identity & simd.abs(difference).le(zero);
            }
        }
        let (widest, returned) =
            (sum(inward[0]).max(sum(inward[1])).max(sum(inward[2])), times(round_trip, extents));
        let (mut drift, mut growth, mut excess) = (zero, [zero; 3], [zero; 3]);
        for row in 0..3 {
            let own = round_trip[0][row].max(round_trip[1][row]).max(round_trip[2][row]);
            let passed_on = (sum([outward[0][row], outward[1][row], outward[2][row]]) * widest).min(most);
            let needed = own * simd.splat(LEVEL_DRIFT) + passed_on * below;
            drift = drift.max(needed.min(carried));
            excess[row] = (needed.min(covered) - needed.min(carried)) * simd.splat(PADDING * HORIZON);
            // Placing the box takes 3u of the extents, and growing it one more. The identity rounds nothing itself.
            let turned = (extents[row] + returned[row]) * simd.splat(5.0 * ROUNDING);
            growth[row] = is_identity.select(extents[row] * simd.splat(2.0 * ONE_ROUNDING), turned);
        }

        let mut placements = Self {
            matrix: Zeroable::zeroed(),
            triples: Zeroable::zeroed(),
            drift: drift.to_array(),
            regular: is_regular.sign_bits(),
        };
        for (lanes, vector) in placements.matrix.as_flattened_mut().iter_mut().zip(matrix.as_flattened()) {
            *lanes = vector.to_array();
        }
        let triples = [inverse[0], inverse[1], inverse[2], translation, growth, excess];
        for (rows, [x, y, z]) in placements.triples.iter_mut().zip(triples) {
            for (row, lanes) in rows.iter_mut().zip(Vector::transpose_halves([x, y, z, zero])) {
                *row = bytemuck::cast(lanes.to_array());
            }
        }
        placements
    }

    #[inline(always)]
    fn triple(&self, which: usize, lane: usize) -> [f32; 4] {
        self.triples[which][lane % 4][lane / 4 % 2]
    }

    /// Fills `leaf` with the transform of one instance and zeros. Returns its box and its drift; `None` if it is inactive.
    #[inline(always)]
    pub(super) fn place<S: Simd>(
        &self,
        simd: S,
        lane: usize,
        child: Block,
        leaf: &mut InstanceLeaf,
    ) -> Option<(Bounds<S>, f32)> {
        (self.regular >> lane & 1 == 1).then_some(())?;
        *bytemuck::cast_mut(leaf) =
            [self.triple(0, lane), self.triple(1, lane), self.triple(2, lane), self.triple(3, lane)];
        let (translation, drift) = (Bounds::point(simd, self.triple(3, lane)), self.drift[lane % WIDTH]);
        // An instance of nothing stands as a point, to which a refit may bring a child's primitives.
        let Some(offsets) = self.offsets(simd, lane % WIDTH, child) else {
            return Some((translation.padded(simd), drift));
        };
        // The limit leaves room for the child's padding.
        let is_in_range = simd.abs(offsets.0 + translation.0).le(simd.splat(2.0 * MAX_COORDINATE));
        (is_in_range.sign_bits() == 0xFF).then_some(())?;
        let (growth, excess) = (self.triple(4, lane), self.triple(5, lane));
        let growth =
            simd.load_halves(growth, growth) + simd.load_halves(excess, excess) * offsets.longest_side();
        let placed = (offsets.0 + growth.min(simd.splat(MAX_COORDINATE))) + translation.0;
        Some((Bounds(placed + Bounds::padding(simd, placed, simd.splat(0.0))), drift))
    }

    /// The box of the child under the linear part; `None` if it has none. The eight boxes of the child's root hug a turned
    /// child better than their union would.
    #[inline(always)]
    fn offsets<S: Simd>(&self, simd: S, lane: usize, child: Block) -> Option<Bounds<S>> {
        let mut room = None;
        let stored = &child.root(0, &mut room).planes;
        let is_used = simd.load(&stored[0][0]).le(simd.load(&stored[0][1]));
        let first = SetBits(is_used.sign_bits().into()).next()? % WIDTH;
        let (mut planes, mut rows) = ([[is_used; 2]; 3], [simd.splat(0.0); 4]);
        for (plane, lanes) in planes.as_flattened_mut().iter_mut().zip(stored.as_flattened()) {
            *plane = is_used.select(simd.load(lanes), simd.splat(lanes[first]));
        }
        for row in 0..3 {
            let (mut lows, mut highs) = ([is_used; 3], [is_used; 3]);
            for (column, [low, high]) in planes.into_iter().enumerate() {
                let factor = simd.splat(self.matrix[column][row][lane]);
                (lows[column], highs[column]) =
                    ((low * factor).min(high * factor), (low * factor).max(high * factor));
            }
            let (low, high) = (simd.negate(sum(lows)), sum(highs));
            rows[row] = low.low_halves(high).max(low.high_halves(high));
        }
        let [a, b, c, d] = Vector::transpose_halves(rows);
        Some(Bounds(a.max(b).max(c.max(d))))
    }
}

/// What each lane's child adds.
struct ChildTerms<V> {
    /// Its largest magnitude on each axis.
    inside: [V; 3],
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
        let [carried, covered] = limits(
            Eight(simd, drift),
            Eight(simd, words_at(simd, children, offset_of!(Header, levels))[0].to_floats()),
        );
        Self { inside, drift, carried: carried.1, covered: covered.1 }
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
