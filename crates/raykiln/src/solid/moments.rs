//! The integrals over a surface that give its solid angle from afar, to second order.

use std::array::from_fn;

use crate::math::transform::Affine;
use crate::math::{Point, cross, dot, subtract};

/// The axes of the six different products of two coordinates.
pub(crate) const PRODUCTS: [[usize; 2]; 6] = [[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]];

/// For each part of the normal, its integral times 1, times each coordinate, and times each of the [`PRODUCTS`].
#[derive(Clone, Copy, Default)]
pub(super) struct Moments(pub(super) [[f64; 10]; 3]);

impl Moments {
    /// The corners are counted from the centre of the expansion.
    #[inline]
    pub(super) fn add_triangle(&mut self, [a, b, c]: [Point; 3], weight: f64) {
        let (normal, sum) = (cross(subtract(b, a), subtract(c, a)), [0, 1, 2].map(|i| a[i] + b[i] + c[i]));
        let mut means = [1.0; 10];
        for axis in 0..3 {
            means[1 + axis] = sum[axis] * (1.0 / 3.0);
        }
        for (mean, [i, j]) in means[4..].iter_mut().zip(PRODUCTS) {
            *mean = (a[i] * a[j] + b[i] * b[j] + c[i] * c[j] + sum[i] * sum[j]) * (1.0 / 12.0);
        }
        for (row, part) in self.0.iter_mut().zip(normal) {
            for (moment, mean) in row.iter_mut().zip(means) {
                *moment += 0.5 * weight * part * mean;
            }
        }
    }

    /// Adds moments whose centre lies at `offset` from this one's.
    #[inline]
    pub(super) fn add(&mut self, other: &Self, offset: Point) {
        for (row, other) in self.0.iter_mut().zip(&other.0) {
            row[0] += other[0];
            for axis in 0..3 {
                row[1 + axis] += other[1 + axis] + other[0] * offset[axis];
            }
            for (product, [i, j]) in PRODUCTS.into_iter().enumerate() {
                row[4 + product] += other[4 + product]
                    + other[1 + i] * offset[j]
                    + (other[1 + j] + other[0] * offset[j]) * offset[i];
            }
        }
    }

    /// Those of the surface's image, about the image of the centre. What was outside stays so in a mirror.
    pub(super) fn transformed(&self, transform: &Affine) -> Self {
        let [x, y, z, _] = transform.0;
        let placed = self.0.map(|[area, first @ .., xx, yy, zz, xy, xz, yz]| {
            let halves = [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]].map(|column| transform.vector(column));
            let second: [Point; 3] = from_fn(|row| transform.vector(halves.map(|column| column[row])));
            let ([x, y, z], [xx, yy, zz, xy, xz, yz]) =
                (transform.vector(first), PRODUCTS.map(|[i, j]| second[i][j]));
            [area, x, y, z, xx, yy, zz, xy, xz, yz]
        });
        let (normals, sign) = ([cross(y, z), cross(z, x), cross(x, y)], dot(cross(x, y), z).signum());
        Self(from_fn(|part| {
            from_fn(|term| sign * dot(normals.map(|normal| normal[part]), placed.map(|row| row[term])))
        }))
    }
}
