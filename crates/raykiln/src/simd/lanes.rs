//! Arithmetic whose lanes are independent, such as one lane for each ray.
//!
//! [`Real`] lets one function serve a single ray and a whole register of them, with the same bits. A comparison
//! gives a mask with one bit for each lane. A value is also the proof that the CPU runs its instructions, so
//! new values are made from an old one.

use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Sub};

use super::{SIGN_BIT, Simd, Vector};

/// The most that any [`Lanes`] have.
pub(crate) const MAX_LANES: usize = 16;

/// The four basic operations.
pub(crate) trait Arithmetic:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
}

impl<T: Copy + Add<Output = T> + Sub<Output = T> + Mul<Output = T> + Div<Output = T>> Arithmetic for T {}

/// One `f32`, or several.
pub(crate) trait Real: Arithmetic {
    const COUNT: usize;
    /// The mask of all lanes.
    const ALL: u32 = (1 << Self::COUNT) - 1;

    type Double: Double;

    fn splat(self, value: f32) -> Self;
    fn abs(self) -> Self;
    /// Where a lane is NaN, or both are zeros, the result is either operand.
    fn min(self, other: Self) -> Self;
    /// See [`Real::min`].
    fn max(self, other: Self) -> Self;
    fn lt(self, other: Self) -> u32;
    fn le(self, other: Self) -> u32;
    fn widen(self) -> Self::Double;
    fn narrow(double: Self::Double) -> Self;
}

/// As many `f64` as a [`Real`] has lanes.
pub(crate) trait Double: Arithmetic {
    /// The sign of lane `i` in bit `i`.
    fn sign_bits(self) -> u32;
}

/// A whole register of `f32`, whose lanes may also hold integers. See [`Vector`] for the methods of the same name.
pub(crate) trait Lanes:
    Real + BitAnd<Output = Self> + BitOr<Output = Self> + BitXor<Output = Self>
{
    /// An array with an item for each of as many registers as hold 64 lanes.
    type For64<T>;

    /// The first of `values`.
    fn load(self, values: &[f32]) -> Self;
    /// The lanes, and zeros after them.
    fn padded(self) -> [f32; MAX_LANES];
    /// One lane, whose number counts modulo [`Real::COUNT`].
    fn lane(&self, lane: usize) -> f32;

    /// Turns a row of four values for each lane into four columns.
    fn transpose(self, row: impl Fn(usize) -> [f32; 4]) -> [Self; 4];

    /// Transposes each 4 × 4 block of four columns. The row of lane `i` is then quarter `i / 4` of result `i % 4`.
    fn transpose_quarters(columns: [Self; 4]) -> [Self; 4];
    /// Four lanes from `4 * number` on, which counts modulo [`Real::COUNT`].
    fn quarter(&self, number: usize) -> [f32; 4];

    /// The entry of `table` that the integer in each lane names, modulo the table's length, which is 8 or 16.
    fn look_up<const N: usize>(self, table: &[f32; N]) -> Self;

    /// Takes the lanes in `mask` from `other`.
    fn blend(self, mask: u32, other: Self) -> Self;

    fn mul_add(self, factor: Self, term: Self) -> Self;
    fn min_distance(self, other: Self) -> Self;
    fn max_distance(self, other: Self) -> Self;
    fn exceeds(self, other: Self) -> u32;
    fn sub_bits(self, other: Self) -> Self;
    fn shift_left(self, bits: u32) -> Self;
    fn shift_right(self, bits: u32) -> Self;
    fn to_floats(self) -> Self;
    fn sign_bits(self) -> u32;
    fn reduce_min(self) -> f32;
    fn reduce_max(self) -> f32;
    /// The greatest of the quarters' first lanes, that of their second lanes, and so on.
    fn reduce_quarters(self) -> [f32; 4];

    /// [`Lanes::reduce_max`] of four values, in little more than the time of one.
    #[cfg_attr(optimized, inline(always))]
    fn reduce_four(columns: [Self; 4]) -> [f32; 4] {
        let [a, b, c, d] = Self::transpose_quarters(columns);
        a.max(b).max(c.max(d)).reduce_quarters()
    }

    #[cfg_attr(optimized, inline(always))]
    fn splat_bits(self, bits: u32) -> Self {
        self.splat(f32::from_bits(bits))
    }

    #[cfg_attr(optimized, inline(always))]
    fn negate(self) -> Self {
        self ^ self.splat_bits(SIGN_BIT)
    }

    /// The lanes whose integer has this bit set.
    #[cfg_attr(optimized, inline(always))]
    fn has_bit(self, bit: u32) -> u32 {
        self.shift_left(31 - bit).sign_bits()
    }
}

/// Methods that are one expression.
macro_rules! inlined {
    ($(fn $name:ident $(<const $n:ident: usize>)? ($($parameters:tt)*) $(-> $result:ty)? $body:block)*) => {$(
        #[cfg_attr(optimized, inline(always))]
        fn $name $(<const $n: usize>)? ($($parameters)*) $(-> $result)? $body
    )*};
}
pub(super) use inlined;

impl Real for f32 {
    const COUNT: usize = 1;
    type Double = f64;

    inlined! {
        fn splat(self, value: f32) -> Self { value }
        fn abs(self) -> Self { self.abs() }
        fn min(self, other: Self) -> Self { if self < other { self } else { other } }
        fn max(self, other: Self) -> Self { if self > other { self } else { other } }
        fn lt(self, other: Self) -> u32 { (self < other).into() }
        fn le(self, other: Self) -> u32 { (self <= other).into() }
        fn widen(self) -> f64 { self.into() }
        fn narrow(double: f64) -> Self { double as f32 }
    }
}

