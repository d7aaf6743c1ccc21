//! Reads the buffers of curve geometries.

use std::array::from_fn;
use std::ops::Range;

use super::curve_style::{CurveBasis, CurveData, CurveStyle, bezier_weights};
use super::geometry::NumberedGeometry;
use crate::math::is_in_range;

/// The segments of one geometry whose buffers have been checked.
pub(crate) struct Segments<'a> {
    pub(crate) geometry: NumberedGeometry<'a>,
    pub(crate) curve_data: &'a CurveData<&'a [u8]>,
    weights: &'static [[i8; 4]; 4],
}

impl<'a> Segments<'a> {
    /// `None` for another kind of geometry.
    pub(crate) fn new(geometry: NumberedGeometry<'a>) -> Option<Self> {
        let curve_data = geometry.source.curve_data.as_ref()?;
        Some(Self {
            geometry,
            curve_data,
            weights: bezier_weights(curve_data.style.basis, curve_data.style.segment_points)?,
        })
    }

    /// How far the first control point of a segment is from that of the next in its strand.
    pub(crate) fn step(&self) -> u32 {
        let CurveStyle { basis, segment_points, .. } = self.curve_data.style;
        if basis == CurveBasis::Bezier { segment_points as u32 - 1 } else { 1 }
    }

    /// The control points of a segment.
    pub(crate) fn window(&self, segment: u32) -> Range<u32> {
        let first = self.geometry.index(segment as usize);
        first..first.saturating_add(self.curve_data.style.segment_points as u32)
    }

    /// Whether there is a segment after this one, in the same strand.
    pub(crate) fn continues(&self, segment: u32) -> bool {
        let step = self.step();
        let index = |segment| self.geometry.index(segment as usize);
        segment + 1 < self.geometry.count && index(segment).checked_add(step) == Some(index(segment + 1))
    }

    /// A control point and its radius, unless they make their segments inactive.
    fn point(&self, number: usize, keyframe: usize) -> Option<[f32; 4]> {
        let [x, y, z] = self.geometry.source.format.decode(self.geometry.positions(keyframe).at(number));
        let radius = self.curve_data.style.radius_format.decode(self.curve_data.radii(keyframe).at(number));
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
        for point in 0..self.curve_data.style.segment_points {
            let values = self.point(first + point, keyframe)?;
            for (sum, weights) in sums.iter_mut().zip(self.weights) {
                *sum =
                    from_fn(|channel| sum[channel] + f64::from(weights[point]) * f64::from(values[channel]));
            }
        }
        Some(sums.map(|sum| sum.map(|sixths| (sixths / 6.0) as f32)))
    }
}
