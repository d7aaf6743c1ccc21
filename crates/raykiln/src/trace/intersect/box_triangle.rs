//! Whether a triangle and a box have a point in common, decided exactly.
//!
//! They do if the triangle's plane meets the box, and their shadows along each axis meet (Schwarz and Seidel,
//! "Fast Parallel Surface and Solid Voxelization on GPUs", 2010). That holds without an area too.

use std::array::from_fn;

use crate::math::{Point, exact};

pub(crate) fn touches(triangle @ [a, b, c]: [Point; 3], [low, high]: [Point; 2]) -> bool {
    // Only the part of the box within the triangle's own matters.
    let low: Point = from_fn(|axis| low[axis].max(a[axis].min(b[axis]).min(c[axis])));
    let high: Point = from_fn(|axis| high[axis].min(a[axis].max(b[axis]).max(c[axis])));
    if (0..3).any(|axis| low[axis] > high[axis]) {
        return false;
    }
    if triangle
        .iter()
        .any(|vertex| (0..3).all(|axis| low[axis] <= vertex[axis] && vertex[axis] <= high[axis]))
    {
        return true;
    }
    let farthest = |direction: Point, sign: f64| -> Point {
        from_fn(|axis| if sign * direction[axis] > 0.0 { high[axis] } else { low[axis] })
    };
    let normal = exact::normal(triangle);
    if [1.0, -1.0].into_iter().any(|sign| sign * exact::height(triangle, farthest(normal, sign)) < 0.0) {
        return false;
    }
    (0..3).all(|axis| {
        // Without an area, the edges run both ways along a line, so either sign serves.
        let (sign, i, j) = (normal[axis].signum(), (axis + 1) % 3, (axis + 2) % 3);
        [[a, b], [b, c], [c, a]].into_iter().all(|[from, to]| {
            let mut left = [0.0; 3];
            (left[i], left[j]) = (from[j] - to[j], to[i] - from[i]);
            sign * exact::area([from, to, farthest(left, sign)], axis) >= 0.0
        })
    })
}
