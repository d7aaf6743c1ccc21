//! Hits as a table, in CSV or as a NumPy array of records. Both have the same columns.

use std::io::{self, Write};
use std::path::Path;

use raykiln::Hit;

/// Each column's name and NumPy type.
const COLUMNS: [(&str, &str); 8] = [
    ("ray", "<i8"),
    ("distance", "<f4"),
    ("instance", "<i8"),
    ("geometry", "<i8"),
    ("primitive", "<i8"),
    ("u", "<f4"),
    ("v", "<f4"),
    ("front", "|b1"),
];

#[derive(Clone, Copy)]
pub enum Format {
    Csv,
    Npy,
}

impl Format {
    pub fn of(output: Option<&Path>) -> Self {
        let is_npy = output.and_then(Path::extension).is_some_and(|name| name.eq_ignore_ascii_case("npy"));
        if is_npy { Self::Npy } else { Self::Csv }
    }

    pub fn header(self, row_count: usize) -> Vec<u8> {
        match self {
            Self::Csv => (COLUMNS.map(|(name, _)| name).join(",") + "\n").into(),
            Self::Npy => npy_header(row_count),
        }
    }

    pub fn write_row(self, rows: &mut Vec<u8>, ray: usize, hit: Option<&Hit>) -> io::Result<()> {
        match self {
            Self::Csv => write_line(rows, ray, hit),
            Self::Npy => write_record(rows, ray, hit),
        }
    }
}

fn write_line(text: &mut Vec<u8>, ray: usize, hit: Option<&Hit>) -> io::Result<()> {
    let Some(hit) = hit else { return writeln!(text, "{ray},inf,,,,,,") };
    // `{:?}` gives the fewest digits that read back as the same 32-bit float.
    write!(text, "{ray},{:?},", hit.distance())?;
    if let Some(instance) = hit.instance() {
        write!(text, "{instance}")?;
    }
    let ([u, v], front) = (hit.barycentrics(), u8::from(hit.front_facing()));
    writeln!(text, ",{},{},{u:?},{v:?},{front}", hit.geometry(), hit.primitive())
}

/// Version 1 of the format, padded with spaces so that the data is aligned to 64 bytes.
fn npy_header(row_count: usize) -> Vec<u8> {
    const START: &[u8] = b"\x93NUMPY\x01\x00";
    let fields = COLUMNS.map(|(name, element)| format!("('{name}', '{element}')")).join(", ");
    let text = format!("{{'descr': [{fields}], 'fortran_order': False, 'shape': ({row_count},), }}");
    let before = START.len() + size_of::<u16>();
    let width = (before + text.len() + 1).next_multiple_of(64) - before - 1;
    [START, &(width as u16 + 1).to_le_bytes(), format!("{text:width$}\n").as_bytes()].concat()
}

/// What CSV leaves empty is -1, NaN or false.
fn write_record(bytes: &mut Vec<u8>, ray: usize, hit: Option<&Hit>) -> io::Result<()> {
    bytes.write_all(&(ray as i64).to_le_bytes())?;
    bytes.write_all(&hit.map_or(f32::INFINITY, Hit::distance).to_le_bytes())?;
    for number in [hit.and_then(Hit::instance), hit.map(Hit::geometry), hit.map(Hit::primitive)] {
        bytes.write_all(&number.map_or(-1, i64::from).to_le_bytes())?;
    }
    bytes.write_all(hit.map_or([f32::NAN; 2], Hit::barycentrics).map(f32::to_le_bytes).as_flattened())?;
    bytes.write_all(&[hit.is_some_and(Hit::front_facing).into()])
}
