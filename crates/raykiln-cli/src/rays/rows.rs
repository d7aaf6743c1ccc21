//! The rows of a table: its lines, joined where a quoted cell holds a line break, and without comments at their ends.

use raykiln_scene::Cause;
use raykiln_scene::internal::{Line, Lines};

use super::fields::{Fields, Splitter};
use super::numbers::{is_spreadsheet_error, looks_like_value};
use super::row::is_ray_width;

/// The most lines of one row. Each is split again with those before it.
const MOST_LINES: usize = 200;

pub struct Rows<'a> {
    text: &'a [u8],
    lines: Lines<'a>,
    pub splitter: Splitter,
    /// That of the first line that looks like a ray.
    pub separator: u8,
}

impl<'a> Rows<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        let mut rows = Self { text, lines: Lines::new(text), splitter: Splitter::new(), separator: b',' };
        let lines = || Lines::new(text).map(|line| rows.without_comment(line));
        let first = lines().find(|line| !rows.is_comment(line) && rows.looks_like_data(line.text));
        let telling = first.or_else(|| lines().last());
        rows.separator = telling.map_or(b',', |line| rows.splitter.separator(line.text));
        rows
    }

    pub fn place(&self) -> Lines<'a> {
        self.lines.clone()
    }

    pub fn resume(&mut self, place: Lines<'a>) {
        self.lines = place;
    }

    /// Splits the next row into `fields`, and returns its text with the number of its first line.
    pub fn next(&mut self, fields: &mut Fields) -> Result<Option<Line<'a>>, Cause> {
        let Some(first) = self.lines.next() else { return Ok(None) };
        let mut row = self.without_comment(first);
        if self.splitter.split_into(row.text, self.separator, fields) || self.is_comment(&row) {
            return Ok(Some(row));
        }
        // A quote that is never closed would swallow the rays after it.
        let offset = |line: &Line| line.text.as_ptr().addr() - self.text.as_ptr().addr();
        let has_ray = |line: &Line| {
            let words = line.text.split(|&byte| byte == self.separator || byte == b'"');
            usize::from(words.filter(|word| looks_like_value(word.trim_ascii())).count() >= 6)
        };
        let mut rays = has_ray(&first);
        for line in self.lines.by_ref().take(MOST_LINES) {
            (row.text, rays) =
                (&self.text[offset(&first)..offset(&line) + line.text.len()], rays + has_ray(&line));
            if rays <= 1 && self.splitter.split_into(row.text, self.separator, fields) {
                return Ok(Some(row));
            }
        }
        Err(first.error("a quote opens here, and does not close before the next ray"))
    }

    /// A row that begins with a spreadsheet's error is not one.
    pub fn is_comment(&self, line: &Line) -> bool {
        line.text.trim_ascii_start().starts_with(b"#") && {
            let fields = self.splitter.split_alone(line.text);
            !(is_ray_width(fields.len()) && fields.iter().take(1).any(is_spreadsheet_error))
        }
    }

    pub fn looks_like_data(&self, row: &[u8]) -> bool {
        let fields = self.splitter.split_alone(row);
        let values = fields.iter().filter(|field| looks_like_value(field)).count();
        let filled = fields.iter().filter(|field| !field.is_empty()).count();
        values >= 6 || (values >= 3 && 2 * values >= filled) || (values == 2 && filled == 2)
    }

    /// Cuts off a comment that follows a whole row.
    fn without_comment(&self, line: Line<'a>) -> Line<'a> {
        let Some(mark) = line.text.iter().position(|&byte| byte == b'#') else { return line };
        let ((row, comment), mut fields) = (line.text.split_at(mark), Fields::default());
        let word = comment.split(|byte| b" \t,;|".contains(byte)).next().unwrap_or_default();
        let follows_row = row.last().is_some_and(u8::is_ascii_whitespace)
            && self.splitter.split_into(row, self.splitter.separator(row), &mut fields)
            && fields.len() >= 6;
        if follows_row && !is_spreadsheet_error(word) { Line { text: row, ..line } } else { line }
    }
}
