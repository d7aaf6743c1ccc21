//! The box of an instance, and what rounding adds to it and to the rays that may enter it.
//!
//! Write M for the instance's linear part, N for its inverse and T for its translation, and take magnitudes of all
//! elements. A ray o + t·d hits a point P. The products that take its origin and its direction inside each err by 3u, and
//! the triangle test there by 4u. Back outside, that is
//!
//! ```text
//! 10u·M·N·t·d + (u + 4u·M·N)·(P - T)
//! ```
//!
//! where the last terms also count the subtraction of T and the rounding of N. The first term grows with the ray's way,
//! so the ray carries it, as the structure's [drift](crate::layout::Header::drift). The box takes the second. Neither
//! grows with the distance from zero.
//!
//! No element of M·N exceeds 1 for a scaling followed by a turn. For a skewed instance they are larger, and then its own
//! box takes the excess, so that it slows no ray that stays away from it.

use std::array::from_fn;

use bytemuck::Zeroable;

use super::sweep::{Moment, Planes};
use crate::layout::{Block, InstanceLeaf};
use crate::math::transform::{IDENTITY, Transform};
use crate::math::{Bounds, MAX_COORDINATE, ONE_ROUNDING, PADDING, ROUNDING, power_of_two};
use crate::simd::{Simd, Vector};

/// The 10u of one level, in paddings.
const LEVEL_DRIFT: f32 = 1.25;

/// A ray carries the drift of an instance that magnifies its own rounding, and its child's drift, by at most this.
const CARRIED: [f32; 2] = [2.0, 4.0];

/// Deep nesting could make a cone of any width.
const MAX_DRIFT: f32 = 512.0;

/// The box of a skewed instance covers the rounding of rays from this many times its size away. For that it grows by
/// at most so many times its size.
const HORIZON: f32 = 4096.0;
const MAX_GROWTH: f32 = 16.0;

/// That growth would multiply from level to level, so above a child of more levels than this, rays carry all.
const GROWING_LEVELS: u32 = 4;

/// Beyond this, nothing is left of a ray inside the instance. The cap keeps all products finite.
const MAX_MAGNIFICATION: f32 = power_of_two(20);

/// The magnification is known at some moments only. A turn between them can raise it this much.
const TURN: f32 = 2.0;

/// Of the drift that an instance of `child` needs, the most that rays carry, and the most that is covered at all.
#[inline(always)]
fn limits(child: Block) -> [f32; 2] {
    let header = child.header();
    if header.levels > GROWING_LEVELS {
        return [MAX_DRIFT; 2];
    }
    let carried = (LEVEL_DRIFT * CARRIED[0] + header.drift * CARRIED[1]).min(MAX_DRIFT);
    [carried, carried + MAX_GROWTH / (PADDING * HORIZON)]
}

/// Stores the transform in `leaf`, and returns the instance's box and its drift; `None` if it is inactive.
#[cfg_attr(optimized, inline(always))]
pub(super) fn place<S: Simd>(
    simd: S,
    transform: &Transform,
    child: Block,
    leaf: &mut InstanceLeaf,
) -> Option<(Bounds<S>, f32)> {
    let [inverse @ .., _] = leaf.set_transform(transform)?.rounded();
    let [x, y, z] = transform[3];
    (x.abs() + y.abs() + z.abs() <= 3.0 * MAX_COORDINATE).then_some(())?;
    let translation = Bounds::point(simd, [x, y, z, 0.0]);

    // Lanes are the axes outside.
    let (mut columns, most) = ([translation.0; 3], simd.splat(MAX_MAGNIFICATION));
    for (column, &[x, y, z]) in columns.iter_mut().zip(transform) {
        *column = simd.abs(simd.load_halves([x, y, z, z], [x, y, z, z]));
    }
    let (mut round_trip, mut widest) = (columns, 0.0);
    for (image, [x, y, z]) in round_trip.iter_mut().zip(inverse) {
        *image = combine(columns, [simd.splat(x.abs()), simd.splat(y.abs()), simd.splat(z.abs())]).min(most);
        widest = greater(widest, x.abs() + y.abs() + z.abs());
    }
    let passed_on = ((columns[0] + columns[1] + columns[2]) * simd.splat(widest)).min(most);
    let needed = round_trip[0].max(round_trip[1]).max(round_trip[2]) * simd.splat(LEVEL_DRIFT)
        + passed_on * simd.splat(child.header().drift);
    let [carried, covered] = limits(child);
    let drift = needed.min(simd.splat(carried));
    let excess = (needed.min(simd.splat(covered)) - drift) * simd.splat(PADDING * HORIZON);
    let [x, y, z] = drift.spread();
    let drift = x.max(y).max(z).first();

    let [low @ [low_x, ..], high] = child.header().bounds;
    if low_x > high[0] {
        // An instance of nothing stands as a point, to which a refit may bring a child's primitives.
        return Some((translation.padded(simd), drift));
    }
    let offsets = offsets(simd, transform, child)?;
    let mut inside = columns;
    for axis in 0..3 {
        inside[axis] = simd.splat(greater(low[axis].abs(), high[axis].abs()));
    }
    let extents = combine(columns, inside);
    // Placing the box takes 3u of the extents, and growing it one more. The identity rounds nothing itself.
    let rounding = match transform[..3] == IDENTITY[..3] {
        true => extents * simd.splat(2.0 * ONE_ROUNDING),
        false => (extents + combine(round_trip, extents.spread())) * simd.splat(5.0 * ROUNDING),
    };
    let placed = offsets.0 + translation.0;
    // The limit leaves room for the child's padding.
    (simd.abs(placed).le(simd.splat(2.0 * MAX_COORDINATE)).sign_bits() == 0xFF).then_some(())?;
    let growth = (rounding + excess * offsets.longest_side()).min(simd.splat(MAX_COORDINATE));
    let placed = (offsets.0 + growth) + translation.0;
    Some((Bounds(placed + Bounds::padding(simd, placed, simd.splat(0.0))), drift))
}

