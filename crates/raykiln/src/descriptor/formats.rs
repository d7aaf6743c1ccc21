//! The ways in which positions, radii, indices and matrices can be stored.

use std::array::from_fn;

use bytemuck::{Pod, pod_read_unaligned};

use super::metal_enum::metal_enum;
use crate::math::power_of_two;
use crate::math::transform::Transform;

metal_enum! {
    /// How a position is stored. A missing z is 0, and a fourth component is ignored.
    ///
    /// A normalised integer v of n bits means v / (2ⁿ - 1) if it is unsigned, and v / (2ⁿ⁻¹ - 1), but at
    /// least -1, if it is signed.
    #[doc(alias("MTLAttributeFormat", "VkFormat", "DXGI_FORMAT", "RTCFormat"))]
    #[allow(missing_docs, reason = "the names are Metal's, and give the type and the number of components")]
    VertexFormat, "vertex format" {
        Float2 = 29, Float3 = 30, Float4 = 31,
        Half2 = 25, Half3 = 26, Half4 = 27,
        UChar2Normalized = 7, UChar3Normalized = 8, UChar4Normalized = 9,
        Char2Normalized = 10, Char3Normalized = 11, Char4Normalized = 12,
        UShort2Normalized = 19, UShort3Normalized = 20, UShort4Normalized = 21,
        Short2Normalized = 22, Short3Normalized = 23, Short4Normalized = 24,
        /// Three signed components of 10 bits in one word, x lowest.
        Int1010102Normalized = 40,
        /// Three unsigned components of 10 bits in one word, x lowest.
        UInt1010102Normalized = 41,
        /// Four unsigned bytes, z first.
        UChar4NormalizedBgra = 42,
    }
}

metal_enum! {
    /// How the radius of a curve is stored.
    RadiusFormat, "radius format" {
        /// An `f32`.
        Float = 28,
        /// A float of 16 bits.
        Half = 53,
    }
}

metal_enum! {
    /// The width of the indices in a buffer of bytes.
    #[doc(alias("MTLIndexType", "VkIndexType"))]
    IndexType, "index type" {
        /// Two bytes an index.
        U16 = 0,
        /// Four bytes an index.
        U32 = 1,
    }
}

metal_enum! {
    /// The order of the twelve floats of a matrix in a buffer.
    #[doc(alias("MTLMatrixLayout"))]
    MatrixLayout, "matrix layout" {
        /// Four columns of three, as in [`Transform`].
        ColumnMajor = 0,
        /// Three rows of four.
        RowMajor = 1,
    }
}

/// One number of a format.
#[derive(Clone, Copy)]
enum Component {
    Float,
    Half,
    UChar,
    Char,
    UShort,
    Short,
}

impl Component {
    fn bytes(self) -> usize {
        match self {
            Self::Float => 4,
            Self::Half | Self::UShort | Self::Short => 2,
            Self::UChar | Self::Char => 1,
        }
    }

    fn decode(self, bytes: &[u8]) -> f32 {
        let bytes = &bytes[..self.bytes()];
        match self {
            Self::Float => pod_read_unaligned(bytes),
            Self::Half => widen_half(pod_read_unaligned(bytes)),
            Self::UChar => normalize(bytes[0].into(), 8),
            Self::Char => normalize(bytes[0].cast_signed().into(), 7),
            Self::UShort => normalize(pod_read_unaligned::<u16>(bytes).into(), 16),
            Self::Short => normalize(pod_read_unaligned::<i16>(bytes).into(), 15),
        }
    }
}

/// `bits` leaves out the sign.
fn normalize(value: i32, bits: u32) -> f32 {
    (value as f32 / ((1 << bits) - 1) as f32).max(-1.0)
}

fn widen_half(bits: u16) -> f32 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), bits & 1023);
    let magnitude = match exponent {
        0 => f32::from(fraction) * power_of_two(-24),
        31 if fraction == 0 => f32::INFINITY,
        31 => f32::NAN,
        _ => f32::from(1024 + fraction) * power_of_two(exponent - 25),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}

