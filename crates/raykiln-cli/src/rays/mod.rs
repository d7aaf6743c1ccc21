//! Files of rays: a table of 6 columns (origin, direction) or 8 (then min and max distance).

mod columns;
mod csv;
mod npy;
mod row;

use std::path::Path;

use anyhow::{Result, ensure};

pub use self::row::FileRay;

/// Reads a NumPy array or CSV, either perhaps gzipped.
pub fn read(path: &Path) -> Result<Vec<FileRay>> {
    let bytes = raykiln_scene::internal::read(path)?;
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
