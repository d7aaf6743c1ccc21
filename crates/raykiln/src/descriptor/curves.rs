//! The description of curves, and how their segments are read.

use std::array::from_fn;

use bytemuck::cast_slice;

use super::buffer::{Keyframes, Spacing, Strided};
use super::formats::{Index, IndexType, RadiusFormat, VertexFormat, index_list};
use super::geometry::{Geometry, Numbered, shared_setters};
use super::kind::PrimitiveKind;
use super::metal_enum;
use super::role::{BufferUse, Relocate, Role};
use crate::error::{Error, Result};
use crate::math::is_in_range;

metal_enum! {
    /// How the control points of a segment are blended. The radii are blended in the same way.
    CurveBasis, "curve basis" {
        /// Uniform, of 4 or 3 points. It is smooth, and in general passes beside its points.
        BSpline = 0,
        /// Of 4 points. It runs from the second to the third.
        CatmullRom = 1,
        /// Of 2 points.
        Linear = 2,
        /// Of 4 or 3 points. It runs from the first to the last, which is the first of the next segment.
        Bezier = 3,
    }
}

metal_enum! {
    /// The cross-section of a curve.
    CurveType, "curve type" {
        /// The surface that a sphere sweeps along the curve. It is hit from outside only.
        Round = 0,
        /// A ribbon that faces each ray.
        Flat = 1,
    }
}

metal_enum! {
    /// What closes the two ends of a strand.
    EndCaps, "end caps" {
        /// The strand is cut off square, and left open.
        None = 0,
        /// A disk closes the cut. A flat curve sees it edge on, so it adds nothing there.
        Disk = 1,
        /// Half a sphere.
        Sphere = 2,
    }
}

/// Curves with a radius, such as hair. `B` is where their bytes live.
///
/// Each index starts one segment, which is one primitive and takes consecutive control points from there.
/// A segment continues the strand of the one before it if its index is 1 higher; for
/// [`CurveBasis::Bezier`], if it starts at that segment's last point. An inactive segment parts its strand in two.
///
/// ```
/// use raykiln::{AccelerationStructure, CurveBasis, Curves, EndCaps, Ray};
///
/// let (points, radii) = ([[0.0, 0.0, 0.0], [4.0, 0.0, 0.0], [4.0, 4.0, 0.0]], [0.5; 3]);
/// let wire = Curves::new(CurveBasis::Linear, &points, &radii, &[0_u32, 1]).end_caps(EndCaps::Sphere);
/// let structure = AccelerationStructure::new(&wire.into())?;
///
/// let tracer = structure.tracer()?;
/// let hit = tracer.closest_hit(Ray::new([1.0, 0.0, 2.0], [0.0, 0.0, -1.0])).unwrap();
/// assert_eq!((hit.primitive(), hit.distance()), (0, 1.5));
/// assert!((hit.curve_parameter() - 0.25).abs() < 1e-6);
/// # Ok::<(), raykiln::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Curves<B> {
    geometry: Geometry<B>,
    strands: Strands<B>,
}

/// What curves have beyond other geometry.
#[derive(Clone, Debug)]
pub(crate) struct Strands<B> {
    radii: Keyframes<B>,
    radius_stride: usize,
    pub(crate) point_count: usize,
    pub(crate) style: Style,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Style {
    pub(crate) basis: CurveBasis,
    pub(crate) segment_points: usize,
    pub(crate) curve_type: CurveType,
    pub(crate) end_caps: EndCaps,
    pub(crate) radius_format: RadiusFormat,
}

impl<'a> Curves<&'a [u8]> {
    /// Round, open curves with a radius for each point, and an index for each segment.
    pub fn new<I: Index>(
        basis: CurveBasis,
        points: &'a [[f32; 3]],
        radii: &'a [f32],
        indices: &'a [I],
    ) -> Self {
        let (indices, index_type, segments) = index_list(indices);
        Self::from_bytes(
            basis,
            cast_slice(points),
            cast_slice(radii),
            points.len(),
            indices,
            index_type,
            segments,
        )
    }