/// The box of the child under the linear part; `None` if that is not finite. The eight boxes of the child's root hug a
/// turned child better than their union would.
#[inline(always)]
fn offsets<S: Simd>(simd: S, transform: &Transform, child: Block) -> Option<Bounds<S>> {
    let planes = &child.root().planes;
    let used = simd.load(&planes[0][0]).le(simd.load(&planes[0][1]));
    let (zero, nothing) = (simd.splat(0.0), simd.splat(f32::NEG_INFINITY));
    let (mut sides, mut farthest) = ([[zero; 4]; 2], zero);
    for row in 0..3 {
        let (mut low, mut high) = (zero, zero);
        for (column, [lows, highs]) in transform.iter().zip(planes) {
            let factor = simd.splat(column[row]);
            let (a, b) = ((simd.load(lows) & used) * factor, (simd.load(highs) & used) * factor);
            (low, high) = (low - a.min(b), high + a.max(b));
        }
        farthest = farthest + simd.abs(low) + simd.abs(high);
        (sides[0][row], sides[1][row]) = (used.select(low, nothing), used.select(high, nothing));
    }
    let mut rows = [zero; 4];
    for (row, lanes) in rows.iter_mut().enumerate().take(3) {
        *lanes = sides[0][row].low_halves(sides[1][row]).max(sides[0][row].high_halves(sides[1][row]));
    }
    let [a, b, c, d] = Vector::transpose_halves(rows);
    // Unlike a minimum or a maximum, the sum keeps a NaN.
    (farthest.lt(simd.splat(f32::INFINITY)).sign_bits() == 0xFF).then_some(Bounds(a.max(b).max(c.max(d))))
}

/// Unfused, so that a block has the same bytes on every CPU.
#[inline(always)]
fn combine<V: Vector>(columns: [V; 3], factors: [V; 3]) -> V {
    columns[0] * factors[0] + columns[1] * factors[1] + columns[2] * factors[2]
}

/// Quicker than `max`, which must mind NaN.
#[inline(always)]
fn greater(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// The same terms for a moving instance, as the greatest over some moments and over the axes.
#[derive(Default)]
pub(super) struct MovingTerms {
    /// Of a box's coordinates and the translation's. NaN once anything is not finite.
    magnitude: f64,
    /// Of P - T, summed over the axes.
    extent: f64,
    size: f64,
    /// Of the level's own rounding, and of the child's drift. 0 while every moment is singular.
    magnifications: [f32; 2],
}

impl MovingTerms {
    pub(super) fn add(&mut self, moment: &Moment) {
        let greatest = |values: &[f64]| values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        let (planes, outward) = (moment.planes, moment.transform.magnitudes());
        let is_finite = planes.iter().all(|plane| plane.is_finite()) && !self.magnitude.is_nan();
        let magnitude = greatest(&planes).max(greatest(&outward.0[3]));
        self.magnitude = if is_finite { self.magnitude.max(magnitude) } else { f64::NAN };
        self.extent = self.extent.max(outward.vector(moment.extents_inside()).iter().sum());
        self.size = self.size.max(greatest(&from_fn::<_, 3, _>(|axis| planes[axis] + planes[axis + 3])));
        if let Some(inverse) = InstanceLeaf::zeroed().set_transform(&moment.transform.rounded()) {
            let [columns @ .., _] = inverse.magnitudes().0;
            let own = greatest(columns.map(|column| outward.vector(column)).as_flattened());
            let passed_on =
                greatest(&outward.vector([1.0; 3])) * greatest(&columns.map(|column| column.iter().sum()));
            for (most, value) in self.magnifications.iter_mut().zip([own, passed_on]) {
                *most = most.max(value as f32).min(MAX_MAGNIFICATION);
            }
        }
    }

    pub(super) fn is_in_range(&self) -> bool {
        self.magnitude <= f64::from(4.0 * MAX_COORDINATE)
    }

    pub(super) fn is_ever_regular(&self) -> bool {
        self.magnifications[0] > 0.0
    }

    fn needed(&self, child: Block) -> f32 {
        TURN * (LEVEL_DRIFT * self.magnifications[0].max(1.0) + self.magnifications[1] * child.header().drift)
    }

    pub(super) fn drift(&self, child: Block) -> f32 {
        self.needed(child).min((TURN * limits(child)[0]).min(MAX_DRIFT))
    }

    /// The rounding of the blended transform, and the blending of the nodes with its weight, each take a padding of
    /// the coordinates.
    pub(super) fn padded<S: Simd>(&self, simd: S, child: Block, planes: Planes) -> Bounds<S> {
        let excess =
            (self.needed(child).min(limits(child)[1]) - self.drift(child)).max(0.0) * PADDING * HORIZON;
        let own = TURN * (1.0 + self.magnifications[0]) * 5.0 * ROUNDING;
        let growth = f64::from(2.0 * PADDING) * self.magnitude
            + f64::from(own) * self.extent
            + f64::from(excess) * self.size;
        let growth = growth.min(MAX_COORDINATE.into()) + f64::from(f32::MIN_POSITIVE);
        let [x, y, z, high_x, high_y, high_z] = planes.map(|plane| (plane + growth) as f32);
        Bounds(simd.load(&[x, y, z, 0.0, high_x, high_y, high_z, 0.0]))
    }
}
