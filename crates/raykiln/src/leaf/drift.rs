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
//! No element of M·N exceeds 1 for a scaling followed by a turn. For a skewed instance they are larger, and then its own
//! box takes the excess, so that it slows no ray that stays away from it.

use crate::math::{PADDING, power_of_two};
use crate::simd::Real;

/// The 9u of one level, in paddings.
pub(super) const LEVEL_DRIFT: f32 = 1.13;

/// A ray carries the drift of an instance that magnifies its own rounding, and its child's drift, by at most this.
const CARRIED: [f32; 2] = [2.0, 4.0];

/// Deep nesting could make a cone of any width.
pub(super) const MAX_DRIFT: f32 = 512.0;

/// The box of a skewed instance covers the rounding of rays from this many times its size away. For that it grows by
/// at most so many times its size.
pub(super) const HORIZON: f32 = 4096.0;
const MAX_GROWTH: f32 = 16.0;

/// That growth would multiply from level to level, so above a child of more levels than this, rays carry all.
const GROWING_LEVELS: f32 = 4.0;

/// Beyond this, nothing is left of a ray inside the instance. The cap keeps all products finite.
pub(super) const MAX_MAGNIFICATION: f32 = power_of_two(20);

/// Of the drift that an instance needs, the most that rays carry, and the most that is covered at all. These follow from
/// the drift and the levels of its child.
#[inline(always)]
pub(super) fn limits<R: Real>(drift: R, levels: R) -> [R; 2] {
    let is_deep = (levels - drift.splat(GROWING_LEVELS)).max(drift.splat(0.0)).min(drift.splat(1.0));
    let usual = drift.splat(LEVEL_DRIFT * CARRIED[0]) + drift * drift.splat(CARRIED[1]);
    let carried = (usual + is_deep * drift.splat(MAX_DRIFT)).min(drift.splat(MAX_DRIFT));
    [carried, carried + (drift.splat(1.0) - is_deep) * drift.splat(MAX_GROWTH / (PADDING * HORIZON))]
}
