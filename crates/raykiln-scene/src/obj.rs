//! Wavefront OBJ. All objects and groups go into one mesh, since they share one list of vertices.

use crate::Cause;
use crate::polygon::Surface;
use crate::text::{self, Line, Lines};

pub(crate) fn read(bytes: &[u8]) -> Result<Surface, Cause> {
    let text = text::decode(bytes);
    let mut lines = Lines::new(&text);
    let mut reader = Reader::default();
    let is_unended = !text.ends_with(b"\n") && !text.ends_with(b"\r");
    let mut joined = Vec::new();
    while let Some(mut line) = lines.next() {
        if continued(line.text).is_some() {
            joined.clear();
            let mut part = line.text;
            while let Some(start) = continued(part) {
                joined.extend(start.iter().chain(b" "));
                part = lines.next().map_or(&[], |next| next.text);
            }
            joined.extend(part);
            line.text = &joined;
        }
        reader.statement(line, lines.rest().is_empty() && is_unended)?;
    }
    let (index, line) = reader.highest_index;
    if index > reader.surface.vertex_count() as i64 {
        return Err(index_error(index, line, reader.surface.vertex_count()));
    }
    Ok(reader.surface)
}

/// The line without the backslash that joins it to the next, if it has one.
fn continued(line: &[u8]) -> Option<&[u8]> {
    let start = line.trim_ascii_end().strip_suffix(b"\\")?;
    // In a comment or a name, it is the end of a Windows path.
    let keyword = Line { text: start, number: 0 }.word().unwrap_or_default().to_ascii_lowercase();
    let is_name = matches!(keyword.as_slice(), b"o" | b"g" | b"mtllib" | b"usemtl");
    (!is_name && !start.contains(&b'#')).then_some(start)
}

fn index_error(index: i64, line: usize, vertex_count: usize) -> Cause {
    let message =
        format!("a face names vertex {index}, but there are {vertex_count} vertices, numbered from 1");
    Cause::Syntax { line, message }
}

#[derive(Default)]
struct Reader {
    surface: Surface,
    corners: Vec<u32>,
    /// With its line. It is checked at the end, because a face may come before its vertices.
    highest_index: (i64, usize),
}

impl Reader {
    /// `is_last` says that the file ends within this line.
    fn statement(&mut self, mut line: Line, is_last: bool) -> Result<(), Cause> {
        match line.word() {
            Some(b"v" | b"V") => {
                self.surface.push_vertex(line.point()?);
                // A weight or a colour may follow.
                line.skip_numbers()?;
            }
            Some(b"f" | b"F" | b"fo" | b"FO") => self.face(line, is_last)?,
            None | Some(b"vt" | b"vn") => {}
            Some(keyword) if keyword.eq_ignore_ascii_case(b"surf") => {
                return Err(Cause::Unsupported(format!("the free-form surface on line {}", line.number)));
            }
            Some(keyword) if keyword.eq_ignore_ascii_case(b"call") => {
                return Err(Cause::Unsupported(format!("the call of another file on line {}", line.number)));
            }
            Some(keyword) if is_keyword(keyword) => {}
            // Skipping a damaged vertex would shift the numbers of all later ones.
            other => return Err(line.expected("an OBJ keyword", other)),
        }
        Ok(())
    }

    fn face(&mut self, mut line: Line, is_last: bool) -> Result<(), Cause> {
        self.corners.clear();
        let vertex_count = self.surface.vertex_count();
        let is_cut = is_last && ends_within_corner(line);
        while let Some(word) = line.word() {
            let index = word.split(|&byte| byte == b'/').next().and_then(text::parse_integer);
            let index = index.ok_or_else(|| line.expected("a vertex number", Some(word)))?;
            if index > self.highest_index.0 {
                self.highest_index = (index, line.number);
            }
            let from_zero = if index < 0 { vertex_count as i64 + index } else { index - 1 };
            let corner =
                u32::try_from(from_zero).map_err(|_| index_error(index, line.number, vertex_count))?;
            self.corners.push(corner);
        }
        // Elsewhere such a face is an exporter's collapsed polygon, which has no area to lose.
        if is_cut || (is_last && self.corners.len() < 3) {
            return Err(Cause::CutShort(format!("the face on line {} is not whole", line.number)));
        }
        self.surface.push_face(&self.corners);
        Ok(())
    }
}

/// Whether the last corner has fewer parts than the first, as in `f 1/1/1 2/2/2 3`.
fn ends_within_corner(mut face: Line) -> bool {
    let mut slashes =
        std::iter::from_fn(|| face.word()).map(|word| word.iter().filter(|&&byte| byte == b'/').count());
    slashes.next().zip(slashes.last()).is_some_and(|(first, last)| last < first)
}

fn is_keyword(word: &[u8]) -> bool {
    let is_glued_to_number = matches!(word, [b'v' | b'V' | b'f' | b'F', b'0'..=b'9', ..]);
    word[0].is_ascii_alphabetic()
        && !is_glued_to_number
        && word.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_')
}
