//! Arrays in buffers of bytes: their spacing, their keyframes, and how they are read.

use bytemuck::{Pod, pod_read_unaligned};

use super::role::{BufferUse, Relocate, Role};
use crate::error::{Error, Result};

/// One buffer for each keyframe. Geometry that stands still has one.
#[derive(Clone, Debug)]
pub(super) struct Keyframes<B> {
    first: B,
    later: Vec<B>,
}

impl<B> Keyframes<B> {
    pub(super) fn new(first: B) -> Self {
        Self { first, later: Vec::new() }
    }

    pub(super) fn push(&mut self, next: B) {
        self.later.push(next);
    }

    pub(super) fn count(&self) -> usize {
        1 + self.later.len()
    }

    pub(super) fn get(&self, keyframe: usize) -> &B {
        keyframe.checked_sub(1).map_or(&self.first, |later| &self.later[later])
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &B> {
        std::iter::once(&self.first).chain(&self.later)
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut B> {
        std::iter::once(&mut self.first).chain(&mut self.later)
    }

    pub(super) fn try_map<'s, C>(
        &'s self,
        usage: BufferUse,
        relocate: Relocate<'_, 's, B, C>,
    ) -> Result<Keyframes<C>> {
        let first = relocate(&self.first, usage)?;
        Ok(Keyframes {
            first,
            later: self.later.iter().map(|next| relocate(next, usage)).collect::<Result<_>>()?,
        })
    }
}

/// The bytes of one element of an array, and from one to the next.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spacing {
    pub(super) size: usize,
    pub(super) stride: usize,
}

impl Spacing {
    /// A stride of 0 packs the elements.
    pub(super) fn new(size: usize, stride: usize) -> Self {
        Self { size, stride: if stride == 0 { size } else { stride } }
    }

    /// The stride must hold an element, and be a `multiple`.
    pub(super) fn check(
        self,
        label: impl FnOnce() -> String,
        what: &'static str,
        multiple: usize,
    ) -> Result<()> {
        let Self { size: minimum, stride: value } = self;
        if value < minimum || !value.is_multiple_of(multiple) {
            return Err(Error::InvalidStride { label: label(), what, value, minimum, multiple });
        }
        Ok(())
    }

    /// The bytes from the start of the first of `count` elements to the end of the last.
    pub(super) fn span(self, count: usize) -> usize {
        let last = count.checked_sub(1).filter(|_| self.size > 0);
        last.map_or(0, |last| last.saturating_mul(self.stride).saturating_add(self.size))
    }

    /// The elements that `length` bytes hold. They must have a size.
    pub(super) fn count(self, length: usize) -> usize {
        length.checked_sub(self.size).map_or(0, |rest| rest / self.stride + 1)
    }

    pub(super) fn over(self, bytes: &[u8]) -> Strided<'_> {
        Strided { bytes, spacing: self }
    }
}

/// An array whose spacing has been checked.
#[derive(Clone, Copy)]
pub(crate) struct Strided<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) spacing: Spacing,
}

impl<'a> Strided<'a> {
    /// The elements that the buffer holds. They must have a size.
    pub(super) fn count(self) -> usize {
        self.spacing.count(self.bytes.len())
    }

    /// Refuses a buffer with fewer than `count` elements.
    pub(super) fn require(self, label: impl FnOnce() -> String, role: Role, count: usize) -> Result<()> {
        let (length, needed) = (self.bytes.len(), self.spacing.span(count));
        if length < needed {
            return Err(Error::BufferTooShort { label: label(), buffer: role.name(), length, needed });
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn at(self, index: usize) -> &'a [u8] {
        &self.bytes[index * self.spacing.stride..][..self.spacing.size]
    }

    #[inline(always)]
    pub(super) fn get(self, index: usize) -> Option<&'a [u8]> {
        self.bytes.get(index.checked_mul(self.spacing.stride)?..)?.get(..self.spacing.size)
    }

    /// The element at `index`, which is at least as large as a `T`.
    #[inline(always)]
    pub(crate) fn read<T: Pod>(self, index: usize) -> T {
        pod_read_unaligned(&self.bytes[index * self.spacing.stride..][..size_of::<T>()])
    }
}
