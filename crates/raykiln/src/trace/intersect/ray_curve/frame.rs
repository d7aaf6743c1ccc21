//! The frame in which a ray is the z axis, and the test of capsules in it.

use crate::math::power_of_two;
use crate::simd::{Simd, Vector};
use crate::trace::intersect::unit_ray::UnitRay;
use crate::trace::ray::LocalRay;

/// The test of capsules grows its radius by this share of the coordinates, which is more than turning them errs by.
pub(super) const SLACK: f32 = power_of_two(-19);

/// Orthonormal axes, of which the last points along the ray.
#[derive(Clone, Copy)]
pub(crate) struct RayFrame {
    pub(super) origin: [f32; 4],
    /// The images of the x, y and z axis.
    columns: [[f32; 4]; 3],
    /// That of the ray's direction.
    pub(super) length: f32,
}

impl RayFrame {
    /// The axes are those of Duff and others, "Building an Orthonormal Basis, Revisited", 2017.
    #[inline(always)]
    pub(crate) fn new<S: Simd>(simd: S, ray: &LocalRay<S>) -> Self {
        let UnitRay { origin, direction: [x, y, z, _], length } = UnitRay::new(simd, ray);
        let sign = 1.0_f32.copysign(z);
        let a = -1.0 / (sign + z);
        let b = x * y * a;
        Self {
            origin: [origin[0], origin[1], origin[2], 0.0],
            columns: [
                [1.0 + sign * x * x * a, b, x, 0.0],
                [sign * b, sign + y * y * a, y, 0.0],
                [-sign * x, -y, z, 0.0],
            ],
            length,
        }
    }

    /// Turns the vector in each half, and keeps its radius.
    #[inline(always)]
    pub(super) fn turn<S: Simd>(&self, simd: S, vectors: S::Vector) -> S::Vector {
        let ([x, y, z], [a, b, c]) = (vectors.spread(), self.columns);
        let turned = (simd.load_halves(a, a) * x + simd.load_halves(b, b) * y) + simd.load_halves(c, c) * z;
        simd.load_bits(&[0, 0, 0, !0, 0, 0, 0, !0]).select(vectors, turned)
    }

    pub(super) fn turn_back(&self, [x, y, z]: [f32; 3]) -> [f32; 3] {
        self.columns.map(|[a, b, c, _]| a * x + b * y + c * z)
    }

    /// Eight points in the ray's frame, by axis.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn place<S: Simd>(&self, simd: S, [x, y, z]: [S::Vector; 3]) -> [S::Vector; 3] {
        let [x, y, z] =
            [x - simd.splat(self.origin[0]), y - simd.splat(self.origin[1]), z - simd.splat(self.origin[2])];
        let (mut placed, [a, b, c]) = ([x; 3], self.columns);
        for (axis, lanes) in placed.iter_mut().enumerate() {
            *lanes = x.mul_add(simd.splat(a[axis]), y.mul_add(simd.splat(b[axis]), z * simd.splat(c[axis])));
        }
        placed
    }
}

/// The capsules that the z axis meets between two depths, as a mask. A hit lies at most `behind` a chord.
#[cfg_attr(optimized, inline(always))]
pub(super) fn meets<S: Simd>(
    simd: S,
    [[ax, ay, az], [bx, by, bz]]: [[S::Vector; 3]; 2],
    [behind, radius]: [S::Vector; 2],
    [near, far]: [f32; 2],
) -> u32 {
    let (ex, ey) = (ax - bx, ay - by);
    let share = (ax * ex + ay * ey) / (ex * ex + ey * ey + simd.splat(f32::MIN_POSITIVE));
    let share = share.max(simd.splat(0.0)).min(simd.splat(1.0));
    let (x, y) = (ax - share * ex, ay - share * ey);
    let is_in_range = (az.min(bz) - radius).le(simd.splat(far)) & simd.splat(near).le(az.max(bz) + behind);
    ((x * x + y * y).le(radius * radius) & is_in_range).sign_bits()
}
