//! The calls that save.

use std::io::{self, Write};
use std::path::Path;

use bytemuck::{bytes_of, cast_slice};

use super::container::{
    BLOCK, CHECKSUM_BYTES, CHILDREN, CHUNK_BYTES, FileHeader, HEADER_BYTES, LABEL, ORIGIN, SectionHead, Tag,
    hash, padding,
};
use super::replace::replace;
use super::{check_byte_order, io_error};
use crate::error::{Error, Result};
use crate::memory::ALIGNMENT;
use crate::structure::{AccelerationStructure, StoredBlock};

impl AccelerationStructure {
    /// Saves this structure and all below it as an `.rkas` file, with their labels and origins. A child is
    /// stored once, however many parents it has. A stale hierarchy is refused.
    ///
    /// A child that no instance names never stops a save. If it is empty or stale, or would make the hierarchy
    /// too deep, a structure without primitives is stored in its place.
    ///
    /// The bytes go to a new file in the same folder, which is synced and then renamed. So if the save fails or the
    /// process is killed, a file that was at `path` is still whole. A symbolic link is followed, and the permissions
    /// are kept.
    ///
    /// A failure removes the new file. On Linux that has no name until just before the rename, so a kill leaves nothing
    /// behind. Elsewhere, or without `O_TMPFILE`, a kill leaves a file `.raykiln-*.tmp`.
    ///
    /// On Windows, a file that is mapped may have to be renamed out of the way first. It then stays in the folder as
    /// `.raykiln-*.old` until a later such save can delete it. A kill between the two renames leaves both files whole,
    /// but neither under its name.
    ///
    /// ```
    /// use raykiln::{AccelerationStructure, Ray, Triangles};
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("mesh.rkas");
    /// let positions = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
    /// AccelerationStructure::new(&Triangles::unindexed(&positions).into())?.save(&path)?;
    ///
    /// let tracer = AccelerationStructure::load(&path)?.tracer()?;
    /// assert!(tracer.any_hit(Ray::new([0.25, 0.25, 1.0], [0.0, 0.0, -1.0])));
    /// # Ok::<(), raykiln::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Io`] if the file cannot be written, [`Error::BigEndian`] on such a machine, and those of
    /// [`tracer`](Self::tracer).
    #[doc(alias("serialize", "vkCmdCopyAccelerationStructureToMemoryKHR"))]
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let (path, label) = (path.as_ref(), path.as_ref().display().to_string());
        self.with_sections(|sections| {
            replace(path, |mut file| write(sections, &mut file)).map_err(io_error("write", &label))
        })
    }

    /// Writes the bytes of [`save`](Self::save) in large pieces, and flushes them.
    ///
    /// # Errors
    /// [`Error::Io`] if the writer fails, [`Error::BigEndian`] on such a machine, and those of
    /// [`tracer`](Self::tracer).
    pub fn write_to(&self, mut writer: impl Write) -> Result<()> {
        self.with_sections(|sections| write(sections, &mut writer).map_err(io_error("write", "the stream")))
    }

    /// The bytes of [`save`](Self::save).
    ///
    /// # Errors
    /// [`Error::OutOfMemory`], [`Error::BigEndian`] on such a machine, and those of [`tracer`](Self::tracer).
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.with_sections(|sections| {
            let (mut bytes, length) = (Vec::new(), file_length(sections).try_into().unwrap_or(usize::MAX));
            bytes.try_reserve_exact(length).map_err(|_| Error::OutOfMemory { bytes: length })?;
            write(sections, &mut bytes).map_err(io_error("write", "the data"))?;
            Ok(bytes)
        })
    }

    fn with_sections<R>(&self, work: impl FnOnce(&[Section]) -> Result<R>) -> Result<R> {
        check_byte_order()?;
        self.with_blocks(|blocks| work(&blocks.iter().flat_map(sections).collect::<Vec<_>>()))
    }
}

/// A tag, and the contents in two pieces.
type Section<'a> = (Tag, [&'a [u8]; 2]);

fn sections<'a>(stored: &'a StoredBlock) -> impl Iterator<Item = Section<'a>> {
    let sections = [
        Some((BLOCK, [bytes_of(&stored.header), stored.body])),
        (!stored.children.is_empty()).then(|| (CHILDREN, [cast_slice(&stored.children), &[]])),
        (stored.origin != [0.0; 3]).then(|| (ORIGIN, [bytes_of(&stored.origin), &[]])),
        stored.label.as_ref().map(|label| (LABEL, [label.as_bytes(), &[]])),
    ];
    sections.into_iter().flatten()
}

fn file_length(sections: &[Section]) -> u64 {
    let framed = |(_, [front, back]): &Section| {
        let length = front.len() + back.len();
        (size_of::<SectionHead>() + length + padding(length)) as u64
    };
    (HEADER_BYTES + CHECKSUM_BYTES) as u64 + sections.iter().map(framed).sum::<u64>()
}

fn write(sections: &[Section], writer: &mut dyn Write) -> io::Result<()> {
    let mut chunks = Chunks { writer, pending: Vec::new(), offset: 0, checksum: 0 };
    chunks.push(bytes_of(&FileHeader::new(file_length(sections))))?;
    for &(tag, [front, back]) in sections {
        let length = front.len() + back.len();
        for piece in
            [bytes_of(&SectionHead::new(tag, length)), front, back, &[0; ALIGNMENT][..padding(length)]]
        {
            chunks.push(piece)?;
        }
    }
    // No body is a whole number of chunks.
    chunks.send()?;
    chunks.writer.write_all(&chunks.checksum.to_le_bytes())?;
    chunks.writer.flush()
}

/// Gathers bytes into the chunks of the checksum, and writes those.
struct Chunks<'a> {
    writer: &'a mut dyn Write,
    pending: Vec<u8>,
    offset: u64,
    checksum: u64,
}

impl Chunks<'_> {
    fn push(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while let Some(rest_of_chunk) = bytes.split_off(..CHUNK_BYTES - self.pending.len()) {
            self.pending.extend_from_slice(rest_of_chunk);
            self.send()?;
        }
        self.pending.extend_from_slice(bytes);
        Ok(())
    }

    fn send(&mut self) -> io::Result<()> {
        self.checksum = self.checksum.wrapping_add(hash(self.offset, &self.pending));
        self.offset += self.pending.len() as u64;
        self.writer.write_all(&self.pending)?;
        self.pending.clear();
        Ok(())
    }
}
