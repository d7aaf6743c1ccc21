//! Eight lanes from two registers of four, for the 128-bit instruction sets.

use std::array::from_fn;
use std::marker::PhantomData;
use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Sub};

use super::lanes::{Double, Eight, inlined};
use super::{SCRAMBLER, SetBits, Simd, Vector};

/// Four lanes, and nothing else, of a set that every CPU of the target has. The methods are those of [`Vector`].
pub(crate) trait Quad: Copy + Send + Sync {
    const FUSES: bool = false;
    const IS_FALLBACK: bool = false;

    fn new(lanes: [f32; 4]) -> Self;
    fn to_array(self) -> [f32; 4];
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn mul(self, other: Self) -> Self;
    fn div(self, other: Self) -> Self;
    fn bitand(self, other: Self) -> Self;
    fn bitor(self, other: Self) -> Self;
    fn bitxor(self, other: Self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn lt(self, other: Self) -> Self;
    fn le(self, other: Self) -> Self;
    fn sqrt(self) -> Self;
    fn sub_bits(self, other: Self) -> Self;
    fn sign_bits(self) -> u32;
    fn to_integers(self) -> Self;
    fn to_floats(self) -> Self;

    #[cfg_attr(optimized, inline(always))]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        self.mul(factor).add(term)
    }

    #[cfg_attr(optimized, inline(always))]
    fn select(self, then: Self, otherwise: Self) -> Self {
        otherwise.bitxor(then.bitxor(otherwise).bitand(self))
    }

    #[cfg_attr(optimized, inline(always))]
    fn shuffle<const LANES: i32>(self, other: Self) -> Self {
        let (front, back, lanes) = (self.to_array(), other.to_array(), LANES as usize);
        Self::new([front[lanes & 3], front[lanes >> 2 & 3], back[lanes >> 4 & 3], back[lanes >> 6 & 3]])
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Doubled<Q>(PhantomData<Q>);

impl<Q> Doubled<Q> {
    pub(super) fn new() -> Self {
        Self(PhantomData)
    }
}

impl<Q> std::fmt::Debug for Doubled<Q> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(std::any::type_name::<Q>())
    }
}

#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Halves<Q>(Q, Q);

impl<Q: Quad> Halves<Q> {
    #[cfg_attr(optimized, inline(always))]
    fn from_bits(lanes: [u32; 8]) -> Self {
        Doubled::new().load_bits(&lanes)
    }
}

impl<Q: Quad> Simd for Doubled<Q> {
    type Vector = Halves<Q>;
    type Lanes = Eight<Self>;
    type Narrow = Self;

    const FUSES: bool = Q::FUSES;
    const IS_FALLBACK: bool = Q::IS_FALLBACK;

    #[inline(never)]
    fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
    }

    #[cfg_attr(optimized, inline(always))]
    fn splat(self, value: f32) -> Halves<Q> {
        self.load_halves([value; 4], [value; 4])
    }

    inlined! {
        fn narrow(self) -> Self { self }
        fn splat_lanes(self, value: f32) -> Eight<Self> { Eight(self, self.splat(value)) }
    }

    #[cfg_attr(optimized, inline(always))]
    fn load(self, lanes: &[f32; 8]) -> Halves<Q> {
        let [low, high] = *bytemuck::cast_ref(lanes);
        self.load_halves(low, high)
    }

    #[cfg_attr(optimized, inline(always))]
    fn load_halves(self, low: [f32; 4], high: [f32; 4]) -> Halves<Q> {
        Halves(Q::new(low), Q::new(high))
    }
}

/// Methods that act on each half alone.
macro_rules! by_halves {
    ($($name:ident($($argument:ident),*)),*) => {$(
        #[cfg_attr(optimized, inline(always))]
        fn $name(self, $($argument: Self),*) -> Self {
            Self(self.0.$name($($argument.0),*), self.1.$name($($argument.1),*))
        }
    )*};
}

macro_rules! operators {
    ($($trait:ident $name:ident),*) => {$(
        impl<Q: Quad> $trait for Halves<Q> {
            type Output = Self;
            by_halves!($name(other));
        }
    )*};
}

operators!(Add add, Sub sub, Mul mul, Div div, BitAnd bitand, BitOr bitor, BitXor bitxor);

/// The compiler finds the instructions for these by itself.
#[derive(Clone, Copy)]
pub(crate) struct PlainDoubles([f64; 8]);

macro_rules! double_operators {
    ($($trait:ident $name:ident),*) => {$(
        impl $trait for PlainDoubles {
            type Output = Self;

            inlined! {
                fn $name(self, other: Self) -> Self { Self(from_fn(|lane| self.0[lane].$name(other.0[lane]))) }
            }
        }
    )*};
}

