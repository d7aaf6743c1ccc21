//! What each kind of primitive must do to have leaves.

use super::source::{Fit, Reference};
use crate::math::Bounds;
use crate::simd::Simd;

/// What the test of a curve, and blending, add to the error of a ray; see [`Header::drift`](crate::layout::Header::drift).
/// The curves need most: a rotation into the ray's frame, which errs by about 20u.
pub(super) const DRIFT: f32 = 4.0;

/// One keyframe of all the geometries of one kind.
pub(super) trait Shapes {
    /// The padded box of the item with these words; empty if it is inactive.
    fn bounds<S: Simd>(&self, simd: S, words: [u32; 2]) -> Bounds<S>;

    /// May start to fetch what [`Shapes::write`] will read for an item.
    #[inline(always)]
    fn prefetch(&self, _: &Reference) {}

    /// Writes a leaf of `items` at the start of `bytes`. Whatever is inactive gets NaN for its floats.
    fn write<S: Simd>(&self, simd: S, items: &[Reference], bytes: &mut [u8]);

    /// Reads the leaf of `count` items again, from the buffers.
    fn reread<S: Simd>(&self, simd: S, count: usize, bytes: &mut [u8]);

    /// Reads one point of the leaf again. The `position` of a vertex is four times its pair, plus 0 to 3 for a, b, c
    /// or d. That of any other primitive is its lane.
    fn reread_point(&self, count: usize, position: usize, bytes: &mut [u8]);

    /// The fit of a leaf as it is stored.
    fn measure<S: Simd>(&self, simd: S, count: usize, bytes: &[u8]) -> Fit<S>;
}
