//! Rays.

use bytemuck::{Pod, Zeroable};

use crate::math::power_of_two;
use crate::simd::{Simd, Vector, opaque};

/// No hit is reported beyond this distance, which lets a finite number stand for "never leaves the slab".
pub(crate) const MAX_DISTANCE: f32 = power_of_two(80);

/// A ray with a larger component is invalid.
pub(crate) const MAX_COMPONENT: f32 = power_of_two(100);

/// The points `origin + t * direction`, for t from `min_distance` to `max_distance`, both included.
///
/// The direction need not be of unit length; distances are in multiples of it. An invalid ray misses:
/// one with a zero direction, a component that is NaN or beyond ±2^100, or a range that is negative,
/// reversed or NaN. If anything in the hierarchy moves, so does one whose time is NaN. No hit is reported
/// beyond t = 2^80.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Ray {
    /// Where the ray starts.
    pub origin: [f32; 3],
    /// The least distance of a hit.
    pub min_distance: f32,
    /// Where the ray goes.
    pub direction: [f32; 3],
    /// The greatest distance of a hit.
    pub max_distance: f32,
    /// The ray enters an instance only if their masks share a bit.
    pub mask: u32,
    /// The instant at which the ray sees what moves; see [`Motion`](crate::Motion).
    pub time: f32,
}

impl Ray {
    /// A ray from 0 to infinity that sees every instance, at time 0.
    #[inline]
    pub fn new(origin: [f32; 3], direction: [f32; 3]) -> Self {
        Self { origin, min_distance: 0.0, direction, max_distance: f32::INFINITY, mask: u32::MAX, time: 0.0 }
    }

    /// Sets the range of distances.
    #[inline]
    #[must_use]
    pub fn range(self, min_distance: f32, max_distance: f32) -> Self {
        Self { min_distance, max_distance, ..self }
    }

    /// Sets the mask.
    #[inline]
    #[must_use]
    pub fn mask(self, mask: u32) -> Self {
        Self { mask, ..self }
    }

    /// Sets the time.
    #[inline]
    #[must_use]
    pub fn time(self, time: f32) -> Self {
        Self { time, ..self }
    }

    /// The origin and the least distance, then the direction and the greatest distance.
    #[inline(always)]
    pub(crate) fn halves(&self) -> [[f32; 4]; 2] {
        // SAFETY: by `repr(C)`, a ray starts with these eight floats. Field by field, they would be
        // loaded in pieces.
        unsafe { *std::ptr::from_ref(self).cast() }
    }

    /// Takes the origin and the direction of `local`. Whole halves are written, since they are soon read as such.
    #[inline(always)]
    pub(crate) fn aim<S: Simd>(&mut self, simd: S, local: &LocalRay<S>) {
        let ([origin, direction], is_range) = (self.halves(), simd.load_bits(&[0, 0, 0, !0, 0, 0, 0, !0]));
        let aimed =
            is_range.select(simd.load_halves(origin, direction), local.origin.low_halves(local.direction));
        bytemuck::cast_mut::<_, [f32; 10]>(self)[..8].copy_from_slice(&aimed.to_array());
    }

    /// Where the search ends at first; `None` if the range is invalid.
    #[inline(always)]
    pub(crate) fn far(&self) -> Option<f32> {
        let far = if self.max_distance.abs() < MAX_DISTANCE { self.max_distance.abs() } else { MAX_DISTANCE };
        (0.0 <= self.min_distance && self.min_distance <= self.max_distance).then_some(far)
    }
}

/// A ray in the space of one structure. Its vectors hold x, y and z in each half.
#[derive(Clone, Copy)]
pub(crate) struct LocalRay<S: Simd> {
    pub(crate) origin: S::Vector,
    pub(crate) direction: S::Vector,
    /// Never -0.
    pub(crate) near: f32,
    pub(crate) mask: u32,
}

impl<S: Simd> LocalRay<S> {
    #[inline(always)]
    pub(crate) fn new(simd: S, ray: &Ray) -> Self {
        // Read as one, the halves would stall on a ray that its caller has only just written.
        let (origin, direction) = (ray.halves()[0], opaque(ray).halves()[1]);
        let (origin, direction) = (simd.load_halves(origin, origin), simd.load_halves(direction, direction));
        Self { origin, direction, near: ray.min_distance.abs(), mask: ray.mask }
    }

    #[inline(always)]
    pub(crate) fn is_valid(&self, simd: S) -> bool {
        let (origin, direction, limit) =
            (simd.abs(self.origin), simd.abs(self.direction), simd.splat(MAX_COMPONENT));
        let in_range = (origin.le(limit) & direction.le(limit)).sign_bits();
        (in_range & 7 == 7) & (simd.splat(0.0).lt(direction).sign_bits() & 7 != 0)
    }
}