double_operators!(Add add, Sub sub, Mul mul, Div div);

impl Double for PlainDoubles {
    inlined! {
        fn sign_bits(self) -> u32 { (0..8).map(|lane| self.0[lane].sign_bits() << lane).sum() }
    }
}

impl<Q: Quad> Vector for Halves<Q> {
    type Doubles = PlainDoubles;

    inlined! {
        fn widen(self) -> PlainDoubles { PlainDoubles(self.to_array().map(f64::from)) }
        fn narrow(doubles: PlainDoubles) -> Self { Doubled::new().load(&doubles.0.map(|lane| lane as f32)) }
        fn shift_left(self, bits: u32) -> Self { Self::from_bits(self.to_bits().map(|lane| lane << bits)) }
        fn shift_right(self, bits: u32) -> Self { Self::from_bits(self.to_bits().map(|lane| lane >> bits)) }
        fn look_up<const N: usize>(self, table: &[f32; N]) -> Self {
            Self::from_bits(self.to_bits().map(|index| table[index as usize % N].to_bits()))
        }
    }

    by_halves!(min(other), max(other), lt(other), le(other), sqrt(), sub_bits(other));
    by_halves!(mul_add(factor, term), select(then, otherwise), to_integers(), to_floats());

    #[cfg_attr(optimized, inline(always))]
    fn clearly_exceeds<const MORE: i32>(self, other: Self) -> Self {
        self.exceeds(other * Doubled::<Q>::new().splat(1.0 + (7 + MORE / 2) as f32 * f32::EPSILON))
    }

    #[cfg_attr(optimized, inline(always))]
    fn to_array(self) -> [f32; 8] {
        bytemuck::cast([self.0.to_array(), self.1.to_array()])
    }

    #[cfg_attr(optimized, inline(always))]
    fn as_array(&self) -> &[f32; 8] {
        const { assert!(size_of::<Q>() == size_of::<[f32; 4]>() && align_of::<Q>() >= align_of::<f32>()) };
        // SAFETY: a `Quad` is its four lanes in order, and `repr(C)` puts the halves in order.
        unsafe { &*std::ptr::from_ref(self).cast() }
    }

    #[cfg_attr(optimized, inline(always))]
    fn sign_bits(self) -> u32 {
        self.0.sign_bits() | self.1.sign_bits() << 4
    }

    #[cfg_attr(optimized, inline(always))]
    fn shuffle<const LANES: i32>(self, other: Self) -> Self {
        Self(self.0.shuffle::<LANES>(other.0), self.1.shuffle::<LANES>(other.1))
    }

    #[cfg_attr(optimized, inline(always))]
    fn low_halves(self, other: Self) -> Self {
        Self(self.0, other.0)
    }

    #[cfg_attr(optimized, inline(always))]
    fn high_halves(self, other: Self) -> Self {
        Self(self.1, other.1)
    }

    #[cfg_attr(optimized, inline(always))]
    fn swap_halves(self) -> Self {
        Self(self.1, self.0)
    }

    #[cfg_attr(optimized, inline(always))]
    fn scramble(self) -> Self {
        Self::from_bits(self.to_bits().map(|lane| (lane ^ lane >> 15).wrapping_mul(SCRAMBLER)))
    }

    #[cfg_attr(optimized, inline(always))]
    fn permute(self, indices: Self) -> Self {
        let lanes = self.to_bits();
        Self::from_bits(indices.to_bits().map(|index| lanes[index as usize % 8]))
    }

    #[cfg_attr(optimized, inline(always))]
    fn pack(self, mask: u32) -> Self {
        let (lanes, mut packed, mut count) = (self.to_bits(), [0; 8], 0);
        for (index, lane) in lanes.into_iter().enumerate() {
            packed[count % 8] = lane;
            count += mask as usize >> index & 1;
        }
        Self::from_bits(packed)
    }

    /// An insertion sort: few lanes are hit, and these sets have no cheap way across the halves.
    #[cfg_attr(optimized, inline(always))]
    fn sort_farthest_first(self, missed: Self, payload: Self) -> (Self, Self) {
        let (distances, payload) = (self.to_bits(), payload.to_bits());
        let (mut keys, mut sorted) = ([0; 8], [0; 8]);
        for (count, lane) in SetBits(u64::from(missed.sign_bits() ^ 0xFF)).enumerate() {
            let (key, mut place) = (distances[lane] & !7, count);
            while place > 0 && keys[place - 1] < key {
                (keys[place], sorted[place]) = (keys[place - 1], sorted[place - 1]);
                place -= 1;
            }
            (keys[place], sorted[place]) = (key, payload[lane]);
        }
        (Self::from_bits(keys), Self::from_bits(sorted))
    }
}
