//! Decides the few triangles that a ray passes within rounding of an edge, or starts within rounding of.

use std::array::from_fn;

use super::triangle_math::{Crossing, Shear};
use crate::math::{PADDING, Point, ROUNDING, cross, dot, exact, subtract, widen};

/// Whether and where the line of a ray passes through a triangle. All three are in the order of the ray's axes.
#[cold]
#[inline(never)]
pub(crate) fn decide(
    triangle: [[f32; 3]; 3],
    origin: [f32; 3],
    direction: [f32; 3],
) -> Option<Crossing<f32>> {
    // Products of `f32` are exact in `f64`, and so these signs are. This alone says whether there is a hit.
    let shear = Shear::new(origin, direction);
    let [a, b, c] = triangle.map(|vertex| widen(shear.apply(vertex)));
    let weights @ [u, v, w] = cross([a[0], b[0], c[0]], [a[1], b[1], c[1]]);
    let divisor = (u + v + w) * f64::from(direction[2]);
    // The NaN of an inactive triangle fails these comparisons too.
    if !(u * v >= 0.0 && v * w >= 0.0 && w * u >= 0.0 && divisor != 0.0) {
        return None;
    }
    let sheared = (dot(weights, [a[2], b[2], c[2]]) / divisor, weights);
    let (distance, [u, v, w]) =
        on_plane(triangle.map(widen), widen(origin), widen(direction), weights).unwrap_or(sheared);
    let barycentrics = [v, w].map(|weight| ((weight / (u + v + w)) as f32).abs());
    Some(Crossing { distance: distance as f32, barycentrics, against_normal: (divisor < 0.0).into() })
}

/// The exact distance of the triangle's plane, and the weights of the vertices there. A weight that is zero among the
/// `sheared` ones stays zero, so that a hit on a seam is known as one.
///
/// `None` if that point is farther from the triangle than [`PADDING`] allows a hit to be. The ray then grazes the
/// triangle, and meets its plane somewhere else.
fn on_plane(
    triangle @ [a, b, c]: [Point; 3],
    origin: Point,
    direction: Point,
    sheared: Point,
) -> Option<(f64, Point)> {
    let approach = exact::volume([[a, b], [a, c], [[0.0; 3], direction]]);
    let distance = -exact::height(triangle, origin) / approach;
    let step = direction.map(|part| distance * part);
    let offsets = triangle.map(|vertex| subtract(subtract(vertex, origin), step));
    let weights: Point = from_fn(|corner| {
        let weight = dot(cross(offsets[(corner + 1) % 3], offsets[(corner + 2) % 3]), direction) / approach;
        if weight > 0.0 && sheared[corner] != 0.0 { weight } else { 0.0 }
    });
    let side = |axis: usize| a[axis].max(b[axis]).max(c[axis]) - a[axis].min(b[axis]).min(c[axis]);
    let (longest, sum) = (side(0).max(side(1)).max(side(2)), weights.iter().sum::<f64>());
    // Of the 4u on each term that a hit may be off, the rounding of its distance takes one.
    let is_near = |axis: usize| {
        let gap = dot(weights, offsets.map(|offset| offset[axis])) / sum;
        gap.abs() <= f64::from(PADDING / 2.0 - ROUNDING) * (step[axis].abs() + longest)
    };
    (distance.is_finite() && (0..3).all(is_near)).then_some((distance, weights))
}
