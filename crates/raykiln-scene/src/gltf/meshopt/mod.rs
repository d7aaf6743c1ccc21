//! Buffer views compressed with `EXT_meshopt_compression` or `KHR_meshopt_compression`, decoded as the
//! appendices of the latter specify. The usual decoder is C++, which users would need a compiler for.
//!
//! Output grows only as input is consumed, so a false count allocates nothing.

mod attributes;
mod indices;
mod stream;

use std::f32::consts::FRAC_1_SQRT_2;

use super::document::Meshopt;
use crate::text::quote;

pub(super) fn decode(view: &Meshopt, bytes: &[u8]) -> Result<Vec<u8>, String> {
    let Meshopt { count, byte_stride: stride, .. } = *view;
    let narrow = |indices: Vec<u32>| {
        indices.into_iter().flat_map(|index| index.to_le_bytes().into_iter().take(stride)).collect()
    };
    let mut output = match (view.mode.as_str(), stride) {
        ("ATTRIBUTES", 4..=256) if stride % 4 == 0 => attributes::decode(bytes, count, stride)?,
        ("TRIANGLES", 2 | 4) if count % 3 == 0 => narrow(indices::decode_triangles(bytes, count / 3)?),
        ("INDICES", 2 | 4) => narrow(indices::decode_sequence(bytes, count)?),
        (mode, _) => {
            let mode = quote(mode.as_bytes());
            return Err(format!("there is no mode {mode} for {count} elements of {stride} bytes"));
        }
    };
    match (view.filter.as_deref().unwrap_or("NONE"), stride) {
        ("NONE", _) => {}
        ("EXPONENTIAL", _) => output.as_chunks_mut().0.iter_mut().for_each(unpack_float),
        ("QUATERNION", 8) => output.as_chunks_mut().0.iter_mut().for_each(unpack_quaternion),
        // The other two are for normals and colours, which are never read.
        (filter, _) => {
            return Err(format!("the filter {} is not supported for geometry", quote(filter.as_bytes())));
        }
    }
    Ok(output)
}

/// A signed mantissa of 24 bits under a signed exponent of 8.
fn unpack_float(bytes: &mut [u8; 4]) {
    let packed = i32::from_le_bytes(*bytes);
    let power = f64::from_bits(((1023 + (packed >> 24)) as u64) << 52);
    *bytes = ((f64::from(packed << 8 >> 8) * power) as f32).to_le_bytes();
}

/// The three smallest components, and a fourth word with their scale and the place of the largest.
fn unpack_quaternion(bytes: &mut [u8; 8]) {
    let words = bytes.as_chunks_mut::<2>().0;
    let last = i16::from_le_bytes(words[3]);
    let scale = FRAC_1_SQRT_2 / f32::from(last | 3);
    let [x, y, z] = [0, 1, 2].map(|lane| f32::from(i16::from_le_bytes(words[lane])) * scale);
    let largest = (1.0 - x * x - y * y - z * z).max(0.0).sqrt();
    for (place, value) in ((last & 3) as usize..).zip([largest, x, y, z]) {
        words[place % 4] = ((value * f32::from(i16::MAX)).round() as i16).to_le_bytes();
    }
}
