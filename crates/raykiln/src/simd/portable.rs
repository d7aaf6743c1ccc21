//! Plain Rust, for every other target.

use std::array::from_fn;

use super::doubled::Quad;

/// The lanes are kept as bits, so that masks and integers pass through no float register.
#[derive(Clone, Copy)]
pub(crate) struct Portable([u32; 4]);

/// Methods that apply `$lane` to each couple of lanes, seen as `$type`.
macro_rules! methods {
    ($type:ty: $($name:ident $lane:expr),*) => {$(
        #[cfg_attr(optimized, inline(always))]
        fn $name(self, other: Self) -> Self {
            let (left, right): ([$type; 4], [$type; 4]) = (bytemuck::cast(self.0), bytemuck::cast(other.0));
            Self(from_fn(|index| bytemuck::cast($lane(left[index], right[index]))))
        }
    )*};
}

impl Quad for Portable {
    methods!(f32:
        add |a, b| a + b, sub |a, b| a - b, mul |a, b| a * b, div |a, b| a / b,
        min |a, b| if a < b { a } else { b }, max |a, b| if a > b { a } else { b },
        lt |a, b| -i32::from(a < b), le |a, b| -i32::from(a <= b)
    );
    methods!(u32: bitand |a, b| a & b, bitor |a, b| a | b, bitxor |a, b| a ^ b, sub_bits u32::wrapping_sub);

    #[cfg_attr(optimized, inline(always))]
    fn new(lanes: [f32; 4]) -> Self {
        Self(bytemuck::cast(lanes))
    }

    #[cfg_attr(optimized, inline(always))]
    fn to_array(self) -> [f32; 4] {
        bytemuck::cast(self.0)
    }

    #[cfg_attr(optimized, inline(always))]
    fn sqrt(self) -> Self {
        Self::new(self.to_array().map(f32::sqrt))
    }

    #[cfg_attr(optimized, inline(always))]
    fn sign_bits(self) -> u32 {
        (0..4).map(|index| self.0[index] >> 31 << index).sum()
    }

    #[cfg_attr(optimized, inline(always))]
    fn to_integers(self) -> Self {
        Self(self.to_array().map(|lane| lane as u32))
    }

    #[cfg_attr(optimized, inline(always))]
    fn to_floats(self) -> Self {
        Self::new(self.0.map(|lane| lane as f32))
    }
}
