//! Rays as text, from scripts and spreadsheets: any common separator, with or without a title and a
//! header, and with decimal points or decimal commas.

use std::ops::RangeInclusive;

use raykiln_scene::Cause;
use raykiln_scene::internal::{Line, Lines, decode, quote};

use super::columns::{self, Order};
use super::row::{COLUMNS_NEEDED, FileRay, is_ray_width};

pub fn read(bytes: &[u8]) -> Result<Vec<FileRay>, Cause> {
    let text = decode(bytes);
    let mut lines = Lines::new(&text).map(without_comment).peekable();
    let above = std::iter::from_fn(|| lines.next_if(|line| is_comment(line) || !looks_like_data(line)));
    let above: Vec<Line> = above.collect();
    let Some(first) = lines.peek() else {
        let is_header = |line: &Line| is_ray_width(names(line).len()) || is_named_header(line);
        return match above.iter().find(|line| !is_comment(line)) {
            Some(line) if !above.iter().any(is_header) => {
                Err(line.error(format!("found {} and no rays after it; {COLUMNS_NEEDED}", quote(line.text))))
            }
            _ => Ok(Vec::new()),
        };
    };
    let separator = separator(first.text);
    let order = column_order(&above, first, separator)?;
    let (columns, widths) = (order.len(), widths(&order));

    let (mut rays, mut numbers) = (Vec::new(), Numbers::default());
    for line in lines.filter(|line| !is_comment(line)) {
        let fields = fields(line.text, separator);
        if fields.is_empty() {
            continue;
        }
        if !widths.contains(&fields.len()) {
            return Err(
                line.error(format!("there are {} columns, but the first ray has {columns}", fields.len()))
            );
        }
        let mut values = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, f64::INFINITY];
        for (&place, field) in order.iter().zip(fields) {
            if let Some(place) = place {
                values[place] = numbers.read(field, &line)?;
            }
        }
        rays.push(FileRay::new(values.len(), |column| values[column]));
    }
    // A spreadsheet separates with semicolons because its decimal mark is the comma.
    numbers.finish(separator == b';')?;
    Ok(rays)
}

/// The lengths of the rows that have all the values. Columns at the end that are skipped may be empty.
fn widths(order: &Order) -> RangeInclusive<usize> {
    order.iter().rposition(Option::is_some).map_or(0, |last| last + 1)..=order.len()
}

/// The header is the line above the rays that names the most columns; others are titles or units.
fn column_order(above: &[Line], first: &Line, separator: u8) -> Result<Order, Cause> {
    let values = fields(first.text, separator);
    let is_remark = |line: &Line| is_comment(line) && columns::changes_nothing(&names(line), values.len());
    let named = above.iter().filter(|line| is_named_header(line) && !is_remark(line));
    if let Some(header) = named.max_by_key(|line| columns::known_count(&names(line))) {
        let order = columns::by_name(header, &names(header))?;
        if !widths(&order).contains(&values.len()) {
            let (named, held) = (order.len(), values.len());
            return Err(header.error(format!("the header has {named} columns, but the first ray has {held}")));
        }
        return Ok(order);
    }
    if values.len() > 5 && values.iter().zip(b'0'..=b'9').all(|(field, digit)| *field == [digit]) {
        let has_header = above.iter().any(|line| names(line).len() == values.len());
        if !has_header {
            return Err(first
                .error("this may be a ray or the header that pandas writes; remove it, or write 0.0 for 0"));
        }
    }
    columns::by_place(first, values.len())
}

/// A title may have a word such as "max" in it, but is not mostly such words.
fn is_named_header(line: &Line) -> bool {
    let names = names(line);
    let known = columns::known_count(&names);
    let is_table_row = separator(line.text) != b' ' && names.len() >= 6;
    (known >= 3 && 2 * known >= names.len()) || (known > 0 && is_table_row)
}

/// NumPy writes its header as a comment, and people put a caption such as `columns:` before one.
fn names<'a>(line: &Line<'a>) -> Vec<&'a [u8]> {
    let text = line.text.trim_ascii_start().strip_prefix(b"#").unwrap_or(line.text);
    let after_caption = text.splitn(2, |&byte| byte == b':').nth(1).unwrap_or_default();
    let [all, rest] = [text, after_caption].map(|text| fields(text, separator(text)));
    let is_caption = text.len() < line.text.len() && rest.len() >= 6;
    if is_caption && columns::known_count(&rest) >= columns::known_count(&all) { rest } else { all }
}

/// Cuts off a comment that follows a whole row.
fn without_comment(line: Line) -> Line {
    let Some(mark) = line.text.iter().position(|&byte| byte == b'#') else { return line };
    let (row, comment) = line.text.split_at(mark);
    let word = comment.split(|byte| b" \t,;|".contains(byte)).next().unwrap_or_default();
    let follows_row =
        row.last().is_some_and(u8::is_ascii_whitespace) && fields(row, separator(row)).len() >= 6;
    if follows_row && !is_spreadsheet_error(word) { Line { text: row, ..line } } else { line }
}

/// A row that begins with a spreadsheet's error is not one: to skip it would renumber the rays.
fn is_comment(line: &Line) -> bool {
    line.text.trim_ascii_start().starts_with(b"#") && {
        let fields = fields(line.text, separator(line.text));
        !(is_ray_width(fields.len()) && is_spreadsheet_error(fields[0]))
    }
}

