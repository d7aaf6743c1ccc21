//! AVX2 with FMA.

use std::arch::x86_64::*;
use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Sub};

use super::lanes::{Double, Eight, inlined};
use super::{LANE_BITS, LANE_NUMBERS, SCRAMBLER, Simd, Vector, lanes};

/// Exists only on a CPU with the features that [`Simd::run`] enables.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx2(());

/// Made only through an [`Avx2`], so it is the same proof.
#[derive(Clone, Copy)]
pub(crate) struct Avx2Vector(__m256);

/// Made only from an [`Avx2Vector`], so it is the same proof.
#[derive(Clone, Copy)]
pub(crate) struct Avx2Doubles(__m256d, __m256d);

impl Avx2 {
    pub(super) fn detect() -> Option<Self> {
        // Emulating an older CPU is too slow for whole suites of tests.
        #[cfg(feature = "testing")]
        {
            static IS_DENIED: std::sync::OnceLock<bool> = std::sync::OnceLock::new();
            if *IS_DENIED.get_or_init(|| std::env::var_os("RAYKILN_TEST_WITHOUT_AVX2").is_some()) {
                return None;
            }
        }
        let present = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("fma")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("popcnt");
        present.then_some(Self(()))
    }
}

/// Runs intrinsics that touch no memory, in a method of one of the types above.
macro_rules! avx2 {
    ($($body:tt)*) => {
        // SAFETY: the method's arguments prove that the CPU has the instructions.
        unsafe { $($body)* }
    };
}

/// [`Simd::run`] and [`Simd::call`] for a set whose token proves these features.
macro_rules! entry_points {
    ($features:literal) => {
        entry_points!($features, run, inline);
        entry_points!($features, call, inline(never));
    };
    ($features:literal, $name:ident, $inlining:meta) => {
        #[cfg_attr(optimized, inline(always))]
        fn $name<R>(self, kernel: impl FnOnce() -> R) -> R {
            #[$inlining]
            #[target_feature(enable = $features)]
            fn with_features<R>(kernel: impl FnOnce() -> R) -> R {
                kernel()
            }
            // SAFETY: `self` proves that the CPU has the features.
            unsafe { with_features(kernel) }
        }
    };
}
pub(super) use entry_points;

impl Simd for Avx2 {
    type Vector = Avx2Vector;
    type Lanes = Eight<Self>;
    type Narrow = Self;

    const FUSES: bool = true;

    entry_points!("avx2,fma,bmi1,bmi2,lzcnt,popcnt");

    #[cfg_attr(optimized, inline(always))]
    fn splat(self, value: f32) -> Avx2Vector {
        Avx2Vector(avx2!(_mm256_set1_ps(value)))
    }

    inlined! {
        fn narrow(self) -> Self { self }
        fn splat_lanes(self, value: f32) -> Eight<Self> { Eight(self, self.splat(value)) }
        fn expand_mask(self, mask: u32) -> Avx2Vector {
            (self.splat_bits(mask) & self.load_bits(&LANE_BITS)).exceeds(self.splat(0.0))
        }
    }

    #[cfg_attr(optimized, inline(always))]
    fn load(self, lanes: &[f32; 8]) -> Avx2Vector {
        // SAFETY: `self` proves that the CPU has AVX, and the reference covers the 32 bytes read.
        Avx2Vector(unsafe { _mm256_loadu_ps(lanes.as_ptr()) })
    }

    #[cfg_attr(optimized, inline(always))]
    fn read_halves(self, low: &[u8; 16], high: &[u8; 16]) -> Avx2Vector {
        // SAFETY: `self` proves that the CPU has AVX, and each reference covers the 16 bytes read.
        Avx2Vector(unsafe { _mm256_loadu2_m128(high.as_ptr().cast(), low.as_ptr().cast()) })
    }

    #[cfg_attr(optimized, inline(always))]
    fn load_halves(self, low: [f32; 4], high: [f32; 4]) -> Avx2Vector {
        Avx2Vector(avx2!(_mm256_set_m128(bytemuck::cast(high), bytemuck::cast(low))))
    }
}