impl VertexFormat {
    /// The type and the number of components. A packed word counts as one component of four bytes.
    fn components(self) -> (Component, usize) {
        use Component::{Char, Float, Half, Short, UChar, UShort};
        let from = |two: Self| self as usize - two as usize + 2;
        match self {
            Self::Float2 | Self::Float3 | Self::Float4 => (Float, from(Self::Float2)),
            Self::Half2 | Self::Half3 | Self::Half4 => (Half, from(Self::Half2)),
            Self::UChar2Normalized | Self::UChar3Normalized | Self::UChar4Normalized => {
                (UChar, from(Self::UChar2Normalized))
            }
            Self::Char2Normalized | Self::Char3Normalized | Self::Char4Normalized => {
                (Char, from(Self::Char2Normalized))
            }
            Self::UShort2Normalized | Self::UShort3Normalized | Self::UShort4Normalized => {
                (UShort, from(Self::UShort2Normalized))
            }
            Self::Short2Normalized | Self::Short3Normalized | Self::Short4Normalized => {
                (Short, from(Self::Short2Normalized))
            }
            Self::Int1010102Normalized | Self::UInt1010102Normalized => (Float, 1),
            Self::UChar4NormalizedBgra => (UChar, 4),
        }
    }

    pub(super) fn component_bytes(self) -> usize {
        self.components().0.bytes()
    }

    pub(super) fn bytes(self) -> usize {
        self.component_bytes() * self.components().1
    }

    /// Whether a position starts with its three floats.
    pub(super) fn is_direct(self) -> bool {
        matches!(self, Self::Float3 | Self::Float4)
    }

    pub(super) fn decode(self, bytes: &[u8]) -> [f32; 3] {
        let (component, count) = self.components();
        let at =
            |index| if index < count { component.decode(&bytes[index * component.bytes()..]) } else { 0.0 };
        let field = |axis: usize| pod_read_unaligned::<u32>(bytes) << (22 - 10 * axis);
        match self {
            Self::Float3 => pod_read_unaligned(bytes),
            Self::Int1010102Normalized => from_fn(|axis| normalize(field(axis).cast_signed() >> 22, 9)),
            Self::UInt1010102Normalized => from_fn(|axis| normalize((field(axis) >> 22).cast_signed(), 10)),
            Self::UChar4NormalizedBgra => [2, 1, 0].map(at),
            _ => from_fn(at),
        }
    }
}

impl RadiusFormat {
    fn component(self) -> Component {
        match self {
            Self::Float => Component::Float,
            Self::Half => Component::Half,
        }
    }

    pub(super) fn bytes(self) -> usize {
        self.component().bytes()
    }

    pub(super) fn decode(self, bytes: &[u8]) -> f32 {
        self.component().decode(bytes)
    }
}

impl IndexType {
    pub(crate) fn bytes(self) -> usize {
        match self {
            Self::U16 => 2,
            Self::U32 => 4,
        }
    }

    /// The highest of the whole indices in `bytes`, or 0.
    #[inline(always)]
    pub(super) fn highest(self, bytes: &[u8]) -> u32 {
        match self {
            Self::U16 => {
                bytes.as_chunks().0.iter().fold(0, |most, &index| u16::from_ne_bytes(index).max(most)).into()
            }
            Self::U32 => {
                bytes.as_chunks().0.iter().fold(0, |most, &index| u32::from_ne_bytes(index).max(most))
            }
        }
    }

    pub(super) fn read(self, bytes: &[u8], position: usize) -> u32 {
        match self {
            Self::U16 => u16::from_ne_bytes(bytes.as_chunks().0[position]).into(),
            Self::U32 => u32::from_ne_bytes(bytes.as_chunks().0[position]),
        }
    }
}

impl MatrixLayout {
    /// The transform that these twelve floats mean.
    #[inline(always)]
    pub(super) fn decode(self, floats: Transform) -> Transform {
        match self {
            Self::ColumnMajor => floats,
            Self::RowMajor => from_fn(|column| from_fn(|row| floats.as_flattened()[4 * row + column])),
        }
    }
}

/// An element of a list of indices: `u16`, `u32`, `[u16; 3]` or `[u32; 3]`.
pub trait Index: sealed::Index {}

mod sealed {
    pub trait Index: super::Pod {
        const TYPE: super::IndexType;
    }
}

macro_rules! index {
    ($($element:ty => $index_type:ident),*) => {$(
        impl Index for $element {}
        impl sealed::Index for $element {
            const TYPE: IndexType = IndexType::$index_type;
        }
    )*};
}

index!(u16 => U16, [u16; 3] => U16, u32 => U32, [u32; 3] => U32);

/// The bytes, the type and the number of some indices.
pub(super) fn index_list<I: Index>(indices: &[I]) -> (&[u8], IndexType, usize) {
    (bytemuck::cast_slice(indices), I::TYPE, size_of_val(indices) / I::TYPE.bytes())
}