/// Such as `#N/A` or `#DIV/0!`, in any language, or the `####` of a narrow column.
fn is_spreadsheet_error(field: &[u8]) -> bool {
    matches!(field, [b'#', b'A'..=b'Z' | b'#' | 0x80..=0xff, ..]) && !field.iter().any(u8::is_ascii_lowercase)
}

/// Generous, so that a damaged first ray is an error and is not skipped as a title.
fn looks_like_data(line: &Line) -> bool {
    let fields = fields(line.text, separator(line.text));
    let starts_like_number = |field: &&&[u8]| {
        matches!(field, [b'0'..=b'9', ..] | [b'-' | b'+' | b'.', b'0'..=b'9' | b'.', ..])
            || fast_float2::parse::<f64, _>(field).is_ok()
            || is_spreadsheet_error(field)
    };
    let numbers = fields.iter().filter(starts_like_number).filter(|field| !is_date_or_time(field)).count();
    let filled = fields.iter().filter(|field| !field.is_empty()).count();
    (numbers >= 3 && 2 * numbers >= filled) || (numbers == 2 && filled == 2)
}

/// Such as `14:30`, `2026-12-19` or `19.12.2026`.
fn is_date_or_time(field: &[u8]) -> bool {
    let parts = |mark: u8| field.split(move |&byte| byte == mark);
    let is_date = |mark| parts(mark).count() == 3 && parts(mark).all(is_digits);
    (field.contains(&b':') && parts(b':').all(is_digits)) || b"-./".iter().copied().any(is_date)
}

fn is_digits(part: &[u8]) -> bool {
    !part.is_empty() && part.iter().all(u8::is_ascii_digit)
}

/// The comma comes late, since beside another separator it is a decimal mark.
fn separator(line: &[u8]) -> u8 {
    let is_used = |&separator: &u8| {
        let fields = fields(line, separator);
        // Tabs may merely follow the commas.
        fields.len() > 2 && !(separator == b'\t' && fields[0].ends_with(b","))
    };
    match [b';', b'\t', b'|', b','].into_iter().find(is_used) {
        Some(b',') if is_spaced_with_decimal_commas(line) => b' ',
        found => found.unwrap_or(b' '),
    }
}

fn is_spaced_with_decimal_commas(line: &[u8]) -> bool {
    let words = fields(line, b' ');
    let is_number = |word: &&[u8]| {
        let pointed: Vec<u8> = word.iter().map(|&byte| if byte == b',' { b'.' } else { byte }).collect();
        !word.starts_with(b",") && !word.ends_with(b",") && fast_float2::parse::<f64, _>(pointed).is_ok()
    };
    words.len() >= 6 && words.iter().all(is_number)
}

/// The fields without their padding and quotes, and without empty ones at the end.
fn fields(line: &[u8], separator: u8) -> Vec<&[u8]> {
    let mut is_quoted = false;
    let mut fields = Vec::with_capacity(8);
    let parts = line.split(|&byte| {
        is_quoted ^= byte == b'"';
        !is_quoted && (byte == separator || (separator == b' ' && byte == b'\t'))
    });
    fields.extend(parts.map(trim).filter(|field| separator != b' ' || !field.is_empty()));
    while fields.pop_if(|field| field.is_empty()).is_some() {}
    fields
}

fn trim(mut field: &[u8]) -> &[u8] {
    loop {
        // C2 A0 is a no-break space.
        field = match field {
            [0..=b' ' | b'"', rest @ ..] | [rest @ .., 0..=b' ' | b'"'] => rest,
            [0xc2, 0xa0, rest @ ..] | [rest @ .., 0xc2, 0xa0] => rest,
            _ => return field,
        }
    }
}

/// Reads numbers, and watches that a comma is never taken for the wrong mark.
#[derive(Default)]
struct Numbers {
    has_point: bool,
    /// Some value, such as `0,5`, can only have a decimal comma.
    has_decimal_comma: bool,
    /// The error for the first value, such as `1,250`, whose comma could also group thousands.
    doubt: Option<Cause>,
}

impl Numbers {
    fn read(&mut self, field: &[u8], line: &Line) -> Result<f64, Cause> {
        let value = fast_float2::parse(field).or_else(|_| self.read_with_comma(field, line))?;
        self.has_point = self.has_point || field.contains(&b'.');
        if self.has_point && (self.has_decimal_comma || self.doubt.is_some()) {
            let field = quote(field);
            return Err(
                line.error(format!("{field} mixes points and commas in numbers; use one decimal mark"))
            );
        }
        Ok(value)
    }

    fn read_with_comma(&mut self, field: &[u8], line: &Line) -> Result<f64, Cause> {
        let not_a_number = || line.error(format!("expected a number, but found {}", quote(field)));
        let comma = field.iter().position(|&byte| byte == b',').ok_or_else(not_a_number)?;
        let (whole, fraction) = (&field[..comma], &field[comma + 1..]);
        let value = fast_float2::parse([whole, b".", fraction].concat()).map_err(|_| not_a_number())?;
        let digits = whole.strip_prefix(b"-").unwrap_or(whole);
        if fraction.len() != 3 || digits.len() > 3 || digits.starts_with(b"0") {
            self.has_decimal_comma = true;
        } else if self.doubt.is_none() {
            let field = quote(field);
            self.doubt =
                Some(line.error(format!(
                    "the comma in {field} may mark decimals or thousands; use a decimal point"
                )));
        }
        Ok(value)
    }

    fn finish(self, expects_decimal_comma: bool) -> Result<(), Cause> {
        self.doubt.filter(|_| !self.has_decimal_comma && !expects_decimal_comma).map_or(Ok(()), Err)
    }
}
