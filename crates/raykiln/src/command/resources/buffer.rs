//! Bytes that commands read and write, and ranges of them.

use std::ops::{Bound, Range, RangeBounds};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};

use bytemuck::{Pod, Zeroable};

use super::memory::{Accounted, Bytes, Memory};
use super::resource::Registry;
use super::resource::{Location, Resource, ResourceKind};
use crate::command::order::Mode;
use crate::command::support::{Label, labelled, lock};
use crate::error::{Error, Result};

/// Addresses are multiples of this, and at least this far from the end of the buffer before.
const ADDRESS_GAP: u64 = 256;

/// Bytes for the inputs, the scratch and the results of commands. A clone is the same buffer.
///
/// The host copies to and from it. That fails with [`Error::InFlight`] if a scheduled command conflicts with
/// the copy and the host has not yet seen that command finish.
///
/// ```
/// let device = raykiln::command::Device::new()?;
/// let buffer = device.buffer_from(&[1_u32, 2, 3])?;
/// buffer.write(4, &[7_u32])?;
/// assert_eq!(buffer.to_vec::<u32>()?, [1, 7, 3]);
/// # Ok::<(), raykiln::Error>(())
/// ```
#[doc(alias("MTLBuffer", "VkBuffer", "RTCBuffer"))]
#[derive(Clone)]
pub struct Buffer(pub(in crate::command) Arc<Resource>);

labelled!(Buffer, |buffer| buffer.parts().2);

impl Buffer {
    pub(in crate::command) fn new(registry: &Arc<Registry>, length: usize) -> Result<Self> {
        let memory = Memory::new(Bytes::new(length)?, Accounted::new(&registry.allocated, length));
        Ok(Self::placed(registry, length, Location::alone(memory, length)))
    }

    /// `place` holds at least `length` bytes.
    pub(super) fn placed(registry: &Arc<Registry>, length: usize, location: Location) -> Self {
        static NEXT_ADDRESS: AtomicU64 = AtomicU64::new(1 << 32);
        let span = (length as u64).next_multiple_of(ADDRESS_GAP) + ADDRESS_GAP;
        let (address, key) = (NEXT_ADDRESS.fetch_add(span, Ordering::Relaxed), registry.serial());
        let kind = ResourceKind::Buffer { address, length, label: Label::new("buffer", key) };
        let resource = Resource::new(registry, key, location, kind);
        lock(&registry.buffers).insert(address, Arc::downgrade(&resource));
        Self(resource)
    }

    fn parts(&self) -> (u64, usize, &Label) {
        let ResourceKind::Buffer { address, length, label } = &self.0.kind else {
            unreachable!("made as a buffer")
        };
        (*address, *length, label)
    }

    /// The number of bytes.
    pub fn length(&self) -> usize {
        self.parts().1
    }

    /// The number by which an [`AddressRange`] names the first byte. It is not a pointer, never 0, and never
    /// given to another buffer.
    #[doc(alias("gpuAddress", "vkGetBufferDeviceAddress"))]
    pub fn address(&self) -> u64 {
        self.parts().0
    }

