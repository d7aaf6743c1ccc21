//! The checks on what the buffers of a geometry hold, which come before anything reads them.

use std::ops::Range;

use twox_hash::XxHash3_64;

use super::buffer::{Spacing, Strided};
use super::geometry::NumberedGeometry;
use super::radii::PointsWithRadii;
use super::role::Role;
use crate::error::{Error, Result};
use crate::math::transform::Transform;
use crate::parallel;
use crate::simd::Simd;

/// How many indices one task scans. The digest in a saved file depends on it, so it is the same in tests.
const SCAN_CHUNK: usize = 3 << 15;

impl<'a> NumberedGeometry<'a> {
    pub(crate) fn name(&self) -> String {
        self.source.name(self.position)
    }

    /// The vertices, the boxes, the control points or the centres.
    pub(crate) fn positions(&self, keyframe: usize) -> Strided<'a> {
        self.source.spacing().over(self.source.positions.get(keyframe))
    }

    /// `None` for a kind without radii.
    pub(crate) fn points_with_radii(&self, keyframe: usize) -> Option<PointsWithRadii<'a>> {
        let radii = self.source.radii.as_ref()?;
        Some(PointsWithRadii {
            positions: (self.positions(keyframe), self.source.format),
            radii: (radii.at(keyframe), radii.format),
        })
    }

    /// The positions that every keyframe has.
    pub(crate) fn position_count(&self) -> usize {
        let held = (0..self.source.keyframe_count()).map(|keyframe| self.positions(keyframe).count()).min();
        self.source.position_count().or(held).unwrap_or(0)
    }

    /// Empty without indices.
    pub(super) fn index_buffer(&self) -> &'a [u8] {
        self.source.indices.map_or(&[], |(bytes, _)| bytes)
    }

    pub(crate) fn index(&self, position: usize) -> u32 {
        self.source.indices.map_or(position as u32, |(bytes, index_type)| index_type.read(bytes, position))
    }

    pub(crate) fn check_index_buffer(&self) -> Result<()> {
        let indices = Spacing::new(self.source.index_bytes(), 0).over(self.index_buffer());
        indices.require(|| self.name(), Role::Indices, self.source.elements as usize)
    }

    pub(crate) fn check_data_buffer(&self) -> Result<()> {
        match self.source.data {
            Some((bytes, spacing)) if spacing.size > 0 => {
                spacing.over(bytes).require(|| self.name(), Role::PrimitiveData, self.count as usize)
            }
            _ => Ok(()),
        }
    }

    /// Checks all that gives the primitives their place but the values of radii, given the highest index in use.
    pub(crate) fn check_positions(&self, highest: u32) -> Result<()> {
        let (source, label) = (self.source, || self.name());
        if let Some((bytes, _)) = source.transform {
            Spacing::new(size_of::<Transform>(), 0).over(bytes).require(label, Role::Transform, 1)?;
        }
        for keyframe in 0..source.keyframe_count() {
            let positions = self.positions(keyframe);
            if let Some(count) = source.position_count() {
                positions.require(label, Role::Positions(source.kind), count)?;
            }
            if let Some(radii) = &source.radii {
                radii.at(keyframe).require(label, Role::Radii, radii.count)?;
            }
            if source.indices.is_some() {
                let points = source.curve_style.map_or(1, |style| style.segment_points);
                self.check_indices(
                    highest,
                    points,
                    source.position_count().unwrap_or_else(|| positions.count()),
                )?;
            }
        }
        Ok(())
    }

    /// Refuses a negative radius at one of these positions, which must have been checked.
    pub(crate) fn check_radii(&self, points: Range<u32>) -> Result<()> {
        let points = points.start as usize..points.end as usize;
        self.source.radii.as_ref().map_or(Ok(()), |radii| radii.check_signs(|| self.name(), points))
    }

    /// Each index must start a run of `points` positions among `available`.
    fn check_indices(&self, highest: u32, points: usize, available: usize) -> Result<()> {
        let fits = |index: u32| u64::from(index) + points as u64 <= available as u64;
        let mut positions = 0..if fits(highest) { 0 } else { self.source.elements as usize };
        let Some(position) = positions.find(|&position| !fits(self.index(position))) else { return Ok(()) };
        let (label, index) = (self.name(), self.index(position));
        Err(match self.source.curve_style {
            Some(_) => {
                Error::SegmentOutOfRange { label, segment: position, index, points, point_count: available }
            }
            None => Error::IndexOutOfRange { label, primitive: position / 3, index, vertex_count: available },
        })
    }

    /// Scans the indices in chunks; gives the default without indices.
    fn scan_indices<R: Send + Default>(
        &self,
        scan: impl Fn(usize, &[u8]) -> R + Sync,
        merge: impl Fn(R, R) -> R + Sync,
    ) -> R {
        let (indices, bytes) = (self.index_buffer(), self.source.index_bytes());
        if bytes == 0 {
            return R::default();
        }
        let chunk = |range: Range<usize>| scan(range.start, &indices[range.start * bytes..range.end * bytes]);
        parallel::map_ranges(self.source.elements as usize, SCAN_CHUNK, chunk, merge)
    }

    pub(crate) fn highest_index<S: Simd>(&self, simd: S) -> u32 {
        let Some((_, index_type)) = self.source.indices else { return 0 };
        let highest = |_, bytes: &[u8]| {
            simd.run(
                #[inline(always)]
                || index_type.highest(bytes),
            )
        };
        self.scan_indices(highest, u32::max)
    }

    /// A digest of the indices, by which a refit knows that they are those of the build.
    pub(crate) fn index_digest(&self) -> u64 {
        self.scan_indices(
            |start, bytes| XxHash3_64::oneshot_with_seed(start as u64, bytes),
            u64::wrapping_add,
        )
    }

    /// Writes the data of the primitives from `first` on, tightly packed, to all of `destination`.
    pub(crate) fn copy_data(&self, first: usize, destination: &mut [u8]) {
        let Some((bytes, Spacing { size, stride })) = self.source.data.filter(|_| !destination.is_empty())
        else {
            return;
        };
        let bytes = &bytes[first * stride..];
        if stride == size {
            return parallel::copy(destination, bytes);
        }
        for (element, source) in destination.chunks_mut(size).zip(bytes.chunks(stride)) {
            element.copy_from_slice(&source[..size]);
        }
    }
}
