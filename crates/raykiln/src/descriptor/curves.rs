//! The description of curves.

use bytemuck::cast_slice;

use super::curve_style::{CurveBasis, CurveStyle, CurveType, EndCaps};
use super::formats::{Index, IndexType, RadiusFormat, VertexFormat, index_list};
use super::geometry::{Geometry, shared_setters};
use super::kind::PrimitiveKind;
use super::radii::Radii;

/// Curves with a radius, such as hair. `B` is where their bytes live.
///
/// Each index starts one segment, which is one primitive and takes consecutive control points from there.
/// A segment continues the strand of the one before it if its index is 1 higher; for
/// [`CurveBasis::Bezier`], if it starts at that segment's last point. An inactive segment parts its strand in two,
/// each with its caps.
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
///
/// # What a ray hits
///
/// - Only the outside is hit, so an open end shows nothing. From inside, a ray may hit an overlapping part of the
///   strand.
/// - A flat curve is hit where the ray passes closest to it, if that is within the radius. Seen along its tangent, it
///   has no sharp depth. [`EndCaps::Sphere`] rounds its ends.
/// - Segments join without a crack. A kink gets a round elbow, which belongs to the segment before it.
/// - A ray hits a segment once, at its nearest entry within the range. If a function rejects that, the segment is
///   passed.
/// - A hit is within 2^-10 of the widest radius of the true surface, plus 32 roundings of the coordinates and of the
///   ray's origin.
/// - A radius may be 0, but a strand with no radius anywhere is never hit. A negative radius is an error.
///
/// The reported bounds of a structure of slanted, parallel strands may be somewhat larger than the strands.
#[doc(alias = "hair")]
#[doc(alias = "MTLAccelerationStructureCurveGeometryDescriptor")]
#[doc(alias = "RTC_GEOMETRY_TYPE_ROUND_BEZIER_CURVE")]
#[derive(Clone, Debug)]
pub struct Curves<B> {
    geometry: Geometry<B>,
    radii: Radii<B>,
    style: CurveStyle,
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
        let style = CurveStyle {
            basis,
            segment_points: if basis == CurveBasis::Linear { 2 } else { 4 },
            curve_type: CurveType::Round,
            end_caps: EndCaps::None,
        };
        Self { geometry, radii: Radii::new(radii, point_count), style }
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
        (self.radii.format, self.radii.stride) = (format, stride);
        self
    }

    /// Sets the number of control points of a segment. By default it is the most that the basis allows.
    #[must_use]
    pub fn segment_points(mut self, count: usize) -> Self {
        self.style.segment_points = count;
        self
    }

    /// Sets the cross-section; by default it is round.
    #[must_use]
    pub fn curve_type(mut self, curve_type: CurveType) -> Self {
        self.style.curve_type = curve_type;
        self
    }

    /// Sets what closes each strand; by default nothing does.
    #[must_use]
    pub fn end_caps(mut self, end_caps: EndCaps) -> Self {
        self.style.end_caps = end_caps;
        self
    }

    /// Adds the points and the radii at the next keyframe, in the same formats; see [`Motion`](crate::Motion).
    #[must_use]
    pub fn keyframe_bytes(mut self, points: B, radii: B) -> Self {
        self.geometry.positions.push(points);
        self.radii.buffers.push(radii);
        self
    }

    shared_setters!();
}

impl<B> From<Curves<B>> for Geometry<B> {
    fn from(curves: Curves<B>) -> Self {
        Self { radii: Some(curves.radii), curve_style: Some(curves.style), ..curves.geometry }
    }
}
