//! The point of a sphere's surface that is closest to another. An instance may have made an ellipsoid of the sphere.

use std::array::from_fn;

use crate::math::transform::Affine;
use crate::math::{Point, dot, power_of_two, subtract, widen};

/// Semi-axes that differ by less than this share are those of a rotation that was rounded to `f32`.
const ROUNDNESS: f64 = power_of_two(-22) as f64;

/// A bound on a distance is lowered by this share of its terms, so that its rounding never drops one side of a tie.
const GAP_SLACK: f64 = power_of_two(-46) as f64;

/// Each sweep of Jacobi's method about doubles the digits to which the axes are perpendicular.
const MAX_SWEEPS: usize = 8;

/// What a transform makes of the unit sphere.
pub(crate) struct Ellipsoid {
    to_world: Option<Affine>,
    /// The semi-axes in world space, and the unit vectors in object space that become them.
    axes: [[Point; 2]; 3],
    /// The lengths of the semi-axes, and the least and the greatest of them.
    lengths: Point,
    extremes: [f64; 2],
}

/// The point of a surface that is closest to a query.
#[derive(Clone, Copy)]
pub(crate) struct ClosestOnSurface {
    pub(crate) squared_distance: f64,
    /// In world space.
    pub(crate) point: Point,
    /// In object space.
    pub(crate) normal: [f32; 3],
    /// Whether the query lies outside the surface, or on it.
    pub(crate) is_outside: bool,
}

impl Ellipsoid {
    /// Turns pairs of columns until they are perpendicular, which is the one-sided method of Jacobi.
    pub(crate) fn new(to_world: Option<Affine>) -> Self {
        let units: [Point; 3] = from_fn(|axis| from_fn(|other| f64::from(u8::from(axis == other))));
        let Some(Affine(columns)) = to_world else {
            return Self {
                to_world,
                axes: units.map(|unit| [unit; 2]),
                lengths: [1.0; 3],
                extremes: [1.0; 2],
            };
        };
        let mut axes: [[Point; 2]; 3] = from_fn(|axis| [columns[axis], units[axis]]);
        for _ in 0..MAX_SWEEPS {
            let mut has_turned = false;
            for (first, second) in [(0, 1), (0, 2), (1, 2)] {
                let (a, b) = (axes[first], axes[second]);
                let (aa, bb, ab) = (dot(a[0], a[0]), dot(b[0], b[0]), dot(a[0], b[0]));
                if ab.abs() > 4.0 * f64::EPSILON * aa.sqrt() * bb.sqrt() {
                    let cotangent = (bb - aa) / (2.0 * ab);
                    let tangent =
                        (cotangent.abs() + (1.0 + cotangent * cotangent).sqrt()).recip().copysign(cotangent);
                    let cosine = (1.0 + tangent * tangent).sqrt().recip();
                    let turn = |own: [Point; 2], other: [Point; 2], tangent: f64| {
                        from_fn(|space| {
                            from_fn(|axis| cosine * (own[space][axis] + tangent * other[space][axis]))
                        })
                    };
                    (axes[first], axes[second], has_turned) =
                        (turn(a, b, -tangent), turn(b, a, tangent), true);
                }
            }
            if !has_turned {
                break;
            }
        }
        let lengths @ [x, y, z] = axes.map(|[axis, _]| dot(axis, axis).sqrt());
        Self { to_world, axes, lengths, extremes: [x.min(y).min(z), x.max(y).max(z)] }
    }

    /// `None` if the sphere is inactive, or its squared distance from `position` clearly exceeds `far`.
    #[inline]
    pub(crate) fn closest(
        &self,
        [centre @ .., radius]: [f32; 4],
        position: Point,
        far: f64,
    ) -> Option<ClosestOnSurface> {
        let centre = self.to_world.map_or(widen(centre), |to_world| to_world.point(widen(centre)));
        let (apart, radius, [least, greatest]) =
            (subtract(position, centre), f64::from(radius), self.extremes);
        let distance = dot(apart, apart).sqrt();
        let gap = (distance - radius * greatest).max(radius * least - distance);
        let gap = (gap - GAP_SLACK * (distance + radius * greatest)).max(0.0);
        (gap * gap <= far && radius >= 0.0).then_some(())?;

        let local: Point = from_fn(|axis| dot(apart, self.axes[axis][0]) / self.lengths[axis]);
        let shrunk: Point = from_fn(|axis| local[axis] / self.lengths[axis]);
        let level = dot(shrunk, shrunk).sqrt();
        let weights = if greatest - least > ROUNDNESS * least && radius > 0.0 {
            self.foot(local.map(|part| part / radius))
        } else if level > 0.0 {
            shrunk.map(|part| part / level)
        } else {
            [1.0, 0.0, 0.0]
        };
        let [offset, normal]: [Point; 2] =
            from_fn(|space| from_fn(|part| radius * dot(weights, self.axes.map(|axis| axis[space][part]))));
        let left = subtract(apart, offset);
        Some(ClosestOnSurface {
            squared_distance: dot(left, left),
            point: from_fn(|axis| centre[axis] + offset[axis]),
            normal: normal.map(|part| part as f32 + 0.0),
            is_outside: level >= radius,
        })
    }

    /// The weights of the semi-axes in the closest point to one with these coordinates along them.
    ///
    /// For a semi-axis of the length e, the weight is e·y / (e² - least² + w), with the one w > 0 that makes the
    /// weights a unit vector. Positive floats are ordered as their bits are, so bisecting those finds it in 63 steps.
    #[inline(never)]
    fn foot(&self, local: Point) -> Point {
        let least = self.extremes[0];
        let weights = |w: f64| -> Point {
            from_fn(|axis| {
                let length = self.lengths[axis];
                length * local[axis] / ((length - least) * (length + least) + w)
            })
        };
        let (mut low, mut high) = (f64::MIN_POSITIVE.to_bits(), f64::MAX.to_bits());
        while high - low > 1 {
            let middle = low.midpoint(high);
            let tried = weights(f64::from_bits(middle));
            *(if dot(tried, tried) > 1.0 { &mut low } else { &mut high }) = middle;
        }
        let mut found = weights(f64::from_bits(high));
        // There is no such w for a point deep inside that has no part along the shortest axis, which takes the rest.
        if low == f64::MIN_POSITIVE.to_bits() {
            let shortest = self.lengths.iter().position(|&length| length == least).unwrap_or(0);
            found[shortest] = (1.0 - dot(found, found)).max(0.0).sqrt();
        }
        found
    }
}
