//! What each kind of primitive must do to have leaves.

use super::source::{Fit, Reference};
use crate::math::Bounds;
use crate::simd::Simd;

/// What the tests of boxes and curves, and blending, add to the error of a ray's origin; see
/// [`Header::drift`](crate::layout::Header::drift).
/// The curves need most: a rotation into the ray's frame, which errs by about 20u.
pub(super) const DRIFT: f32 = 4.0;

/// One keyframe of all the geometries of one kind.
pub(super) trait Shapes {
    /// The padded box of the item with these words; empty if it is inactive.
    fn bounds<S: Simd>(&self, simd: S, words: [u32; 2]) -> Bounds<S>;

    /// Writes a leaf of `items` at the start of `bytes`. Whatever is inactive gets NaN for its floats.
    fn write<S: Simd>(&self, simd: S, items: &[Reference], bytes: &mut [u8]);

    /// Reads the leaf of `count` items again, from the buffers.
    fn reread<S: Simd>(&self, simd: S, count: usize, bytes: &mut [u8]);

    /// The fit of a leaf as it is stored.
    fn measure<S: Simd>(&self, simd: S, count: usize, bytes: &[u8]) -> Fit<S>;
}
