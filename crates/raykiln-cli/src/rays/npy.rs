//! Rays in NumPy's `.npy` format, versions 1 to 3: any byte order, C or Fortran layout. The last axis holds a ray.

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::columns::Columns;
use super::row::{COLUMNS_NEEDED, FileRay};

pub const MAGIC: &[u8] = b"\x93NUMPY";

/// Reads what follows the magic number.
pub fn read(bytes: &[u8], given: Option<&Columns>) -> Result<Vec<FileRay>> {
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
    let mut lengths = lengths.context(damaged)?;
    let (width, shape) = (lengths.pop().unwrap_or(0), format!("the array has the shape ({shape:.80})"));
    let Columns(columns) = match given {
        Some(given) if given.0.len() == width => given.clone(),
        Some(given) => bail!("{shape}, but --columns names {}", given.0.len()),
        None => Columns::by_place(width).map_err(|_| anyhow!("{shape}, but {COLUMNS_NEEDED}"))?,
    };
    let (count, held) = (
        lengths.iter().fold(1, |count: usize, &length| count.saturating_mul(length)),
        data.len() / (width * size),
    );
    ensure!(count <= held, "the file is cut short: the header declares {count} rays, but there are {held}");
    ensure!(count == held, "the file holds more than the {count} rays that its header declares");

    // Rays are numbered as by `reshape(-1, width)`, whatever the layout.
    lengths.retain(|&length| length > 1);
    let transposed = |ray: usize| {
        lengths
            .iter()
            .rfold((0, ray), |(place, rest), length| (place * length + rest % length, rest / length))
            .0
    };
    let ray = |ray: usize| {
        let ((first, step), mut values) =
            (if is_column_major { (transposed(ray), count) } else { (ray * width, 1) }, FileRay::DEFAULTS);
        for (column, &place) in columns.iter().enumerate() {
            if let Some(place) = place {
                values[place] = convert(&data[(first + column * step) * size..][..size]);
            }
        }
        FileRay::new(values)
    };
    Ok((0..count).map(ray).collect())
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
