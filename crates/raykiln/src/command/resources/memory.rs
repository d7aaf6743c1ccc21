//! The bytes of a heap or of a lone buffer, with the record of who uses them.

use std::collections::BTreeMap;
use std::ops::Range;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use super::host::Host;
use super::settled::Settled;
use crate::command::order::{History, Name};
use crate::command::support::lock;
use crate::error::Result;
use crate::memory::Storage;

/// Bytes that count towards a device's allocated size for as long as this lives.
pub(super) struct Accounted {
    total: Arc<AtomicUsize>,
    bytes: usize,
}

impl Accounted {
    pub(super) fn new(total: &Arc<AtomicUsize>, bytes: usize) -> Self {
        total.fetch_add(bytes, Ordering::Relaxed);
        Self { total: total.clone(), bytes }
    }
}

impl Drop for Accounted {
    fn drop(&mut self) {
        self.total.fetch_sub(self.bytes, Ordering::Relaxed);
    }
}

/// Bytes that threads share by ranges. The order of commands keeps them apart.
pub(super) struct Bytes {
    start: NonNull<u8>,
    length: usize,
    _owner: Option<Storage>,
}

// SAFETY: the pointer is into the storage, which may be sent. Its users promise to keep their ranges apart.
unsafe impl Send for Bytes {}
// SAFETY: as above.
unsafe impl Sync for Bytes {}

impl Bytes {
    pub(super) const NONE: Self = Self { start: NonNull::dangling(), length: 0, _owner: None };

    pub(super) fn new(length: usize) -> Result<Self> {
        let mut storage = Storage::new(length)?;
        Ok(Self { start: NonNull::from(&mut *storage).cast(), length, _owner: Some(storage) })
    }

    /// Valid for as long as this lives.
    pub(super) fn pointer(&self, range: &Range<usize>) -> *mut [u8] {
        assert!(range.start <= range.end && range.end <= self.length);
        std::ptr::slice_from_raw_parts_mut(self.start.as_ptr().wrapping_add(range.start), range.len())
    }
}

/// `A` names an alias in errors.
pub(super) struct Memory<A> {
    pub(super) bytes: Bytes,
    uses: Mutex<MemoryState<A>>,
    _charge: Accounted,
}

pub(super) struct MemoryState<A> {
    /// It lacks the reads of the `settled` structures.
    pub(super) history: History,
    pub(super) settled: Settled,
    /// By the start and the end of a slot, how many commands that are held back will write a compacted size
    /// there, and one of them. The host may use other bytes that such commands name, but has no size to read yet.
    pub(super) held_sizes: BTreeMap<(usize, usize), (usize, Name)>,
    /// The structures of a heap whose contents are intact, by their start. They are disjoint.
    occupants: BTreeMap<usize, Occupant<A>>,
    /// The alias that has been written over each structure since it was filled, by the structure's key.
    evictions: BTreeMap<u64, A>,
}

struct Occupant<A> {
    end: usize,
    key: u64,
    alias: A,
}

impl<A> Memory<A> {
    pub(super) fn new(bytes: Bytes, charge: Accounted) -> Arc<Self> {
        let (history, settled, held_sizes, occupants, evictions) = Default::default();
        let uses = MemoryState { history, settled, held_sizes, occupants, evictions };
        Arc::new(Self { bytes, uses: Mutex::new(uses), _charge: charge })
    }

    /// No resource may be dropped under this lock.
    pub(super) fn lock(&self) -> MutexGuard<'_, MemoryState<A>> {
        lock(&self.uses)
    }
}

impl<A: Clone> MemoryState<A> {
    /// Must come before whatever writes `range`, checks a write of it, or could make a read of it fail.
    pub(super) fn unsettle(&mut self, range: &Range<usize>, host: &Host) {
        self.settled.remove(range, &mut self.history, host);
    }

    /// Whether the structure with this key has been written at `range`, and nothing over it.
    pub(super) fn is_occupant(&self, range: &Range<usize>, key: u64) -> bool {
        self.occupants.get(&range.start).is_some_and(|occupant| occupant.key == key)
    }

    /// A command that is held back, and will write a compacted size into `range`.
    pub(super) fn held_size(&self, range: &Range<usize>) -> Option<Name> {
        let mut near =
            self.held_sizes.range((range.start.saturating_sub(size_of::<u64>()), 0)..(range.end, 0));
        near.find(|((start, end), _)| range.start.max(*start) < range.end.min(*end))
            .map(|(_, held)| held.1.clone())
    }

    fn overlapping(&self, range: &Range<usize>) -> Option<(usize, &Occupant<A>)> {
        let (&start, last) = self.occupants.range(..range.end).next_back()?;
        (!range.is_empty() && last.end > range.start).then_some((start, last))
    }

    /// A structure that has been written into `range`.
    pub(super) fn occupant(&self, range: &Range<usize>) -> Option<A> {
        self.overlapping(range).map(|(_, occupant)| occupant.alias.clone())
    }

    /// What has been written over this structure.
    pub(super) fn evictor(&self, key: u64) -> Option<A> {
        self.evictions.get(&key).cloned()
    }

    /// Notes a write to `range` by `writer`, which has a key here if it is a structure.
    pub(super) fn overwrite(&mut self, range: &Range<usize>, writer: A, structure: Option<u64>) {
        structure.into_iter().for_each(|key| self.vacate(range, key));
        while let Some((start, &Occupant { key, .. })) = self.overlapping(range) {
            self.occupants.remove(&start);
            self.evictions.insert(key, writer.clone());
        }
        if let Some(key) = structure.filter(|_| !range.is_empty()) {
            self.occupants.insert(range.start, Occupant { end: range.end, key, alias: writer });
        }
    }

    pub(super) fn vacate(&mut self, range: &Range<usize>, key: u64) {
        if self.is_occupant(range, key) {
            self.occupants.remove(&range.start);
        }
        self.evictions.remove(&key);
    }
}
