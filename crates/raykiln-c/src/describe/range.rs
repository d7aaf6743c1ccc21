//! Bytes that lie in the caller's memory or in a buffer, and the three ways in which they are taken.

use std::ffi::c_void;
use std::ops::Range;

use raykiln::RefitOptions;
use raykiln::command::BufferRange;

use crate::boundary::failure::{Failure, Result};
use crate::boundary::handle::object;
use crate::boundary::memory::{bytes, check_apart, span};
use crate::boundary::status::raykiln_status;
use crate::objects::raykiln_buffer;

/// Some bytes, at any address or offset: your own for a direct call, or a buffer's for a command. With neither,
/// the range is absent. Its layout is fixed.
///
/// A command reads only as much of an input's range as its counts, strides and indices reach, so the range may run
/// to the end of a buffer that holds other things too.
///
/// `raykiln_memory`, `raykiln_buffer_range` and `raykiln_indirect_range` make one.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct raykiln_range {
    /// Your memory.
    pub data: *const c_void,
    /// A buffer.
    pub buffer: *const raykiln_buffer,
    /// Where the range starts in the memory or the buffer.
    pub offset: usize,
    /// The number of bytes. In a buffer, `RAYKILN_TO_END` means all that follow.
    pub length: usize,
    /// If 1, the buffer holds a `raykiln_address_range` at the offset, which names the range when the
    /// command runs. Only a descriptor takes such a range.
    pub is_indirect: usize,
}

impl raykiln_range {
    pub(crate) fn is_absent(&self) -> bool {
        self.is_null() && self.length == 0
    }

    /// Whether it names neither memory nor a buffer, whatever its length.
    pub(crate) fn is_null(&self) -> bool {
        self.data.is_null() && self.buffer.is_null()
    }

    pub(crate) unsafe fn in_buffer(&self, role: &str) -> Result<BufferRange> {
        if !self.data.is_null() {
            return Err(misplaced(role, "your memory, but a command takes a buffer"));
        }
        // SAFETY: the caller's promise.
        let buffer = &unsafe { object(self.buffer, role) }?.0;
        Ok(match (self.is_indirect, self.length) {
            (0, usize::MAX) => buffer.range(self.offset..),
            (0, length) => buffer.range(self.offset..self.offset.saturating_add(length)),
            (1, _) => buffer.indirect_range(self.offset),
            (other, _) => return Err(Failure::unknown_value("value of is_indirect", other)),
        })
    }
}

fn misplaced(role: &str, problem: &str) -> Failure {
    Failure::new(raykiln_status::WrongMemory, format!("the range of {role} is in {problem}"))
}

/// Where the bytes of a descriptor live.
pub(crate) trait Medium {
    type Bytes;

    /// If not, the ranges and the lists of ranges and of children may be anything.
    const READS: bool = true;

    /// `name` is the range's field, for messages.
    unsafe fn take(&self, range: &raykiln_range, name: &'static str, need: Need) -> Result<Self::Bytes>;

    unsafe fn optional(&self, range: &raykiln_range, name: &'static str) -> Result<Option<Self::Bytes>> {
        // SAFETY: the caller's promise.
        (!range.is_absent()).then(|| unsafe { self.take(range, name, Need::positions(true)) }).transpose()
    }
}

/// The refit option under which a call reads some of a range. It is empty if the counts reach none of it.
#[derive(Clone, Copy)]
pub(crate) struct Need(RefitOptions);

impl Need {
    /// For all that places primitives or instances.
    pub(super) fn positions(has_any: bool) -> Self {
        Self(if has_any { RefitOptions::VERTEX_DATA } else { RefitOptions::empty() })
    }

    pub(super) fn primitive_data(has_any: bool) -> Self {
        Self(if has_any { RefitOptions::PER_PRIMITIVE_DATA } else { RefitOptions::empty() })
    }
}

fn missing(role: &str) -> Failure {
    Failure::new(raykiln_status::MissingBuffer, format!("the range of {role} is absent"))
}

/// For sizes, which need no bytes.
pub(crate) struct Nowhere;

impl Medium for Nowhere {
    type Bytes = ();

    const READS: bool = false;

    unsafe fn take(&self, _: &raykiln_range, _: &'static str, _: Need) -> Result {
        Ok(())
    }
}

/// For a direct call. The bytes last only as long as that does.
pub(crate) struct Host {
    pub(crate) scratch: Range<usize>,
    pub(crate) reads: RefitOptions,
}

impl Medium for Host {
    type Bytes = &'static [u8];

    unsafe fn take(&self, range: &raykiln_range, role: &'static str, need: Need) -> Result<Self::Bytes> {
        if !range.buffer.is_null() || range.is_indirect != 0 {
            return Err(misplaced(role, "a buffer, but a direct call takes your memory"));
        }
        if range.data.is_null() {
            return if self.reads.intersects(need.0) { Err(missing(role)) } else { Ok(&[]) };
        }
        let start = range.data.wrapping_byte_add(span(range.data, range.offset, 1, role)?.len());
        check_apart((&self.scratch, "scratch"), (&span(start, range.length, 1, role)?, role))?;
        // SAFETY: the caller's promise, and the scratch is all that the call writes.
        unsafe { bytes(start, range.length, role) }
    }
}

/// For a command.
pub(crate) struct Buffers {
    pub(crate) reads: RefitOptions,
}

impl Medium for Buffers {
    type Bytes = BufferRange;

    unsafe fn take(&self, range: &raykiln_range, role: &'static str, need: Need) -> Result<BufferRange> {
        if range.is_null() {
            return if self.reads.intersects(need.0) { Err(missing(role)) } else { Ok(BufferRange::none()) };
        }
        // SAFETY: the caller's promise.
        unsafe { range.in_buffer(role) }
    }
}
