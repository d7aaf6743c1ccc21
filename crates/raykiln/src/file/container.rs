//! The frame of a file: a header, sections, and a checksum of all that.

use bytemuck::{Pod, Zeroable};
use twox_hash::XxHash3_64;

use crate::error::{Error, Result};
use crate::layout::{Damage, require};
use crate::memory::ALIGNMENT;
use crate::parallel;

/// As in PNG, a transfer that strips the high bit or changes line ends spoils it.
const MAGIC: [u8; 8] = *b"\x89RKAS\r\n\x1a";

/// Changes with the meaning of any stored byte. Files of all lower versions must still load.
const VERSION: u32 = 2;

/// The checksum adds up hashes of this many bytes each, so that threads can share the work.
pub(super) const CHUNK_BYTES: usize = 256 << 10;

pub(super) const CHECKSUM_BYTES: usize = size_of::<u64>();

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct FileHeader {
    magic: [u8; 8],
    version: u32,
    unused: u32,
    /// Of the whole file.
    length: u64,
    more_unused: [u64; 3],
}

pub(super) const HEADER_BYTES: usize = size_of::<FileHeader>();

impl FileHeader {
    pub(super) fn new(length: u64) -> Self {
        Self { magic: MAGIC, version: VERSION, length, ..Self::zeroed() }
    }

    /// The length that a file claims. `start` holds its header, or all of it if it is shorter.
    pub(super) fn claimed_length(label: &str, start: &[u8]) -> Result<u64> {
        let label = label.to_owned();
        if !start.iter().zip(MAGIC).all(|(&byte, magic)| byte == magic) {
            return Err(Error::NotRkas { label });
        }
        // Of a newer file, only the magic number and the version can be trusted to mean what they do here.
        let version = start.get(8..12).map_or(VERSION, bytemuck::pod_read_unaligned);
        if version > VERSION {
            return Err(Error::NewerVersion { label, version, supported: VERSION });
        }
        let Some(header) = start.get(..HEADER_BYTES).map(bytemuck::pod_read_unaligned::<Self>) else {
            return Err(Error::CutShort { label, length: start.len() as u64, needed: HEADER_BYTES as u64 });
        };
        if version == 0 || header.length % ALIGNMENT as u64 != (HEADER_BYTES + CHECKSUM_BYTES) as u64 {
            return Err(Error::Damaged { label, offset: 8, reason: "no file has this version and length" });
        }
        Ok(header.length)
    }
}

/// The name of a section. A block starts a structure; the others say more of the last block before them.
pub(super) type Tag = [u8; 4];

pub(super) const BLOCK: Tag = *b"BLCK";
pub(super) const CHILDREN: Tag = *b"KIDS";
pub(super) const LABEL: Tag = *b"NAME";
pub(super) const ORIGIN: Tag = *b"ORIG";

/// Ends on a cache line, where the section's contents start.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct SectionHead {
    pub(super) tag: Tag,
    flags: u32,
    length: u64,
}

impl SectionHead {
    /// A reader that does not know the tag may skip the section.
    const OPTIONAL: u32 = 1;

    pub(super) fn new(tag: Tag, length: usize) -> Self {
        Self { tag, flags: if tag == LABEL { Self::OPTIONAL } else { 0 }, length: length as u64 }
    }

    pub(super) fn is_optional(&self) -> bool {
        self.flags & Self::OPTIONAL != 0
    }

    /// Reads the head at `offset` of `body`, which is a file without its checksum. Returns it with the place
    /// of its contents.
    pub(super) fn read(body: &[u8], offset: usize) -> Result<(Self, std::ops::Range<usize>), Damage> {
        // The body ends where a head would start, so there is room for this one and for its padding.
        let start = offset + size_of::<Self>();
        let head: Self = bytemuck::pod_read_unaligned(&body[offset..start]);
        require(head.length <= (body.len() - start) as u64, offset, "a section runs past the end")?;
        Ok((head, start..start + head.length as usize))
    }
}

/// The zeros after contents of this length, up to the next head or the checksum.
pub(super) fn padding(length: usize) -> usize {
    (length + size_of::<SectionHead>()).wrapping_neg() % ALIGNMENT
}

/// The term in the checksum of the chunk that starts at `offset`.
pub(super) fn hash(offset: u64, chunk: &[u8]) -> u64 {
    XxHash3_64::oneshot_with_seed(offset, chunk)
}

/// Lets `fill` write each chunk of a whole file, given its offset, and checks the checksum. A chunk is hashed
/// while it is in the nearest caches.
pub(super) fn fill_and_verify(
    label: &str,
    file: &mut [u8],
    fill: impl Fn(usize, &mut [u8]) -> Result<()> + Sync,
) -> Result<()> {
    let (body, stored) = file.split_at_mut(file.len() - CHECKSUM_BYTES);
    fill(body.len(), stored)?;
    let term = |offset: usize, chunk: &mut [u8]| fill(offset, chunk).map(|()| hash(offset as u64, chunk));
    let computed = parallel::map_chunks(body, CHUNK_BYTES, term, |a, b| Ok(a?.wrapping_add(b?)))?;
    let stored = bytemuck::pod_read_unaligned(stored);
    if stored != computed {
        return Err(Error::ChecksumMismatch { label: label.to_owned(), stored, computed });
    }
    Ok(())
}
