//! The test of a ray against a leaf of curves.
//!
//! Everything is turned into the ray's frame, where the ray is the z axis. A quick test drops the segments whose
//! capsule the ray misses, and [`solver`] decides the rest.

mod frame;
mod solver;
mod surface;

pub(crate) use self::frame::RayFrame;
use self::frame::{SLACK, meets};
use self::solver::Solver;
use self::surface::{Contact, LocalSegment};
use super::motion::LeafAt;
use crate::layout::{CurveLeaf, CurveShape, Segment};
use crate::simd::{Simd, Vector, opaque, prefetch_all};

/// A leaf of curves at a ray's time.
#[derive(Clone, Copy)]
pub(crate) struct CurvesAt<'a, const MOVING: bool>(pub(crate) LeafAt<'a, MOVING>);

impl<const MOVING: bool> CurvesAt<'_, MOVING> {
    /// The segments that the ray may hit between two distances.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn candidates<S: Simd>(&self, simd: S, frame: &RayFrame, [near, far]: [f32; 2]) -> u32 {
        let [ax, ay, az, bx, by, bz, radius] = self.0.rows(simd);
        let ends @ [a, b] = [frame.place(simd, [ax, ay, az]), frame.place(simd, [bx, by, bz])];
        let mut size = radius;
        for axis in 0..3 {
            size = size + simd.abs(a[axis]) + simd.abs(b[axis]);
        }
        if MOVING {
            size = size + (simd.abs(ax) + simd.abs(ay) + simd.abs(az));
        }
        let radius = size.mul_add(simd.splat(SLACK), radius);
        meets(simd, ends, [radius; 2], [near * frame.length, far * frame.length]) & self.0.mask()
    }

    /// Starts to fetch the first of some segments, or without any the leaf itself.
    #[inline(always)]
    pub(crate) fn prefetch(&self, lanes: u32) {
        let offset = if lanes == 0 { 0 } else { self.offset(lanes.trailing_zeros() as usize) };
        prefetch_all(self.0.bytes().as_ptr().wrapping_add(offset), size_of::<Segment>() + 32);
    }

    /// That of a segment in the leaf.
    #[inline(always)]
    fn offset(&self, lane: usize) -> usize {
        self.0.count * CurveLeaf::ROWS * size_of::<f32>() + lane * size_of::<Segment>()
    }

    pub(crate) fn id(&self, lane: usize) -> u32 {
        CurveLeaf::segments(self.0.bytes(), self.0.count)[lane].id
    }

    /// The nearest contact with one segment between two distances.
    pub(crate) fn test<S: Simd>(
        &self,
        simd: S,
        frame: &RayFrame,
        lane: usize,
        range: [f32; 2],
    ) -> Option<Contact> {
        simd.run(
            #[inline(always)]
            || {
                let shape: CurveShape = CurveLeaf::shapes(self.0.bytes(), self.0.count)[lane];
                let offset = self.offset(lane);
                let [front, back] = [self.0.load(simd, offset), self.0.load(simd, offset + 32)];
                let onward = self.0.load(simd, offset + 48).swap_halves();
                let segment = LocalSegment::new(simd, frame, shape, [front, back, onward]);
                Solver::new(opaque(&segment), frame, range).solve(simd)
            },
        )
    }
}
