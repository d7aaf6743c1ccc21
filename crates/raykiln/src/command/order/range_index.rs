//! The commands that touched ranges of one memory, searchable by overlap.
//!
//! New entries go in a list. Most are never looked at again, as when each command has the next range of a scratch
//! buffer. If a query does come near a long list, its entries move to a treap (Aragon and Seidel, "Randomized
//! Search Trees") whose subtrees know the envelope of their ranges. A subtree that overlaps a query as a whole
//! answers with one cached join, so a wide range over many narrow ones costs a logarithm and not their number.

use std::ops::Range;
use std::sync::Arc;

use super::steps;
use super::task::Task;

/// Up to this many entries are cheaper to go through than to sort or to join.
const MAX_LISTED: usize = if cfg!(feature = "testing") { 2 } else { 8 };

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
    fn envelope(&self) -> Envelope {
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

    /// Exact for one range, as is the next.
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
pub(super) struct RangeIndex {
    list: Vec<RangeEntry>,
    /// Covers the list, if that has entries.
    hull: Range<usize>,
    treap: Treap,
    /// The entries that have gone into the treap, which seeds their priorities.
    moved: u64,
}

impl RangeIndex {
    pub(super) fn len(&self) -> usize {
        self.list.len() + self.treap.len()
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
        if is_near && self.list.len() > MAX_LISTED {
            for entry in self.list.drain(..) {
                self.moved += 1;
                self.treap.insert(entry, self.moved);
            }
        }
        is_near
    }

    /// Removes the entries that `take` takes, of those whose envelope `matches` the range.
    pub(super) fn remove(
        &mut self,
        range: &Range<usize>,
        matches: fn(Envelope, &Range<usize>) -> bool,
        take: &mut dyn FnMut(&RangeEntry) -> bool,
    ) {
        if self.is_list_near(range) {
            self.list.retain(|entry| !(matches(entry.envelope(), range) && take(entry)));
        }
        self.treap.remove(&|envelope| matches(envelope, range), take);
    }

    /// Removes the entries that `take` takes, wherever they lie.
    pub(super) fn prune(&mut self, take: &mut dyn FnMut(&RangeEntry) -> bool) {
        steps::count(self.list.len());
        self.list.retain(|entry| !take(entry));
        self.treap.remove(&|_| true, take);
    }

    /// Shows `accept` every task that touched `range`, alone or in a join. A join that it declines is shown
    /// again in parts.
    pub(super) fn visit(&mut self, range: &Range<usize>, accept: &mut dyn FnMut(&Arc<Task>) -> bool) {
        let is_list_near = self.is_list_near(range);
        self.treap.visit(range, accept);
        if is_list_near {
            for entry in self.list.iter().filter(|entry| entry.envelope().may_overlap(range)) {
                accept(&entry.task);
            }
        }
    }
}

#[derive(Default)]
struct Treap(Option<Box<Subtreap>>);

struct Subtreap {
    entry: RangeEntry,
    priority: u64,
    children: [Treap; 2],
    envelope: Envelope,
    count: usize,
    /// The join of every task in the tree, once it is asked for.
    join: Option<Arc<Task>>,
}

impl Subtreap {
    fn refresh(&mut self) {
        (self.envelope, self.count, self.join) = (self.entry.envelope(), 1, None);
        for child in self.children.iter().filter_map(|child| child.0.as_ref()) {
            (self.envelope, self.count) = (self.envelope.union(child.envelope), self.count + child.count);
        }
    }

    fn join(&mut self) -> &Arc<Task> {
        let join = self.join.take().unwrap_or_else(|| {
            let mut members = Vec::new();
            self.list(&mut members);
            Task::join(&members)
        });
        self.join.insert(join)
    }

    fn list(&mut self, members: &mut Vec<Arc<Task>>) {
        members.push(self.entry.task.clone());
        for child in self.children.iter_mut().filter_map(|child| child.0.as_mut()) {
            if child.count > MAX_LISTED { members.push(child.join().clone()) } else { child.list(members) }
        }
    }
}

impl Treap {
    fn len(&self) -> usize {
        self.0.as_ref().map_or(0, |tree| tree.count)
    }

    /// No two entries may get one `serial`.
    fn insert(&mut self, entry: RangeEntry, serial: u64) {
        let mix = |bits: u64| (bits ^ bits >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let (envelope, priority) = (entry.envelope(), mix(mix(mix(serial))));
        let (key, mut place) = (entry.key(), self);
        while place.0.as_ref().is_some_and(|tree| tree.priority > priority) {
            let Some(tree) = &mut place.0 else { unreachable!("it was just seen") };
            (tree.envelope, tree.count, tree.join) = (tree.envelope.union(envelope), tree.count + 1, None);
            place = &mut tree.children[usize::from(tree.entry.key() <= key)];
        }
        let children = std::mem::take(place).split(key);
        place
            .0
            .insert(Box::new(Subtreap { entry, priority, children, envelope, count: 1, join: None }))
            .refresh();
    }

    /// The entries up to `key`, and those beyond.
    fn split(self, key: (u32, usize)) -> [Self; 2] {
        let Some(mut tree) = self.0 else { return Default::default() };
        let side = usize::from(tree.entry.key() <= key);
        let mut halves = std::mem::take(&mut tree.children[side]).split(key);
        tree.children[side] = std::mem::take(&mut halves[1 - side]);
        tree.refresh();
        halves[1 - side] = Self(Some(tree));
        halves
    }

    fn merge(halves: [Self; 2]) -> Self {
        let (mut top, side, other) = match halves.map(|half| half.0) {
            [None, only] | [only, None] => return Self(only),
            [Some(low), Some(high)] if low.priority > high.priority => (low, 1, high),
            [Some(low), Some(high)] => (high, 0, low),
        };
        let mut halves = [std::mem::take(&mut top.children[side]), Self(Some(other))];
        halves.rotate_left(1 - side);
        top.children[side] = Self::merge(halves);
        top.refresh();
        Self(Some(top))
    }

    /// Removes the entries whose envelope `may_hold` and that `take` takes.
    fn remove(&mut self, may_hold: &dyn Fn(Envelope) -> bool, take: &mut dyn FnMut(&RangeEntry) -> bool) {
        let Some(tree) = self.0.as_mut().filter(|tree| may_hold(tree.envelope)) else { return };
        tree.children.iter_mut().for_each(|child| child.remove(may_hold, take));
        if may_hold(tree.entry.envelope()) && take(&tree.entry) {
            *self = Self::merge(std::mem::take(&mut tree.children));
        } else if tree.count != 1 + tree.children[0].len() + tree.children[1].len() {
            tree.refresh();
        }
    }

    fn visit(&mut self, range: &Range<usize>, accept: &mut dyn FnMut(&Arc<Task>) -> bool) {
        let Some(tree) = self.0.as_mut().filter(|tree| tree.envelope.may_overlap(range)) else { return };
        if tree.count > MAX_LISTED && tree.envelope.all_overlap(range) && accept(tree.join()) {
            return;
        }
        tree.children[0].visit(range, accept);
        if tree.entry.envelope().may_overlap(range) {
            accept(&tree.entry.task);
        }
        tree.children[1].visit(range, accept);
    }
}
