//! The bytes of a file, unpacked if it is gzipped.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use crate::Cause;

/// The most that a file may hold, unpack to, or (for glTF) decode to.
///
/// A vertex takes at least 3 bytes in any format, so this also keeps indices within 32 bits.
pub const MAX_BYTES: u64 = 4 << 30;

/// Reads a whole file, and unpacks it if it is gzipped.
pub fn read_file(path: &Path) -> Result<Vec<u8>, Cause> {
    let bytes = read_raw(path)?;
    if !bytes.starts_with(&[0x1f, 0x8b, 0x08]) {
        return Ok(bytes);
    }
    let unpacked = read_limited(MultiGzDecoder::new(bytes.as_slice()), bytes.len());
    unpacked
        .map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => Cause::CutShort("its gzip stream has no end".into()),
            ErrorKind::OutOfMemory => Cause::Io(error),
            _ => Cause::Invalid(format!("the gzip stream is damaged: {error}")),
        })?
        .ok_or(Cause::TooLarge("the unpacked file"))
}

/// Reads a whole file as it is.
pub(crate) fn read_raw(path: &Path) -> Result<Vec<u8>, Cause> {
    let file = File::open(path)?;
    let length = file.metadata()?.len();
    let bytes = if length <= MAX_BYTES { read_limited(file, length as usize)? } else { None };
    bytes.ok_or(Cause::TooLarge("the file"))
}

/// Gives `None` if there is more than the limit: a pipe or a gzip stream has no length to check first.
fn read_limited(reader: impl Read, expected_length: usize) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(expected_length)?;
    reader.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    Ok((bytes.len() as u64 <= MAX_BYTES).then_some(bytes))
}
