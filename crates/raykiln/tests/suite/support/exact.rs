//! Signs in exact integer arithmetic.

use glam::Vec3;
use num_bigint::{BigInt, Sign};
use raykiln::Ray;

/// Every f32 is a whole multiple of 2^-149.
pub const FRACTION_BITS: u32 = 149;

pub fn exact(value: f32) -> BigInt {
    let (exponent, fraction) = (value.to_bits() >> 23 & 0xff, value.to_bits() & 0x7f_ffff);
    let magnitude = match exponent {
        0 => BigInt::from(fraction),
        _ => BigInt::from(fraction | 1 << 23) << (exponent - 1),
    };
    if value < 0.0 { -magnitude } else { magnitude }
}

/// The side of the edge on which the ray passes, or `NoSign` if it is within `slack` of the edge's line.
pub fn side(ray: Ray, edge: [Vec3; 2], slack: f32) -> Sign {
    let [p, q] = edge.map(|corner| [0, 1, 2].map(|axis| exact(corner[axis]) - exact(ray.origin[axis])));
    let term = |i: usize| {
        exact(ray.direction[i]) * (&p[(i + 1) % 3] * &q[(i + 2) % 3] - &p[(i + 2) % 3] * &q[(i + 1) % 3])
    };
    let volume: BigInt = (0..3).map(term).sum();
    let (origin, direction) = (Vec3::from(ray.origin).as_dvec3(), Vec3::from(ray.direction).as_dvec3());
    let lever = edge.map(|corner| (corner.as_dvec3() - origin).cross(direction).length() as f32);
    let margin = slack * (lever[0] + lever[1] + slack * direction.length() as f32);
    if volume.magnitude() > (exact(margin) << (2 * FRACTION_BITS)).magnitude() {
        volume.sign()
    } else {
        Sign::NoSign
    }
}
