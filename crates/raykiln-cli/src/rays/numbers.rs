//! The numbers of a table, with decimal points or decimal commas.

use raykiln_scene::Cause;
use raykiln_scene::internal::{Line, quote};

/// Reads numbers, and watches that a comma is never taken for the wrong mark.
#[derive(Default)]
pub struct Numbers {
    has_point: bool,
    /// Some value, such as `0,5`, can only have a decimal comma.
    has_decimal_comma: bool,
    /// The error for the first value, such as `1,250`, whose comma could also group thousands.
    doubt: Option<Cause>,
}

impl Numbers {
    pub fn read(&mut self, field: &[u8], line: &Line) -> Result<f64, Cause> {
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

    pub fn finish(self, expects_decimal_comma: bool) -> Result<(), Cause> {
        self.doubt.filter(|_| !self.has_decimal_comma && !expects_decimal_comma).map_or(Ok(()), Err)
    }
}

/// Generous, so that a damaged first ray is an error and is not skipped as a title.
pub fn looks_like_value(field: &[u8]) -> bool {
    let starts_like_number =
        matches!(field, [b'0'..=b'9', ..] | [b'-' | b'+' | b'.', b'0'..=b'9' | b'.', ..]);
    let is_missing = ["NA", "N/A", "<NA>", "None", "null", "?"]
        .iter()
        .any(|mark| field.eq_ignore_ascii_case(mark.as_bytes()));
    (starts_like_number && !is_date_or_time(field))
        || is_missing
        || is_spreadsheet_error(field)
        || fast_float2::parse::<f64, _>(field).is_ok()
}

/// Such as `#N/A` or `#DIV/0!`, in any language, or the `####` of a narrow column.
pub fn is_spreadsheet_error(field: &[u8]) -> bool {
    matches!(field, [b'#', b'A'..=b'Z' | b'#' | 0x80..=0xff, ..]) && !field.iter().any(u8::is_ascii_lowercase)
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
