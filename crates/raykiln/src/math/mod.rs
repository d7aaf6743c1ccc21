//! Boxes, transforms, curves and keyframes.

pub(crate) mod bezier;
mod bounds;
pub(crate) mod exact;
mod timeline;
mod track;
pub(crate) mod transform;

pub(crate) use bounds::Bounds;
pub(crate) use timeline::{Blend, Timeline};
pub(crate) use track::{Keyframe, Pose, Track};

/// A point or a vector where `f32` is not enough.
pub(crate) type Point = [f64; 3];

/// The relative error of one rounding to `f32`. Comments call it u.
pub(crate) const ROUNDING: f32 = power_of_two(-24);

/// A primitive with a coordinate beyond this is inactive. The area of any box then fits an `f32`.
pub(crate) const MAX_COORDINATE: f32 = power_of_two(60);

/// The share of a box's size by which it is padded, and of a distance by which a box test may be off.
///
/// The triangle test decides exactly, but on vertices that were translated and sheared in `f32`. If it
/// reports the distance t, there is a point P of the triangle with, on each axis,
///
/// ```text
/// |o + t·d - P| ≤ 4u·|P - o| + 4u·L
/// ```
///
/// where L is the longest side of the triangle's box. The first term counts the translation, the shear
/// factor, its product, and t itself; the second, the same for the vertices' distance from P, and the
/// sheared difference. The box takes the second term. The first is 4u of t, since |P - o| is |t·d|. The box
/// test adds a u of t each for the reciprocal, an unfused product and the widening of a cone. Its last rounding is
/// monotonic and so harmless. The eighth u covers the terms of second order.
///
/// So a margin grows with the distance from a ray's origin and with the size of a triangle. It depends neither on
/// the rest of the scene nor, but for [`ONE_ROUNDING`], on the distance from zero.
pub(crate) const PADDING: f32 = 8.0 * ROUNDING;

/// The share of a value by which to move it, so that rounding the result cannot undo an earlier move.
pub(crate) const ONE_ROUNDING: f32 = 1.0625 * ROUNDING;

/// Whether a primitive with these coordinates is active.
#[inline(always)]
pub(crate) fn is_in_range(coordinates: &[f32]) -> bool {
    coordinates.iter().all(|value| value.abs() <= MAX_COORDINATE)
}

pub(crate) const fn power_of_two(exponent: i32) -> f32 {
    f32::from_bits(((127 + exponent) as u32) << 23)
}

#[inline(always)]
pub(crate) fn widen([x, y, z]: [f32; 3]) -> Point {
    [x.into(), y.into(), z.into()]
}

#[inline(always)]
pub(crate) fn subtract<T: Copy + std::ops::Sub<Output = T>>(a: [T; 3], b: [T; 3]) -> [T; 3] {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

#[inline(always)]
pub(crate) fn cross<T>(a: [T; 3], b: [T; 3]) -> [T; 3]
where
    T: Copy + std::ops::Mul<Output = T> + std::ops::Sub<Output = T>,
{
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

#[inline]
pub(crate) fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// NaN for a vector without a direction.
#[inline]
pub(crate) fn unit(vector: Point) -> Point {
    let per_length = dot(vector, vector).sqrt().recip();
    vector.map(|part| part * per_length)
}

/// The axis of the largest value; the first of them in a tie.
#[inline(always)]
pub(crate) fn largest_axis([x, y, z]: [f32; 3]) -> usize {
    let beyond_x = (x < y) | (x < z);
    usize::from(beyond_x) << usize::from(y < z)
}
