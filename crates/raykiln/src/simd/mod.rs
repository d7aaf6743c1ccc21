//! SIMD on every instruction set. This is the one place that knows instruction sets.
//!
//! A [`Vector`] has eight lanes, for the boxes of a node or the triangles of a leaf. [`Lanes`] are as many as
//! the CPU has, for one ray each.
//!
//! A kernel is written once, generic over [`Simd`], and marked `#[inline(always)]` so that it is
//! compiled inside [`Simd::run`], where the set's instructions are enabled.
//!
//! The back end is chosen once for a command or a tracer. The trait is raykiln's own, because traversal needs lane
//! permutes, prefetches, and control over which products are fused.
//!
//! Without optimisation, nothing that is inlined shares stack slots, and the recursive kernels would overflow
//! a thread's stack. So the operations here, and the largest steps of those kernels, are inlined only
//! under `cfg(optimized)`.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod doubled;
mod hints;
mod lanes;
#[cfg(target_arch = "aarch64")]
mod neon;
#[cfg(any(
    all(test, target_arch = "x86_64"),
    not(any(target_arch = "x86_64", target_arch = "aarch64", target_feature = "simd128"))
))]
mod portable;
mod select;
#[cfg(target_arch = "x86_64")]
mod sse2;
#[cfg(target_feature = "simd128")]
mod wasm;

use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Sub};

pub(crate) use hints::{keep_branch, opaque, opaque_mask, prefetch, prefetch_all, store_whole};
pub(crate) use lanes::{Arithmetic, Double, Eight, Lanes, MAX_LANES, Real};
pub(crate) use select::{Backend, dispatch, dispatch_widest};

/// Proof that the CPU runs an instruction set, and the way to make its vectors.
pub(crate) trait Simd: Copy + Send + Sync {
    type Vector: Vector;
    type Lanes: Lanes;
    /// The set for kernels that use no [`Lanes`]. They gain nothing from AVX-512, and so are not compiled for it.
    type Narrow: Simd<Vector = Self::Vector>;

    /// Whether [`Vector::mul_add`] rounds once.
    const FUSES: bool;
    /// Whether only rare CPUs run this set. It then goes without the kernels that merely make a case quicker, since every
    /// user has to compile them.
    const IS_FALLBACK: bool = false;

    fn narrow(self) -> Self::Narrow;

    /// Calls `kernel` with this set enabled. The closure must be `#[inline(always)]`.
    fn run<R>(self, kernel: impl FnOnce() -> R) -> R;

    /// [`Simd::run`] that is never inlined, so that the kernel's stack frame is not added to its caller's.
    #[cfg_attr(optimized, inline(always))]
    fn call<R>(self, kernel: impl FnOnce() -> R) -> R {
        self.run(kernel)
    }

    fn splat(self, value: f32) -> Self::Vector;
    fn splat_lanes(self, value: f32) -> Self::Lanes;
    fn load(self, lanes: &[f32; 8]) -> Self::Vector;
    fn load_halves(self, low: [f32; 4], high: [f32; 4]) -> Self::Vector;

    /// [`Simd::load_halves`] from bytes at any address.
    #[cfg_attr(optimized, inline(always))]
    fn read_halves(self, low: &[u8; 16], high: &[u8; 16]) -> Self::Vector {
        self.load_halves(bytemuck::cast(*low), bytemuck::cast(*high))
    }

    #[cfg_attr(optimized, inline(always))]
    fn splat_bits(self, bits: u32) -> Self::Vector {
        self.splat(f32::from_bits(bits))
    }

    #[cfg_attr(optimized, inline(always))]
    fn load_bits(self, lanes: &[u32; 8]) -> Self::Vector {
        self.load(bytemuck::cast_ref(lanes))
    }

    /// The result of a comparison that holds in the lanes of `mask`.
    #[cfg_attr(optimized, inline(always))]
    fn expand_mask(self, mask: u32) -> Self::Vector {
        self.splat(0.0).lt((self.splat_bits(mask) & self.load_bits(&LANE_BITS)).to_floats())
    }

