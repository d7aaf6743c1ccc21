//! The children that a structure has, or will have, in a form that is shared and compared without going through it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use super::settled::Readers;
use crate::command::order::Finished;
use crate::structure::{AccelerationStructure, ReadGroup, WeakStructure};

/// It keeps none of them alive. A clone is the same list.
#[derive(Clone, Default)]
pub(crate) struct ChildList(Option<Arc<Listed>>);

struct Listed {
    serial: u64,
    children: Vec<ListedChild>,
    has_unused: bool,
    used_ids: OnceLock<BTreeSet<u64>>,
    all_used: OnceLock<ChildList>,
    /// What was last found below: without the unused children, and with them.
    below: [Mutex<Option<Descendants>>; 2],
}

#[derive(Clone)]
struct ListedChild {
    structure: WeakStructure,
    id: u64,
    /// Whether an instance may name it.
    is_used: bool,
}

impl ListedChild {
    fn new(structure: &AccelerationStructure, is_used: bool) -> Self {
        Self { structure: structure.downgrade(), id: structure.resource_id(), is_used }
    }
}

/// Every structure in and below a list, once. `schedule::descendants` finds and uses them.
pub(crate) struct Descendants {
    pub(crate) members: Vec<Descendant>,
    pub(crate) group: Arc<ReadGroup>,
    pub(crate) readers: Arc<Readers>,
    pub(crate) residence: Option<Residence>,
}

pub(crate) struct Descendant {
    pub(crate) structure: WeakStructure,
    /// The [serial](ChildList::serial) of its own children.
    pub(crate) children: u64,
    /// Whether it is the child of another member.
    pub(crate) is_nested: bool,
}

/// Where the members were last found to be resident.
#[derive(Default)]
pub(crate) struct Residence {
    /// The versions of the sets that held some.
    pub(crate) sets: BTreeSet<[u64; 2]>,
    /// The positions and the keys of the others, by the keys of their heaps.
    pub(crate) others: BTreeMap<Option<u64>, Vec<(u32, u64)>>,
}

impl ChildList {
    /// Each child comes with whether it is used.
    pub(crate) fn new<'a>(children: impl Iterator<Item = (&'a AccelerationStructure, bool)>) -> Self {
        Self::of(children.map(|(child, is_used)| ListedChild::new(child, is_used)).collect())
    }

    fn of(children: Vec<ListedChild>) -> Self {
        static NEXT_SERIAL: AtomicU64 = AtomicU64::new(1);
        Self((!children.is_empty()).then(|| {
            let (serial, has_unused) =
                (NEXT_SERIAL.fetch_add(1, Ordering::Relaxed), children.iter().any(|child| !child.is_used));
            let (used_ids, all_used, below) = Default::default();
            Arc::new(Listed { serial, children, has_unused, used_ids, all_used, below })
        }))
    }

    fn children(&self) -> &[ListedChild] {
        self.0.as_ref().map_or(&[], |listed| &listed.children)
    }

    /// No other list has it, but all empty ones have 0.
    pub(crate) fn serial(&self) -> u64 {
        self.0.as_ref().map_or(0, |listed| listed.serial)
    }

    pub(crate) fn len(&self) -> usize {
        self.children().len()
    }

    pub(crate) fn has_unused(&self) -> bool {
        self.0.as_ref().is_some_and(|listed| listed.has_unused)
    }

    pub(crate) fn get(&self, position: u32) -> Option<AccelerationStructure> {
        self.children()[position as usize].structure.upgrade()
    }

    pub(crate) fn iter(&self, with_unused: bool) -> impl Iterator<Item = AccelerationStructure> {
        let children = self.children().iter().filter(move |child| child.is_used || with_unused);
        children.filter_map(|child| child.structure.upgrade())
    }

    /// The place for what is found below the list, unless it is empty.
    pub(crate) fn below(&self, with_unused: bool) -> Option<&Mutex<Option<Descendants>>> {
        self.0.as_ref().map(|listed| &listed.below[usize::from(with_unused && listed.has_unused)])
    }

    /// The list in which `more` are used too. That is this one if they already are.
    pub(crate) fn using(self, more: &[AccelerationStructure]) -> Self {
        let used_ids =
            || self.children().iter().filter(|child| child.is_used).map(|child| child.id).collect();
        let is_used = |id: &u64| {
            self.0.as_ref().is_some_and(|listed| listed.used_ids.get_or_init(used_ids).contains(id))
        };
        let mut added: BTreeMap<_, _> =
            more.iter().map(|child| (child.resource_id(), child)).filter(|(id, _)| !is_used(id)).collect();
        if added.is_empty() {
            return self;
        }
        let mut children = self.children().to_vec();
        children.iter_mut().for_each(|child| child.is_used |= added.remove(&child.id).is_some());
        children.extend(added.into_values().map(|child| ListedChild::new(child, true)));
        Self::of(children)
    }

    pub(crate) fn using_all(self) -> Self {
        let Some(listed) = self.0.as_ref().filter(|listed| listed.has_unused) else { return self };
        let used = |child: &ListedChild| ListedChild { is_used: true, ..child.clone() };
        listed.all_used.get_or_init(|| Self::of(listed.children.iter().map(used).collect())).clone()
    }

    /// `earlier` if that is equal, so that what was found below it serves again.
    fn or_equal(self, earlier: &Self) -> Self {
        let key = |child: &ListedChild| (child.id, child.is_used);
        let is_equal = self.serial() == earlier.serial()
            || self.len() == earlier.len()
                && self.children().iter().map(key).eq(earlier.children().iter().map(key));
        if is_equal { earlier.clone() } else { self }
    }
}

/// What a device knows of one structure's children.
#[derive(Default)]
pub(super) struct KnownChildren {
    /// The last command that was scheduled to write the structure, unless the host has written it since.
    planner: Option<u64>,
    /// What that command gives it.
    planned: ChildList,
    /// What it had when it was last looked at, after its own number for that.
    current: (u64, ChildList),
    /// The serial of the last list that passed an encoder's checks, and the count of given-up structures then.
    pub(super) checked: [u64; 2],
}

impl KnownChildren {
    /// Those that it gets from a command that is not among the `known`.
    pub(super) fn planned(&self, known: &Finished) -> Option<ChildList> {
        self.planner.is_some_and(|command| !known.contains(command)).then(|| self.planned.clone())
    }

    pub(super) fn plan(&mut self, command: u64, children: ChildList) {
        (self.planner, self.planned) = (Some(command), children.or_equal(&self.planned));
    }

    pub(super) fn drop_plan(&mut self) {
        self.planner = None;
    }

    /// Those that it has, if `list` is still its number for them.
    pub(super) fn current(&self, list: u64) -> Option<ChildList> {
        (self.current.0 == list).then(|| self.current.1.clone())
    }

    pub(super) fn set_current(&mut self, list: u64, children: ChildList) -> ChildList {
        self.current = (list, children.or_equal(&self.planned));
        self.current.1.clone()
    }
}
