//! Determinants whose sign is exact, and whose value is right to 26 bits.
//!
//! Each is first taken in plain `f64`. If that cancels too far, it is taken again as a sum of floats that
//! loses nothing (Shewchuk, "Adaptive Precision Floating-Point Arithmetic and Fast Robust Geometric
//! Predicates", 1997). A product of three numbers from the range of `f32` neither overflows nor underflows.

use super::{Point, cross, dot, subtract};

/// The vector from the first point to the second, before it is rounded.
pub(crate) type Arrow = [Point; 2];

/// A plain determinant errs by less than 2^-50 of the sum of its terms, so one above this share is good.
const TRUSTED: f64 = 1.0 / (1 << 24) as f64;

/// `dot(cross(a, b), c)`.
#[inline(always)]
pub(crate) fn volume(arrows: [Arrow; 3]) -> f64 {
    let vector = |[from, to]: Arrow| subtract(to, from);
    let (a, b, c) = (vector(arrows[0]), vector(arrows[1]), vector(arrows[2]));
    let term = |i: usize, j: usize, k: usize| ((a[i] * b[j]).abs() + (a[j] * b[i]).abs()) * c[k].abs();
    let plain = dot(cross(a, b), c);
    if plain.abs() < TRUSTED * (term(1, 2, 0) + term(2, 0, 1) + term(0, 1, 2)) {
        lossless_volume(&arrows)
    } else {
        plain
    }
}

/// One component of `cross(b - a, c - a)`.
#[inline]
pub(crate) fn area([a, b, c]: [Point; 3], axis: usize) -> f64 {
    let (i, j) = ((axis + 1) % 3, (axis + 2) % 3);
    let (left, right) = ((b[i] - a[i]) * (c[j] - a[j]), (b[j] - a[j]) * (c[i] - a[i]));
    if (left - right).abs() < TRUSTED * (left.abs() + right.abs()) {
        let mut unit = [0.0; 3];
        unit[axis] = 1.0;
        lossless_volume(&[[a, b], [a, c], [[0.0; 3], unit]])
    } else {
        left - right
    }
}

/// `cross(b - a, c - a)`.
#[inline]
pub(crate) fn normal(triangle: [Point; 3]) -> Point {
    [area(triangle, 0), area(triangle, 1), area(triangle, 2)]
}

/// How far `point` is on the side of the triangle's [`normal`], times that normal's length.
#[inline(always)]
pub(crate) fn height([a, b, c]: [Point; 3], point: Point) -> f64 {
    volume([[a, b], [a, c], [a, point]])
}

#[cold]
fn lossless_volume(arrows: &[Arrow; 3]) -> f64 {
    let [a, b, c] = arrows.map(|[from, to]| [0, 1, 2].map(|axis| two_sum(to[axis], -from[axis])));
    let (mut sum, parts) = (Sum::ZERO, |pair: [f64; 2]| pair.into_iter().filter(|&part| part != 0.0));
    for [i, j, k] in [[0, 1, 2], [1, 2, 0], [2, 0, 1]] {
        for (first, second) in [(a[i], b[j]), (a[j], b[i].map(|part| -part))] {
            let products =
                parts(first).flat_map(|x| parts(second).flat_map(move |y| parts(two_product(x, y))));
            for product in products {
                parts(c[k]).flat_map(|z| parts(two_product(product, z))).for_each(|term| sum.add(term));
            }
        }
    }
    sum.parts[..sum.length].iter().fold(0.0, |total, part| total + part)
}

/// Floats whose bits do not overlap, the smallest first.
struct Sum {
    /// Each term adds at most one. A volume has 6 products of 8 choices of parts, each of 4 terms.
    parts: [f64; 6 * 8 * 4],
    length: usize,
}

impl Sum {
    const ZERO: Self = Self { parts: [0.0; _], length: 0 };

    fn add(&mut self, mut carry: f64) {
        let mut kept = 0;
        for next in 0..self.length {
            [carry, self.parts[kept]] = two_sum(carry, self.parts[next]);
            kept += usize::from(self.parts[kept] != 0.0);
        }
        (self.parts[kept], self.length) = (carry, kept + 1);
    }
}

/// The rounded sum, and what it lost.
fn two_sum(a: f64, b: f64) -> [f64; 2] {
    let sum = a + b;
    let from_b = sum - a;
    [sum, (a - (sum - from_b)) + (b - from_b)]
}

/// The rounded product, and what it lost. Halves of 26 bits multiply exactly, with no need for a fused product.
fn two_product(a: f64, b: f64) -> [f64; 2] {
    let halves = |value: f64| {
        let spread = value * f64::from((1 << 27) + 1);
        let high = spread - (spread - value);
        [high, value - high]
    };
    let (product, [a_high, a_low], [b_high, b_low]) = (a * b, halves(a), halves(b));
    [product, a_low * b_low - (((product - a_high * b_high) - a_low * b_high) - a_high * b_low)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nearly_flat_volumes_match_integer_arithmetic() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let [a, b, c] = [(); 3].map(|()| [(); 3].map(|()| rng.i128(-1 << 38..1 << 38)));
            let nudged = rng.usize(..4);
            let point = [0, 1, 2].map(|axis| b[axis] + c[axis] - a[axis] + i128::from(axis == nudged));
            let normal = cross(subtract(b, a), subtract(c, a));
            let expected: i128 = (0..3).map(|axis| normal[axis] * (point[axis] - a[axis])).sum();
            let [a, b, c, point] = [a, b, c, point].map(|corner| corner.map(|value| value as f64));
            let error = height([a, b, c], point) - expected as f64;
            assert!(error.abs() <= 1e-8 * expected.abs() as f64, "{a:?} {b:?} {c:?} {point:?}");
        }
    }
}
