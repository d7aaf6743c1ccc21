//! What the validator reports: a broken rule, or the summary of a valid block.

use crate::error::Error;
use crate::layout::header::Header;

/// A broken rule, and the offset of the bytes that break it.
#[derive(Debug, PartialEq)]
pub(crate) struct Damage {
    pub(crate) offset: usize,
    pub(crate) reason: &'static str,
}

impl Damage {
    /// The error for the file or the structure with this label.
    pub(crate) fn of(self, label: &str) -> Error {
        Error::Damaged { label: label.to_owned(), offset: self.offset, reason: self.reason }
    }
}

/// What a parent needs to know of a valid block.
#[derive(Clone, Copy)]
pub(crate) struct Summary {
    pub(super) levels: u32,
    pub(super) paths: u64,
    /// The nodes and leaves that one ray can visit, here and below.
    pub(crate) work: u64,
}

impl Summary {
    /// Counts the block's own work only.
    pub(crate) fn of(header: &Header) -> Self {
        let work = u64::from(header.nodes) + u64::from(header.leaves);
        Self { levels: header.levels, paths: header.paths, work }
    }
}

#[inline(always)]
pub(crate) fn require(holds: bool, offset: usize, reason: &'static str) -> Result<(), Damage> {
    if holds { Ok(()) } else { Err(Damage { offset, reason }) }
}
