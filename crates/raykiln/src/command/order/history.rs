//! Which commands last wrote and read each byte of one memory.

use std::ops::Range;
use std::sync::Arc;

use super::command_set::CommandSet;
use super::range_index::RangeIndex;
use super::range_tree::RangeEntry;
use super::task::{Command, Finished, Task};

/// What is done to a range.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    Read,
    /// Replaces the contents, whatever they were.
    Write,
    Update,
}

impl Mode {
    pub(crate) fn reads(self) -> bool {
        self != Self::Write
    }

    pub(crate) fn writes(self) -> bool {
        self != Self::Read
    }
}

/// An access is left out only if the host has seen it finish, or if one that is kept follows it and
/// conflicts with all that it does.
#[derive(Default)]
pub(crate) struct History {
    /// Disjoint.
    writes: RangeIndex,
    reads: RangeIndex,
    /// The number of the last command that was entered.
    latest: u64,
    /// The entries that were left by the last sweep, and by the last one of `forget_seen`. A sweep waits until they
    /// have doubled, so its cost is spread over them.
    swept: usize,
    unseen: usize,
}

impl History {
    /// Shows `accept` the tasks that this access conflicts with, and whether they wrote. A join that it
    /// declines is shown again in parts.
    pub(crate) fn conflicts(
        &mut self,
        range: &Range<usize>,
        mode: Mode,
        accept: &mut dyn FnMut(&Arc<Task>, bool) -> bool,
    ) {
        if !range.is_empty() {
            self.writes.visit(range, &mut |task| accept(task, true));
            if mode.writes() {
                self.reads.visit(range, &mut |task| accept(task, false));
            }
        }
    }

    /// A command that this access conflicts with, and that is not among `before`.
    pub(crate) fn unordered(
        &mut self,
        range: &Range<usize>,
        mode: Mode,
        before: &CommandSet,
    ) -> Option<Command> {
        let mut found = None;
        self.conflicts(range, mode, &mut |task, _| {
            if found.is_some() || task.is_within(before) {
                return true;
            }
            found = task.command().cloned();
            false
        });
        found
    }

    fn len(&self) -> usize {
        self.writes.len() + self.reads.len()
    }

    /// Adds an access by the command `task`, which follows all that it conflicts with. The host has `seen` some
    /// commands finish.
    pub(crate) fn record(
        &mut self,
        range: &Range<usize>,
        mode: Mode,
        resource: u64,
        task: &Arc<Task>,
        seen: &Finished,
    ) {
        let Some(&Command { number, .. }) = task.command().filter(|_| !range.is_empty()) else { return };
        if self.len() > 2 * self.swept + 2 {
            // This access stands for the reads of its bytes that it follows.
            self.sweep(seen, |read| {
                range.start <= read.range.start
                    && read.range.end <= range.end
                    && task.before().contains(read.number)
            });
        }
        self.latest = number;
        let entry = RangeEntry { range: range.clone(), task: task.clone(), number, resource };
        if mode.writes() {
            self.reads.remove_inside(range, |_| true);
            self.writes.cut_out(range);
            self.writes.insert(entry);
        } else {
            self.reads.insert(entry);
        }
    }

    /// Drops the last frame's entries before the next one has to search them, if the host has `seen` it finish.
    pub(crate) fn forget_seen(&mut self, seen: &Finished) {
        if self.len() > 2 * self.unseen && seen.contains(self.latest) {
            self.sweep(seen, |_| false);
            self.unseen = self.len();
        }
    }

    /// Drops what the host has `seen` finish, and the reads that are superseded.
    fn sweep(&mut self, seen: &Finished, is_superseded: impl Fn(&RangeEntry) -> bool) {
        self.writes.prune(|write| seen.contains(write.number));
        self.reads.prune(|read| seen.contains(read.number) || is_superseded(read));
        self.swept = self.len();
    }

    /// Drops the accesses through a resource that no command holds any longer.
    pub(crate) fn forget(&mut self, range: &Range<usize>, resource: u64) {
        for ranges in [&mut self.writes, &mut self.reads] {
            ranges.remove_inside(range, |old| old.resource == resource && old.task.has_finished());
        }
    }
}
