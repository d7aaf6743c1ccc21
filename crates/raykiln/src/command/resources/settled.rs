//! How a command reads thousands of structures without an entry in the history of each.
//!
//! A structure is *settled* in a [`ReadGroup`] while no check of a read can find anything: the host has seen its writers
//! finish, and it is intact. A command that reads the group is entered once, in its [`Readers`]. Before anything else
//! happens to a structure's bytes, it is unsettled, and those readers are entered in its history. So a writer finds there
//! what it would have found had each been entered at once.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, Weak};

use super::host::Host;
use crate::command::order::{Finished, History, Mode, Task};
use crate::command::support::lock;
use crate::structure::ReadGroup;

#[cfg(feature = "testing")]
thread_local! {
    static SETTLES: std::cell::Cell<bool> = const { std::cell::Cell::new(true) };
}

/// Keeps the calls that `work` makes on this thread from settling anything. It is not part of the supported API.
#[cfg(feature = "testing")]
pub fn visiting_every_child<R>(work: impl FnOnce() -> R) -> R {
    let earlier = SETTLES.replace(false);
    let result = work();
    SETTLES.set(earlier);
    result
}

/// The commands that read a group. One is left out only if the host has seen it finish, or if one that is kept follows it.
#[derive(Default)]
pub(crate) struct Readers(Mutex<Vec<Arc<Task>>>);

impl Readers {
    pub(crate) fn add(&self, task: &Arc<Task>, seen: &Finished) {
        let tasks = &mut *lock(&self.0);
        push_pruning(tasks, task.clone(), |old| !old.is_within(seen) && !old.is_within(task.before()));
    }

    fn unseen(&self, seen: &Finished) -> Vec<Arc<Task>> {
        let tasks = &mut *lock(&self.0);
        tasks.retain(|task| !task.is_within(seen));
        tasks.clone()
    }
}

/// Drops what is not `kept` only when the list is full, and it then gets as much room again.
fn push_pruning<T>(list: &mut Vec<T>, item: T, kept: impl FnMut(&T) -> bool) {
    if list.len() == list.capacity() {
        list.retain(kept);
        list.reserve(list.len());
    }
    list.push(item);
}

/// A structure's place in a group. Only the host reads a group that has no `readers`.
pub(crate) struct GroupPlace<'a> {
    pub(crate) group: &'a Arc<ReadGroup>,
    pub(crate) position: u32,
    pub(crate) readers: Option<&'a Arc<Readers>>,
}

/// The settled structures of one memory, by their starts. They are intact, and so disjoint.
#[derive(Default)]
pub(super) struct Settled(BTreeMap<usize, SettledStructure>);

struct SettledStructure {
    end: usize,
    key: u64,
    places: Vec<KeptPlace>,
}

/// Its readers may outlive the group.
struct KeptPlace {
    group: Weak<ReadGroup>,
    position: u32,
    readers: Option<Arc<Readers>>,
}

impl Settled {
    /// Settles the structure that has this range and this key.
    pub(super) fn add(&mut self, (range, key): (&Range<usize>, u64), place: GroupPlace, seen: &Finished) {
        #[cfg(feature = "testing")]
        if !SETTLES.get() {
            return;
        }
        let GroupPlace { group, position, readers } = place;
        if group.settle(position) {
            let new = SettledStructure { end: range.end, key, places: Vec::new() };
            let place = KeptPlace { group: Arc::downgrade(group), position, readers: readers.cloned() };
            push_pruning(&mut self.0.entry(range.start).or_insert(new).places, place, |old| {
                old.group.strong_count() > 0
                    || old.readers.as_ref().is_some_and(|readers| !readers.unseen(seen).is_empty())
            });
        }
    }

    /// Unsettles the structures that overlap `range`, and enters their readers in `history`.
    pub(super) fn remove(&mut self, range: &Range<usize>, history: &mut History, host: &Host) {
        while let Some((&start, last)) = self.0.range(..range.end).next_back()
            && range.start.max(start) < range.end.min(last.end)
            && let Some(SettledStructure { end, key, places }) = self.0.remove(&start)
        {
            let (seen, mut tasks) = (host.seen_by_all(), Vec::new());
            for KeptPlace { group, position, readers } in places {
                // A command that joins the readers after they are taken here then finds the structure unsettled.
                group.upgrade().inspect(|group| group.unsettle(position));
                tasks.extend(readers.into_iter().flat_map(|readers| readers.unseen(&seen)));
            }
            tasks.sort_by_key(|task| task.command().map(|command| command.number));
            tasks.iter().for_each(|task| history.record(&(start..end), Mode::Read, key, task, &seen));
        }
    }
}
