//! The commands that touched ranges of one memory, searchable by overlap.
//!
//! New entries go in a list. Most are never looked at again, as when each command has the next range of a scratch
//! buffer. Only if a query comes near a long list do its entries move to a [`RangeTree`].

use std::ops::Range;
use std::sync::Arc;

use super::range_tree::{Envelope, FEW, RangeEntry, RangeTree};
use super::steps;
use super::task::Task;

#[derive(Default)]
pub(super) struct RangeIndex {
    list: Vec<RangeEntry>,
    /// Covers the list, if that has entries.
    hull: Range<usize>,
    tree: RangeTree,
    /// The number of entries that have ever gone into the tree.
    moved: u64,
}

impl RangeIndex {
    pub(super) fn len(&self) -> usize {
        self.list.len() + self.tree.len()
    }

    pub(super) fn insert(&mut self, entry: RangeEntry) {
        if self.list.is_empty() {
            // Most structures never have a second entry.
            self.list.reserve_exact(1);
            self.hull = entry.range.clone();
        }
        self.hull = self.hull.start.min(entry.range.start)..self.hull.end.max(entry.range.end);
        self.list.push(entry);
    }

    /// Whether the list must be searched for `range`. If so, it is short.
    fn is_list_near(&mut self, range: &Range<usize>) -> bool {
        let is_near = self.hull.start < range.end && range.start < self.hull.end;
        if is_near && self.list.len() > FEW {
            for entry in self.list.drain(..) {
                self.moved += 1;
                self.tree.insert(entry, self.moved);
            }
        }
        is_near
    }

    fn remove(
        &mut self,
        range: &Range<usize>,
        matches: impl Fn(Envelope) -> bool,
        mut take: impl FnMut(&RangeEntry) -> bool,
    ) {
        if self.is_list_near(range) {
            self.list.retain(|entry| !(matches(entry.envelope()) && take(entry)));
        }
        self.tree.remove(&matches, &mut take);
    }

    /// Removes the entries that `take` takes, of those that lie inside `range`.
    pub(super) fn remove_inside(&mut self, range: &Range<usize>, take: impl FnMut(&RangeEntry) -> bool) {
        self.remove(range, |envelope| envelope.may_be_inside(range), take);
    }

    /// Takes `range` out of every entry, and keeps the parts that stick out on either side.
    pub(super) fn cut_out(&mut self, range: &Range<usize>) {
        let mut remains = Vec::new();
        let keep_ends = |old: &RangeEntry| {
            let ends = [old.range.start..range.start, range.end..old.range.end];
            let ends = ends.into_iter().filter(|end| !end.is_empty());
            remains.extend(ends.map(|range| RangeEntry { range, task: old.task.clone(), ..*old }));
            true
        };
        self.remove(range, |envelope| envelope.may_overlap(range), keep_ends);
        remains.into_iter().for_each(|entry| self.insert(entry));
    }

    /// Removes the entries that `take` takes, wherever they lie.
    pub(super) fn prune(&mut self, mut take: impl FnMut(&RangeEntry) -> bool) {
        steps::count(self.list.len());
        self.list.retain(|entry| !take(entry));
        self.tree.remove(&|_| true, &mut take);
    }

    /// See [`RangeTree::visit`].
    pub(super) fn visit(&mut self, range: &Range<usize>, accept: &mut dyn FnMut(&Arc<Task>) -> bool) {
        let is_list_near = self.is_list_near(range);
        self.tree.visit(range, accept);
        if is_list_near {
            for entry in self.list.iter().filter(|entry| entry.envelope().may_overlap(range)) {
                accept(&entry.task);
            }
        }
    }
}
