//! NEON, which every 64-bit Arm CPU has.

use std::arch::aarch64::*;
use std::mem::transmute_copy;

use super::doubled::Quad;

#[derive(Clone, Copy)]
pub(crate) struct Neon(float32x4_t);

/// Four 32-bit lanes, in which any bits are valid.
trait Register: Copy {}
impl Register for float32x4_t {}
impl Register for int32x4_t {}
impl Register for uint32x4_t {}
impl Register for [f32; 4] {}
impl Register for [u32; 4] {}

#[cfg_attr(optimized, inline(always))]
fn cast<From: Register, To: Register>(lanes: From) -> To {
    // SAFETY: every `Register` has 16 bytes, no padding and no invalid values.
    unsafe { transmute_copy(&lanes) }
}

/// Methods that are one intrinsic, on the lanes seen as floats or as integers.
macro_rules! methods {
    ($($name:ident($($argument:ident),*) $intrinsic:ident),*) => {$(
        #[cfg_attr(optimized, inline(always))]
        fn $name(self, $($argument: Self),*) -> Self {
            // SAFETY: NEON is part of AArch64, and the intrinsic touches no memory.
            Self(cast(unsafe { $intrinsic(cast(self.0), $(cast($argument.0)),*) }))
        }
    )*};
}

impl Quad for Neon {
    const FUSES: bool = true;

    // `vminq_f32` and `vmaxq_f32` would let the NaN of one invalid ray spread to its whole packet.
    methods!(
        add(other) vaddq_f32, sub(other) vsubq_f32, mul(other) vmulq_f32, div(other) vdivq_f32,
        bitand(other) vandq_u32, bitor(other) vorrq_u32, bitxor(other) veorq_u32,
        min(other) vminnmq_f32, max(other) vmaxnmq_f32, lt(other) vcltq_f32, le(other) vcleq_f32,
        sub_bits(other) vsubq_u32, to_integers() vcvtq_s32_f32, to_floats() vcvtq_f32_s32,
        sqrt() vsqrtq_f32, select(then, otherwise) vbslq_f32
    );

    #[cfg_attr(optimized, inline(always))]
    fn new(lanes: [f32; 4]) -> Self {
        Self(cast(lanes))
    }

    #[cfg_attr(optimized, inline(always))]
    fn to_array(self) -> [f32; 4] {
        cast(self.0)
    }

    #[cfg_attr(optimized, inline(always))]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        // SAFETY: NEON is part of AArch64.
        Self(unsafe { vfmaq_f32(term.0, self.0, factor.0) })
    }

    #[cfg_attr(optimized, inline(always))]
    fn sign_bits(self) -> u32 {
        // SAFETY: NEON is part of AArch64.
        unsafe { vaddvq_u32(vandq_u32(vcltzq_s32(cast(self.0)), cast([1_u32, 2, 4, 8]))) }
    }
}
