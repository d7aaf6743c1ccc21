//! Files of rays: a table of 6 columns (origin, direction) or 8 (then min and max distance).

mod columns;
mod fields;
mod npy;
mod numbers;
mod row;
mod rows;
mod table;

use std::path::Path;

use anyhow::{Result, ensure};

pub use self::columns::Columns;
pub use self::row::{FileRay, RayFile};

/// Reads the bytes of a NumPy array or of CSV. `columns` overrule a header.
pub fn read(path: &Path, bytes: &[u8], columns: Option<&Columns>) -> Result<RayFile> {
    ensure!(!bytes.is_empty(), "the file is empty");
    if let Some(rest) = bytes.strip_prefix(npy::MAGIC) {
        return Ok(RayFile { rays: npy::read(rest, columns)?, warnings: Vec::new() });
    }
    ensure!(
        !bytes.starts_with(b"PK\x03\x04"),
        "this is a zip archive (.npz or .xlsx); save it as .npy or CSV"
    );
    let is_named_npy = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("npy"));
    ensure!(!is_named_npy, "this is not a NumPy array: it does not begin like one");
    Ok(table::read(bytes, columns)?)
}
