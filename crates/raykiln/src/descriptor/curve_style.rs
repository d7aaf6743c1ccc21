//! What curves have beyond other geometry: a basis, a cross-section, end caps and radii.

use super::buffer::{Keyframes, Spacing, Strided};
use super::formats::RadiusFormat;
use super::metal_enum::metal_enum;
use super::role::{BufferUse, Relocate, Role};
use crate::error::{Error, Result};

metal_enum! {
    /// How the control points of a segment are blended. The radii are blended in the same way.
    #[doc(alias("MTLCurveBasis"))]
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
    #[doc(alias("MTLCurveType"))]
    CurveType, "curve type" {
        /// The surface that a sphere sweeps along the curve. It is hit from outside only.
        Round = 0,
        /// A ribbon that faces each ray.
        Flat = 1,
    }
}

metal_enum! {
    /// What closes the two ends of a strand.
    #[doc(alias("MTLCurveEndCaps"))]
    EndCaps, "end caps" {
        /// The strand is cut off square, and left open.
        None = 0,
        /// A disk closes the cut. A flat curve sees it edge on, so it adds nothing there.
        Disk = 1,
        /// Half a sphere.
        Sphere = 2,
    }
}

/// What curves have beyond other geometry.
#[derive(Clone, Debug)]
pub(crate) struct CurveData<B> {
    pub(super) radii: Keyframes<B>,
    pub(super) radius_stride: usize,
    pub(crate) point_count: usize,
    pub(crate) style: CurveStyle,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct CurveStyle {
    pub(crate) basis: CurveBasis,
    pub(crate) segment_points: usize,
    pub(crate) curve_type: CurveType,
    pub(crate) end_caps: EndCaps,
    pub(crate) radius_format: RadiusFormat,
}

impl<B> CurveData<B> {
    fn radius_spacing(&self) -> Spacing {
        Spacing::new(self.style.radius_format.bytes(), self.radius_stride)
    }

    pub(super) fn check_format(&self, label: impl Fn() -> String) -> Result<()> {
        let CurveStyle { basis, segment_points: points, radius_format, .. } = self.style;
        if bezier_weights(basis, points).is_none() {
            return Err(Error::InvalidSegment { label: label(), basis: format!("{basis:?}"), points });
        }
        self.radius_spacing().check(label, "radius stride", radius_format.bytes())
    }

    pub(super) fn try_map<'s, C>(&'s self, relocate: Relocate<'_, 's, B, C>) -> Result<CurveData<C>> {
        let &Self { radius_stride, point_count, style, .. } = self;
        let radii = BufferUse::new(Role::Radii, self.radius_spacing().span(point_count));
        Ok(CurveData { radii: self.radii.try_map(radii, relocate)?, radius_stride, point_count, style })
    }
}

impl<'a> CurveData<&'a [u8]> {
    pub(super) fn radii(&self, keyframe: usize) -> Strided<'a> {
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
pub(super) fn bezier_weights(basis: CurveBasis, points: usize) -> Option<&'static [[i8; 4]; 4]> {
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
