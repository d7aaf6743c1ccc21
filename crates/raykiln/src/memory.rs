//! Owned, aligned bytes, and typed views of borrowed ones.

use std::alloc::{Layout, alloc_zeroed};
use std::mem::MaybeUninit;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::AtomicU32;

use bytemuck::Pod;

use crate::error::{Error, Result};

/// A cache line. Storage starts on one, and so does every piece cut from scratch.
pub(crate) const ALIGNMENT: usize = 64;

/// Zeroed bytes. Pages that are never written cost no physical memory.
pub(crate) struct Storage {
    owner: Owner,
    start: usize,
    length: usize,
}

enum Owner {
    Heap(Vec<u8>),
    #[cfg(target_os = "linux")]
    Mapped(memmap2::MmapMut),
}

impl Storage {
    pub(crate) fn new(length: usize) -> Result<Self> {
        #[cfg(target_os = "linux")]
        let storage = if length >= HUGE_PAGE { Self::mapped(length) } else { Self::heap(length) };
        #[cfg(not(target_os = "linux"))]
        let storage = Self::heap(length);
        storage.ok_or(Error::OutOfMemory { bytes: length })
    }

    /// Aligns by hand: asked for a large alignment, the system allocator would touch every page.
    fn heap(length: usize) -> Option<Self> {
        let layout = Layout::array::<u8>(length.checked_add(ALIGNMENT)?).ok()?;
        // SAFETY: the layout is not empty.
        let pointer = unsafe { alloc_zeroed(layout) };
        if pointer.is_null() {
            return None;
        }
        // SAFETY: the global allocator gave exactly this many bytes, aligned to 1 and initialised.
        let bytes = unsafe { Vec::from_raw_parts(pointer, layout.size(), layout.size()) };
        Some(Self { start: distance_to_multiple(&bytes, ALIGNMENT), owner: Owner::Heap(bytes), length })
    }

    /// Huge pages spare a build most of its page faults.
    #[cfg(target_os = "linux")]
    fn mapped(length: usize) -> Option<Self> {
        let map = memmap2::MmapMut::map_anon(length.checked_add(HUGE_PAGE)?).ok()?;
        let start = distance_to_multiple(&map, HUGE_PAGE);
        // Only advice: a kernel without huge pages refuses it, and small pages do as well.
        let _ = map.advise_range(memmap2::Advice::HugePage, start, length);
        Some(Self { owner: Owner::Mapped(map), start, length })
    }
}

#[cfg(target_os = "linux")]
const HUGE_PAGE: usize = 2 << 20;

fn distance_to_multiple(bytes: &[u8], alignment: usize) -> usize {
    bytes.as_ptr().addr().wrapping_neg() % alignment
}

impl Deref for Storage {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        let bytes: &[u8] = match &self.owner {
            Owner::Heap(bytes) => bytes,
            #[cfg(target_os = "linux")]
            Owner::Mapped(map) => map,
        };
        &bytes[self.start..][..self.length]
    }
}

impl DerefMut for Storage {
    fn deref_mut(&mut self) -> &mut [u8] {
        let bytes: &mut [u8] = match &mut self.owner {
            Owner::Heap(bytes) => bytes,
            #[cfg(target_os = "linux")]
            Owner::Mapped(map) => map,
        };
        &mut bytes[self.start..][..self.length]
    }
}

/// Cuts `count` items off the front of `scratch`, after skipping less than [`ALIGNMENT`] bytes.
pub(crate) fn carve<T: Pod>(scratch: &mut [u8], count: usize) -> (&mut [T], &mut [u8]) {
    let start = distance_to_multiple(scratch, ALIGNMENT);
    let (items, rest) = scratch[start..].split_at_mut(count * size_of::<T>());
    (bytemuck::cast_slice_mut(items), rest)
}

/// Room on the stack for up to `N` items, which costs only as much as is used.
pub(crate) struct Room<T, const N: usize>([MaybeUninit<T>; N]);

impl<T: Copy, const N: usize> Room<T, N> {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self([const { MaybeUninit::uninit() }; N])
    }

    /// The first `count` items, each set to `value`.
    #[inline(always)]
    pub(crate) fn filled(&mut self, count: usize, value: T) -> &mut [T] {
        let items = &mut self.0[..count];
        for item in items.iter_mut() {
            item.write(value);
        }
        // SAFETY: these items were just initialised, and `MaybeUninit<T>` is laid out as `T`.
        unsafe { std::slice::from_raw_parts_mut(items.as_mut_ptr().cast(), count) }
    }
}

/// Lets threads write to scattered words of one slice.
pub(crate) fn share<const N: usize>(words: &mut [[u32; N]]) -> &[[AtomicU32; N]] {
    const { assert!(align_of::<AtomicU32>() == align_of::<u32>()) };
    // SAFETY: the two types have one layout, and the exclusive borrow lasts as long as the result.
    unsafe { std::slice::from_raw_parts(words.as_mut_ptr().cast(), words.len()) }
}
