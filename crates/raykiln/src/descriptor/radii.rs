//! The radii of a geometry that has one for each position.

use std::ops::Range;

use super::buffer::{Keyframes, Spacing, Strided};
use super::formats::{RadiusFormat, VertexFormat};
use super::role::{BufferUse, Relocate, Role};
use crate::error::{Error, Result};
use crate::math::is_in_range;
use crate::simd::prefetch_all;

#[derive(Clone, Debug)]
pub(crate) struct Radii<B> {
    pub(super) buffers: Keyframes<B>,
    pub(super) stride: usize,
    pub(crate) format: RadiusFormat,
    /// The radii of one keyframe, and so also the positions.
    pub(super) count: usize,
}

impl<B> Radii<B> {
    /// Tightly packed `f32`.
    pub(super) fn new(buffer: B, count: usize) -> Self {
        Self { buffers: Keyframes::new(buffer), stride: 0, format: RadiusFormat::Float, count }
    }

    fn spacing(&self) -> Spacing {
        Spacing::new(self.format.bytes(), self.stride)
    }

    pub(super) fn check_format(&self, label: impl FnOnce() -> String) -> Result<()> {
        self.spacing().check(label, "radius stride", self.format.bytes())
    }

    pub(super) fn try_map<'s, C>(&'s self, relocate: Relocate<'_, 's, B, C>) -> Result<Radii<C>> {
        let &Self { stride, format, count, .. } = self;
        let usage = BufferUse::new(Role::Radii, self.spacing().span(count));
        Ok(Radii { buffers: self.buffers.try_map(usage, relocate)?, stride, format, count })
    }
}

impl<'a> Radii<&'a [u8]> {
    pub(super) fn at(&self, keyframe: usize) -> Strided<'a> {
        self.spacing().over(self.buffers.get(keyframe))
    }

    /// Refuses a negative radius among these. The lengths of the buffers must have been checked.
    pub(super) fn check_signs(&self, label: impl FnOnce() -> String, points: Range<usize>) -> Result<()> {
        for keyframe in 0..self.buffers.count() {
            let radii = self.at(keyframe);
            for point in points.start..points.end.min(self.count) {
                let radius = self.format.decode(radii.at(point));
                if radius < 0.0 {
                    return Err(Error::NegativeRadius { label: label(), keyframe, point, radius });
                }
            }
        }
        Ok(())
    }
}

/// One keyframe of the positions and the radii of a geometry whose buffers have been checked.
#[derive(Clone, Copy)]
pub(crate) struct PointsWithRadii<'a> {
    pub(super) positions: (Strided<'a>, VertexFormat),
    pub(super) radii: (Strided<'a>, RadiusFormat),
}

impl PointsWithRadii<'_> {
    /// A position and its radius, unless they make their primitives inactive.
    #[inline(always)]
    pub(crate) fn read(&self, number: usize) -> Option<[f32; 4]> {
        let [x, y, z] = match self.positions {
            (positions, VertexFormat::Float3) => positions.read(number),
            (positions, format) => format.decode(positions.at(number)),
        };
        Some([x, y, z, self.radii.1.decode(self.radii.0.at(number))]).filter(|values| is_in_range(values))
    }

    #[inline(always)]
    pub(crate) fn prefetch(&self, number: usize) {
        for Strided { bytes, spacing } in [self.positions.0, self.radii.0] {
            prefetch_all(bytes.as_ptr().wrapping_add(number * spacing.stride), 1);
        }
    }
}
