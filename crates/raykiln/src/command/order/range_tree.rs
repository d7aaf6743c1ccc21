//! A search tree of ranges, in which many that overlap a query answer as one.
//!
//! It is a treap (Aragon and Seidel, "Randomized Search Trees") whose subtrees know the envelope of their ranges. A
//! subtree that overlaps a query as a whole answers with one cached join, so a wide range over many narrow ones costs
//! a logarithm and not their number.

use std::ops::Range;
use std::sync::Arc;

use super::steps;
use super::task::Task;

/// Up to this many entries are cheaper to go through than to sort or to join.
pub(super) const FEW: usize = if cfg!(feature = "testing") { 2 } else { 8 };

pub(super) struct RangeEntry {
    /// Never empty.
    pub(super) range: Range<usize>,
    pub(super) task: Arc<Task>,
    /// The number of the task's command.
    pub(super) number: u64,
    /// The key of the resource through which the range was touched.
    pub(super) resource: u64,
}

impl RangeEntry {
    /// Sorting by size first keeps narrow entries from breaking up a run of wide ones.
    fn key(&self) -> (u32, usize) {
        steps::count(1);
        (self.range.len().ilog2(), self.range.start)
    }

    /// Every search asks this of each entry that it visits.
    pub(super) fn envelope(&self) -> Envelope {
        steps::count(1);
        Envelope { starts: [self.range.start; 2], ends: [self.range.end; 2] }
    }
}

/// The least and the greatest start and end of some ranges.
#[derive(Clone, Copy)]
pub(super) struct Envelope {
    starts: [usize; 2],
    ends: [usize; 2],
}

impl Envelope {
    fn union(self, other: Self) -> Self {
        let hull = |a: [usize; 2], b: [usize; 2]| [a[0].min(b[0]), a[1].max(b[1])];
        Self { starts: hull(self.starts, other.starts), ends: hull(self.ends, other.ends) }
    }

    /// Exact for the envelope of one range, as is the next.
    pub(super) fn may_overlap(self, range: &Range<usize>) -> bool {
        self.starts[0] < range.end && range.start < self.ends[1]
    }

    pub(super) fn may_be_inside(self, range: &Range<usize>) -> bool {
        self.may_overlap(range) && range.start <= self.starts[1] && self.ends[0] <= range.end
    }

    fn all_overlap(self, range: &Range<usize>) -> bool {
        self.starts[1] < range.end && range.start < self.ends[0]
    }
}

#[derive(Default)]
pub(super) struct RangeTree(Option<Box<Node>>);

struct Node {
    entry: RangeEntry,
    /// No node below has a higher one. Since they look random, the tree is balanced.
    priority: u64,
    left: RangeTree,
    right: RangeTree,
    /// These three are of the whole subtree. The join is made when it is first asked for.
    envelope: Envelope,
    count: usize,
    join: Option<Arc<Task>>,
}

impl Node {
    /// Works out again what the node knows of its subtree.
    fn refresh(&mut self) {
        self.envelope = self.entry.envelope();
        for child in [&self.left.0, &self.right.0].into_iter().flatten() {
            self.envelope = self.envelope.union(child.envelope);
        }
        self.count = 1 + self.left.len() + self.right.len();
        self.join = None;
    }

    fn into_tree(mut self: Box<Self>) -> RangeTree {
        self.refresh();
        RangeTree(Some(self))
    }

    fn join(&mut self) -> &Arc<Task> {
        if self.count == 1 {
            return &self.entry.task;
        }
        self.join.get_or_insert_with(|| {
            let children = [&mut self.left.0, &mut self.right.0].into_iter().flatten();
            let mut members = vec![self.entry.task.clone()];
            members.extend(children.map(|child| child.join().clone()));
            Task::join(&members)
        })
    }
}

impl RangeTree {
    pub(super) fn len(&self) -> usize {
        self.0.as_ref().map_or(0, |node| node.count)
    }

    fn take(&mut self) -> Self {
        Self(self.0.take())
    }

    /// No two entries may get one `serial`, which seeds the priority.
    pub(super) fn insert(&mut self, entry: RangeEntry, serial: u64) {
        let mix = |bits: u64| (bits ^ bits >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let (priority, key, envelope) = (mix(mix(mix(serial))), entry.key(), entry.envelope());
        let mut place = self;
        while place.0.as_ref().is_some_and(|node| node.priority > priority) {
            let Some(node) = &mut place.0 else { unreachable!("it was just seen") };
            node.envelope = node.envelope.union(envelope);
            node.count += 1;
            node.join = None;
            place = if key < node.entry.key() { &mut node.left } else { &mut node.right };
        }
        let (left, right) = place.take().split(key);
        *place = Box::new(Node { entry, priority, left, right, envelope, count: 1, join: None }).into_tree();
    }

    /// The entries up to `key`, and those beyond.
    fn split(self, key: (u32, usize)) -> (Self, Self) {
        let Some(mut node) = self.0 else { return Default::default() };
        let rest;
        if node.entry.key() <= key {
            (node.right, rest) = node.right.take().split(key);
            (node.into_tree(), rest)
        } else {
            (rest, node.left) = node.left.take().split(key);
            (rest, node.into_tree())
        }
    }

    /// The reverse of [`split`](Self::split).
    fn merge(low: Self, high: Self) -> Self {
        match (low.0, high.0) {
            (None, only) | (only, None) => Self(only),
            (Some(mut low), Some(high)) if low.priority > high.priority => {
                low.right = Self::merge(low.right.take(), Self(Some(high)));
                low.into_tree()
            }
            (low, Some(mut high)) => {
                high.left = Self::merge(Self(low), high.left.take());
                high.into_tree()
            }
        }
    }

    /// Removes the entries that `take` takes, of those whose envelope `matches`. Whatever encloses an envelope that
    /// matches must match too.
    pub(super) fn remove(
        &mut self,
        matches: &dyn Fn(Envelope) -> bool,
        take: &mut dyn FnMut(&RangeEntry) -> bool,
    ) {
        let Some(node) = self.0.as_mut().filter(|node| matches(node.envelope)) else { return };
        node.left.remove(matches, take);
        node.right.remove(matches, take);
        if matches(node.entry.envelope()) && take(&node.entry) {
            *self = Self::merge(node.left.take(), node.right.take());
        } else if node.count != 1 + node.left.len() + node.right.len() {
            node.refresh();
        }
    }

    /// Shows `accept` every task that touched `range`, alone or in a join. A join that it declines is shown
    /// again in parts.
    pub(super) fn visit(&mut self, range: &Range<usize>, accept: &mut dyn FnMut(&Arc<Task>) -> bool) {
        let Some(node) = self.0.as_mut().filter(|node| node.envelope.may_overlap(range)) else { return };
        if node.count > FEW && node.envelope.all_overlap(range) && accept(node.join()) {
            return;
        }
        node.left.visit(range, accept);
        if node.entry.envelope().may_overlap(range) {
            accept(&node.entry.task);
        }
        node.right.visit(range, accept);
    }
}
