//! WebAssembly's 128-bit SIMD. A module cannot ask for it at run time, so it is used when the code is compiled
//! with `-C target-feature=+simd128`.

use std::arch::wasm32::*;

use bytemuck::cast;

use super::doubled::Quad;
use super::lanes::inlined;

#[derive(Clone, Copy)]
pub(crate) struct Simd128(v128);

/// Methods that are one intrinsic.
macro_rules! methods {
    ($($name:ident($($argument:ident),*) $intrinsic:ident),*) => {
        inlined! {$(
            fn $name(self, $($argument: Self),*) -> Self { Self($intrinsic(self.0, $($argument.0),*)) }
        )*}
    };
}

impl Quad for Simd128 {
    // `f32x4_min` and `f32x4_max` spread NaN, which takes several instructions on x86.
    methods!(
        add(other) f32x4_add, sub(other) f32x4_sub, mul(other) f32x4_mul, div(other) f32x4_div,
        bitand(other) v128_and, bitor(other) v128_or, bitxor(other) v128_xor,
        min(other) f32x4_pmin, max(other) f32x4_pmax, lt(other) f32x4_lt, le(other) f32x4_le,
        sqrt() f32x4_sqrt, sub_bits(other) i32x4_sub,
        to_integers() i32x4_trunc_sat_f32x4, to_floats() f32x4_convert_i32x4
    );

    inlined! {
        fn new(lanes: [f32; 4]) -> Self { Self(cast(lanes)) }
        fn to_array(self) -> [f32; 4] { cast(self.0) }
        fn sign_bits(self) -> u32 { i32x4_bitmask(self.0).into() }
        fn select(self, then: Self, otherwise: Self) -> Self { Self(v128_bitselect(then.0, otherwise.0, self.0)) }
    }
}
