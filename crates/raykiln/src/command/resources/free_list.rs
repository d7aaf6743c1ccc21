//! The free ranges of an automatic heap.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

#[derive(Default)]
pub(super) struct FreeList {
    /// Start to end. No two touch.
    by_start: BTreeMap<usize, usize>,
    /// Length and start of the same ranges.
    by_length: BTreeSet<(usize, usize)>,
    free: usize,
}

impl FreeList {
    pub(super) fn free(&self) -> usize {
        self.free
    }

    pub(super) fn largest(&self) -> usize {
        self.by_length.last().map_or(0, |&(length, _)| length)
    }

    /// Takes the front of the smallest range that is long enough.
    pub(super) fn take(&mut self, size: usize) -> Option<usize> {
        let &(length, start) = self.by_length.range((size, 0)..).next()?;
        self.remove(start..start + length);
        self.give(start + size..start + length);
        Some(start)
    }

    pub(super) fn give(&mut self, mut range: Range<usize>) {
        if range.is_empty() {
            return;
        }
        let before = self.by_start.range(..range.start).next_back();
        if let Some((&start, _)) = before.filter(|(_, end)| **end == range.start) {
            self.remove(start..range.start);
            range.start = start;
        }
        if let Some(&end) = self.by_start.get(&range.end) {
            self.remove(range.end..end);
            range.end = end;
        }
        self.by_start.insert(range.start, range.end);
        self.by_length.insert((range.len(), range.start));
        self.free += range.len();
    }

    fn remove(&mut self, range: Range<usize>) {
        self.by_start.remove(&range.start);
        self.by_length.remove(&(range.len(), range.start));
        self.free -= range.len();
    }
}
