//! Arrays in buffers of bytes: their spacing, their keyframes, and how they are read.

use bytemuck::{Pod, pod_read_unaligned};

use super::Relocate;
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

    pub(super) fn try_map<'s, C>(
        &'s self,
        role: &'static str,
        relocate: Relocate<'_, 's, B, C>,
    ) -> Result<Keyframes<C>> {
        let first = relocate(&self.first, role)?;
        Ok(Keyframes {
            first,
            later: self.later.iter().map(|next| relocate(next, role)).collect::<Result<_>>()?,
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
        self.bytes.len().checked_sub(self.spacing.size).map_or(0, |rest| rest / self.spacing.stride + 1)
    }

    /// Refuses a buffer with fewer than `count` elements.
    pub(super) fn require(
        self,
        label: impl FnOnce() -> String,
        buffer: &'static str,
        count: usize,
    ) -> Result<()> {
        let (Spacing { size, stride }, length) = (self.spacing, self.bytes.len());
        let needed = count.checked_sub(1).map_or(0, |last| last.saturating_mul(stride).saturating_add(size));
        if length < needed {
            return Err(Error::BufferTooShort { label: label(), buffer, length, needed });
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
