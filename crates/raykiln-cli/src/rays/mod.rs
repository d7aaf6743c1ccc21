//! Files of rays: a table of 6 columns (origin, direction) or 8 (then min and max distance).

mod csv;
mod npy;

use std::path::Path;

use anyhow::{Result, ensure};
use raykiln::Ray;

use crate::progress;

const COLUMNS_NEEDED: &str = "a ray needs 6 columns (origin, direction) or 8 (then min and max distance)";

/// Reads a NumPy array or CSV, either perhaps gzipped.
pub fn read(path: &Path) -> Result<Vec<Ray>> {
    let _spinner = progress::spinner(format!("reading {}", path.display()));
    let bytes = raykiln_scene::read_file(path)?;
    ensure!(!bytes.is_empty(), "the file is empty");
    if let Some(rest) = bytes.strip_prefix(npy::MAGIC) {
        return npy::read(rest);
    }
    ensure!(
        !bytes.starts_with(b"PK\x03\x04"),
        "this is a zip archive (.npz or .xlsx); save it as .npy or CSV"
    );
    let is_named_npy = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("npy"));
    ensure!(!is_named_npy, "this is not a NumPy array: it does not begin like one");
    Ok(csv::read(&bytes)?)
}

fn is_ray_width(columns: usize) -> bool {
    columns == 6 || columns == 8
}

/// The ray of one row, given the value in each of its columns.
fn ray(columns: usize, value: impl Fn(usize) -> f32) -> Ray {
    let ray = Ray::new([0, 1, 2].map(&value), [3, 4, 5].map(&value));
    if columns == 8 { ray.range(value(6), value(7)) } else { ray }
}
