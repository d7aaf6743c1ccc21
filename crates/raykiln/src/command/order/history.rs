//! Which commands last wrote and read each byte of one memory.

use std::ops::Range;
use std::sync::Arc;

use super::command_set::CommandSet;
use super::range_index::{Envelope, RangeEntry, RangeIndex};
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
    /// The entries that were left by the last `forget_seen`, and by the last pruning of any kind. Each is done
    /// only when they have doubled, so its cost is spread over them.
    unseen: usize,
    pruned: usize,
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
        if self.len() > 2 * self.pruned + 2 {
            self.writes.prune(&mut |old| seen.contains(old.number));
            self.reads.prune(&mut |old| {
                let is_covered = range.start <= old.range.start && old.range.end <= range.end;
                seen.contains(old.number) || is_covered && task.before().contains(old.number)
            });
            self.pruned = self.len();
        }
        self.latest = number;
        let entry = RangeEntry { range: range.clone(), task: task.clone(), number, resource };
        if !mode.writes() {
            return self.reads.insert(entry);
        }
        let mut remains = Vec::new();
        self.writes.remove(range, Envelope::may_overlap, &mut |old| {
            let parts = [old.range.start..range.start, range.end..old.range.end];
            let parts = parts.into_iter().filter(|part| !part.is_empty());
            remains.extend(parts.map(|range| RangeEntry { range, task: old.task.clone(), ..*old }));
            true
        });
        remains.into_iter().chain([entry]).for_each(|entry| self.writes.insert(entry));
        self.reads.remove(range, Envelope::may_be_inside, &mut |_| true);
    }

    /// Drops the last frame's entries in one sweep, if the host has `seen` that frame finish.
    pub(crate) fn forget_seen(&mut self, seen: &Finished) {
        if self.len() > 2 * self.unseen && seen.contains(self.latest) {
            for ranges in [&mut self.writes, &mut self.reads] {
                ranges.prune(&mut |old| seen.contains(old.number));
            }
            (self.unseen, self.pruned) = (self.len(), self.len());
        }
    }

    /// Drops the accesses through a resource that no command holds any longer.
    pub(crate) fn forget(&mut self, range: &Range<usize>, resource: u64) {
        for ranges in [&mut self.writes, &mut self.reads] {
            ranges.remove(range, Envelope::may_be_inside, &mut |old| {
                old.resource == resource && old.task.has_finished()
            });
        }
    }
}