    /// Adds the points and the radii at the next keyframe; see [`Motion`](crate::Motion).
    #[must_use]
    pub fn keyframe(self, points: &'a [[f32; 3]], radii: &'a [f32]) -> Self {
        self.keyframe_bytes(cast_slice(points), cast_slice(radii))
    }
}

impl<B> Curves<B> {
    /// As [`Curves::new`], from buffers. By default they hold tightly packed `f32`.
    pub fn from_bytes(
        basis: CurveBasis,
        points: B,
        radii: B,
        point_count: usize,
        indices: B,
        index_type: IndexType,
        segment_count: usize,
    ) -> Self {
        let mut geometry = Geometry::new(PrimitiveKind::Curve, points, 0, segment_count as u128);
        geometry.indices = Some((indices, index_type));
        let style = Style {
            basis,
            segment_points: if basis == CurveBasis::Linear { 2 } else { 4 },
            curve_type: CurveType::Round,
            end_caps: EndCaps::None,
            radius_format: RadiusFormat::Float,
        };
        Self {
            geometry,
            strands: Strands { radii: Keyframes::new(radii), radius_stride: 0, point_count, style },
        }
    }

    /// Sets how the control points are stored; a stride of 0 packs them.
    #[must_use]
    pub fn point_format(mut self, format: VertexFormat, stride: usize) -> Self {
        (self.geometry.format, self.geometry.stride) = (format, stride);
        self
    }

    /// Sets how the radii are stored; a stride of 0 packs them.
    #[must_use]
    pub fn radius_format(mut self, format: RadiusFormat, stride: usize) -> Self {
        (self.strands.style.radius_format, self.strands.radius_stride) = (format, stride);
        self
    }

    /// Sets the number of control points of a segment. By default it is the most that the basis allows.
    #[must_use]
    pub fn segment_points(mut self, count: usize) -> Self {
        self.strands.style.segment_points = count;
        self
    }

    /// Sets the cross-section; by default it is round.
    #[must_use]
    pub fn curve_type(mut self, curve_type: CurveType) -> Self {
        self.strands.style.curve_type = curve_type;
        self
    }

    /// Sets what closes each strand; by default nothing does.
    #[must_use]
    pub fn end_caps(mut self, end_caps: EndCaps) -> Self {
        self.strands.style.end_caps = end_caps;
        self
    }

    /// Adds the points and the radii at the next keyframe, in the same formats; see [`Motion`](crate::Motion).
    #[must_use]
    pub fn keyframe_bytes(mut self, points: B, radii: B) -> Self {
        self.geometry.positions.push(points);
        self.strands.radii.push(radii);
        self
    }

    shared_setters!();
}

impl<B> From<Curves<B>> for Geometry<B> {
    fn from(curves: Curves<B>) -> Self {
        Self { strands: Some(curves.strands), ..curves.geometry }
    }
}

impl<B> Strands<B> {
    fn radius_spacing(&self) -> Spacing {
        Spacing::new(self.style.radius_format.bytes(), self.radius_stride)
    }

    pub(super) fn check_format(&self, label: impl Fn() -> String) -> Result<()> {
        let Style { basis, segment_points: points, radius_format, .. } = self.style;
        if bezier_weights(basis, points).is_none() {
            return Err(Error::InvalidSegment { label: label(), basis: format!("{basis:?}"), points });
        }
        self.radius_spacing().check(label, "radius stride", radius_format.bytes())
    }

    pub(super) fn try_map<'s, C>(&'s self, relocate: Relocate<'_, 's, B, C>) -> Result<Strands<C>> {
        let &Self { radius_stride, point_count, style, .. } = self;
        let radii = BufferUse::new(Role::Radii, self.radius_spacing().span(point_count));
        Ok(Strands { radii: self.radii.try_map(radii, relocate)?, radius_stride, point_count, style })
    }
}

impl<'a> Strands<&'a [u8]> {
    fn radii(&self, keyframe: usize) -> Strided<'a> {
        self.radius_spacing().over(self.radii.get(keyframe))
    }

    pub(super) fn check_radii(&self, label: impl Fn() -> String, keyframe: usize) -> Result<()> {
        let radii = self.radii(keyframe);
        radii.require(&label, Role::Radii, self.point_count)?;
        (0..self.point_count).try_for_each(|point| match self.style.radius_format.decode(radii.at(point)) {
            radius if radius < 0.0 => Err(Error::NegativeRadius { label: label(), keyframe, point, radius }),
            _ => Ok(()),
        })
    }
}

