//! Reads the buffers of curve geometries.

use std::array::from_fn;
use std::ops::Range;

use super::curve_style::{CurveBasis, CurveStyle, bezier_weights};
use super::geometry::NumberedGeometry;

/// The segments of one geometry whose buffers have been checked.
pub(crate) struct Segments<'a> {
    pub(crate) geometry: NumberedGeometry<'a>,
    pub(crate) style: CurveStyle,
    weights: &'static [[i8; 4]; 4],
}

impl<'a> Segments<'a> {
    /// `None` for another kind of geometry.
    pub(crate) fn new(geometry: NumberedGeometry<'a>) -> Option<Self> {
        let style = geometry.source.curve_style?;
        Some(Self { geometry, style, weights: bezier_weights(style.basis, style.segment_points)? })
    }

    /// How far the first control point of a segment is from that of the next in its strand.
    pub(crate) fn step(&self) -> u32 {
        let CurveStyle { basis, segment_points, .. } = self.style;
        if basis == CurveBasis::Bezier { segment_points as u32 - 1 } else { 1 }
    }

    /// The control points of a segment.
    pub(crate) fn window(&self, segment: u32) -> Range<u32> {
        let first = self.geometry.index(segment as usize);
        first..first.saturating_add(self.style.segment_points as u32)
    }

    /// Whether there is a segment after this one, in the same strand.
    pub(crate) fn continues(&self, segment: u32) -> bool {
        let step = self.step();
        let index = |segment| self.geometry.index(segment as usize);
        segment + 1 < self.geometry.count && index(segment).checked_add(step) == Some(index(segment + 1))
    }

    /// A control point and its radius, unless they make their segments inactive.
    fn point(&self, number: usize, keyframe: usize) -> Option<[f32; 4]> {
        self.geometry.points_with_radii(keyframe)?.read(number)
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
        for point in 0..self.style.segment_points {
            let values = self.point(first + point, keyframe)?;
            for (sum, weights) in sums.iter_mut().zip(self.weights) {
                *sum =
                    from_fn(|channel| sum[channel] + f64::from(weights[point]) * f64::from(values[channel]));
            }
        }
        Some(sums.map(|sum| sum.map(|sixths| (sixths / 6.0) as f32)))
    }
}
