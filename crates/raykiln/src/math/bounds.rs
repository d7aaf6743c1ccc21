//! An axis-aligned box in one vector.

use super::{ONE_ROUNDING, PADDING};
use crate::simd::{SIGN_BIT, Simd, Vector, lanes};

/// The negated low corner in lanes 0 to 2 and the high corner in lanes 4 to 6, so that a union is one
/// `max`. Lanes 3 and 7 mean nothing, and never hold a denormal, which would slow some CPUs.
#[derive(Clone, Copy)]
pub(crate) struct Bounds<S: Simd>(pub(crate) S::Vector);

const CORNER_LANES: [u32; 8] = [!0, !0, !0, 0, !0, !0, !0, 0];
const LOW_SIGNS: [u32; 8] = [SIGN_BIT, SIGN_BIT, SIGN_BIT, 0, 0, 0, 0, 0];

impl<S: Simd> Bounds<S> {
    #[inline(always)]
    pub(crate) fn empty(simd: S) -> Self {
        Self(simd.splat(f32::NEG_INFINITY))
    }

    /// Reads a box whose lanes 3 and 7 hold anything.
    #[inline(always)]
    pub(crate) fn load(simd: S, lanes: &[f32; 8]) -> Self {
        Self(simd.load(lanes) & simd.load_bits(&CORNER_LANES))
    }

    /// The box from the low corner in the low half of `corners` to the high corner in its high half.
    #[inline(always)]
    pub(crate) fn from_corners(simd: S, corners: S::Vector) -> Self {
        Self((corners ^ simd.load_bits(&LOW_SIGNS)) & simd.load_bits(&CORNER_LANES))
    }

    #[inline(always)]
    pub(crate) fn point(simd: S, point: [f32; 4]) -> Self {
        Self::from_corners(simd, simd.load_halves(point, point))
    }

    /// The low and the high corner.
    #[inline(always)]
    pub(crate) fn corners(self) -> [[f32; 3]; 2] {
        let [x, y, z, _, high @ .., _] = self.0.to_array();
        [[-x, -y, -z], high]
    }

    /// The lanes to store, with `spare` in lanes 3 and 7.
    #[inline(always)]
    pub(crate) fn with_spare(self, simd: S, spare: [u32; 2]) -> [f32; 8] {
        let spare = simd.load_bits(&[0, 0, 0, spare[0], 0, 0, 0, spare[1]]);
        simd.load_bits(&CORNER_LANES).select(self.0, spare).to_array()
    }

    #[inline(always)]
    pub(crate) fn is_empty(self) -> bool {
        self.0.first() == f32::NEG_INFINITY
    }

    #[inline(always)]
    pub(crate) fn union(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }

    /// The three side lengths, in each half.
    #[inline(always)]
    pub(crate) fn sides(self) -> S::Vector {
        self.0 + self.0.swap_halves()
    }

    /// The longest side, in every lane.
    #[inline(always)]
    pub(crate) fn longest_side(self) -> S::Vector {
        let [x, y, z] = self.sides().spread();
        x.max(y).max(z)
    }

    /// The centre with its coordinates doubled, as a box of no size.
    #[inline(always)]
    pub(crate) fn doubled_centre(self) -> Self {
        Self(self.0 - self.0.swap_halves())
    }

    /// Half the surface area.
    #[inline(always)]
    pub(crate) fn area(self) -> f32 {
        let sides = self.sides();
        let [xy, yz, zx] = (sides * sides.swizzle::<{ lanes(1, 2, 0, 3) }>()).spread();
        (xy + yz + zx).first()
    }

    /// Grows a box that is not empty by the error of the triangle test; see [`PADDING`].
    #[inline(always)]
    pub(crate) fn padded(self, simd: S) -> Self {
        Self(self.0 + Self::padding(simd, self.0, self.longest_side()))
    }

    #[inline(always)]
    pub(crate) fn padded_unless_empty(self, simd: S) -> Self {
        if self.is_empty() { self } else { self.padded(simd) }
    }

    /// Grows a box of one keyframe by the error of blending it, and what it holds, with another keyframe. Each errs
    /// by less than a padding of the coordinates.
    #[inline(always)]
    pub(crate) fn padded_for_blending(self, simd: S) -> Self {
        if self.is_empty() {
            return self;
        }
        let size = simd.abs(self.0) + self.longest_side();
        Self(self.0 + (size * simd.splat(2.0 * PADDING) + simd.splat(f32::MIN_POSITIVE)))
    }

    /// How far to move planes outward. The smallest normal number stands for errors of underflow.
    #[inline(always)]
    pub(crate) fn padding(simd: S, planes: S::Vector, longest_side: S::Vector) -> S::Vector {
        simd.abs(planes) * simd.splat(ONE_ROUNDING)
            + (longest_side * simd.splat(PADDING) + simd.splat(f32::MIN_POSITIVE))
    }
}
