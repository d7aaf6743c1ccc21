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
    const IS_FALLBACK: bool = true;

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

#[cfg(all(test, target_arch = "x86_64"))]
mod tests {
    use super::super::sse2::Sse2;
    use super::{Portable, Quad};

    /// The bits of every operation. Arithmetic may give any NaN.
    fn results<Q: Quad>([a, b, c]: [[f32; 4]; 3]) -> Vec<[u32; 4]> {
        let in_range = Q::new(a.map(|lane| if (0.0..2e9).contains(&lane) { lane } else { 1.5 }));
        let [a, b, c] = [a, b, c].map(Q::new);
        let arithmetic = [a.add(b), a.sub(b), a.mul(b), a.div(b), a.sqrt(), a.mul_add(b, c)]
            .map(|result| result.to_array().map(|lane| if lane.is_nan() { 1 } else { lane.to_bits() }));
        let exact = [
            [a.min(b), a.max(b)],
            [a.lt(b), a.le(b)],
            [a.bitand(b), a.bitor(b)],
            [a.bitxor(b), a.sub_bits(b)],
            [a.lt(b).select(b, c), c],
            [a.shuffle::<0b01_11_00_10>(b), a.shuffle::<0b10_00_11_01>(b)],
            [in_range.to_integers(), in_range.to_integers().to_floats()],
        ];
        let exact = exact.as_flattened().iter().map(|result| result.to_array().map(f32::to_bits));
        exact.chain(arithmetic).chain([[a.sign_bits(); 4]]).collect()
    }

    /// The kernels are generic over these operations, so what the tests show of SSE2 then holds here too.
    #[test]
    fn every_operation_agrees_with_sse2() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let special = [0.0, 1.0, 2.5, 1e-40, f32::MAX, f32::INFINITY, f32::NAN];
        let mut lane = || match rng.u8(..3) {
            0 => f32::from_bits(rng.u32(..)),
            1 => rng.choice(special).unwrap(),
            _ => -rng.choice(special).unwrap(),
        };
        for _ in 0..5000 {
            let operands = [(); 3].map(|()| [(); 4].map(|()| lane()));
            assert_eq!(results::<Portable>(operands), results::<Sse2>(operands), "{operands:?}");
        }
    }
}
