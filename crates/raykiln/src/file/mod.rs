//! Saves and loads hierarchies as `.rkas`, which `docs/file-format.md` specifies.

mod assemble;
mod container;
mod load;
mod replace;
mod save;
mod source;

pub use load::Loader;

use crate::error::{Error, Result};

/// A block is stored as it lies in memory, so a machine of the other byte order can use no file.
fn check_byte_order() -> Result<()> {
    if cfg!(target_endian = "little") { Ok(()) } else { Err(Error::BigEndian) }
}

/// Makes an [`Error::Io`] of a failure to read or write what has this label.
fn io_error(action: &'static str, label: &str) -> impl Fn(std::io::Error) -> Error {
    move |error| Error::Io { label: label.to_owned(), action, kind: error.kind(), message: error.to_string() }
}
