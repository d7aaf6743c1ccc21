//! Gets all the bytes of a file into storage, with a right checksum. No source allocates a length that a
//! header merely claims.

use std::fs::File;
use std::io::{self, Read};

use super::container::{CHUNK_BYTES, FileHeader, HEADER_BYTES, fill_and_verify};
use super::io_error;
use crate::error::{Error, Result};
use crate::memory::Storage;

/// The room for a stream grows by this factor, each time that the stream has filled it.
const GROWTH: u64 = 8;

pub(super) fn from_bytes(label: &str, bytes: &[u8]) -> Result<Storage> {
    check_length(label, bytes, bytes.len() as u64)?;
    let mut storage = Storage::to_fill(bytes.len())?;
    fill_and_verify(label, &mut storage, |offset, chunk| {
        chunk.copy_from_slice(&bytes[offset..][..chunk.len()]);
        Ok(())
    })?;
    Ok(storage)
}

pub(super) fn from_reader(label: &str, reader: &mut dyn Read) -> Result<Storage> {
    let start = read_start(label, reader)?;
    let needed = FileHeader::claimed_length(label, &start)?;
    let mut storage = allocate(start.len() as u64)?;
    storage.copy_from_slice(&start);
    while (storage.len() as u64) < needed {
        // Dividing down from the whole keeps the last copy small.
        let (filled, mut room) = (storage.len(), needed);
        while room > (CHUNK_BYTES as u64).max(filled as u64 * GROWTH) {
            room = room.div_ceil(GROWTH);
        }
        let earlier = std::mem::replace(&mut storage, allocate(room)?);
        storage[..filled].copy_from_slice(&earlier);
        drop(earlier);
        let length = filled + read_up_to(reader, &mut storage[filled..]).map_err(io_error("read", label))?;
        if length < storage.len() {
            return Err(Error::CutShort { label: label.to_owned(), length: length as u64, needed });
        }
    }
    fill_and_verify(label, &mut storage, |_, _| Ok(()))?;
    Ok(storage)
}

pub(super) fn from_file(label: &str, mut file: &File) -> Result<Storage> {
    let metadata = file.metadata().map_err(io_error("read", label))?;
    if !metadata.is_file() {
        return from_reader(label, &mut file);
    }
    check_length(label, &read_start(label, &mut file)?, metadata.len())?;
    let (mut storage, read_at) = (allocate(metadata.len())?, positioned_reads(file));
    fill_and_verify(label, &mut storage, |offset, chunk| {
        read_at(offset as u64, chunk).map_err(io_error("read", label))
    })?;
    Ok(storage)
}

/// # Safety
/// See [`Storage::map`].
pub(super) unsafe fn from_mapping(label: &str, file: &File) -> Result<Storage> {
    // SAFETY: the caller's promise.
    let mut storage = unsafe { Storage::map(file) }.map_err(io_error("map", label))?;
    check_length(label, &storage, storage.len() as u64)?;
    fill_and_verify(label, &mut storage, |_, _| Ok(()))?;
    Ok(storage)
}

/// A file that begins with `start` must have the length that it claims.
fn check_length(label: &str, start: &[u8], length: u64) -> Result<()> {
    let (needed, label) = (FileHeader::claimed_length(label, start)?, label.to_owned());
    match length.cmp(&needed) {
        std::cmp::Ordering::Less => Err(Error::CutShort { label, length, needed }),
        std::cmp::Ordering::Equal => Ok(()),
        _ => Err(Error::Damaged { label, offset: needed as usize, reason: "more bytes follow the end" }),
    }
}

fn allocate(length: u64) -> Result<Storage> {
    Storage::to_fill(length.try_into().unwrap_or(usize::MAX))
}

fn read_start(label: &str, reader: &mut dyn Read) -> Result<Vec<u8>> {
    let mut start = [0; HEADER_BYTES];
    let length = read_up_to(reader, &mut start).map_err(io_error("read", label))?;
    Ok(start[..length].to_vec())
}

/// Fills as much of `bytes` as the reader has, and returns how much that is.
fn read_up_to(reader: &mut dyn Read, bytes: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < bytes.len() {
        match reader.read(&mut bytes[filled..]) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}

/// Fills bytes from an offset in the file, on any thread.
#[cfg(unix)]
fn positioned_reads(file: &File) -> impl Fn(u64, &mut [u8]) -> io::Result<()> + Sync {
    |offset, bytes| std::os::unix::fs::FileExt::read_exact_at(file, bytes, offset)
}

#[cfg(not(unix))]
fn positioned_reads(file: &File) -> impl Fn(u64, &mut [u8]) -> io::Result<()> + Sync {
    let file = std::sync::Mutex::new(file);
    move |offset, bytes| {
        let mut file = file.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        io::Seek::seek(&mut *file, io::SeekFrom::Start(offset))?;
        file.read_exact(bytes)
    }
}
