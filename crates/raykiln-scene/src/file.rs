//! The bytes of a file, unpacked if it is gzipped.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use crate::{Cause, text};

/// The most that a file may hold, unpack to, or (for glTF) decode to.
///
/// A vertex takes at least 3 bytes in any format, so this also keeps indices within 32 bits.
pub(crate) const MAX_BYTES: u64 = 4 << 30;

/// Reads a whole file, and unpacks it if it is gzipped.
pub fn read(path: &Path) -> Result<Vec<u8>, Cause> {
    unpacked(read_raw(path, MAX_BYTES)?)
}

/// Unpacks gzip up to the usual limit, and leaves other bytes as they are.
pub fn unpacked(bytes: Vec<u8>) -> Result<Vec<u8>, Cause> {
    unpack(bytes, MAX_BYTES)
}

/// Reads all of standard input as it is.
pub fn read_standard_input() -> Result<Vec<u8>, Cause> {
    let bytes = read_limited(io::stdin().lock(), 0, MAX_BYTES)?;
    refuse_pointer(bytes.ok_or(Cause::TooLarge { what: "the input", limit: MAX_BYTES })?)
}

/// A repository that is cloned without Git LFS has a few lines of text in place of each large file.
fn refuse_pointer(bytes: Vec<u8>) -> Result<Vec<u8>, Cause> {
    if bytes.len() < 1024 && text::decode(&bytes).starts_with(b"version https://git-lfs.") {
        return Err(Cause::Invalid(
            "this is a Git LFS pointer, not the file itself; run `git lfs pull`".into(),
        ));
    }
    Ok(bytes)
}

/// Reads a whole file as it is.
pub(crate) fn read_raw(path: &Path, limit: u64) -> Result<Vec<u8>, Cause> {
    let file = File::open(path)?;
    let length = file.metadata()?.len();
    let bytes = if length <= limit { read_limited(file, length as usize, limit)? } else { None };
    refuse_pointer(bytes.ok_or(Cause::TooLarge { what: "the file", limit })?)
}

/// Unpacks gzip, and leaves other bytes as they are.
pub(crate) fn unpack(bytes: Vec<u8>, limit: u64) -> Result<Vec<u8>, Cause> {
    if !bytes.starts_with(&[0x1f, 0x8b, 0x08]) {
        return Ok(bytes);
    }
    read_limited(MultiGzDecoder::new(bytes.as_slice()), bytes.len(), limit)
        .map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => Cause::CutShort("its gzip stream has no end".into()),
            ErrorKind::OutOfMemory => Cause::Io(error),
            _ => Cause::Invalid(format!("the gzip stream is damaged: {error}")),
        })?
        .ok_or(Cause::TooLarge { what: "the unpacked file", limit })
}

/// Gives `None` if there is more than the limit: a pipe or a gzip stream has no length to check first.
fn read_limited(reader: impl Read, expected_length: usize, limit: u64) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(expected_length)?;
    let mut reader = reader.take(limit);
    reader.read_to_end(&mut bytes)?;
    let has_more = bytes.len() as u64 == limit && reader.into_inner().read(&mut [0])? > 0;
    Ok((!has_more).then_some(bytes))
}

/// The first bytes of an `.rkas` file.
pub const SAVED_MAGIC: &[u8] = b"\x89RKAS";

/// Whether this is an `.rkas` file, by its name or its first bytes. Those of a pipe cannot be read twice.
pub fn is_saved(path: &Path) -> bool {
    let mut start = [0; 5];
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("rkas"))
        || (path.is_file()
            && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
            && start == SAVED_MAGIC)
}
