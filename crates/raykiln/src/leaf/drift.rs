//! What rounding adds to the box of an instance, and to the rays that may enter it.
//!
//! Write M for the instance's linear part, N for its inverse and T for its translation, and take magnitudes of all
//! elements. A ray o + t·d hits a point P. The products that take its origin and its direction inside each err by 3u, and
//! the triangle test there by 3u across the ray. Back outside, that is
//!
//! ```text
//! 9u·M·N·t·d + (u + 4u·M·N)·(P - T)
//! ```
//!
//! where the last terms also count the subtraction of T and the rounding of N. The first term grows with the ray's way,
//! so the ray carries it, as the structure's [drift](crate::layout::Header::drift). The box takes the second. Neither
//! grows with the distance from zero.
//!
//! No element of M·N exceeds 1 for a scaling followed by a turn. For a skewed instance they are larger, and that must slow
//! no ray that stays away from it. So the drift that an instance needs is met in one of three ways:
//!
//! | Need | Met by |
//! |---|---|
//! | Up to the first of its [`limits`] | Every ray |
//! | Up to [`MAX_DRIFT`] | The rays that pass near the structure's [`Skewed`] instances |
//! | More | Its own box, for rays from within its [`HORIZON`] |

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use crate::layout::{Header, Skewed};
use crate::math::{Bounds, PADDING, power_of_two};
use crate::simd::{Real, Simd};

/// The 9u of one level, in paddings.
pub(super) const LEVEL_DRIFT: f32 = 1.13;

/// Every ray carries the drift of an instance that magnifies its own rounding, and its child's drift, by at most this.
const CARRIED: [f32; 2] = [2.0, 4.0];

/// A wider cone would meet too much of a scene.
pub(super) const MAX_DRIFT: f32 = 512.0;

/// The box of an instance that needs more covers the rounding of rays from this many times its size away. For that it
/// grows by at most so many times its size.
pub(super) const HORIZON: f32 = 4096.0;
const MAX_GROWTH: f32 = 16.0;

/// That growth would multiply from level to level, so above a child of more levels than this, rays carry all.
const GROWING_LEVELS: f32 = 4.0;

/// Beyond this, nothing is left of a ray inside the instance. The cap keeps all products finite.
pub(super) const MAX_MAGNIFICATION: f32 = power_of_two(20);

/// Of the drift that an instance needs, the most that every ray carries, and the most that is covered at all. These follow
/// from the drift and the levels of its child.
#[inline(always)]
pub(super) fn limits<R: Real>(drift: R, levels: R) -> [R; 2] {
    let is_deep = (levels - drift.splat(GROWING_LEVELS)).max(drift.splat(0.0)).min(drift.splat(1.0));
    let usual = drift.splat(LEVEL_DRIFT * CARRIED[0]) + drift * drift.splat(CARRIED[1]);
    let carried = (usual + is_deep * drift.splat(MAX_DRIFT)).min(drift.splat(MAX_DRIFT));
    [carried, carried + (drift.splat(1.0) - is_deep) * drift.splat(MAX_GROWTH / (PADDING * HORIZON))]
}

/// The most drift that some instances need. It does not depend on their order, or on the threads that add them.
pub(crate) struct Drifts {
    carried: Greatest,
    skewed: Greatest,
    /// The negated low corner of the skewed ones, and the high corner.
    planes: [[Greatest; 3]; 2],
}

impl Drifts {
    pub(super) fn new() -> Self {
        let planes = [(); 2].map(|()| [f32::NEG_INFINITY; 3].map(Greatest::new));
        Self { carried: Greatest::new(0.0), skewed: Greatest::new(0.0), planes }
    }

    #[inline(always)]
    pub(super) fn add_carried(&self, drift: f32) {
        self.carried.add(drift);
    }

    #[inline(always)]
    pub(super) fn add_skewed<S: Simd>(&self, drift: f32, bounds: Bounds<S>) {
        self.add_corners(Skewed { drift, bounds: bounds.corners() });
    }

    fn add_corners(&self, Skewed { drift, bounds: [low, high] }: Skewed) {
        self.skewed.add(drift);
        for axis in 0..3 {
            self.planes[0][axis].add(-low[axis]);
            self.planes[1][axis].add(high[axis]);
        }
    }

    /// Writes them to a header that has its timeline. Unless they `are_all`, it also keeps what it has: more drift than
    /// is needed loses no hit.
    pub(crate) fn write(&self, header: &mut Header, are_all: bool) {
        // Blending the boxes of the nodes adds to the error of a ray, even at an instance that stands still.
        let blending = f32::from(header.timeline.moves());
        let earlier = if are_all { 0.0 } else { header.drift };
        header.drift = (self.carried.get() + blending).max(earlier);
        if self.skewed.get() > 0.0 {
            self.skewed.add(self.skewed.get() + blending);
        }
        header.skewed().filter(|_| !are_all).inspect(|&earlier| self.add_corners(earlier));
        let [low, high] = self.planes.each_ref().map(|corner| corner.each_ref().map(Greatest::get));
        let skewed = Skewed { drift: self.skewed.get(), bounds: [low.map(|plane| -plane), high] };
        header.set_skewed((skewed.drift > 0.0).then_some(skewed));
    }
}

struct Greatest(AtomicU32);

impl Greatest {
    fn new(value: f32) -> Self {
        Self(value.to_bits().into())
    }

    fn get(&self) -> f32 {
        f32::from_bits(self.0.load(Relaxed))
    }

    /// Writes only a greater value, which keeps the cache line shared.
    #[inline(always)]
    fn add(&self, value: f32) {
        let greater = |bits| value.total_cmp(&f32::from_bits(bits)).is_gt().then_some(value.to_bits());
        _ = self.0.fetch_update(Relaxed, Relaxed, greater);
    }
}
