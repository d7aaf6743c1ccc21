//! Splits the rows of a table with the `csv` crate.

use std::cell::RefCell;
use std::io::{Cursor, SeekFrom};

use csv::{ByteRecord, Position, Reader, ReaderBuilder};

/// The comma comes late, since beside another separator it is a decimal mark. The last stands for any run of blanks.
const SEPARATORS: [u8; 5] = *b";\t|, ";

/// Rows are given to the readers one by one, since comments and titles are no CSV, and their quotes need not close.
pub struct Splitter([RefCell<Reader<Cursor<Vec<u8>>>>; SEPARATORS.len()]);

/// The fields of one row, without their padding and quotes, and without empty ones at the end.
#[derive(Default)]
pub struct Fields(ByteRecord);

impl Fields {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> + Clone {
        self.0.iter().map(trim)
    }
}

impl Splitter {
    pub fn new() -> Self {
        Self(SEPARATORS.map(|separator| {
            let mut builder = ReaderBuilder::new();
            builder.delimiter(separator).has_headers(false).flexible(true);
            builder.from_reader(Cursor::default()).into()
        }))
    }

    /// Returns whether the row is whole, and does not end within quotes.
    pub fn split_into(&self, row: &[u8], separator: u8, fields: &mut Fields) -> bool {
        let position =
            SEPARATORS.iter().position(|&known| known == separator).unwrap_or(SEPARATORS.len() - 1);
        let mut reader = self.0[position].borrow_mut();
        let text = reader.get_mut().get_mut();
        text.clear();
        if separator == b' ' || row.contains(&b'"') {
            append_without_padding(text, row, separator);
        } else {
            text.extend(row);
        }
        text.push(b'\n');
        // Neither can fail on bytes in memory.
        _ = reader.seek_raw(SeekFrom::Start(0), Position::new());
        _ = reader.read_byte_record(&mut fields.0);
        let is_open = fields.0.as_slice().ends_with(b"\n");
        let filled = (0..fields.len()).rfind(|&field| !trim(&fields.0[field]).is_empty());
        fields.0.truncate(filled.map_or(0, |last| last + 1));
        !is_open
    }

    pub fn split(&self, row: &[u8], separator: u8) -> Fields {
        let mut fields = Fields::default();
        self.split_into(row, separator, &mut fields);
        fields
    }

    /// Splits a row at the separator that it seems to have.
    pub fn split_alone(&self, row: &[u8]) -> Fields {
        self.split(row, self.separator(row))
    }

    pub fn separator(&self, row: &[u8]) -> u8 {
        let is_used = |&separator: &u8| {
            let fields = self.split(row, separator);
            // Tabs may merely follow the commas.
            fields.len() > 2
                && !(separator == b'\t' && fields.iter().take(1).any(|first| first.ends_with(b",")))
        };
        match SEPARATORS.into_iter().find(is_used) {
            Some(b',') if self.is_spaced_with_decimal_commas(row) => b' ',
            found => found.unwrap_or(b' '),
        }
    }

    fn is_spaced_with_decimal_commas(&self, row: &[u8]) -> bool {
        let words = self.split(row, b' ');
        let is_number = |word: &[u8]| {
            let pointed: Vec<u8> = word.iter().map(|&byte| if byte == b',' { b'.' } else { byte }).collect();
            !word.starts_with(b",") && !word.ends_with(b",") && fast_float2::parse::<f64, _>(pointed).is_ok()
        };
        words.len() >= 6 && words.iter().all(is_number)
    }
}

/// Leaves out the blanks before each field, which would hide its opening quote, or make empty fields of a run of spaces.
fn append_without_padding(text: &mut Vec<u8>, row: &[u8], separator: u8) {
    for &byte in row {
        let byte = if byte == b'\t' && separator != b'\t' { b' ' } else { byte };
        if byte != b' ' || text.last().is_some_and(|&last| last != separator) {
            text.push(byte);
        }
    }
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