    #[cfg_attr(optimized, inline(always))]
    fn abs(self, vector: Self::Vector) -> Self::Vector {
        vector & self.splat_bits(!SIGN_BIT)
    }

    #[cfg_attr(optimized, inline(always))]
    fn negate(self, vector: Self::Vector) -> Self::Vector {
        vector ^ self.splat_bits(SIGN_BIT)
    }
}

pub(crate) const LANE_NUMBERS: [u32; 8] = [0, 1, 2, 3, 4, 5, 6, 7];
const LANE_BITS: [u32; 8] = [1, 2, 4, 8, 16, 32, 64, 128];

/// 2^32 over the golden ratio, for [`Vector::scramble`].
const SCRAMBLER: u32 = 0x9E37_79B1;

pub(crate) const SIGN_BIT: u32 = 1 << 31;

/// Eight 32-bit lanes, in two halves of four. A comparison gives all ones or all zeros in a lane.
///
/// Every operation gives the same bits on every instruction set, unless it says otherwise.
pub(crate) trait Vector:
    Copy
    + Send
    + Sync
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
{
    type Doubles: Double;

    fn to_array(self) -> [f32; 8];
    fn as_array(&self) -> &[f32; 8];

    fn widen(self) -> Self::Doubles;
    fn narrow(doubles: Self::Doubles) -> Self;

    /// `self * factor + term`, rounded once or twice as the set prefers.
    fn mul_add(self, factor: Self, term: Self) -> Self;

    fn sqrt(self) -> Self;

    /// Where a lane is NaN, or both are zeros, the result is either operand.
    fn min(self, other: Self) -> Self;
    /// See [`Vector::min`].
    fn max(self, other: Self) -> Self;

    /// A faster `min` that may return either operand where both are negative.
    #[cfg_attr(optimized, inline(always))]
    fn min_distance(self, other: Self) -> Self {
        self.min(other)
    }

    /// A faster `max` that may return either operand where both are negative.
    #[cfg_attr(optimized, inline(always))]
    fn max_distance(self, other: Self) -> Self {
        self.max(other)
    }

    /// A faster `other < self` for a `self` of +0 or more and no NaN. It may put -0 below +0.
    #[cfg_attr(optimized, inline(always))]
    fn exceeds(self, other: Self) -> Self {
        other.lt(self)
    }

    /// [`Vector::exceeds`] by more than 11·2^-24 of `other` where products are fused, and else by more than
    /// 13·2^-24. `MORE`, which is even, adds to both. A set may allow up to twice as much.
    fn clearly_exceeds<const MORE: i32>(self, other: Self) -> Self;

    fn lt(self, other: Self) -> Self;
    fn le(self, other: Self) -> Self;

    /// The lanes of `then` where the comparison `self` holds, and of `otherwise` elsewhere.
    fn select(self, then: Self, otherwise: Self) -> Self;

    /// The sign of lane `i` in bit `i`.
    fn sign_bits(self) -> u32;

    /// Wrapping integer subtraction.
    fn sub_bits(self, other: Self) -> Self;

    fn shift_left(self, bits: u32) -> Self;
    fn shift_right(self, bits: u32) -> Self;

    /// One round of a multiplicative hash. The high bits of the result depend on all the lane's bits.
    fn scramble(self) -> Self;

    /// Rounds lanes in `0..2^31` down to integers.
    fn to_integers(self) -> Self;
    /// The reverse of [`Vector::to_integers`].
    fn to_floats(self) -> Self;

    /// In each half: two lanes of `self`, then two of `other`, as chosen by [`lanes`].
    fn shuffle<const LANES: i32>(self, other: Self) -> Self;

    /// The low halves of `self` and `other`.
    fn low_halves(self, other: Self) -> Self;
    /// The high halves of `self` and `other`.
    fn high_halves(self, other: Self) -> Self;
    fn swap_halves(self) -> Self;

    /// Lane `i` of the result is lane `indices[i] % 8` of `self`.
    fn permute(self, indices: Self) -> Self;

    /// See [`Lanes::look_up`].
    fn look_up<const N: usize>(self, table: &[f32; N]) -> Self;

    /// Moves the lanes named in `mask` to the front, in order. The other lanes hold anything.
    fn pack(self, mask: u32) -> Self;

    /// Orders the distances in `self` farthest first, and `payload` with them, leaving out the lanes
    /// where `missed` holds. The low three bits of a distance are lost; the last lanes hold anything.
    fn sort_farthest_first(self, missed: Self, payload: Self) -> (Self, Self);

    #[cfg_attr(optimized, inline(always))]
    fn to_bits(self) -> [u32; 8] {
        bytemuck::cast(self.to_array())
    }

    /// Rearranges the lanes of each half.
    #[cfg_attr(optimized, inline(always))]
    fn swizzle<const LANES: i32>(self) -> Self {
        self.shuffle::<LANES>(self)
    }

    /// Replaces the fourth lane of each half by the third. What it held might make a product denormal, and so slow.
    #[cfg_attr(optimized, inline(always))]
    fn without_fourth(self) -> Self {
        self.swizzle::<{ lanes(0, 1, 2, 2) }>()
    }

    /// Lanes 0, 1 and 2 of each half, each filling that half.
    #[cfg_attr(optimized, inline(always))]
    fn spread(self) -> [Self; 3] {
        [
            self.swizzle::<{ lanes(0, 0, 0, 0) }>(),
            self.swizzle::<{ lanes(1, 1, 1, 1) }>(),
            self.swizzle::<{ lanes(2, 2, 2, 2) }>(),
        ]
    }

    /// Transposes the 4 × 4 matrix in the low halves, and the one in the high halves.
    #[cfg_attr(optimized, inline(always))]
    fn transpose_halves([a, b, c, d]: [Self; 4]) -> [Self; 4] {
        const FRONT: i32 = lanes(0, 1, 0, 1);
        const BACK: i32 = lanes(2, 3, 2, 3);
        const EVEN: i32 = lanes(0, 2, 0, 2);
        const ODD: i32 = lanes(1, 3, 1, 3);
        let (front_ab, front_cd) = (a.shuffle::<FRONT>(b), c.shuffle::<FRONT>(d));
        let (back_ab, back_cd) = (a.shuffle::<BACK>(b), c.shuffle::<BACK>(d));
        [
            front_ab.shuffle::<EVEN>(front_cd),
            front_ab.shuffle::<ODD>(front_cd),
            back_ab.shuffle::<EVEN>(back_cd),
            back_ab.shuffle::<ODD>(back_cd),
        ]
    }

    /// The smallest lane, in every lane.
    #[cfg_attr(optimized, inline(always))]
    fn reduce_min(self) -> Self {
        let four = self.min(self.swap_halves());
        let two = four.min(four.swizzle::<{ lanes(2, 3, 0, 1) }>());
        two.min(two.swizzle::<{ lanes(1, 0, 3, 2) }>())
    }

    /// The largest lane, in every lane.
    #[cfg_attr(optimized, inline(always))]
    fn reduce_max(self) -> Self {
        let four = self.max(self.swap_halves());
        let two = four.max(four.swizzle::<{ lanes(2, 3, 0, 1) }>());
        two.max(two.swizzle::<{ lanes(1, 0, 3, 2) }>())
    }

    #[cfg_attr(optimized, inline(always))]
    fn low_half(self) -> [f32; 4] {
        let [a, b, c, d, ..] = self.to_array();
        [a, b, c, d]
    }

    #[cfg_attr(optimized, inline(always))]
    fn first(self) -> f32 {
        self.to_array()[0]
    }
}

/// The constant for [`Vector::shuffle`] and [`Vector::swizzle`].
pub(crate) const fn lanes(a: i32, b: i32, c: i32, d: i32) -> i32 {
    a | b << 2 | c << 4 | d << 6
}

/// The positions of the set bits, lowest first.
pub(crate) struct SetBits(pub(crate) u64);

impl Iterator for SetBits {
    type Item = usize;

    #[cfg_attr(optimized, inline(always))]
    fn next(&mut self) -> Option<usize> {
        if self.0 == 0 {
            return None;
        }
        let position = self.0.trailing_zeros();
        self.0 &= self.0 - 1;
        Some(position as usize)
    }
}
