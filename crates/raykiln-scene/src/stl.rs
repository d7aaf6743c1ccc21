//! STL, binary and text. All solids go into one mesh, with three vertices for each facet.

use glam::{DVec3, Vec3};

use crate::Cause;
use crate::polygon::Surface;
use crate::text::{self, Line, Lines};

const HEADER_SIZE: usize = 84;
const FACET_SIZE: usize = 50;

/// The magnitudes of numbers, other than 0, that were not made of misplaced bytes.
const PLAUSIBLE: std::ops::Range<f32> = 1e-30..1e20;

type Facet = [u8; FACET_SIZE];

/// The declared count of facets and the bytes after it, if the file is binary.
fn split_header(bytes: &[u8]) -> Option<(u64, &[u8])> {
    let (&[.., a, b, c, d], body) = bytes.split_first_chunk::<HEADER_SIZE>()?;
    Some((u32::from_le_bytes([a, b, c, d]).into(), body))
}

/// Whether the length is just what the count of a binary file calls for.
pub(crate) fn is_whole_binary(bytes: &[u8]) -> bool {
    split_header(bytes).is_some_and(|(count, body)| count * FACET_SIZE as u64 == body.len() as u64)
}

pub(crate) fn read(bytes: &[u8]) -> Result<Surface, Cause> {
    // Many binary headers begin with "solid" too, so a length that fits the count decides first.
    if !is_whole_binary(bytes) {
        let text = text::decode(bytes);
        // A binary file all but always has a zero byte in its count or in its first facet.
        if !text.iter().take(HEADER_SIZE + FACET_SIZE).any(|&byte| byte < b'\t') {
            return read_text(&text);
        }
    }
    let (count, body) =
        split_header(bytes).ok_or_else(|| Cause::CutShort("it ends within the STL header".into()))?;
    read_binary(count, body)
}

fn read_binary(count: u64, body: &[u8]) -> Result<Surface, Cause> {
    let facets = body.as_chunks::<FACET_SIZE>().0;
    let mismatch = || format!("the header declares {count} triangles, but there are {}", facets.len());
    if count > facets.len() as u64 {
        return Err(Cause::CutShort(mismatch()));
    }
    let (facets, padding) = facets.split_at(count as usize);
    if !padding.as_flattened().iter().all(|&byte| text::is_blank(byte)) {
        return Err(Cause::Invalid(mismatch()));
    }
    let spare = &body[size_of_val(facets)..];
    if !spare.is_empty() && !is_padding(spare, facets, body) {
        return Err(Cause::Invalid(format!(
            "the file holds more than its {count} triangles: {} of its bytes are stray, and may have shifted them",
            spare.len()
        )));
    }
    let corners = facets.iter().map(vectors).map(|[_, corners @ ..]| corners);
    Ok(Surface::unindexed(corners.collect()))
}

/// The normal and the corners.
#[inline]
fn vectors(facet: &Facet) -> [[f32; 3]; 4] {
    let floats = facet.as_chunks().0;
    [0, 3, 6, 9].map(|start| [0, 1, 2].map(|axis| f32::from_le_bytes(floats[start + axis])))
}

/// Whether the `spare` bytes at the end of `body` were put there. If they were pushed there by stray bytes among the
/// facets, some numbers are absurd, or the last facets make as much sense when they are read from later on.
fn is_padding(spare: &[u8], facets: &[Facet], body: &[u8]) -> bool {
    const COMPARED: usize = 256;
    let is_text = spare.iter().all(|&byte| matches!(byte, b'\t' | b'\n' | b'\r' | b' '..=b'~'));
    let is_absurd = |facet: &Facet| {
        vectors(facet)[1..]
            .as_flattened()
            .iter()
            .any(|value| *value != 0.0 && !PLAUSIBLE.contains(&value.abs()))
    };
    let last = size_of_val(&facets[..facets.len().saturating_sub(COMPARED)])..size_of_val(facets);
    let faults = |shift: usize| {
        let facets = body[shift..][last.clone()].as_chunks().0;
        facets.iter().filter(|facet| is_absurd(facet) || !has_fitting_normal(facet)).count()
    };
    // Normals that are all wrong, as some exporters write them, tell nothing.
    let is_as_good = |shift| faults(0) > 0 && faults(shift) <= faults(0).min(last.len() / FACET_SIZE - 1);
    (is_text || spare.iter().all(|&byte| text::is_blank(byte)))
        && !facets.iter().any(is_absurd)
        && (1..=spare.len().min(FACET_SIZE)).all(|shift| !is_as_good(shift))
}

/// Whether the normal is left out, or is roughly square to the facet.
fn has_fitting_normal(facet: &Facet) -> bool {
    let [normal, a, b, c] = vectors(facet).map(|vector| Vec3::from(vector).as_dvec3());
    let cosine = normal.normalize().dot((b - a).cross(c - a).normalize());
    normal == DVec3::ZERO || (cosine.abs() > 0.9 && PLAUSIBLE.contains(&(normal.length() as f32)))
}

fn read_text(text: &[u8]) -> Result<Surface, Cause> {
    let (mut surface, mut corners) = (Surface::default(), Vec::new());
    let mut is_open = false;
    for mut line in Lines::new(text) {
        while let Some(mut word) = line.word() {
            // Some exporters write "end loop".
            if word.eq_ignore_ascii_case(b"end") {
                word = match line.word().map(<[u8]>::to_ascii_lowercase).as_deref() {
                    Some(b"loop") => b"endloop",
                    Some(b"facet") => b"endfacet",
                    _ => b"endsolid",
                };
            }
            let is = |keyword: &str| word.eq_ignore_ascii_case(keyword.as_bytes());
            // Some leave out the space before the name.
            let starts = |keyword: &str| {
                word.get(..keyword.len()).is_some_and(|start| start.eq_ignore_ascii_case(keyword.as_bytes()))
            };
            if is("vertex") {
                corners.push(surface.vertex_count() as u32);
                surface.push_vertex(line.point()?);
            } else if is("normal") {
                // Left unread: exporters write anything here for a facet without area.
                line.word().and(line.word()).and(line.word());
            } else if is("endloop") {
                if corners.len() < 3 {
                    return Err(line.error(format!("a facet has only {} vertices", corners.len())));
                }
                surface.push_face(&corners);
                corners.clear();
            } else if !corners.is_empty() {
                return Err(line.expected("\"vertex\" or \"endloop\"", Some(word)));
            } else if starts("solid") || starts("endsolid") || is("color") {
                is_open = starts("solid") || (is_open && is("color"));
                // A name or a colour fills the rest of the line, unless a facet follows on it.
                while !starts_facet(line) && line.word().is_some() {}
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
    Ok(surface)
}

/// A name may hold any of these words, but hardly all in their places.
fn starts_facet(mut line: Line) -> bool {
    ["facet", "normal", "", "", "", "outer"].iter().all(|keyword| {
        line.word().is_some_and(|word| keyword.is_empty() || word.eq_ignore_ascii_case(keyword.as_bytes()))
    })
}
