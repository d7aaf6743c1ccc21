//! What curves have beyond other geometry: a basis, a cross-section and end caps.

use super::metal_enum::metal_enum;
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

#[derive(Clone, Copy, Debug)]
pub(crate) struct CurveStyle {
    pub(crate) basis: CurveBasis,
    pub(crate) segment_points: usize,
    pub(crate) curve_type: CurveType,
    pub(crate) end_caps: EndCaps,
}

impl CurveStyle {
    pub(super) fn check(self, label: impl FnOnce() -> String) -> Result<()> {
        let Self { basis, segment_points: points, .. } = self;
        if bezier_weights(basis, points).is_none() {
            return Err(Error::InvalidSegment { label: label(), basis: format!("{basis:?}"), points });
        }
        Ok(())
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