macro_rules! operators {
    ($($trait:ident $name:ident $intrinsic:ident $($double:ident)?),*) => {$(
        impl $trait for Avx2Vector {
            type Output = Self;

            #[cfg_attr(optimized, inline(always))]
            fn $name(self, other: Self) -> Self {
                Self(avx2!($intrinsic(self.0, other.0)))
            }
        }

        $(impl $trait for Avx2Doubles {
            type Output = Self;

            inlined! {
                fn $name(self, other: Self) -> Self { avx2!(Self($double(self.0, other.0), $double(self.1, other.1))) }
            }
        })?
    )*};
}

operators!(
    Add add _mm256_add_ps _mm256_add_pd, Sub sub _mm256_sub_ps _mm256_sub_pd,
    Mul mul _mm256_mul_ps _mm256_mul_pd, Div div _mm256_div_ps _mm256_div_pd,
    BitAnd bitand _mm256_and_ps, BitOr bitor _mm256_or_ps, BitXor bitxor _mm256_xor_ps
);

/// Methods that are one intrinsic, on the lanes seen as floats or as integers.
macro_rules! binary {
    ($($name:ident $intrinsic:expr),*) => {$(
        #[cfg_attr(optimized, inline(always))]
        fn $name(self, other: Self) -> Self {
            Self(bytemuck::cast(avx2!($intrinsic(bytemuck::cast(self.0), bytemuck::cast(other.0)))))
        }
    )*};
}

/// For each mask, the numbers of its set lanes, a byte each.
static PACKED_LANES: [u64; 256] = {
    let mut table = [0; 256];
    let mut mask = 1_usize;
    while mask < 256 {
        table[mask] = table[mask & (mask - 1)] << 8 | mask.trailing_zeros() as u64;
        mask += 1;
    }
    table
};

impl Avx2Vector {
    #[cfg_attr(optimized, inline(always))]
    fn integers(self) -> __m256i {
        bytemuck::cast(self.0)
    }

    /// One stage of a sorting network: the lanes in `SMALLER` take the smaller key of each couple.
    #[cfg_attr(optimized, inline(always))]
    fn exchange<const SMALLER: i32>(self, partners: Self) -> Self {
        let (larger, smaller) = (self.max_distance(partners), self.min_distance(partners));
        Self(bytemuck::cast(avx2!(_mm256_blend_epi32::<SMALLER>(larger.integers(), smaller.integers()))))
    }
}

impl Double for Avx2Doubles {
    inlined! {
        fn sign_bits(self) -> u32 { avx2!(_mm256_movemask_pd(self.0) | _mm256_movemask_pd(self.1) << 4) as u32 }
    }
}

impl Vector for Avx2Vector {
    type Doubles = Avx2Doubles;

    inlined! {
        fn as_array(&self) -> &[f32; 8] { bytemuck::cast_ref(&self.0) }
        fn widen(self) -> Avx2Doubles {
            let (low, high) = avx2!((_mm256_castps256_ps128(self.0), _mm256_extractf128_ps::<1>(self.0)));
            avx2!(Avx2Doubles(_mm256_cvtps_pd(low), _mm256_cvtps_pd(high)))
        }
        fn narrow(doubles: Avx2Doubles) -> Self {
            Self(avx2!(_mm256_set_m128(_mm256_cvtpd_ps(doubles.1), _mm256_cvtpd_ps(doubles.0))))
        }
        fn shift_left(self, bits: u32) -> Self {
            Self(bytemuck::cast(avx2!(_mm256_sllv_epi32(self.integers(), _mm256_set1_epi32(bits as i32)))))
        }
        fn shift_right(self, bits: u32) -> Self {
            Self(bytemuck::cast(avx2!(_mm256_srlv_epi32(self.integers(), _mm256_set1_epi32(bits as i32)))))
        }
    }

    #[cfg_attr(optimized, inline(always))]
    fn look_up<const N: usize>(self, table: &[f32; N]) -> Self {
        let (simd, halves) = (Avx2(()), table.as_chunks().0);
        let low = simd.load(&halves[0]).permute(self);
        match halves.get(1) {
            // This set's `select` looks only at the signs.
            Some(high) => self.shift_left(28).select(simd.load(high).permute(self), low),
            None => low,
        }
    }

