//! Geomview's OFF, with its variants that add colours, normals or texture coordinates to a vertex.

use crate::Cause;
use crate::polygon::Surface;
use crate::text::{Line, Lines};

/// A face may end with a colour: an index, or three or four components.
const MOST_COLOUR_VALUES: usize = 4;

#[derive(Default)]
struct Header {
    /// Whether a vertex has three values and no more.
    is_plain: bool,
    has_colours: bool,
    /// `4OFF`: a fourth coordinate divides the others.
    is_homogeneous: bool,
    vertex_count: usize,
    face_count: usize,
}

pub(crate) fn read(bytes: &[u8]) -> Result<Surface, Cause> {
    let text = crate::text::decode(bytes);
    let mut lines = Lines::new(&text);
    let header = read_header(&mut lines)?;
    read_by_lines(&header, lines.clone()).or_else(|cause| read_freely(&header, lines).ok_or(cause))
}

/// The format allows any line breaks, but only line ends show where colours stop. So this takes only a file that has none,
/// and whose values are just as many as its counts say.
fn read_freely(header: &Header, mut lines: Lines) -> Option<Surface> {
    header.is_plain.then_some(())?;
    let (mut surface, mut corners, mut line) = (Surface::default(), Vec::new(), Line::default());
    let mut next = || {
        if line.peek().is_none() {
            line = lines.next_statement()?;
        }
        Some(line.float().ok())
    };
    let below = |value: f64, bound: usize| {
        (value.fract() == 0.0 && (0.0..bound as f64).contains(&value)).then_some(value as u32)
    };
    for _ in 0..header.vertex_count {
        surface.push_vertex([next()??, next()??, next()??]);
    }
    for _ in 0..header.face_count {
        corners.clear();
        for _ in 0..below(next()??, usize::MAX).filter(|&count| count >= 3)? {
            corners.push(below(next()??, header.vertex_count)?);
        }
        surface.push_face(&corners);
    }
    next().is_none().then_some(surface)
}

/// Takes each vertex and each face from a line of its own.
fn read_by_lines(header: &Header, mut lines: Lines) -> Result<Surface, Cause> {
    let &Header { has_colours, is_homogeneous, vertex_count, face_count, .. } = header;
    let declared = format!("the header declares {vertex_count} vertices and {face_count} faces");
    let cut_short = || Cause::CutShort(declared.clone());
    // A digit and a separator for each value, though the last line may lack its end.
    if 6 * vertex_count as u128 + 2 * face_count as u128 > lines.rest().len() as u128 + 1 {
        return Err(cut_short());
    }

    let (mut surface, mut first_extras) = (Surface::default(), None);
    surface.reserve_vertices(vertex_count);
    for _ in 0..vertex_count {
        let mut line = lines.next_statement().ok_or_else(cut_short)?;
        let point = line.point()?;
        let divisor = if is_homogeneous { line.float()? } else { 1.0 };
        surface.push_vertex(point.map(|coordinate| coordinate / divisor));
        // Otherwise a count that is too high would turn faces into vertices.
        let extras = line.skip_numbers()?;
        if extras != *first_extras.get_or_insert(extras) && !has_colours {
            return Err(line.error(format!("this vertex is not as long as the first; {declared}")));
        }
    }
    let mut corners = Vec::new();
    for _ in 0..face_count {
        let mut line = lines.next_statement().ok_or_else(cut_short)?;
        read_face(&mut line, vertex_count, &mut corners)?;
        surface.push_face(&corners);
    }
    match lines.next_statement() {
        Some(line) => Err(line.error(format!("the file holds more, but {declared}"))),
        None => Ok(surface),
    }
}

fn read_face(line: &mut Line, vertex_count: usize, corners: &mut Vec<u32>) -> Result<(), Cause> {
    corners.clear();
    for _ in 0..line.count()? {
        let index = line.integer()?;
        if !(0..vertex_count as i64).contains(&index) {
            return Err(line.error(format!(
                "a face names vertex {index}, but there are {vertex_count} vertices, numbered from 0"
            )));
        }
        corners.push(index as u32);
    }
    if line.skip_numbers()? > MOST_COLOUR_VALUES {
        return Err(line.error(format!("a face of {} corners has too many values", corners.len())));
    }
    Ok(())
}

/// `[ST][C][N][4][n]OFF`, which may be left out, and then the counts, on the same line or the next.
fn read_header(lines: &mut Lines) -> Result<Header, Cause> {
    let mut next_line = || lines.next_statement().ok_or_else(|| Cause::CutShort("it has no counts".into()));
    let (mut line, mut header, mut has_dimension) =
        (next_line()?, Header { is_plain: true, ..Header::default() }, false);
    let word = line.peek().unwrap_or_default();
    if !word.first().is_some_and(u8::is_ascii_digit) || word.starts_with(b"4O") || word.starts_with(b"4n") {
        let prefix =
            word.windows(3).position(|part| part.eq_ignore_ascii_case(b"OFF")).map(|end| &word[..end]);
        let prefix = prefix.filter(|prefix| prefix.iter().all(|letter| b"STCN4stcn".contains(letter)));
        let prefix = prefix.ok_or_else(|| line.expected("\"OFF\"", Some(word)))?;
        header.has_colours = prefix.iter().any(|letter| letter.eq_ignore_ascii_case(&b'C'));
        header.is_homogeneous = prefix.contains(&b'4');
        has_dimension = prefix.ends_with(b"n") && word[prefix.len()] == b'O';
        header.is_plain = prefix.len() == usize::from(has_dimension);
        // ModelNet's files have no space between the keyword and the first count.
        line.take(prefix.len() + 3);
    }
    if line.peek().is_some_and(|word| word.eq_ignore_ascii_case(b"BINARY")) {
        return Err(Cause::Unsupported("binary OFF".into()));
    }
    let mut count = || {
        if line.peek().is_none() {
            line = next_line()?;
        }
        line.count()
    };
    if has_dimension && count()? != 3 {
        return Err(Cause::Unsupported("OFF in other than three dimensions".into()));
    }
    (header.vertex_count, header.face_count) = (count()?, count()?);
    // The count of edges means nothing, and may be left out.
    if line.peek().is_some() {
        line.integer()?;
    }
    line.finish()?;
    Ok(header)
}
