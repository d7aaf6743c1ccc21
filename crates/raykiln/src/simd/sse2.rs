//! SSE2, which every x86-64 CPU has.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::doubled::Quad;

#[derive(Clone, Copy)]
pub(crate) struct Sse2(__m128);

/// Methods that are one intrinsic, on the lanes seen as floats or as integers.
macro_rules! methods {
    ($($name:ident($($argument:ident),*) $intrinsic:ident),*) => {$(
        #[cfg_attr(optimized, inline(always))]
        fn $name(self, $($argument: Self),*) -> Self {
            // SAFETY: SSE2 is part of x86-64, and the intrinsic touches no memory.
            Self(cast(unsafe { $intrinsic(cast(self.0), $(cast($argument.0)),*) }))
        }
    )*};
}

impl Quad for Sse2 {
    const IS_FALLBACK: bool = true;

    methods!(
        add(other) _mm_add_ps, sub(other) _mm_sub_ps, mul(other) _mm_mul_ps, div(other) _mm_div_ps,
        bitand(other) _mm_and_ps, bitor(other) _mm_or_ps, bitxor(other) _mm_xor_ps,
        min(other) _mm_min_ps, max(other) _mm_max_ps, lt(other) _mm_cmplt_ps, le(other) _mm_cmple_ps,
        sqrt() _mm_sqrt_ps, sub_bits(other) _mm_sub_epi32,
        to_integers() _mm_cvttps_epi32, to_floats() _mm_cvtepi32_ps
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
    fn sign_bits(self) -> u32 {
        // SAFETY: SSE is part of x86-64.
        unsafe { _mm_movemask_ps(self.0) as u32 }
    }

    #[cfg_attr(optimized, inline(always))]
    fn shuffle<const LANES: i32>(self, other: Self) -> Self {
        // SAFETY: SSE is part of x86-64.
        Self(unsafe { _mm_shuffle_ps::<LANES>(self.0, other.0) })
    }
}
