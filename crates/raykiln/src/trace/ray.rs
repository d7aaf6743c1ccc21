//! Rays.

use bytemuck::{Pod, Zeroable};

use crate::math::power_of_two;
use crate::simd::{Lanes, Simd, Vector, opaque, store_whole};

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
///
/// ```
/// use raykiln::Ray;
///
/// let (point, light) = ([0.0, 1.0, 0.0], [4.0, 5.0, 2.0]);
/// // With the whole way as its direction, the ray reaches the light at t = 1.
/// let shadow = Ray::new(point, [0, 1, 2].map(|axis| light[axis] - point[axis])).range(0.0, 0.999);
/// assert_eq!((shadow.direction, shadow.mask), ([4.0, 4.0, 2.0], u32::MAX));
/// ```
#[doc(alias = "RTCRay", alias = "RayDesc")]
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
    pub(crate) fn halves(&self) -> &[[f32; 4]; 2] {
        // SAFETY: by `repr(C)`, a ray starts with these eight floats. Field by field, they would be
        // loaded in pieces.
        unsafe { &*std::ptr::from_ref(self).cast() }
    }

    /// Takes the origin and the direction of `local`. Whole halves are written, since they are soon read as such.
    #[inline(always)]
    pub(crate) fn aim<S: Simd>(&mut self, simd: S, local: &LocalRay<S>) {
        let ([origin, direction], is_range) = (*self.halves(), simd.load_bits(&[0, 0, 0, !0, 0, 0, 0, !0]));
        let aimed =
            is_range.select(simd.load_halves(origin, direction), local.origin.low_halves(local.direction));
        bytemuck::cast_mut::<_, [f32; 10]>(self)[..8].copy_from_slice(&aimed.to_array());
    }

    /// A copy that is written in whole halves, as the kernels read it. A ray that the caller has only just made
    /// then goes from its registers to theirs without a stall.
    #[inline(always)]
    pub(crate) fn in_halves(self, copy: &mut Self) -> &Self {
        let ([x, y, z], [dx, dy, dz]) = (self.origin, self.direction);
        let (halves, _) = bytemuck::cast_mut::<_, [f32; 10]>(copy).as_chunks_mut();
        store_whole(&mut halves[0], [x, y, z, self.min_distance]);
        store_whole(&mut halves[1], [dx, dy, dz, self.max_distance]);
        (copy.mask, copy.time) = (self.mask, self.time);
        copy
    }

    /// The least and the greatest distance of a hit, neither of which is -0; `None` if the range is invalid.
    #[inline(always)]
    pub(crate) fn checked_range(&self) -> Option<[f32; 2]> {
        let limit =
            if self.max_distance.abs() < MAX_DISTANCE { self.max_distance.abs() } else { MAX_DISTANCE };
        ((0.0 <= self.min_distance) & (self.min_distance <= self.max_distance))
            .then_some([self.min_distance.abs(), limit])
    }
}

/// A ray in the space of one structure. Its vectors hold x, y, z and z again in each half.
#[derive(Clone, Copy)]
pub(crate) struct LocalRay<S: Simd> {
    pub(crate) origin: S::Vector,
    pub(crate) direction: S::Vector,
    /// The ends of its range when the search began. Neither is -0.
    pub(crate) near: f32,
    pub(crate) limit: f32,
    pub(crate) mask: u32,
}

impl<S: Simd> LocalRay<S> {
    /// `None` if the range is invalid.
    #[inline(always)]
    pub(crate) fn new(simd: S, ray: &Ray) -> Option<Self> {
        Some(Self::with_range(simd, ray, ray.checked_range()?))
    }

    #[inline(always)]
    pub(crate) fn with_range(simd: S, ray: &Ray, [near, limit]: [f32; 2]) -> Self {
        // Read as one, the halves would stall on a ray that its caller has only just written.
        let [origin, direction] = ray.halves();
        let (origin, direction) = (*opaque(origin), *opaque(direction));
        let (origin, direction) = (simd.load_halves(origin, origin), simd.load_halves(direction, direction));
        Self {
            origin: origin.without_fourth(),
            direction: direction.without_fourth(),
            near,
            limit,
            mask: ray.mask,
        }
    }

    #[inline(always)]
    pub(crate) fn of_lane(
        simd: S,
        rays: &RayGroup<S::Lanes>,
        lane: usize,
        [near, limit]: [f32; 2],
        mask: u32,
    ) -> Self {
        let mut vectors = [simd.splat(0.0); 2];
        for (vector, [x, y, z]) in vectors.iter_mut().zip([&rays.origin, &rays.direction]) {
            let half = [x.lane(lane), y.lane(lane), z.lane(lane), z.lane(lane)];
            *vector = simd.load_halves(half, half);
        }
        Self { origin: vectors[0], direction: vectors[1], near, limit, mask }
    }

    #[inline(always)]
    pub(crate) fn narrow(&self) -> LocalRay<S::Narrow> {
        let Self { origin, direction, near, limit, mask } = *self;
        LocalRay { origin, direction, near, limit, mask }
    }

    #[inline(always)]
    pub(crate) fn is_valid(&self, simd: S) -> bool {
        let (origin, direction, limit) =
            (simd.abs(self.origin), simd.abs(self.direction), simd.splat(MAX_COMPONENT));
        let in_range = (origin.le(limit) & direction.le(limit)).sign_bits();
        (in_range & 7 == 7) & (simd.splat(0.0).lt(direction).sign_bits() & 7 != 0)
    }
}

/// One ray in each lane, by axis.
#[derive(Clone, Copy)]
pub(crate) struct RayGroup<L> {
    pub(crate) origin: [L; 3],
    pub(crate) direction: [L; 3],
}

impl<L: Lanes> RayGroup<L> {
    /// Also returns the least and the greatest distances. Lanes beyond the last ray repeat it.
    #[inline(always)]
    pub(crate) fn load(any: L, rays: &[Ray]) -> (Self, [L; 2]) {
        let mut columns = [[any; 4]; 2];
        for (half, columns) in columns.iter_mut().enumerate() {
            *columns = match rays.get(..L::COUNT) {
                Some(rays) => any.transpose(
                    #[inline(always)]
                    |lane| rays[lane].halves()[half],
                ),
                None => any.transpose(
                    #[inline(always)]
                    |lane| rays[lane.min(rays.len() - 1)].halves()[half],
                ),
            };
        }
        let [[origin @ .., near], [direction @ .., limit]] = columns;
        (Self { origin, direction }, [near, limit])
    }

    /// As [`LocalRay::is_valid`].
    #[inline(always)]
    pub(crate) fn valid_lanes(&self) -> u32 {
        let ([x, y, z], limit) = (self.direction, self.origin[0].splat(MAX_COMPONENT));
        let mut lanes = limit.splat(0.0).lt(x.abs() + y.abs() + z.abs());
        for axis in 0..3 {
            lanes &= self.origin[axis].abs().le(limit) & self.direction[axis].abs().le(limit);
        }
        lanes
    }
}