    binary!(
        min _mm256_min_ps, max _mm256_max_ps, lt _mm256_cmp_ps::<_CMP_LT_OQ>, le _mm256_cmp_ps::<_CMP_LE_OQ>,
        min_distance _mm256_min_epi32, max_distance _mm256_max_epi32, exceeds _mm256_cmpgt_epi32,
        sub_bits _mm256_sub_epi32, permute _mm256_permutevar8x32_ps,
        low_halves _mm256_permute2f128_ps::<0x20>, high_halves _mm256_permute2f128_ps::<0x31>
    );

    #[cfg_attr(optimized, inline(always))]
    fn clearly_exceeds<const MORE: i32>(self, other: Self) -> Self {
        self.exceeds(Self(bytemuck::cast(avx2!(_mm256_add_epi32(
            other.integers(),
            _mm256_set1_epi32(11 + MORE)
        )))))
    }

    #[cfg_attr(optimized, inline(always))]
    fn to_array(self) -> [f32; 8] {
        bytemuck::cast(self.0)
    }

    #[cfg_attr(optimized, inline(always))]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(avx2!(_mm256_fmadd_ps(self.0, factor.0, term.0)))
    }

    #[cfg_attr(optimized, inline(always))]
    fn select(self, then: Self, otherwise: Self) -> Self {
        Self(avx2!(_mm256_blendv_ps(otherwise.0, then.0, self.0)))
    }

    #[cfg_attr(optimized, inline(always))]
    fn sqrt(self) -> Self {
        Self(avx2!(_mm256_sqrt_ps(self.0)))
    }

    #[cfg_attr(optimized, inline(always))]
    fn sign_bits(self) -> u32 {
        avx2!(_mm256_movemask_ps(self.0)) as u32
    }

    #[cfg_attr(optimized, inline(always))]
    fn scramble(self) -> Self {
        let folded = avx2!(_mm256_xor_si256(self.integers(), _mm256_srli_epi32::<15>(self.integers())));
        Self(bytemuck::cast(avx2!(_mm256_mullo_epi32(folded, _mm256_set1_epi32(SCRAMBLER as i32)))))
    }

    #[cfg_attr(optimized, inline(always))]
    fn to_integers(self) -> Self {
        Self(bytemuck::cast(avx2!(_mm256_cvttps_epi32(self.0))))
    }

    #[cfg_attr(optimized, inline(always))]
    fn to_floats(self) -> Self {
        Self(avx2!(_mm256_cvtepi32_ps(self.integers())))
    }

    #[cfg_attr(optimized, inline(always))]
    fn shuffle<const LANES: i32>(self, other: Self) -> Self {
        Self(avx2!(_mm256_shuffle_ps::<LANES>(self.0, other.0)))
    }

    #[cfg_attr(optimized, inline(always))]
    fn swap_halves(self) -> Self {
        Self(avx2!(_mm256_permute2f128_ps::<0x01>(self.0, self.0)))
    }

    #[cfg_attr(optimized, inline(always))]
    fn pack(self, mask: u32) -> Self {
        let order = PACKED_LANES[mask as u8 as usize] as i64;
        self.permute(Self(bytemuck::cast(avx2!(_mm256_cvtepu8_epi32(_mm_cvtsi64_si128(order))))))
    }

    /// A bitonic network on keys that carry their lane number in the low three bits.
    #[cfg_attr(optimized, inline(always))]
    fn sort_farthest_first(self, missed: Self, payload: Self) -> (Self, Self) {
        const NEIGHBOUR: i32 = lanes(1, 0, 3, 2);
        const MIRROR: i32 = lanes(3, 2, 1, 0);
        let simd = Avx2(());
        let high_bits = simd.splat_bits(!7);
        let mut keys = (self & high_bits) | simd.load_bits(&LANE_NUMBERS) | missed;
        keys = keys.exchange::<0xAA>(keys.swizzle::<NEIGHBOUR>());
        keys = keys.exchange::<0xCC>(keys.swizzle::<MIRROR>());
        keys = keys.exchange::<0xAA>(keys.swizzle::<NEIGHBOUR>());
        keys = keys.exchange::<0xF0>(keys.swap_halves().swizzle::<MIRROR>());
        keys = keys.exchange::<0xCC>(keys.swizzle::<{ lanes(2, 3, 0, 1) }>());
        keys = keys.exchange::<0xAA>(keys.swizzle::<NEIGHBOUR>());
        (keys & high_bits, payload.permute(keys))
    }
}
