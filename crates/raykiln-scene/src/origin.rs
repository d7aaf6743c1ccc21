//! A local origin, for coordinates that 32-bit floats cannot hold.

use glam::{DAffine3, DVec3};
use raykiln::Transform;

/// The point, in a file's coordinates, from which 32-bit coordinates are counted. By default it is zero.
///
/// Only points move: directions, distances and barycentrics are the same on both sides.
///
/// ```
/// use raykiln_scene::Origin;
///
/// let wall = [[612_345.25, 4_187_654.5, 0.0], [612_349.25, 4_187_654.5, 3.0]];
/// let origin = Origin::near(wall);
/// let in_front = origin.to_local([612_346.0, 4_187_654.51, 1.0]);
/// assert!((in_front[1] - origin.to_local(wall[0])[1] - 0.01).abs() < 1e-6);
/// assert_eq!(origin.to_world(origin.to_local(wall[1])), wall[1]);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Origin(pub [f64; 3]);

impl Origin {
    /// No move at all.
    pub const ZERO: Self = Self([0.0; 3]);

    /// An origin among the points if they lie far from zero, and else zero. Points that are not finite
    /// do not count.
    ///
    /// With r as half the longest side of their box, they lie far away if its middle is beyond 16 r,
    /// and also beyond 4,096 or 4,096 r. The move is exact for points that 32-bit floats can hold.
    pub fn near(points: impl IntoIterator<Item = [f64; 3]>) -> Self {
        // This bound spares parts that merely sit in an assembly.
        Self::beyond(points, 4096.0)
    }

    fn beyond(points: impl IntoIterator<Item = [f64; 3]>, bound: f64) -> Self {
        let finite = points.into_iter().map(DVec3::from).filter(|point| point.is_finite());
        let (low, high) = finite.fold((DVec3::INFINITY, DVec3::NEG_INFINITY), |(low, high), point| {
            (low.min(point), high.max(point))
        });
        let (middle, radius) = ((low + high) / 2.0, (high - low).max_element() / 2.0);
        // At 16 r a move gains four bits.
        let far = f64::max(16.0 * radius, bound * radius.min(1.0));
        if !middle.is_finite() || middle.abs().max_element() <= far {
            return Self::ZERO;
        }
        // A multiple of a power of two has no low bits, so subtracting it adds none.
        let step = power_of_two_below(radius);
        Self(middle.to_array().map(|middle| match (middle / step).round() * step {
            _ if middle.abs() <= 4.0 * radius => 0.0,
            rounded if rounded.is_finite() => rounded,
            _ => middle,
        }))
    }

    /// Moves a point of the file, such as the start of a ray, and only then rounds it.
    #[inline]
    pub fn to_local(self, point: [f64; 3]) -> [f32; 3] {
        [0, 1, 2].map(|axis| (point[axis] - self.0[axis]) as f32)
    }

    /// Moves a point, such as that of a hit, back to the file's coordinates.
    #[inline]
    pub fn to_world(self, point: [f32; 3]) -> [f64; 3] {
        // Adding zero would turn -0 into 0; subtracting it does not.
        [0, 1, 2].map(|axis| f64::from(point[axis]) - (0.0 - self.0[axis]))
    }

    /// The transform of an instance in a structure with this origin, whose child has the origin `child`.
    /// `world` maps the child's true coordinates to the parent's, as four columns.
    pub fn transform_to_local(self, child: Self, world: &[[f64; 3]; 4]) -> Transform {
        self.between(child, DAffine3::from_cols_array_2d(world)).as_affine3a().to_cols_array_2d()
    }

    /// What [`transform_to_local`](Self::transform_to_local) rounds.
    pub(crate) fn between(self, child: Self, world: DAffine3) -> DAffine3 {
        DAffine3 { translation: world.transform_point3(child.0.into()) - DVec3::from(self.0), ..world }
    }
}

/// As [`Origin::near`], but whenever the middle is beyond 16 r. This suits callers that apply the origin out of
/// their users' sight.
pub fn origin_among(points: impl IntoIterator<Item = [f64; 3]>) -> Origin {
    Origin::beyond(points, 0.0)
}

/// The greatest power of two that is at most a positive `value`.
#[inline]
pub fn power_of_two_below(value: f64) -> f64 {
    const EXPONENT_BITS: u64 = 0x7ff << 52;
    f64::from_bits(value.to_bits() & EXPONENT_BITS)
}

/// Whether a 32-bit float holds the value with no loss.
#[inline]
pub(crate) fn fits(value: f64) -> bool {
    f64::from(value as f32) == value || value.is_nan()
}
