//! What is asked about a point or a box.

use bytemuck::{Pod, Zeroable};

use crate::math::MAX_COORDINATE;

/// A point to ask about. A plain `[f32; 3]` converts to one.
///
/// It is invalid if a coordinate is NaN or beyond ±2^62, or if its radius is NaN or negative. If anything in
/// the hierarchy moves, so is one whose time is NaN.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct PointQuery {
    /// The point, in world space.
    pub position: [f32; 3],
    /// The greatest distance of a closest point, which is included.
    pub radius: f32,
    /// The query enters an instance only if their masks share a bit.
    pub mask: u32,
    /// The instant at which the query sees what moves; see [`Motion`](crate::Motion).
    pub time: f32,
}

impl PointQuery {
    /// A query without a limit on the distance that sees every instance, at time 0.
    #[inline]
    pub fn new(position: [f32; 3]) -> Self {
        Self { position, radius: f32::INFINITY, mask: u32::MAX, time: 0.0 }
    }

    /// Sets the radius.
    #[inline]
    #[must_use]
    pub fn radius(self, radius: f32) -> Self {
        Self { radius, ..self }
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

    /// If so, the square of its distance from any box fits an `f32`.
    #[inline(always)]
    pub(crate) fn is_valid(&self) -> bool {
        self.radius >= 0.0 && self.position.iter().all(|value| value.abs() <= 4.0 * MAX_COORDINATE)
    }
}

impl From<[f32; 3]> for PointQuery {
    #[inline]
    fn from(position: [f32; 3]) -> Self {
        Self::new(position)
    }
}

/// An axis-aligned box to ask about, with its faces. It may be flat, a point, or infinite.
///
/// It is invalid if a coordinate is NaN, or if `low` exceeds `high` on an axis. If anything in the hierarchy
/// moves, so is one whose time is NaN.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct BoxQuery {
    /// The least coordinates, in world space.
    pub low: [f32; 3],
    /// The greatest coordinates.
    pub high: [f32; 3],
    /// The query enters an instance only if their masks share a bit.
    pub mask: u32,
    /// The instant at which the query sees what moves; see [`Motion`](crate::Motion).
    pub time: f32,
}

impl BoxQuery {
    /// A query that sees every instance, at time 0.
    #[inline]
    pub fn new(low: [f32; 3], high: [f32; 3]) -> Self {
        Self { low, high, mask: u32::MAX, time: 0.0 }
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

    /// Its corners, made finite; `None` if it is invalid.
    pub(crate) fn corners(&self) -> Option<[[f32; 3]; 2]> {
        let is_valid = (0..3).all(|axis| self.low[axis] <= self.high[axis]);
        is_valid
            .then(|| [self.low, self.high].map(|corner| corner.map(|value| value.clamp(f32::MIN, f32::MAX))))
    }
}