/// The four points of the cubic Bézier curve that equals a segment, as sixths of the segment's own points.
fn bezier_weights(basis: CurveBasis, points: usize) -> Option<&'static [[i8; 4]; 4]> {
    Some(match (basis, points) {
        (CurveBasis::Linear, 2) => &[[6, 0, 0, 0], [4, 2, 0, 0], [2, 4, 0, 0], [0, 6, 0, 0]],
        (CurveBasis::BSpline, 3) => &[[3, 3, 0, 0], [1, 5, 0, 0], [0, 5, 1, 0], [0, 3, 3, 0]],
        (CurveBasis::BSpline, 4) => &[[1, 4, 1, 0], [0, 4, 2, 0], [0, 2, 4, 0], [0, 1, 4, 1]],
        (CurveBasis::CatmullRom, 4) => &[[0, 6, 0, 0], [-1, 6, 1, 0], [0, 1, 6, -1], [0, 0, 6, 0]],
        (CurveBasis::Bezier, 3) => &[[6, 0, 0, 0], [2, 4, 0, 0], [0, 4, 2, 0], [0, 0, 6, 0]],
        (CurveBasis::Bezier, 4) => &[[6, 0, 0, 0], [0, 6, 0, 0], [0, 0, 6, 0], [0, 0, 0, 6]],
        _ => return None,
    })
}

/// The segments of one geometry whose buffers have been checked.
pub(crate) struct Segments<'a> {
    pub(crate) geometry: Numbered<'a>,
    pub(crate) strands: &'a Strands<&'a [u8]>,
    weights: &'static [[i8; 4]; 4],
}

impl<'a> Segments<'a> {
    /// `None` for another kind of geometry.
    pub(crate) fn new(geometry: Numbered<'a>) -> Option<Self> {
        let strands = geometry.source.strands.as_ref()?;
        Some(Self {
            geometry,
            strands,
            weights: bezier_weights(strands.style.basis, strands.style.segment_points)?,
        })
    }

    /// Whether there is a segment after this one, in the same strand.
    pub(crate) fn continues(&self, segment: u32) -> bool {
        let Style { basis, segment_points, .. } = self.strands.style;
        let step = if basis == CurveBasis::Bezier { segment_points as u32 - 1 } else { 1 };
        let index = |segment| self.geometry.index(segment as usize);
        segment + 1 < self.geometry.count && index(segment).checked_add(step) == Some(index(segment + 1))
    }

    /// A control point and its radius, unless they make their segments inactive.
    fn point(&self, number: usize, keyframe: usize) -> Option<[f32; 4]> {
        let [x, y, z] = self.geometry.source.format.decode(self.geometry.positions(keyframe).at(number));
        let radius = self.strands.style.radius_format.decode(self.strands.radii(keyframe).at(number));
        Some([x, y, z, radius]).filter(|values| is_in_range(values))
    }

    /// Whether a segment that is active continues the strand of one that is active too.
    pub(crate) fn follows_active(&self, segment: u32, keyframe: usize) -> bool {
        let index = |segment| self.geometry.index(segment as usize) as usize;
        segment > 0
            && self.continues(segment - 1)
            && (index(segment - 1)..index(segment)).all(|number| self.point(number, keyframe).is_some())
    }

    /// The segment as a cubic Bézier curve, each point with its radius; `None` if it is inactive. Neighbours
    /// get the same bits for the point that they share.
    pub(crate) fn bezier(&self, segment: u32, keyframe: usize) -> Option<[[f32; 4]; 4]> {
        let (first, mut sums) = (self.geometry.index(segment as usize) as usize, [[0.0; 4]; 4]);
        for point in 0..self.strands.style.segment_points {
            let values = self.point(first + point, keyframe)?;
            for (sum, weights) in sums.iter_mut().zip(self.weights) {
                *sum =
                    from_fn(|channel| sum[channel] + f64::from(weights[point]) * f64::from(values[channel]));
            }
        }
        Some(sums.map(|sum| sum.map(|sixths| (sixths / 6.0) as f32)))
    }
}