    /// Some of the bytes. The range is checked when it is used.
    pub fn range(&self, range: impl RangeBounds<usize>) -> BufferRange {
        let start = match range.start_bound() {
            Bound::Included(&start) => start,
            Bound::Excluded(&start) => start.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let end = match range.end_bound() {
            Bound::Included(&end) => end.saturating_add(1),
            Bound::Excluded(&end) => end,
            Bound::Unbounded => self.length(),
        };
        BufferRange { buffer: self.clone(), start, end, is_indirect: false }
    }

    /// The range that is named by the [`AddressRange`] at `offset` when a command runs. Only a descriptor
    /// takes such a range. This is how keyframes are given as a buffer of ranges.
    pub fn indirect_range(&self, offset: usize) -> BufferRange {
        BufferRange { is_indirect: true, ..self.span(offset, size_of::<AddressRange>()) }
    }

    fn span(&self, offset: usize, length: usize) -> BufferRange {
        self.range(offset..offset.saturating_add(length))
    }

    /// Copies `items` into the buffer, from the byte at `offset`.
    ///
    /// # Errors
    /// [`Error::RangeOutOfBounds`]; [`Error::InFlight`] if a command uses those bytes and the host has not seen
    /// it finish; [`Error::Aliasable`] if the buffer has been given up.
    pub fn write<T: Pod>(&self, offset: usize, items: &[T]) -> Result<()> {
        let bytes = bytemuck::cast_slice(items);
        let range = self.span(offset, bytes.len());
        let mut copy = || {
            // SAFETY: no unfinished command uses the range, and the memory's lock keeps all others out.
            unsafe { range.bytes_mut() }.copy_from_slice(bytes);
            true
        };
        self.0.host_access(&range.locate()?, Mode::Write, &mut copy)
    }

    /// Fills `items` from the buffer, from the byte at `offset`.
    ///
    /// # Errors
    /// [`Error::RangeOutOfBounds`]; [`Error::InFlight`] if a command writes those bytes and the host has not
    /// seen it finish; [`Error::Aliasable`] if the buffer has been given up; [`Error::Overwritten`] if a
    /// structure has been written over them.
    pub fn read<T: Pod>(&self, offset: usize, items: &mut [T]) -> Result<()> {
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(items);
        let range = self.span(offset, bytes.len());
        let mut copy = || {
            // SAFETY: no unfinished command writes the range, and the memory's lock keeps all others out.
            bytes.copy_from_slice(unsafe { range.bytes() });
            false
        };
        self.0.host_access(&range.locate()?, Mode::Read, &mut copy)
    }

    /// As many whole items as the buffer holds.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`], and those of [`read`](Self::read).
    pub fn to_vec<T: Pod>(&self) -> Result<Vec<T>> {
        let (mut items, count) = (Vec::new(), self.length().checked_div(size_of::<T>()).unwrap_or(0));
        items.try_reserve_exact(count).map_err(|_| Error::OutOfMemory { bytes: self.length() })?;
        items.resize(count, T::zeroed());
        self.read(0, &mut items).map(|()| items)
    }
}

/// A range of a buffer as plain numbers, laid out as Metal's `MTL4BufferRange`.
#[doc(alias("MTL4BufferRange"))]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct AddressRange {
    /// A buffer's [address](Buffer::address), plus an offset.
    pub address: u64,
    /// The number of bytes. `u64::MAX` means all to the end of the buffer.
    pub length: u64,
}

impl AddressRange {
    /// Whether this is how Metal 4 says that there is no buffer: the address 0, and no length of its own.
    pub(in crate::command) fn is_none(self) -> bool {
        self.address == 0 && matches!(self.length, 0 | u64::MAX)
    }

    pub(in crate::command) fn resolve(self, registry: &Registry) -> Result<BufferRange> {
        let below =
            lock(&registry.buffers).range(..=self.address).next_back().map(|(_, buffer)| buffer.clone());
        let buffer = below.and_then(|buffer| buffer.upgrade()).map(Buffer);
        let buffer = buffer.filter(|buffer| self.address - buffer.address() <= buffer.length() as u64);
        let buffer = buffer.ok_or(Error::UnknownAddress { address: self.address })?;
        let offset = (self.address - buffer.address()) as usize;
        let range = match self.length {
            u64::MAX => buffer.range(offset..),
            length => buffer.span(offset, length.try_into().unwrap_or(usize::MAX)),
        };
        range.locate().map(|_| range)
    }
}

/// Some bytes of a [`Buffer`], which it keeps alive. Descriptors for commands are made of these.
///
/// A command reads only as much of an input's range as its counts, strides and indices reach. So a range may run to
/// the end of a buffer that holds other things too, as Metal's buffer and offset do.
#[derive(Clone, Debug)]
pub struct BufferRange {
    buffer: Buffer,
    start: usize,
    end: usize,
    is_indirect: bool,
}

