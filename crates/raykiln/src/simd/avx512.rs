//! AVX-512. A node has eight boxes, so its [`Vector`](super::Vector) is that of AVX2, in twice as many registers.
//! Its [`Lanes`] are sixteen.

use std::arch::x86_64::*;
use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Sub};

use bytemuck::cast;

use super::Simd;
use super::avx2::{Avx2, Avx2Vector, entry_points};
use super::lanes::{Double, Lanes, Real, inlined};

/// Exists only on a CPU with the features that [`Simd::run`] enables.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx512(Avx2);

/// Made only through an [`Avx512`], so it is the same proof.
#[derive(Clone, Copy)]
pub(crate) struct Sixteen(__m512);

/// Made only from a [`Sixteen`], so it is the same proof.
#[derive(Clone, Copy)]
pub(crate) struct SixteenDoubles(__m512d, __m512d);

impl Avx512 {
    pub(super) fn detect(avx2: Avx2) -> Option<Self> {
        let present = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512vl");
        present.then_some(Self(avx2))
    }
}

/// Runs intrinsics that touch no memory, in a method of one of the types above.
macro_rules! avx512 {
    ($($body:tt)*) => {
        // SAFETY: the method's arguments prove that the CPU has the instructions.
        unsafe { $($body)* }
    };
}

impl Simd for Avx512 {
    type Vector = Avx2Vector;
    type Lanes = Sixteen;
    type Narrow = Avx2;

    const FUSES: bool = true;

    entry_points!("avx2,fma,bmi1,bmi2,lzcnt,popcnt,avx512f,avx512dq,avx512bw,avx512vl");

    inlined! {
        fn splat(self, value: f32) -> Avx2Vector { self.0.splat(value) }
        fn narrow(self) -> Avx2 { self.0 }
        fn splat_lanes(self, value: f32) -> Sixteen { Sixteen(avx512!(_mm512_set1_ps(value))) }
        fn load(self, lanes: &[f32; 8]) -> Avx2Vector { self.0.load(lanes) }
        fn load_halves(self, low: [f32; 4], high: [f32; 4]) -> Avx2Vector { self.0.load_halves(low, high) }
        fn read_halves(self, low: &[u8; 16], high: &[u8; 16]) -> Avx2Vector { self.0.read_halves(low, high) }
        fn expand_mask(self, mask: u32) -> Avx2Vector { self.0.expand_mask(mask) }
    }
}

/// Methods that are one intrinsic, on the lanes seen as floats or as integers.
macro_rules! binary {
    ($($name:ident $intrinsic:ident),*) => {
        inlined! {$(
            fn $name(self, other: Self) -> Self { Self(cast(avx512!($intrinsic(cast(self.0), cast(other.0))))) }
        )*}
    };
}

macro_rules! operators {
    ($($trait:ident $name:ident $single:ident $($double:ident)?),*) => {$(
        impl $trait for Sixteen {
            type Output = Self;
            binary!($name $single);
        }

        $(impl $trait for SixteenDoubles {
            type Output = Self;

            inlined! {
                fn $name(self, other: Self) -> Self {
                    avx512!(Self($double(self.0, other.0), $double(self.1, other.1)))
                }
            }
        })?
    )*};
}

operators!(
    Add add _mm512_add_ps _mm512_add_pd, Sub sub _mm512_sub_ps _mm512_sub_pd,
    Mul mul _mm512_mul_ps _mm512_mul_pd, Div div _mm512_div_ps _mm512_div_pd,
    BitAnd bitand _mm512_and_ps, BitOr bitor _mm512_or_ps, BitXor bitxor _mm512_xor_ps
);

impl Real for Sixteen {
    const COUNT: usize = 16;
    type Double = SixteenDoubles;

    binary!(min _mm512_min_ps, max _mm512_max_ps);

    inlined! {
        fn splat(self, value: f32) -> Self { Self(avx512!(_mm512_set1_ps(value))) }
        fn abs(self) -> Self { Self(avx512!(_mm512_abs_ps(self.0))) }
        fn lt(self, other: Self) -> u32 { avx512!(_mm512_cmp_ps_mask::<_CMP_LT_OQ>(self.0, other.0)).into() }
        fn le(self, other: Self) -> u32 { avx512!(_mm512_cmp_ps_mask::<_CMP_LE_OQ>(self.0, other.0)).into() }
    }

    #[cfg_attr(optimized, inline(always))]
    fn widen(self) -> SixteenDoubles {
        let (low, high) = avx512!((_mm512_castps512_ps256(self.0), _mm512_extractf32x8_ps::<1>(self.0)));
        avx512!(SixteenDoubles(_mm512_cvtps_pd(low), _mm512_cvtps_pd(high)))
    }

    #[cfg_attr(optimized, inline(always))]
    fn narrow(SixteenDoubles(low, high): SixteenDoubles) -> Self {
        let (low, high) = avx512!((_mm512_cvtpd_ps(low), _mm512_cvtpd_ps(high)));
        Self(avx512!(_mm512_insertf32x8::<1>(_mm512_castps256_ps512(low), high)))
    }
}

