//! Rays as text, from scripts and spreadsheets: any common separator, with or without a title and a
//! header, and with decimal points or decimal commas.

use raykiln::Ray;
use raykiln_scene::Cause;
use raykiln_scene::text::{self, Line, Lines, quote};

use super::{COLUMNS_NEEDED, is_ray_width, ray};

pub fn read(bytes: &[u8]) -> Result<Vec<Ray>, Cause> {
    let text = text::decode(bytes);
    let mut lines = Lines::new(&text).peekable();
    let mut above = None;
    while let Some(line) = lines.next_if(|line| is_comment(line) || !looks_like_data(line)) {
        // NumPy writes its header as a comment.
        let is_header = is_ray_width(fields(line.text, separator(line.text)).len());
        if is_header || (above.is_none() && !is_comment(&line)) {
            above = Some(line);
        }
    }
    let header = above.map(|line| (line, fields(line.text, separator(line.text))));
    let Some(first) = lines.peek() else {
        return match header {
            Some((line, names)) if !is_ray_width(names.len()) => {
                Err(line.error(format!("found {} and no rays after it; {COLUMNS_NEEDED}", quote(line.text))))
            }
            _ => Ok(Vec::new()),
        };
    };

    let separator = separator(first.text);
    let columns = fields(first.text, separator).len();
    if !is_ray_width(columns) {
        return Err(first.error(format!("there are {columns} columns, but {COLUMNS_NEEDED}")));
    }
    let order = match header {
        Some((line, names)) if is_ray_width(names.len()) => column_order(&line, &names, columns)?,
        _ if fields(first.text, separator).iter().zip(b'0'..).all(|(field, digit)| *field == [digit]) => {
            return Err(first
                .error("this may be a ray or the header that pandas writes; remove it, or write 0.0 for 0"));
        }
        _ => (0..columns).collect(),
    };

    let (mut rays, mut numbers) = (Vec::new(), Numbers::default());
    for line in lines.filter(|line| !is_comment(line)) {
        let fields = fields(line.text, separator);
        if fields.is_empty() {
            continue;
        }
        if fields.len() != columns {
            return Err(
                line.error(format!("there are {} columns, but the first ray has {columns}", fields.len()))
            );
        }
        let mut values = [0.0; 8];
        for (&place, field) in order.iter().zip(fields) {
            values[place] = numbers.read(field, &line)?;
        }
        rays.push(ray(columns, |column| values[column]));
    }
    // A spreadsheet separates with semicolons because its decimal mark is the comma.
    numbers.finish(separator == b';')?;
    Ok(rays)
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
            || fast_float2::parse::<f32, _>(field).is_ok()
            || is_spreadsheet_error(field)
    };
    let numbers = fields.iter().filter(starts_like_number).count();
    numbers >= 3 || (numbers == 2 && fields.len() == 2)
}

/// The comma comes late, since beside another separator it is a decimal mark.
fn separator(line: &[u8]) -> u8 {
    let is_used = |&separator: &u8| fields(line, separator).len() > 2;
    [b';', b'\t', b'|', b','].into_iter().find(is_used).unwrap_or(b' ')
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

/// Which value of a ray each column holds: what its name says, or else what its place says.
fn column_order(header: &Line, names: &[&[u8]], columns: usize) -> Result<Vec<usize>, Cause> {
    let known: Vec<Option<usize>> = names.iter().map(|name| named_value(name)).collect();
    if known.iter().all(Option::is_none) {
        return Ok((0..columns).collect());
    }
    if names.len() != columns {
        return Err(
            header.error(format!("the header has {} columns, but the first ray has {columns}", names.len()))
        );
    }
    let order: Vec<usize> = known.iter().enumerate().map(|(place, value)| value.unwrap_or(place)).collect();
    if !(0..columns).all(|value| order.contains(&value)) {
        return Err(header
            .error("the columns are unclear; name them ox,oy,oz,dx,dy,dz and, if there are 8, tmin,tmax"));
    }
    Ok(order)
}

fn named_value(name: &[u8]) -> Option<usize> {
    let letters = name.iter().filter(|byte| byte.is_ascii_alphanumeric());
    let name: String = letters.map(|byte| char::from(byte.to_ascii_lowercase())).collect();
    match name.as_str() {
        "tmin" | "min" | "mindistance" | "near" | "tnear" => return Some(6),
        "tmax" | "max" | "maxdistance" | "far" | "tfar" => return Some(7),
        _ => {}
    }
    let (axis, vector) =
        (0..).zip(['x', 'y', 'z']).find_map(|(axis, letter)| Some((axis, name.strip_suffix(letter)?)))?;
    match vector {
        "o" | "org" | "orig" | "origin" => Some(axis),
        "d" | "dir" | "direction" => Some(3 + axis),
        _ => None,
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
    fn read(&mut self, field: &[u8], line: &Line) -> Result<f32, Cause> {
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

    fn read_with_comma(&mut self, field: &[u8], line: &Line) -> Result<f32, Cause> {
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
