//! Which commands last wrote and read each byte of one memory.

use std::ops::Range;
use std::sync::Arc;

use super::node::{Command, Finished, Node};
use super::ranges::{Entry, Extent, Ranges};
use super::set::CommandSet;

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
    writes: Ranges,
    reads: Ranges,
    /// The number of the last command that was entered.
    latest: u64,
    /// The entries that were left by the last `forget_seen`, and by the last pruning of any kind. Each is done
    /// only when they have doubled, so its cost is spread over them.
    unseen: usize,
    pruned: usize,
}

impl History {
    /// Shows `accept` the nodes that this access conflicts with, and whether they wrote. A join that it
    /// declines is shown again in parts.
    pub(crate) fn conflicts(
        &mut self,
        range: &Range<usize>,
        mode: Mode,
        accept: &mut dyn FnMut(&Arc<Node>, bool) -> bool,
    ) {
        if !range.is_empty() {
            self.writes.visit(range, &mut |node| accept(node, true));
            if mode.writes() {
                self.reads.visit(range, &mut |node| accept(node, false));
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
        self.conflicts(range, mode, &mut |node, _| {
            if found.is_some() || node.is_within(before) {
                return true;
            }
            found = node.command().cloned();
            false
        });
        found
    }

    fn len(&self) -> usize {
        self.writes.len() + self.reads.len()
    }

    /// Adds an access by the command `node`, which follows all that it conflicts with. The host has `seen` some
    /// commands finish.
    pub(crate) fn record(
        &mut self,
        range: &Range<usize>,
        mode: Mode,
        resource: u64,
        node: &Arc<Node>,
        seen: &Finished,
    ) {
        let Some(&Command { number, .. }) = node.command().filter(|_| !range.is_empty()) else { return };
        if self.len() > 2 * self.pruned + 2 {
            self.writes.prune(&mut |old| seen.contains(old.number));
            self.reads.prune(&mut |old| {
                let is_covered = range.start <= old.range.start && old.range.end <= range.end;
                seen.contains(old.number) || is_covered && node.before().contains(old.number)
            });
            self.pruned = self.len();
        }
        self.latest = number;
        let entry = Entry { range: range.clone(), node: node.clone(), number, resource };
        if !mode.writes() {
            return self.reads.insert(entry);
        }
        let mut remains = Vec::new();
        self.writes.remove(range, Extent::may_overlap, &mut |old| {
            let parts = [old.range.start..range.start, range.end..old.range.end];
            let parts = parts.into_iter().filter(|part| !part.is_empty());
            remains.extend(parts.map(|range| Entry { range, node: old.node.clone(), ..*old }));
            true
        });
        remains.into_iter().chain([entry]).for_each(|entry| self.writes.insert(entry));
        self.reads.remove(range, Extent::may_be_inside, &mut |_| true);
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
            ranges.remove(range, Extent::may_be_inside, &mut |old| {
                old.resource == resource && old.node.has_finished()
            });
        }
    }
}
