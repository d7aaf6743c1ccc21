//! Owned, aligned bytes, and typed views of borrowed ones.

use std::alloc::{Layout, alloc_zeroed};
use std::fs::File;
use std::mem::MaybeUninit;
use std::ops::{Deref, DerefMut, Range};
use std::sync::Arc;
use std::sync::atomic::AtomicU32;

use bytemuck::Pod;
use memmap2::{MmapMut, MmapOptions};

use crate::error::{Error, Result};

/// A cache line. Storage starts on one, and so does every piece cut from scratch.
pub(crate) const ALIGNMENT: usize = 64;

/// Bytes that nothing else can reach. They may be one of several pieces of an allocation.
pub(crate) struct Storage {
    start: *mut u8,
    length: usize,
    backing: Arc<Backing>,
}

// SAFETY: like a `Box<[u8]>`, a storage is the only way to its bytes.
unsafe impl Send for Storage {}
// SAFETY: as above.
unsafe impl Sync for Storage {}

/// Frees the allocation when it is dropped, and is not used otherwise.
enum Backing {
    Heap(Vec<u8>),
    Mapped(MmapMut),
}

impl Storage {
    /// Zeroed bytes. Pages that are never written cost no physical memory.
    pub(crate) fn new(length: usize) -> Result<Self> {
        #[cfg(target_os = "linux")]
        let storage = if length >= HUGE_PAGE { Self::huge(length) } else { Self::heap(length) };
        #[cfg(not(target_os = "linux"))]
        let storage = Self::heap(length);
        storage.ok_or(Error::OutOfMemory { bytes: length })
    }

    /// [`Storage::new`] for bytes that are all about to be written. A large tail gets a huge page too,
    /// which takes less time to clear than its small pages would to fault.
    pub(crate) fn to_fill(length: usize) -> Result<Self> {
        let spare = length.wrapping_neg() % HUGE_PAGE;
        let is_worth_it = cfg!(target_os = "linux") && length > HUGE_PAGE && spare <= HUGE_PAGE / 8 * 7;
        Ok(Self::new(if is_worth_it { length.saturating_add(spare) } else { length })?.take_front(0..length))
    }

    /// The bytes of a file. A write copies the pages that it touches, and leaves the file alone.
    ///
    /// # Safety
    /// Nobody writes to the file or shortens it while any piece of the result lives.
    pub(crate) unsafe fn map(file: &File) -> std::io::Result<Self> {
        // SAFETY: the caller's promise.
        let map = unsafe { MmapOptions::new().map_copy(file) }?;
        Ok(Self::within(0..map.len(), Backing::Mapped(map)))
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
        let start = distance_to_multiple(&bytes, ALIGNMENT);
        Some(Self::within(start..start + length, Backing::Heap(bytes)))
    }

    /// Huge pages spare a build or a load most of its page faults.
    #[cfg(target_os = "linux")]
    fn huge(length: usize) -> Option<Self> {
        let map = MmapMut::map_anon(length.checked_add(HUGE_PAGE)?).ok()?;
        #[cfg(feature = "testing")]
        MAPPED_BYTES.set(MAPPED_BYTES.get().wrapping_add(length));
        let start = distance_to_multiple(&map, HUGE_PAGE);
        // Only advice: a kernel without huge pages refuses it, and small pages do as well.
        let _ = map.advise_range(memmap2::Advice::HugePage, start, length);
        Some(Self::within(start..start + length, Backing::Mapped(map)))
    }

    fn within(range: Range<usize>, mut backing: Backing) -> Self {
        let bytes: &mut [u8] = match &mut backing {
            Backing::Heap(bytes) => bytes,
            Backing::Mapped(map) => map,
        };
        Self { length: range.len(), start: bytes[range].as_mut_ptr(), backing: Arc::new(backing) }
    }

    /// Cuts off all up to the end of `piece`, which must start on a cache line, and returns the piece.
    pub(crate) fn take_front(&mut self, piece: Range<usize>) -> Self {
        assert!(piece.start <= piece.end && piece.end <= self.length);
        let start = self.start.wrapping_add(piece.start);
        assert!(start.addr().is_multiple_of(ALIGNMENT));
        (self.start, self.length) = (self.start.wrapping_add(piece.end), self.length - piece.end);
        Self { start, length: piece.len(), backing: self.backing.clone() }
    }
}

const HUGE_PAGE: usize = 2 << 20;

#[cfg(feature = "testing")]
thread_local! {
    static MAPPED_BYTES: std::cell::Cell<usize> = const { std::cell::Cell::new(0) };
}

/// All the storage that this thread has had from the system directly, which no allocator sees.
#[cfg(feature = "testing")]
pub fn mapped_bytes() -> usize {
    MAPPED_BYTES.get()
}

fn distance_to_multiple(bytes: &[u8], alignment: usize) -> usize {
    bytes.as_ptr().addr().wrapping_neg() % alignment
}

impl Deref for Storage {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: the backing keeps these initialised bytes alive and in place, and no other piece overlaps them.
        unsafe { std::slice::from_raw_parts(self.start, self.length) }
    }
}

impl DerefMut for Storage {
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: as above.
        unsafe { std::slice::from_raw_parts_mut(self.start, self.length) }
    }
}

/// Cuts `count` items off the front of `scratch`, after skipping less than [`ALIGNMENT`] bytes.
pub(crate) fn carve<T: Pod>(scratch: &mut [u8], count: usize) -> (&mut [T], &mut [u8]) {
    let start = distance_to_multiple(scratch, ALIGNMENT);
    let (items, rest) = scratch[start..].split_at_mut(count * size_of::<T>());
    (bytemuck::cast_slice_mut(items), rest)
}

/// An array of `N` items that starts uninitialised, and so takes time only for as many as are used.
pub(crate) struct UninitArray<T, const N: usize>([MaybeUninit<T>; N]);

impl<T: Copy, const N: usize> UninitArray<T, N> {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self([const { MaybeUninit::uninit() }; N])
    }

    /// An empty stack in this array.
    #[inline(always)]
    pub(crate) fn stack(&mut self) -> ArrayStack<'_, T> {
        ArrayStack { items: &mut self.0, height: 0 }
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

/// A stack in an [`UninitArray`].
pub(crate) struct ArrayStack<'a, T> {
    /// Initialised below the height.
    items: &'a mut [MaybeUninit<T>],
    height: usize,
}

impl<T: Copy> ArrayStack<'_, T> {
    pub(crate) fn len(&self) -> usize {
        self.height
    }

    /// Returns whether there was room.
    #[inline(always)]
    pub(crate) fn push(&mut self, item: T) -> bool {
        let is_pushed = self.items.get_mut(self.height).map(|place| place.write(item)).is_some();
        self.height += usize::from(is_pushed);
        is_pushed
    }

    #[inline(always)]
    pub(crate) fn pop(&mut self) -> Option<T> {
        self.height = self.height.checked_sub(1)?;
        // SAFETY: the item was below the height.
        Some(unsafe { self.items[self.height].assume_init() })
    }
}

/// Lets threads write to scattered words of one slice.
pub(crate) fn share<const N: usize>(words: &mut [[u32; N]]) -> &[[AtomicU32; N]] {
    const { assert!(align_of::<AtomicU32>() == align_of::<u32>()) };
    // SAFETY: the two types have one layout, and the exclusive borrow lasts as long as the result.
    unsafe { std::slice::from_raw_parts(words.as_mut_ptr().cast(), words.len()) }
}