impl Double for SixteenDoubles {
    #[cfg_attr(optimized, inline(always))]
    fn sign_bits(self) -> u32 {
        let (low, high) = avx512!((_mm512_movepi64_mask(cast(self.0)), _mm512_movepi64_mask(cast(self.1))));
        u32::from(low) | u32::from(high) << 8
    }
}

impl Lanes for Sixteen {
    type For64<T> = [T; 4];

    binary!(min_distance _mm512_min_epi32, max_distance _mm512_max_epi32, sub_bits _mm512_sub_epi32);

    inlined! {
        fn load(self, values: &[f32]) -> Self { Self(cast(values.as_chunks::<16>().0[0])) }
        fn padded(self) -> [f32; 16] { cast(self.0) }
        fn quarter(&self, number: usize) -> [f32; 4] { bytemuck::cast_ref::<_, [[f32; 4]; 4]>(&self.0)[number % 4] }
        fn lane(&self, lane: usize) -> f32 { bytemuck::cast_ref::<_, [f32; 16]>(&self.0)[lane % 16] }
        fn blend(self, mask: u32, other: Self) -> Self {
            Self(avx512!(_mm512_mask_blend_ps(mask as u16, self.0, other.0)))
        }
        fn mul_add(self, factor: Self, term: Self) -> Self {
            Self(avx512!(_mm512_fmadd_ps(self.0, factor.0, term.0)))
        }
        fn exceeds(self, other: Self) -> u32 {
            avx512!(_mm512_cmpgt_epi32_mask(cast(self.0), cast(other.0))).into()
        }
        fn shift_left(self, bits: u32) -> Self {
            Self(cast(avx512!(_mm512_sllv_epi32(cast(self.0), _mm512_set1_epi32(bits as i32)))))
        }
        fn shift_right(self, bits: u32) -> Self {
            Self(cast(avx512!(_mm512_srlv_epi32(cast(self.0), _mm512_set1_epi32(bits as i32)))))
        }
        fn sign_bits(self) -> u32 { avx512!(_mm512_movepi32_mask(cast(self.0))).into() }
        fn to_floats(self) -> Self { Self(avx512!(_mm512_cvtepi32_ps(cast(self.0)))) }
        fn reduce_min(self) -> f32 { avx512!(_mm512_reduce_min_ps(self.0)) }
        fn reduce_max(self) -> f32 { avx512!(_mm512_reduce_max_ps(self.0)) }
    }

    #[cfg_attr(optimized, inline(always))]
    fn reduce_quarters(self) -> [f32; 4] {
        let half =
            avx512!(_mm256_max_ps(_mm512_castps512_ps256(self.0), _mm512_extractf32x8_ps::<1>(self.0)));
        cast(avx512!(_mm_max_ps(_mm256_castps256_ps128(half), _mm256_extractf128_ps::<1>(half))))
    }

    #[cfg_attr(optimized, inline(always))]
    fn transpose(self, row: impl Fn(usize) -> [f32; 4]) -> [Self; 4] {
        let mut rows = [self.0; 4];
        for (lane, quarters) in rows.iter_mut().enumerate() {
            let [a, b, c, d]: [__m128; 4] =
                [cast(row(lane)), cast(row(lane + 4)), cast(row(lane + 8)), cast(row(lane + 12))];
            let half = avx512!(_mm512_insertf32x4::<1>(_mm512_castps128_ps512(a), b));
            *quarters = avx512!(_mm512_insertf32x4::<3>(_mm512_insertf32x4::<2>(half, c), d));
        }
        Self::transpose_quarters([Self(rows[0]), Self(rows[1]), Self(rows[2]), Self(rows[3])])
    }

    #[cfg_attr(optimized, inline(always))]
    fn transpose_quarters([Self(a), Self(b), Self(c), Self(d)]: [Self; 4]) -> [Self; 4] {
        let (front_ab, front_cd) = avx512!((_mm512_unpacklo_ps(a, b), _mm512_unpacklo_ps(c, d)));
        let (back_ab, back_cd) = avx512!((_mm512_unpackhi_ps(a, b), _mm512_unpackhi_ps(c, d)));
        avx512!([
            Self(_mm512_shuffle_ps::<0x44>(front_ab, front_cd)),
            Self(_mm512_shuffle_ps::<0xEE>(front_ab, front_cd)),
            Self(_mm512_shuffle_ps::<0x44>(back_ab, back_cd)),
            Self(_mm512_shuffle_ps::<0xEE>(back_ab, back_cd)),
        ])
    }

    #[cfg_attr(optimized, inline(always))]
    fn look_up<const N: usize>(self, table: &[f32; N]) -> Self {
        let table = match table.as_chunks::<16>().0 {
            [whole] => cast(*whole),
            _ => avx512!(_mm512_broadcast_f32x8(cast(table.as_chunks::<8>().0[0]))),
        };
        Self(avx512!(_mm512_permutexvar_ps(cast(self.0), table)))
    }
}