impl Double for f64 {
    inlined! {
        fn sign_bits(self) -> u32 { self.is_sign_negative().into() }
    }
}

/// A [`Vector`] as [`Lanes`].
#[derive(Clone, Copy)]
pub(crate) struct Eight<S: Simd>(pub(crate) S, pub(crate) S::Vector);

macro_rules! operators {
    ($($trait:ident $name:ident),*) => {$(
        impl<S: Simd> $trait for Eight<S> {
            type Output = Self;

            inlined! { fn $name(self, other: Self) -> Self { Self(self.0, self.1.$name(other.1)) } }
        }
    )*};
}

operators!(Add add, Sub sub, Mul mul, Div div, BitAnd bitand, BitOr bitor, BitXor bitxor);

/// The doubles of an [`Eight`], with the proof that makes one again.
#[derive(Clone, Copy)]
pub(crate) struct EightDoubles<S: Simd>(S, <S::Vector as Vector>::Doubles);

macro_rules! double_operators {
    ($($trait:ident $name:ident),*) => {$(
        impl<S: Simd> $trait for EightDoubles<S> {
            type Output = Self;

            inlined! { fn $name(self, other: Self) -> Self { Self(self.0, self.1.$name(other.1)) } }
        }
    )*};
}

double_operators!(Add add, Sub sub, Mul mul, Div div);

impl<S: Simd> Double for EightDoubles<S> {
    inlined! {
        fn sign_bits(self) -> u32 { self.1.sign_bits() }
    }
}

impl<S: Simd> Real for Eight<S> {
    const COUNT: usize = 8;
    type Double = EightDoubles<S>;

    inlined! {
        fn splat(self, value: f32) -> Self { Self(self.0, self.0.splat(value)) }
        fn abs(self) -> Self { Self(self.0, self.0.abs(self.1)) }
        fn min(self, other: Self) -> Self { Self(self.0, self.1.min(other.1)) }
        fn max(self, other: Self) -> Self { Self(self.0, self.1.max(other.1)) }
        fn lt(self, other: Self) -> u32 { self.1.lt(other.1).sign_bits() }
        fn le(self, other: Self) -> u32 { self.1.le(other.1).sign_bits() }
        fn widen(self) -> Self::Double { EightDoubles(self.0, self.1.widen()) }
        fn narrow(double: Self::Double) -> Self { Self(double.0, Vector::narrow(double.1)) }
    }
}

impl<S: Simd> Lanes for Eight<S> {
    type For64<T> = [T; 8];

    inlined! {
        fn load(self, values: &[f32]) -> Self { Self(self.0, self.0.load(&values.as_chunks().0[0])) }
        fn padded(self) -> [f32; MAX_LANES] { bytemuck::cast([self.1.to_array(), [0.0; 8]]) }
        fn quarter(&self, number: usize) -> [f32; 4] { self.1.as_array().as_chunks().0[number % 2] }
        fn lane(&self, lane: usize) -> f32 { self.1.as_array()[lane % 8] }
        fn look_up<const N: usize>(self, table: &[f32; N]) -> Self { Self(self.0, self.1.look_up(table)) }
        fn mul_add(self, factor: Self, term: Self) -> Self { Self(self.0, self.1.mul_add(factor.1, term.1)) }
        fn min_distance(self, other: Self) -> Self { Self(self.0, self.1.min_distance(other.1)) }
        fn max_distance(self, other: Self) -> Self { Self(self.0, self.1.max_distance(other.1)) }
        fn exceeds(self, other: Self) -> u32 { self.1.exceeds(other.1).sign_bits() }
        fn sub_bits(self, other: Self) -> Self { Self(self.0, self.1.sub_bits(other.1)) }
        fn shift_left(self, bits: u32) -> Self { Self(self.0, self.1.shift_left(bits)) }
        fn shift_right(self, bits: u32) -> Self { Self(self.0, self.1.shift_right(bits)) }
        fn to_floats(self) -> Self { Self(self.0, self.1.to_floats()) }
        fn sign_bits(self) -> u32 { self.1.sign_bits() }
        fn reduce_min(self) -> f32 { self.1.reduce_min().first() }
        fn reduce_max(self) -> f32 { self.1.reduce_max().first() }
        fn reduce_quarters(self) -> [f32; 4] { self.1.max(self.1.swap_halves()).low_half() }
    }

    #[cfg_attr(optimized, inline(always))]
    fn transpose(self, row: impl Fn(usize) -> [f32; 4]) -> [Self; 4] {
        let (simd, mut rows) = (self.0, [self.1; 4]);
        for lane in 0..4 {
            rows[lane] = simd.load_halves(row(lane), row(lane + 4));
        }
        Self::transpose_quarters([
            Self(simd, rows[0]),
            Self(simd, rows[1]),
            Self(simd, rows[2]),
            Self(simd, rows[3]),
        ])
    }

    #[cfg_attr(optimized, inline(always))]
    fn transpose_quarters([Self(simd, a), b, c, d]: [Self; 4]) -> [Self; 4] {
        let [a, b, c, d] = Vector::transpose_halves([a, b.1, c.1, d.1]);
        [Self(simd, a), Self(simd, b), Self(simd, c), Self(simd, d)]
    }

    #[cfg_attr(optimized, inline(always))]
    fn blend(self, mask: u32, other: Self) -> Self {
        Self(self.0, self.0.expand_mask(mask).select(other.1, self.1))
    }
}
