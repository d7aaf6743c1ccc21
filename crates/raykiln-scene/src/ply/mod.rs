//! Stanford PLY, as text or in either byte order, with any types and order of properties.

mod header;
mod packed;
mod values;

use header::{Element, Encoding, Header, Property, Role};
use values::{Binary, Text, Values};

use crate::Cause;
use crate::polygon::{self, Surface};
use crate::text::{self, Lines};

/// The index that ends one triangle strip and starts the next: -1, signed or not.
const RESTART: u32 = u32::MAX;

pub(crate) fn read(bytes: &[u8]) -> Result<Surface, Cause> {
    let bytes = text::decode(bytes);
    let mut lines = Lines::new(&bytes);
    let header = Header::read(&mut lines)?;
    let body = binary_body(&bytes, bytes.len() - lines.rest().len());
    match header.encoding {
        Encoding::Text => read_body(&header, Text::<false>::new(lines.clone()))
            // A fault is easier to place if records keep to their lines, so the first one is reported.
            .or_else(|cause| read_body(&header, Text::<true>::new(lines)).map_err(|_| cause)),
        Encoding::LittleEndian => read_body(&header, Binary::<false>(body)),
        Encoding::BigEndian => read_body(&header, Binary::<true>(body)),
    }
}

/// Where header lines end in a lone CR, an LF after the last one is the first byte of data.
fn binary_body(bytes: &[u8], header_length: usize) -> &[u8] {
    let header = &bytes[..header_length];
    let took_data = header.strip_suffix(b"\r\n").is_some_and(|before| !before.contains(&b'\n'));
    &bytes[header_length - usize::from(took_data)..]
}

fn read_body(header: &Header, mut values: impl Values) -> Result<Surface, Cause> {
    let mut surface = Surface::default();
    for element in header.elements.iter().filter(|element| !element.properties.is_empty()) {
        let Element { name, count, .. } = element;
        let room = values.room_for(element);
        if *count > room {
            let message =
                format!("the header declares {count} {name} records, but at most {room} can follow");
            return Err(Cause::CutShort(message));
        }
        read_element(element, &mut values, &mut surface)?;
    }
    if !values.is_exhausted() {
        return Err(values.error("the file holds more than its header declares".into()));
    }
    Ok(surface)
}

fn read_element(element: &Element, values: &mut impl Values, surface: &mut Surface) -> Result<(), Cause> {
    let is_vertex = element.has(Role::Coordinate(0));
    if is_vertex {
        surface.reserve_vertices(element.count as usize);
    } else if element.has(Role::Polygon) {
        surface.reserve_faces(element.count as usize);
    }
    let mut corners = Vec::new();
    for _ in values.read_packed(element, surface)..element.count {
        values.start_record()?;
        let mut position = [0.0; 3];
        for property in &element.properties {
            match property.role {
                Role::Coordinate(axis) => position[axis] = values.float(property.scalar)?,
                Role::Polygon => match read_length(property, values)? {
                    // Nearly all faces are triangles, which need no trip through `corners`.
                    3 => surface.push_face(&[
                        read_corner(property, values)?,
                        read_corner(property, values)?,
                        read_corner(property, values)?,
                    ]),
                    length => surface.push_face(read_corners(length, property, values, &mut corners)?),
                },
                Role::Strips => {
                    let corners =
                        read_corners(read_length(property, values)?, property, values, &mut corners)?;
                    let strips = corners.split(|&corner| corner == RESTART);
                    strips.flat_map(polygon::strip).for_each(|triangle| surface.push_face(&triangle));
                }
                Role::Unused => {
                    let length = read_length(property, values)?;
                    values.skip(property.scalar, length)?;
                }
            }
        }
        values.end_record()?;
        if is_vertex {
            surface.push_vertex(position);
        }
    }
    Ok(())
}

/// How many values the property has in this record.
#[inline(always)]
fn read_length(property: &Property, values: &mut impl Values) -> Result<u64, Cause> {
    let length = property.length.map_or(Ok(1), |scalar| values.integer(scalar))?;
    u64::try_from(length).map_err(|_| values.error(format!("a list has the length {length}")))
}

fn read_corners<'a>(
    length: u64,
    property: &Property,
    values: &mut impl Values,
    corners: &'a mut Vec<u32>,
) -> Result<&'a [u32], Cause> {
    corners.clear();
    for _ in 0..length {
        corners.push(read_corner(property, values)?);
    }
    Ok(corners)
}

#[inline(always)]
fn read_corner(property: &Property, values: &mut impl Values) -> Result<u32, Cause> {
    match values.integer(property.scalar)? {
        -1 if property.role == Role::Strips => Ok(RESTART),
        index => u32::try_from(index).map_err(|_| values.error(format!("a face names vertex {index}"))),
    }
}
