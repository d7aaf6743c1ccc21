//! STL, binary and text. All solids go into one mesh, with three vertices for each facet.

use crate::polygon::Faces;
use crate::text::{self, Lines};
use crate::{Cause, TriangleMesh};

const HEADER_SIZE: usize = 84;
const FACET_SIZE: usize = 50;

pub(crate) fn read(bytes: &[u8]) -> Result<TriangleMesh, Cause> {
    // Many binary headers begin with "solid" too, so a length that fits the count decides first.
    let binary = bytes
        .split_first_chunk::<HEADER_SIZE>()
        .map(|([.., a, b, c, d], body)| (u64::from(u32::from_le_bytes([*a, *b, *c, *d])), body));
    if binary.is_none_or(|(count, body)| count * FACET_SIZE as u64 != body.len() as u64) {
        let text = text::decode(bytes);
        // A binary file all but always has a zero byte in its count or in its first facet.
        if !text.iter().take(HEADER_SIZE + FACET_SIZE).any(|&byte| byte < b'\t') {
            return read_text(&text);
        }
    }
    let (count, body) = binary.ok_or_else(|| Cause::CutShort("it ends within the STL header".into()))?;
    read_binary(count, body)
}

fn read_binary(count: u64, body: &[u8]) -> Result<TriangleMesh, Cause> {
    let facets = body.as_chunks::<FACET_SIZE>().0;
    let mismatch = || format!("the header declares {count} triangles, but there are {}", facets.len());
    if count > facets.len() as u64 {
        return Err(Cause::CutShort(mismatch()));
    }
    let (facets, padding) = facets.split_at(count as usize);
    if !padding.as_flattened().iter().all(|&byte| text::is_blank(byte)) {
        return Err(Cause::Invalid(mismatch()));
    }
    let corners = facets.iter().map(|facet| {
        // The normal comes first.
        let floats = &facet.as_chunks().0[3..];
        [0, 3, 6].map(|start| [0, 1, 2].map(|axis| f32::from_le_bytes(floats[start + axis])))
    });
    Ok(TriangleMesh {
        positions: corners.collect::<Vec<_>>().into_flattened(),
        indices: (0..count as u32).map(|facet| [0, 1, 2].map(|corner| 3 * facet + corner)).collect(),
    })
}

fn read_text(text: &[u8]) -> Result<TriangleMesh, Cause> {
    let (mut positions, mut faces, mut corners) = (Vec::new(), Faces::default(), Vec::new());
    let mut is_open = false;
    for mut line in Lines::new(text) {
        while let Some(word) = line.word() {
            let is = |keyword: &str| word.eq_ignore_ascii_case(keyword.as_bytes());
            if is("vertex") {
                corners.push(positions.len() as u32);
                positions.push(line.point()?);
            } else if is("normal") {
                // Left unread: exporters write anything here for a facet without area.
                line.word().and(line.word()).and(line.word());
            } else if is("endloop") {
                if corners.len() < 3 {
                    return Err(line.error(format!("a facet has only {} vertices", corners.len())));
                }
                faces.push(&corners);
                corners.clear();
            } else if !corners.is_empty() {
                return Err(line.expected("\"vertex\" or \"endloop\"", Some(word)));
            } else if is("solid") || is("endsolid") || is("end") || is("color") {
                // A name or a colour fills the rest of the line.
                is_open = is("solid") || (is_open && is("color"));
                break;
            } else if is("facet") || is("outer") || is("loop") || is("endfacet") {
                is_open = true;
            } else {
                return Err(line.expected("an STL keyword", Some(word)));
            }
        }
    }
    if is_open || !corners.is_empty() {
        return Err(Cause::CutShort("it does not end with \"endsolid\"".into()));
    }
    faces.into_mesh(positions)
}
