//! Sets of the allocations that commands may use.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use super::allocation::Allocation;
use super::resource::Registry;
use super::resource::Resource;
use crate::command::support::{Label, labelled, lock};
use crate::descriptor::check_limit;
use crate::error::Result;

/// On one queue, and again on one command buffer.
pub(crate) const MAX_RESIDENCY_SETS: usize = 32;

type Members = BTreeMap<u64, Allocation>;

/// Allocations that commands may use, once the set is committed and attached to their queue or their command
/// buffer. It keeps its members alive, and orders nothing. A clone is the same set.
///
/// A command may use what the set held when its command buffer was committed. If it waits for an event, it may also
/// use what the set is [committed](Self::commit) with before that event is signalled.
#[doc(alias("MTLResidencySet"))]
#[derive(Clone)]
pub struct ResidencySet(Arc<Shared>);

struct Shared {
    registry: Arc<Registry>,
    key: u64,
    label: Label,
    state: Mutex<Membership>,
}

#[derive(Default)]
struct Membership {
    staged: Members,
    /// The keys that may differ between the two, so that a commit costs what has changed.
    changed: Vec<u64>,
    committed: Arc<Members>,
    /// Counts the structures and the heaps that commits have removed.
    removals: u64,
}

labelled!(ResidencySet, |set| set.0.label);

impl ResidencySet {
    pub(in crate::command) fn new(registry: &Arc<Registry>) -> Self {
        let key = registry.serial();
        let label = Label::new("residency set", key);
        Self(Arc::new(Shared { registry: registry.clone(), key, label, state: Mutex::default() }))
    }

    /// Adds an allocation at the next commit.
    ///
    /// # Errors
    /// [`Error::WrongDevice`](crate::Error::WrongDevice) for an object of another device.
    pub fn add(&self, allocation: impl Into<Allocation>) -> Result<()> {
        self.add_many([allocation])
    }

    /// [`add`](Self::add) for several at once. If one is refused, none is added.
    ///
    /// # Errors
    /// [`Error::WrongDevice`](crate::Error::WrongDevice) for an object of another device.
    #[doc(alias = "addAllocations")]
    pub fn add_many(&self, allocations: impl IntoIterator<Item = impl Into<Allocation>>) -> Result<()> {
        Allocation::keyed(allocations, &self.0.registry).map(|keyed| self.stage(keyed, true))
    }

    /// Removes an allocation at the next commit.
    ///
    /// # Errors
    /// [`Error::WrongDevice`](crate::Error::WrongDevice) for an object of another device.
    pub fn remove(&self, allocation: impl Into<Allocation>) -> Result<()> {
        self.remove_many([allocation])
    }

    /// [`remove`](Self::remove) for several at once. If one is refused, none is removed.
    ///
    /// # Errors
    /// [`Error::WrongDevice`](crate::Error::WrongDevice) for an object of another device.
    #[doc(alias = "removeAllocations")]
    pub fn remove_many(&self, allocations: impl IntoIterator<Item = impl Into<Allocation>>) -> Result<()> {
        Allocation::keyed(allocations, &self.0.registry).map(|keyed| self.stage(keyed, false))
    }

    fn stage(&self, allocations: Vec<(u64, Allocation)>, is_member: bool) {
        let mut state = lock(&self.0.state);
        for (key, allocation) in allocations {
            let old =
                if is_member { state.staged.insert(key, allocation) } else { state.staged.remove(&key) };
            if old.is_some() != is_member {
                state.changed.push(key);
            }
        }
    }

    /// Removes every allocation at the next commit.
    pub fn remove_all(&self) {
        let state = &mut *lock(&self.0.state);
        state.changed.extend(std::mem::take(&mut state.staged).into_keys());
    }

    /// Applies the additions and removals.
    pub fn commit(&self) {
        let Membership { staged, changed, committed, removals } = &mut *lock(&self.0.state);
        for key in changed.drain(..) {
            let members = Arc::make_mut(committed);
            if let Some(allocation) = staged.get(&key) {
                members.insert(key, allocation.clone());
            } else if members.remove(&key).is_some_and(|old| !matches!(old, Allocation::Buffer(_))) {
                *removals += 1;
            }
        }
    }

    /// Whether the allocation is among [`allocations`](Self::allocations).
    pub fn contains(&self, allocation: impl Into<Allocation>) -> bool {
        allocation.into().key(&self.0.registry).is_ok_and(|key| lock(&self.0.state).staged.contains_key(&key))
    }

    /// The members, as they will be after the next commit.
    pub fn allocations(&self) -> Vec<Allocation> {
        lock(&self.0.state).staged.values().cloned().collect()
    }

    /// The bytes of the members as of the last commit.
    pub fn allocated_size(&self) -> usize {
        lock(&self.0.state).committed.values().map(Allocation::allocated_size).sum()
    }
}

/// The sets of a queue or of a command buffer.
#[derive(Default)]
pub(crate) struct AttachedSets(Vec<ResidencySet>);

impl AttachedSets {
    /// Adds all of `sets`, or none.
    pub(crate) fn add(&mut self, sets: &[&ResidencySet], registry: &Registry, label: &Label) -> Result<()> {
        let mut attached = Self(self.0.clone());
        for &set in sets {
            registry.check_same(&set.0.registry, || set.label())?;
            attached.remove(&[set]);
            attached.0.push(set.clone());
            check_limit(
                || label.get(),
                "residency sets",
                attached.0.len() as u128,
                MAX_RESIDENCY_SETS as u128,
            )?;
        }
        *self = attached;
        Ok(())
    }

    pub(crate) fn remove(&mut self, sets: &[&ResidencySet]) {
        self.0.retain(|attached| !sets.iter().any(|set| Arc::ptr_eq(&attached.0, &set.0)));
    }
}

/// What was resident at one commit.
#[derive(Default)]
pub(crate) struct ResidentSets(Vec<(ResidencySet, Arc<Members>)>);

impl ResidentSets {
    pub(crate) fn sample(&mut self, sets: &AttachedSets) {
        self.0.extend(sets.0.iter().map(|set| (set.clone(), lock(&set.0.state).committed.clone())));
    }

    /// Whether `resource` was resident then, or is now. The scheduler asks inside the host's call that lets the
    /// command go, so the answer does not depend on timing.
    pub(crate) fn contains(&self, resource: &Resource) -> bool {
        self.0.iter().any(|(_, members)| covers(members, resource))
            || self.0.iter().any(|(set, _)| covers(&lock(&set.0.state).committed, resource))
    }

    /// The version of a set that holds `resource` now. A set loses no structure while its version stays.
    pub(crate) fn holder(&self, resource: &Resource) -> Option<[u64; 2]> {
        self.0.iter().find_map(|(set, _)| {
            let state = lock(&set.0.state);
            covers(&state.committed, resource).then_some([set.0.key, state.removals])
        })
    }

    /// Whether a set has that version now.
    pub(crate) fn has_version(&self, [key, removals]: [u64; 2]) -> bool {
        self.0.iter().any(|(set, _)| set.0.key == key && lock(&set.0.state).removals == removals)
    }

    /// An attached set that `resource` has been added to.
    pub(crate) fn uncommitted(&self, resource: &Resource) -> Option<String> {
        let mut sets = self.0.iter().map(|(set, _)| set);
        sets.find(|set| covers(&lock(&set.0.state).staged, resource)).map(ResidencySet::label)
    }
}

fn covers(members: &Members, resource: &Resource) -> bool {
    resource.heap_key().is_some_and(|heap| members.contains_key(&heap)) || members.contains_key(&resource.key)
}
