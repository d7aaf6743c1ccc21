//! Hits as a table, in CSV or as a NumPy array of records. Both have the same columns.

use std::io::{self, Write};
use std::path::Path;

use raykiln::{Hit, Ray};
use raykiln_scene::Origin;

use crate::arguments::Field;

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
}

pub struct Table {
    pub format: Format,
    /// Each once, in the order in which they were asked for.
    fields: Vec<Field>,
    origin: Origin,
}

impl Table {
    pub fn new(format: Format, asked: &[Field], origin: Origin) -> Self {
        let firsts = asked.iter().enumerate().filter(|&(place, field)| !asked[..place].contains(field));
        Self { format, fields: firsts.map(|(_, &field)| field).collect(), origin }
    }

    pub fn header(&self, row_count: usize) -> Vec<u8> {
        let added = self.fields.iter().flat_map(|field| match field {
            Field::Position => ["x", "y", "z"].map(|name| (name, "<f8")),
            Field::Normal => ["nx", "ny", "nz"].map(|name| (name, "<f4")),
        });
        let columns = COLUMNS.into_iter().chain(added);
        match self.format {
            Format::Csv => (Vec::from_iter(columns.map(|(name, _)| name)).join(",") + "\n").into(),
            Format::Npy => npy_header(columns, row_count),
        }
    }

    pub fn write_row(
        &self,
        rows: &mut Vec<u8>,
        (number, ray): (usize, &Ray),
        hit: Option<&Hit>,
    ) -> io::Result<()> {
        match self.format {
            Format::Csv => write_line(rows, number, hit)?,
            Format::Npy => write_record(rows, number, hit)?,
        }
        for &field in &self.fields {
            let is_position = field == Field::Position;
            let vector = hit.map(|hit| {
                if is_position {
                    self.position(ray, hit)
                } else {
                    hit.normal().map(|part| f64::from(part + 0.0))
                }
            });
            for axis in 0..3 {
                match (self.format, vector.map(|vector| vector[axis])) {
                    (Format::Csv, None) => rows.push(b','),
                    // Only a position that is counted from an origin has more digits than a 32-bit float.
                    (Format::Csv, Some(value)) if is_position && self.origin != Origin::ZERO => {
                        write!(rows, ",{value:?}")?
                    }
                    (Format::Csv, Some(value)) => write!(rows, ",{:?}", value as f32)?,
                    (Format::Npy, value) if is_position => {
                        rows.extend(value.unwrap_or(f64::NAN).to_le_bytes())
                    }
                    (Format::Npy, value) => {
                        rows.extend(value.map_or(f32::NAN, |value| value as f32).to_le_bytes())
                    }
                }
            }
        }
        rows.extend(matches!(self.format, Format::Csv).then_some(b'\n'));
        Ok(())
    }

    /// In the model file's coordinates. A hit on a curve knows only its distance.
    fn position(&self, ray: &Ray, hit: &Hit) -> [f64; 3] {
        let along = || [0, 1, 2].map(|axis| ray.origin[axis] + hit.distance() * ray.direction[axis]);
        self.origin.to_world(hit.point().unwrap_or_else(along))
    }
}

fn write_line(text: &mut Vec<u8>, ray: usize, hit: Option<&Hit>) -> io::Result<()> {
    let Some(hit) = hit else { return write!(text, "{ray},inf,,,,,,") };
    // `{:?}` gives the fewest digits that read back as the same 32-bit float.
    write!(text, "{ray},{:?},", hit.distance())?;
    if let Some(instance) = hit.instance() {
        write!(text, "{instance}")?;
    }
    let ([u, v], front) = (hit.barycentrics(), u8::from(hit.front_facing()));
    write!(text, ",{},{},{u:?},{v:?},{front}", hit.geometry(), hit.primitive())
}

/// Version 1 of the format, padded with spaces so that the data is aligned to 64 bytes.
fn npy_header<'a>(columns: impl Iterator<Item = (&'a str, &'a str)>, row_count: usize) -> Vec<u8> {
    const START: &[u8] = b"\x93NUMPY\x01\x00";
    let fields = Vec::from_iter(columns.map(|(name, element)| format!("('{name}', '{element}')"))).join(", ");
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
