//! Quick ways through the two elements that fill most binary files. Each gives the records that it read,
//! and leaves any other, or any with a fault, to the general reader.

use super::header::{Element, Property, Role, Scalar};
use crate::polygon::Surface;

/// The bytes of some properties, unless one is a list.
fn fixed_size(properties: &[Property]) -> Option<usize> {
    properties.iter().map(|property| property.length.is_none().then(|| property.scalar.size())).sum()
}

#[inline(always)]
fn word<const BIG_ENDIAN: bool>(bytes: [u8; 4]) -> u32 {
    if BIG_ENDIAN { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) }
}

/// Vertices of a fixed size, with x, y and z as three 32-bit floats in a row.
pub(super) fn vertices<const BIG_ENDIAN: bool>(
    element: &Element,
    bytes: &mut &[u8],
    surface: &mut Surface,
) -> Option<u64> {
    let is_coordinate = |(axis, property): (usize, &Property)| {
        property.role == Role::Coordinate(axis) && property.scalar == Scalar::F32
    };
    let first =
        element.properties.windows(3).position(|three| three.iter().enumerate().all(is_coordinate))?;
    let (offset, size) = (fixed_size(&element.properties[..first])?, fixed_size(&element.properties)?);
    let records = bytes.split_off(..element.count as usize * size)?;
    surface.extend_vertices(records.chunks_exact(size).map(|record| {
        let words = record[offset..][..12].as_chunks().0;
        [0, 1, 2].map(|axis| f32::from_bits(word::<BIG_ENDIAN>(words[axis])))
    }));
    Some(element.count)
}

/// The triangles that come first, if a face's only list has a length of one byte and indices of four.
pub(super) fn triangles<const BIG_ENDIAN: bool>(
    element: &Element,
    bytes: &mut &[u8],
    surface: &mut Surface,
) -> Option<u64> {
    let list = element.properties.iter().position(|property| {
        property.role == Role::Polygon
            && matches!((property.length, property.scalar), (Some(Scalar::U8), Scalar::I32 | Scalar::U32))
    })?;
    let offset = fixed_size(&element.properties[..list])?;
    let size = offset + 13 + fixed_size(&element.properties[list + 1..])?;
    let mut count = 0;
    for record in bytes.chunks_exact(size).take(element.count as usize) {
        let [3, indices @ ..] = &record[offset..][..13] else { break };
        let corners = [0, 1, 2].map(|corner| word::<BIG_ENDIAN>(indices.as_chunks().0[corner]));
        if (corners[0] | corners[1] | corners[2]).cast_signed() < 0 {
            break;
        }
        surface.push_face(&corners);
        count += 1;
    }
    *bytes = &bytes[count * size..];
    Some(count as u64)
}
