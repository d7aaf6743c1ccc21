//! Which commands last wrote and read each byte of one memory.

use std::ops::Range;
use std::sync::Arc;

use super::node::{Command, Node};
use super::ranges::{Entry, Ranges};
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
    insertions: u64,
    /// The number of entries after the last pruning.
    pruned_count: usize,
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

    /// Adds an access by `node`, which follows all that it conflicts with. The host has seen `known` finish.
    pub(crate) fn record(
        &mut self,
        range: &Range<usize>,
        mode: Mode,
        resource: u64,
        node: &Arc<Node>,
        known: &CommandSet,
    ) {
        if range.is_empty() {
            return;
        }
        if self.writes.len() + self.reads.len() > 2 * self.pruned_count + 2 {
            self.prune(range, node, known);
        }
        if mode.writes() {
            let mut remains = [None, None];
            self.writes.remove(&|extent| extent.may_overlap(range), &mut |old| {
                for (remain, range) in
                    remains.iter_mut().zip([old.range.start..range.start, range.end..old.range.end])
                {
                    if !range.is_empty() {
                        *remain = Some(Entry { range, node: old.node.clone(), resource: old.resource });
                    }
                }
                true
            });
            remains.into_iter().flatten().for_each(|remain| self.insert(remain, mode));
            self.reads.remove(&|extent| extent.may_be_inside(range), &mut |_| true);
        }
        self.insert(Entry { range: range.clone(), node: node.clone(), resource }, mode);
    }

    fn insert(&mut self, entry: Entry, mode: Mode) {
        self.insertions += 1;
        if mode.writes() { &mut self.writes } else { &mut self.reads }.insert(entry, self.insertions);
    }

    /// Done whenever the entries have doubled, so its cost is spread over them.
    fn prune(&mut self, range: &Range<usize>, node: &Node, known: &CommandSet) {
        self.writes.remove(&|_| true, &mut |old| old.node.is_within(known));
        self.reads.remove(&|_| true, &mut |old| {
            let is_covered = range.start <= old.range.start && old.range.end <= range.end;
            old.node.is_within(known) || is_covered && old.node.is_within(node.before())
        });
        self.pruned_count = self.writes.len() + self.reads.len();
    }

    /// Drops the accesses through a resource that no command holds any longer.
    pub(crate) fn forget(&mut self, range: &Range<usize>, resource: u64) {
        for ranges in [&mut self.writes, &mut self.reads] {
            ranges.remove(&|extent| extent.may_be_inside(range), &mut |old| {
                old.resource == resource && old.node.has_finished()
            });
        }
    }
}
