//! The attribute mode: blocks of elements, stored byte by byte as differences from the element before.

use super::stream::{Fault, Stream, unzigzag};

const GROUP: usize = 16;
const LARGEST_BLOCK: usize = 256;

/// For each of a channel's four bytes, its difference in each element of a block.
type Planes = [[u8; LARGEST_BLOCK]; 4];

/// `stride` is a multiple of 4, from 4 to 256.
pub(super) fn decode(bytes: &[u8], count: usize, stride: usize) -> Result<Vec<u8>, Fault> {
    let channel_count = stride / 4;
    let (mut stream, tail) = Stream::open(bytes, |header| match header {
        0xa0 => Some(stride.max(32)),
        0xa1 => Some((stride + channel_count).max(24)),
        _ => None,
    })?;
    // Version 1 adds a mode for each channel of four bytes, and a control byte for each in every block.
    let extra = if bytes[0] == 0xa1 { channel_count } else { 0 };
    let (baseline, modes) = tail[tail.len() - stride - extra..].split_at(stride);
    let mut previous: Vec<u32> =
        baseline.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect();

    let block_length = (8192 / stride / GROUP * GROUP).min(LARGEST_BLOCK);
    let (mut output, mut planes): (_, Planes) = (Vec::new(), [[0; LARGEST_BLOCK]; 4]);
    for first in (0..count).step_by(block_length) {
        let length = block_length.min(count - first);
        output.resize((first + length) * stride, 0);
        let controls = stream.take(extra)?;
        for (channel, value) in previous.iter_mut().enumerate() {
            for (byte, plane) in planes.iter_mut().enumerate() {
                let control = controls.get(channel).map(|controls| controls >> (2 * byte) & 3);
                read_plane(&mut stream, control, length, plane)?;
            }
            let mode = modes.get(channel).copied().unwrap_or(0);
            for (index, element) in output[first * stride..].chunks_exact_mut(stride).enumerate() {
                *value = add_difference(*value, [0, 1, 2, 3].map(|byte| planes[byte][index]), mode)?;
                element[4 * channel..][..4].copy_from_slice(&value.to_le_bytes());
            }
        }
    }
    stream.finish().map(|()| output)
}

fn read_plane(
    stream: &mut Stream,
    control: Option<u8>,
    length: usize,
    plane: &mut [u8],
) -> Result<(), Fault> {
    let widths = match control {
        None => [0, 2, 4, 8],
        Some(0) => [0, 1, 2, 4],
        Some(1) => [1, 2, 4, 8],
        Some(2) => {
            plane.fill(0);
            return Ok(());
        }
        Some(_) => return stream.take(length).map(|bytes| plane[..length].copy_from_slice(bytes)),
    };
    let group_count = length.div_ceil(GROUP);
    let choices = stream.take(group_count.div_ceil(4))?;
    for (index, group) in plane.chunks_exact_mut(GROUP).take(group_count).enumerate() {
        read_group(stream, widths[usize::from(choices[index / 4] >> (index % 4 * 2) & 3)], group)?;
    }
    Ok(())
}

/// Sixteen values of `width` bits. One with all its bits set stands for a whole byte after the group.
fn read_group(stream: &mut Stream, width: usize, group: &mut [u8]) -> Result<(), Fault> {
    let packed = stream.take(GROUP * width / 8)?;
    match width {
        0 => group.fill(0),
        8 => group.copy_from_slice(packed),
        _ => {
            let escape = (1 << width) - 1;
            for (bit, value) in (0..).step_by(width).zip(group) {
                // Only single bits start from the low end of a byte.
                let shift = if width == 1 { bit % 8 } else { 8 - width - bit % 8 };
                let short = packed[bit / 8] >> shift & escape;
                *value = if short == escape { stream.byte()? } else { short };
            }
        }
    }
    Ok(())
}

fn add_difference(value: u32, difference: [u8; 4], mode: u8) -> Result<u32, Fault> {
    let difference = u32::from_le_bytes(difference);
    let by_lanes = |bits: usize| {
        let mask = (1_u32 << bits) - 1;
        let lane = |shift: usize| {
            ((value >> shift).wrapping_add(unzigzag(difference >> shift & mask)) & mask) << shift
        };
        (0..32).step_by(bits).map(lane).sum()
    };
    match (mode & 15, mode >> 4) {
        (0, 0) => Ok(by_lanes(8)),
        (1, 0) => Ok(by_lanes(16)),
        (2, rotation) => Ok(value ^ difference.rotate_right(rotation.into())),
        _ => Err("a channel has an unknown mode"),
    }
}