impl BufferRange {
    /// An empty range that stands for no buffer, as Metal's `nil` and the address 0 do. It serves on any device,
    /// wherever nothing is read or written, and need not be resident.
    pub fn none() -> Self {
        static NONE: LazyLock<Buffer> = LazyLock::new(|| {
            let registry = Registry::new();
            let location =
                Location::alone(Memory::new(Bytes::NONE, Accounted::new(&registry.allocated, 0)), 0);
            let kind = ResourceKind::Buffer { address: 0, length: 0, label: Label::new("buffer", 0) };
            Buffer(Resource::new(&registry, 0, location, kind))
        });
        NONE.range(..)
    }

    /// Whether this is [`none`](Self::none).
    pub fn is_none(&self) -> bool {
        self.buffer.address() == 0 && self.end == 0 && self.start == 0
    }

    /// The buffer that the range lies in.
    pub fn buffer(&self) -> &Buffer {
        &self.buffer
    }

    /// The position of the first byte in the buffer.
    pub fn offset(&self) -> usize {
        self.start
    }

    /// The number of bytes.
    pub fn length(&self) -> usize {
        self.end.saturating_sub(self.start)
    }

    /// The same range as plain numbers, which keep nothing alive.
    ///
    /// # Errors
    /// [`Error::RangeOutOfBounds`], or [`Error::IndirectRange`] for a range that another buffer names.
    pub fn address_range(&self) -> Result<AddressRange> {
        self.check_direct()?;
        let length = self.locate()?.len() as u64;
        Ok(AddressRange { address: self.buffer.address() + self.start as u64, length })
    }

    pub(in crate::command) fn is_indirect(&self) -> bool {
        self.is_indirect
    }

    pub(in crate::command) fn check_direct(&self) -> Result<()> {
        if self.is_indirect { Err(Error::IndirectRange { label: self.buffer.label() }) } else { Ok(()) }
    }

    pub(in crate::command) fn check_device(&self, registry: &Registry) -> Result<()> {
        registry.check_same(&self.buffer.0.registry, || self.buffer.label())
    }

    /// Refuses a buffer of another device, or one that has been given up.
    pub(in crate::command) fn check_usable(&self, registry: &Registry) -> Result<()> {
        if self.is_none() {
            Ok(())
        } else {
            self.check_device(registry).and(self.buffer.0.check_not_aliasable())
        }
    }

    /// The range within the buffer's memory.
    pub(in crate::command) fn locate(&self) -> Result<Range<usize>> {
        let (start, end, length) = (self.start, self.end, self.buffer.length());
        if start > end || end > length {
            return Err(Error::RangeOutOfBounds { label: self.buffer.label(), start, end, length });
        }
        Ok(self.in_memory())
    }

    fn in_memory(&self) -> Range<usize> {
        let base = self.buffer.0.location.range.start;
        base + self.start..base + self.end
    }

    /// Whether it shares bytes with a range of the same memory.
    pub(in crate::command) fn overlaps(&self, other: &Range<usize>) -> bool {
        let own = self.in_memory();
        own.start.max(other.start) < own.end.min(other.end)
    }

    /// Up to `length` bytes from the start.
    pub(in crate::command) fn first(self, length: usize) -> Self {
        Self { end: self.start + length.min(self.length()), ..self }
    }

    /// # Safety
    /// The range must be in bounds, and nothing may write it while the result lives.
    pub(in crate::command) unsafe fn bytes(&self) -> &[u8] {
        // SAFETY: the buffer keeps the bytes alive, and the caller keeps writers out.
        unsafe { &*self.buffer.0.location.memory.bytes.pointer(&self.in_memory()) }
    }

    /// # Safety
    /// The range must be in bounds, and nothing else may use it while the result lives.
    #[allow(clippy::mut_from_ref, reason = "the order of commands grants the access, not a borrow")]
    pub(in crate::command) unsafe fn bytes_mut(&self) -> &mut [u8] {
        // SAFETY: the buffer keeps the bytes alive, and the caller keeps all others out.
        unsafe { &mut *self.buffer.0.location.memory.bytes.pointer(&self.in_memory()) }
    }
}
