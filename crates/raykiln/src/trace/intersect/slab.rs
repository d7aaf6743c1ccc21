//! Where a ray meets planes that are normal to one axis. Lanes may be axes or rays.

use crate::math::{ONE_ROUNDING, power_of_two};
use crate::simd::{Lanes, SIGN_BIT, Simd, Vector};
use crate::trace::hierarchy::StructureView;
use crate::trace::ray::MAX_DISTANCE;

/// A ray is at `plane` at the distance `plane * reciprocal + constant`. The constants for entering and for leaving
/// a slab lie on either side of the exact one. That takes an ulp or two of the origin.
#[derive(Clone, Copy)]
pub(crate) struct Slab<T> {
    pub(crate) reciprocal: T,
    pub(crate) entry: T,
    pub(crate) exit: T,
}

/// The share of an origin by which its constants are apart. Each is a sum and a product, and an unfused test rounds
/// one more product.
#[inline(always)]
fn origin_share<S: Simd>() -> f32 {
    ONE_ROUNDING * if S::FUSES { 2.0 } else { 3.0 }
}

/// Whether a ray is so far from the limits of `f32` that no product in its test overflows.
#[inline(always)]
pub(crate) fn is_ordinary<S: Simd>(simd: S, origin: S::Vector, direction: S::Vector) -> bool {
    let magnitudes = simd.abs(origin.low_halves(direction));
    let (least, most) = (simd.load_halves([0.0; 4], [power_of_two(-58); 4]), simd.splat(power_of_two(60)));
    (least.le(magnitudes) & magnitudes.le(most)).sign_bits() & 0x77 == 0x77
}

impl<L: Lanes> Slab<L> {
    /// [`Slab::new`] for a ray that [`is_ordinary`], in half the time.
    #[inline(always)]
    pub(crate) fn ordinary<S: Simd>(origin: L, direction: L) -> Self {
        let reciprocal = origin.splat(1.0) / direction;
        // The constant term keeps the products from vanishing in underflow.
        let padding =
            origin.abs().mul_add(origin.splat(origin_share::<S>()), origin.splat(power_of_two(-80)));
        let (padding, offset) = (padding | direction & origin.splat_bits(SIGN_BIT), origin.negate());
        Self { reciprocal, entry: (offset - padding) * reciprocal, exit: (offset + padding) * reciprocal }
    }

    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn new<S: Simd>(origin: L, direction: L, structure: &StructureView) -> Self {
        let (size, speed) = (origin.abs(), direction.abs());
        // Subtracting bits gives about 2^120 / x: the largest reciprocal with which no product overflows.
        let limit = size
            .splat_bits((2 * 127 + 120) << 23)
            .sub_bits(size.max_distance(size.splat(structure.magnitude)));
        let slowness = (size.splat(1.0) / speed).min_distance(limit);
        let sign = direction & size.splat_bits(SIGN_BIT);
        let offset = (origin.negate() ^ sign) * slowness;
        // A ray too slow for the limit would seem to leave the slab early, so it never does.
        let lingers = (speed * limit).le(size.splat(1.001));
        let least = size.splat(f32::MIN_POSITIVE).blend(lingers, size.splat(MAX_DISTANCE));
        let padding = (size * size.splat(origin_share::<S>())).mul_add(slowness, least);
        Self { reciprocal: slowness ^ sign, entry: offset - padding, exit: offset + padding }
    }
}
