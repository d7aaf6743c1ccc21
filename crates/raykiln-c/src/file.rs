//! Saving and loading.

use std::ffi::{c_char, c_void};
use std::io;
use std::path::PathBuf;

use raykiln::{Error, Loader};

use crate::boundary::failure::{Failure, Result};
use crate::boundary::memory::{Inputs, bytes, bytes_mut, string};
use crate::boundary::status::raykiln_status;
use crate::boundary::{create, entry, object, output};
use crate::objects::raykiln_structure;

/// Limits on what is loaded. Zeros, or a null pointer, are the defaults. It may grow.
#[repr(C)]
pub struct raykiln_load_options {
    /// Refuses a hierarchy in which one ray might visit more nodes and leaves. The default admits every
    /// hierarchy of two levels, and `UINT64_MAX` all. Lower it for files from strangers.
    pub max_work: u64,
}

/// Writes all `length` bytes, and returns whether it could.
pub type raykiln_write_function =
    Option<unsafe extern "C" fn(context: *mut c_void, data: *const c_void, length: usize) -> bool>;

/// Reads up to `capacity` bytes, and returns their number: 0 at the end, and `SIZE_MAX` on failure.
pub type raykiln_read_function =
    Option<unsafe extern "C" fn(context: *mut c_void, data: *mut c_void, capacity: usize) -> usize>;

/// A closure as a reader or a writer.
struct Stream<F>(F);

impl<F: FnMut(&[u8]) -> bool> io::Write for Stream<F> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        self.0(data).then_some(data.len()).ok_or_else(|| io::Error::other("the write function failed"))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl<F: FnMut(&mut [u8]) -> usize> io::Read for Stream<F> {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        let length = self.0(room);
        (length <= room.len()).then_some(length).ok_or_else(|| io::Error::other("the read function failed"))
    }
}

unsafe fn to_path(path: *const c_char) -> Result<PathBuf> {
    // SAFETY: the caller's promise.
    let path = unsafe { string(path, "path") }?;
    #[cfg(unix)]
    return Ok(<std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(path.to_bytes()).into());
    #[cfg(not(unix))]
    path.to_str().map(PathBuf::from).map_err(|_| Failure::new(raykiln_status::Io, "the path is not UTF-8"))
}

unsafe fn loader(options: *const raykiln_load_options, size: usize) -> Result<Loader> {
    // SAFETY: the caller's promise.
    Ok(match unsafe { Inputs::optional(options, size, "options") }?.max_work {
        0 => Loader::new(),
        limit => Loader::new().max_work(limit),
    })
}

/// Saves a structure and all below it as an .rkas file. After a failure, the path holds what it did before.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_save(
    structure: *const raykiln_structure,
    path: *const c_char,
) -> raykiln_status {
    entry!({ Ok(object!(structure).0.save(to_path(path)?)?) })
}

/// Gives the length of that file, and writes its bytes. With null and a capacity of 0, it gives only the
/// length; any other capacity that is too small is an error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_save_bytes(
    structure: *const raykiln_structure,
    data: *mut c_void,
    capacity: usize,
    length: *mut usize,
) -> raykiln_status {
    entry!({
        let (structure, length, mut needed) = (&object!(structure).0, output!(length), 0);
        let room = bytes_mut(data, capacity, "data")?;
        structure.write_to(Stream(|piece: &[u8]| {
            needed += piece.len();
            true
        }))?;
        if !data.is_null() && capacity >= needed {
            structure.write_to(room)?;
        }
        length.set(needed)?;
        if !data.is_null() && capacity < needed {
            let label = structure.label();
            return Err(Error::BufferTooShort { label, buffer: "data", length: capacity, needed }.into());
        }
        Ok(())
    })
}

/// Hands the bytes of that file to `function`, in large pieces and on this thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_save_stream(
    structure: *const raykiln_structure,
    function: raykiln_write_function,
    context: *mut c_void,
) -> raykiln_status {
    entry!({
        let function = function.ok_or_else(|| Failure::null("function"))?;
        let writer = Stream(|piece: &[u8]| function(context, piece.as_ptr().cast(), piece.len()));
        Ok(object!(structure).0.write_to(writer)?)
    })
}

/// Loads and checks a saved hierarchy. It gives the same hits, and can be refitted if the original could.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_load_sized(
    path: *const c_char,
    options: *const raykiln_load_options,
    structure: *mut *mut raykiln_structure,
    sizeof_load_options: usize,
) -> raykiln_status {
    entry!({
        create!(structure, raykiln_structure(loader(options, sizeof_load_options)?.load(to_path(path)?)?))
    })
}

/// Loads from bytes at any address, which are copied.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_load_bytes_sized(
    data: *const c_void,
    length: usize,
    options: *const raykiln_load_options,
    structure: *mut *mut raykiln_structure,
    sizeof_load_options: usize,
) -> raykiln_status {
    entry!({
        create!(structure, {
            raykiln_structure(loader(options, sizeof_load_options)?.read_bytes(bytes(data, length, "data")?)?)
        })
    })
}

/// Loads from `function`, which is called on this thread and is asked for no byte beyond the hierarchy.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_load_stream_sized(
    function: raykiln_read_function,
    context: *mut c_void,
    options: *const raykiln_load_options,
    structure: *mut *mut raykiln_structure,
    sizeof_load_options: usize,
) -> raykiln_status {
    entry!({
        create!(structure, {
            let function = function.ok_or_else(|| Failure::null("function"))?;
            let reader = Stream(|room: &mut [u8]| function(context, room.as_mut_ptr().cast(), room.len()));
            raykiln_structure(loader(options, sizeof_load_options)?.read_from(reader)?)
        })
    })
}

/// Loads without a copy, by mapping the file. A refit never changes the file.
///
/// No process may write to the file or shorten it while a structure from it lives; the behaviour would be
/// undefined. Deleting it or saving over it is harmless.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_map_sized(
    path: *const c_char,
    options: *const raykiln_load_options,
    structure: *mut *mut raykiln_structure,
    sizeof_load_options: usize,
) -> raykiln_status {
    entry!({
        create!(structure, raykiln_structure(loader(options, sizeof_load_options)?.map(to_path(path)?)?))
    })
}
