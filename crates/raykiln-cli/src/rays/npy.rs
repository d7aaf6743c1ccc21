//! Rays in NumPy's `.npy` format, versions 1 to 3: any byte order, C or Fortran layout.

use anyhow::{Context, Result, bail, ensure};

use super::row::{COLUMNS_NEEDED, FileRay, is_ray_width};

pub const MAGIC: &[u8] = b"\x93NUMPY";

/// Reads what follows the magic number.
pub fn read(bytes: &[u8]) -> Result<Vec<FileRay>> {
    let (header, data) = split_header(bytes)?;
    let header = String::from_utf8_lossy(header).replace('"', "'").replace(char::is_whitespace, "");
    let field = |name: &str, open: &str, close: &[char]| {
        let (_, rest) = header.split_once(&format!("'{name}':{open}"))?;
        rest.split(close).next()
    };
    let damaged = "the NumPy header is damaged";
    let shape = field("shape", "(", &[')']).context(damaged)?;
    let is_column_major = field("fortran_order", "", &[',', '}']).context(damaged)? == "True";
    let element = field("descr", "'", &['\'']).context("the array holds records, not plain numbers")?;
    let (size, convert) = converter(element)?;

    let lengths: Result<Vec<usize>, _> = shape.split_terminator(',').map(str::parse).collect();
    let (count, columns) = match lengths.context(damaged)?[..] {
        [count, columns] if is_ray_width(columns) => (count, columns),
        [columns] if is_ray_width(columns) => (1, columns),
        _ => bail!("the array has the shape ({shape}), but {COLUMNS_NEEDED}"),
    };
    let held = data.len() / (columns * size);
    ensure!(count <= held, "the file is cut short: the header declares {count} rays, but there are {held}");
    ensure!(count == held, "the file holds more than the {count} rays that its header declares");

    let (row_step, column_step) = if is_column_major { (1, count) } else { (columns, 1) };
    let value =
        |row: usize, column: usize| convert(&data[(row * row_step + column * column_step) * size..][..size]);
    Ok((0..count).map(|row| FileRay::new(columns, |column| value(row, column))).collect())
}

fn split_header(bytes: &[u8]) -> Result<(&[u8], &[u8])> {
    let parts = match *bytes {
        [1, _, a, b, ref rest @ ..] => rest.split_at_checked(u16::from_le_bytes([a, b]).into()),
        [2 | 3, _, a, b, c, d, ref rest @ ..] => {
            rest.split_at_checked(u32::from_le_bytes([a, b, c, d]) as usize)
        }
        [version @ (0 | 4..), ..] => bail!("version {version} of the NumPy format is not supported"),
        _ => None,
    };
    parts.context("the file is cut short: it ends within the NumPy header")
}

/// The size of an element of a type such as `<f8`, and a function that reads one.
fn converter(element: &str) -> Result<(usize, impl Fn(&[u8]) -> f64)> {
    let (size, from_bits): (usize, fn(u64) -> f64) = match element.get(1..) {
        Some("f4") => (4, |bits| f32::from_bits(bits as u32).into()),
        Some("f8") => (8, f64::from_bits),
        Some("i4") => (4, |bits| (bits as i32).into()),
        Some("i8") => (8, |bits| bits as i64 as f64),
        _ => bail!("the array has the type {element:?}, but float32, float64, int32 or int64 is needed"),
    };
    let is_big_endian = element.starts_with('>');
    let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
    Ok((size, move |bytes: &[u8]| {
        from_bits(if is_big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) })
    }))
}
