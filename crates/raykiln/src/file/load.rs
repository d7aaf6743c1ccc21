//! The calls that load.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::assemble::assemble;
use super::{check_byte_order, io_error, source};
use crate::error::Result;
use crate::memory::Storage;
use crate::structure::AccelerationStructure;

/// Loads what [`AccelerationStructure::save`] and its like wrote, with other limits than the default.
///
/// A damaged file gives an error. A crafted one gives an error, or structures on which every call gives an
/// answer or an error. Those answers may lose hits, unless [`validate`](AccelerationStructure::validate) passes too.
///
/// A length that a file merely claims is never allocated: the room for a stream is at most 256 KiB, or eight times what
/// has arrived.
///
/// ```
/// use raykiln::{AccelerationStructure, Loader, Triangles};
///
/// let positions = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
/// let bytes = AccelerationStructure::new(&Triangles::unindexed(&positions).into())?.to_bytes()?;
/// assert!(Loader::new().max_work(1_000_000).read_bytes(&bytes).is_ok());
/// assert!(Loader::new().max_work(1).read_bytes(&bytes).is_err());
/// # Ok::<(), raykiln::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Loader {
    max_work: Option<u64>,
}

impl Loader {
    /// The default limits.
    pub fn new() -> Self {
        Self::default()
    }

    /// Refuses a hierarchy in which one ray might visit more nodes and leaves than this; see
    /// [`Work`](crate::Work). A child counts once for each instance of it, so nesting multiplies: a few
    /// kilobytes can describe 2^60 coincident triangles.
    ///
    /// The default is 2^30, or the square of the nodes and leaves in the file if that is more, which admits
    /// every hierarchy of two levels. Lower it for files from strangers. `u64::MAX` lifts it.
    #[must_use]
    pub fn max_work(self, nodes_and_leaves: u64) -> Self {
        Self { max_work: Some(nodes_and_leaves) }
    }

    /// See [`AccelerationStructure::load`].
    ///
    /// # Errors
    /// As there, with this loader's limits.
    pub fn load(&self, path: impl AsRef<Path>) -> Result<AccelerationStructure> {
        self.open(path.as_ref(), source::from_file)
    }

    /// See [`AccelerationStructure::read_from`].
    ///
    /// # Errors
    /// As there, with this loader's limits.
    pub fn read_from(&self, mut reader: impl Read) -> Result<AccelerationStructure> {
        self.run("the stream", |label| source::from_reader(label, &mut reader))
    }

    /// See [`AccelerationStructure::from_bytes`].
    ///
    /// # Errors
    /// As there, with this loader's limits.
    pub fn read_bytes(&self, bytes: &[u8]) -> Result<AccelerationStructure> {
        self.run("the data", |label| source::from_bytes(label, bytes))
    }

    /// See [`AccelerationStructure::map`].
    ///
    /// # Errors
    /// As there, with this loader's limits.
    ///
    /// # Safety
    /// As there.
    pub unsafe fn map(&self, path: impl AsRef<Path>) -> Result<AccelerationStructure> {
        // SAFETY: the caller's promise.
        self.open(path.as_ref(), |label, file| unsafe { source::from_mapping(label, file) })
    }

    fn open(
        &self,
        path: &Path,
        read: impl FnOnce(&str, &File) -> Result<Storage>,
    ) -> Result<AccelerationStructure> {
        let read = |label: &str| read(label, &File::open(path).map_err(io_error("open", label))?);
        self.run(&path.display().to_string(), read)
    }

    fn run(&self, label: &str, read: impl FnOnce(&str) -> Result<Storage>) -> Result<AccelerationStructure> {
        check_byte_order()?;
        assemble(label, read(label)?, self.max_work)
    }
}

impl AccelerationStructure {
    /// Loads and checks a file that [`save`](Self::save) wrote; see [`Loader`] for what is checked.
    ///
    /// The result gives the same hits as the original, and can be refitted if that could. Each structure has
    /// its label, its origin, a new [id](Self::resource_id), and the capacity of its compacted size. Those of
    /// one file share one allocation, which lasts until the last of them is dropped.
    ///
    /// # Errors
    /// [`Io`](crate::Error::Io) if the file cannot be read; [`NotRkas`](crate::Error::NotRkas) or
    /// [`NewerVersion`](crate::Error::NewerVersion) if it is not of this format; [`CutShort`](crate::Error::CutShort),
    /// [`ChecksumMismatch`](crate::Error::ChecksumMismatch) or [`Damaged`](crate::Error::Damaged) if it is broken;
    /// [`UnknownSection`](crate::Error::UnknownSection) if it needs a later version;
    /// [`LimitExceeded`](crate::Error::LimitExceeded) beyond [`Loader::max_work`];
    /// [`OutOfMemory`](crate::Error::OutOfMemory); and [`BigEndian`](crate::Error::BigEndian) on such a machine.
    #[doc(alias = "deserialize")]
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Loader::new().load(path)
    }

    /// [`load`](Self::load) from a reader, which is left just behind the last byte of the saved hierarchy.
    ///
    /// # Errors
    /// Those of [`load`](Self::load).
    pub fn read_from(reader: impl Read) -> Result<Self> {
        Loader::new().read_from(reader)
    }

    /// [`load`](Self::load) from bytes at any address, which are copied.
    ///
    /// # Errors
    /// Those of [`load`](Self::load).
    #[doc(alias(
        "vkCopyMemoryToAccelerationStructureKHR",
        "D3D12_RAYTRACING_ACCELERATION_STRUCTURE_COPY_MODE_DESERIALIZE"
    ))]
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Loader::new().read_bytes(bytes)
    }

    /// [`load`](Self::load) without a copy: the structures lie in a private mapping of the file, whose pages
    /// other processes share. All of it is read and checked once. A write, such as a refit, copies the pages
    /// that it touches, and never changes the file.
    ///
    /// # Errors
    /// Those of [`load`](Self::load).
    ///
    /// # Safety
    /// No process may write to the file or shorten it, from this call until the last structure from it is
    /// dropped, along with all tracers and parents that hold one. Traversal would trust bytes that were never
    /// checked, or the system would kill the process. The same follows if the file's device or server goes away.
    /// Deleting the file or renaming another over it, as [`save`](Self::save) does, is harmless.
    #[doc(alias = "mmap")]
    pub unsafe fn map(path: impl AsRef<Path>) -> Result<Self> {
        // SAFETY: the caller's promise.
        unsafe { Loader::new().map(path) }
    }
}
