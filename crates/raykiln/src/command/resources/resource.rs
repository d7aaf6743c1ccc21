//! What a device keeps about one buffer or structure.

use std::collections::btree_map::Entry;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use super::children::{ChildList, KnownChildren};
use super::free_list::FreeList;
use super::memory::{Accounted, Bytes, Memory, MemoryState};
use super::registry::RegistryOf;
use super::settled::GroupPlace;
use crate::command::order::{Finished, History, Mode, Name, Task};
use crate::command::support::{Label, lock};
use crate::command::workers;
use crate::error::{Error, Result};
use crate::structure::{AccelerationStructure, AccessHook, ReadGroup, WeakStructure};

pub(crate) type Registry = RegistryOf<Resource>;

impl Registry {
    fn find(&self, resource_id: u64) -> Option<Arc<Resource>> {
        lock(&self.structures).get(&resource_id)?.upgrade()
    }

    pub(crate) fn structure(&self, resource_id: u64) -> Option<AccelerationStructure> {
        match &self.find(resource_id)?.kind {
            ResourceKind::Structure { structure, .. } => structure.upgrade(),
            ResourceKind::Buffer { .. } => None,
        }
    }

    /// The record of `structure`. One that no device made joins the first device that it meets.
    pub(crate) fn resource(self: &Arc<Self>, structure: &AccelerationStructure) -> Result<Arc<Resource>> {
        structure.ensure_hook(&mut || {
            let memory = Memory::new(Bytes::NONE, Accounted::new(&self.allocated, structure.capacity()));
            Resource::for_structure(self, structure, Location::alone(memory, structure.capacity().max(1)))
        });
        self.find(structure.resource_id()).ok_or_else(|| Error::WrongDevice { label: structure.label() })
    }
}

/// What the members of a heap share.
pub(super) struct HeapState {
    pub(super) registry: Arc<Registry>,
    pub(super) key: u64,
    pub(super) label: Label,
    pub(super) size: usize,
    pub(super) is_tracked: bool,
    pub(super) memory: Arc<Memory<Weak<Resource>>>,
    /// `None` in a placement heap.
    pub(super) free_list: Option<Mutex<FreeList>>,
}

/// The range of a memory that a resource takes up.
pub(super) struct Location {
    pub(super) memory: Arc<Memory<Weak<Resource>>>,
    pub(super) range: Range<usize>,
    pub(super) heap: Option<Arc<HeapState>>,
    pub(super) is_aliasable: AtomicBool,
}

impl Location {
    pub(super) fn alone(memory: Arc<Memory<Weak<Resource>>>, size: usize) -> Self {
        Self { memory, range: 0..size, heap: None, is_aliasable: false.into() }
    }

    /// Lets an automatic heap hand out the range again.
    fn release(&self) {
        let was_released = self.is_aliasable.swap(true, Ordering::Relaxed);
        if let Some(free_list) =
            self.heap.as_ref().and_then(|heap| heap.free_list.as_ref()).filter(|_| !was_released)
        {
            lock(free_list).give(self.range.clone());
        }
    }
}

impl Drop for Location {
    fn drop(&mut self) {
        self.release();
    }
}

pub(crate) struct Resource {
    pub(crate) key: u64,
    pub(super) registry: Arc<Registry>,
    pub(super) location: Location,
    pub(super) is_tracked: AtomicBool,
    pub(super) kind: ResourceKind,
    this: Weak<Self>,
}

pub(super) enum ResourceKind {
    Buffer { address: u64, length: usize, label: Label },
    Structure { resource_id: u64, structure: WeakStructure, tracers: Arc<()>, children: Mutex<KnownChildren> },
}

impl Resource {
    pub(super) fn new(
        registry: &Arc<Registry>,
        key: u64,
        location: Location,
        kind: ResourceKind,
    ) -> Arc<Self> {
        let is_tracked = location.heap.as_ref().is_none_or(|heap| heap.is_tracked).into();
        Arc::new_cyclic(|this| Self {
            key,
            registry: registry.clone(),
            location,
            is_tracked,
            kind,
            this: this.clone(),
        })
    }

    pub(super) fn for_structure(
        registry: &Arc<Registry>,
        structure: &AccelerationStructure,
        location: Location,
    ) -> Arc<Self> {
        let (resource_id, structure) = (structure.resource_id(), structure.downgrade());
        let kind = ResourceKind::Structure {
            resource_id,
            structure,
            tracers: Arc::new(()),
            children: Mutex::default(),
        };
        let resource = Self::new(registry, registry.serial(), location, kind);
        lock(&registry.structures).insert(resource_id, Arc::downgrade(&resource));
        resource
    }

    pub(crate) fn label(&self) -> String {
        match &self.kind {
            ResourceKind::Buffer { label, .. } => label.get(),
            ResourceKind::Structure { structure, resource_id, .. } => structure
                .upgrade()
                .map_or_else(|| format!("structure {resource_id}"), |structure| structure.label()),
        }
    }

    /// The whole resource, as a range of its memory.
    pub(crate) fn extent(&self) -> Range<usize> {
        self.location.range.clone()
    }

    pub(crate) fn shares_memory(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.location.memory, &other.location.memory)
    }

    pub(crate) fn heap_key(&self) -> Option<u64> {
        self.location.heap.as_ref().map(|heap| heap.key)
    }

    pub(crate) fn is_tracked(&self) -> bool {
        self.is_tracked.load(Ordering::Relaxed)
    }

    pub(crate) fn untrack(&self) {
        self.is_tracked.store(false, Ordering::Relaxed);
    }

    pub(crate) fn check_not_aliasable(&self) -> Result<()> {
        match self.location.is_aliasable.load(Ordering::Relaxed) {
            true => Err(Error::Aliasable { label: self.label() }),
            false => Ok(()),
        }
    }

    /// Makes a member of a heap aliasable.
    pub(super) fn give_up(&self) {
        self.location.release();
        self.unsettle(&self.location.range);
        let is_structure = matches!(self.kind, ResourceKind::Structure { .. });
        self.registry.given_up.fetch_add(is_structure.into(), Ordering::Release);
    }

    /// Refuses a write to a structure that a tracer of the host's holds.
    pub(crate) fn check_not_pinned(&self) -> Result<()> {
        match &self.kind {
            ResourceKind::Structure { tracers, structure, .. }
                if Arc::strong_count(tracers) > 1
                    || structure.upgrade().is_some_and(|structure| structure.is_leased_from_above()) =>
            {
                Err(Error::Pinned { label: self.label() })
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn with_history<R>(&self, visit: impl FnOnce(&mut History) -> R) -> R {
        visit(&mut self.location.memory.lock().history)
    }

    /// Settles a structure in a group, if the host has `seen` its writers finish and nothing else could fail a read.
    pub(crate) fn settle(&self, place: GroupPlace, seen: &Finished) {
        let ResourceKind::Structure { structure, .. } = &self.kind else { return };
        let (Some(structure), Location { range, heap, is_aliasable, memory }) =
            (structure.upgrade(), &self.location)
        else {
            return;
        };
        let uses = &mut *memory.lock();
        if uses.history.unordered(range, Mode::Read, seen).is_none()
            && (heap.is_none() || uses.is_occupant(range, self.key) && uses.held_size(range).is_none())
            && !is_aliasable.load(Ordering::Relaxed)
            // A write of the host's may have told its hook that it is done, and yet not show its children.
            && structure.peek_list().is_some()
        {
            uses.settled.add((range, self.key), place, seen);
        }
    }

    /// Completes the history of `range`, before a write of it is checked.
    pub(crate) fn unsettle(&self, range: &Range<usize>) {
        self.location.memory.lock().unsettle(range, &self.registry.host);
    }

    /// Refuses a read of what an alias has been written over.
    pub(crate) fn check_intact(&self, range: &Range<usize>) -> Result<()> {
        let Some(heap) = &self.location.heap else { return Ok(()) };
        let alias = match self.kind {
            ResourceKind::Structure { .. } => self.location.memory.lock().evictor(self.key),
            ResourceKind::Buffer { .. } if heap.free_list.is_none() => {
                self.location.memory.lock().occupant(range)
            }
            // In an automatic heap, whatever lies under a buffer was given up before the buffer was made.
            ResourceKind::Buffer { .. } => None,
        };
        alias.map_or(Ok(()), |alias| {
            let alias = alias.upgrade().map_or("an alias that is gone".into(), |alias| alias.label());
            Err(Error::Overwritten { label: self.label(), alias })
        })
    }

    fn overwrite(&self, uses: &mut MemoryState<Weak<Self>>, range: &Range<usize>) {
        if self.location.heap.is_some() {
            uses.overwrite(
                range,
                self.this.clone(),
                matches!(self.kind, ResourceKind::Structure { .. }).then_some(self.key),
            );
        }
    }

    /// Notes an access by a command, which `will_run` unless it is already known to fail.
    pub(crate) fn record(
        &self,
        range: &Range<usize>,
        mode: Mode,
        task: &Arc<Task>,
        known: &Finished,
        will_run: bool,
    ) {
        let mut uses = self.location.memory.lock();
        if mode.writes() {
            uses.unsettle(range, &self.registry.host);
        }
        uses.history.record(range, mode, self.key, task, known);
        if will_run && mode.writes() {
            self.overwrite(&mut uses, range);
        }
    }

    /// Notes that a command which is to write a compacted size to `slot` is committed, and not yet scheduled.
    pub(crate) fn hold_size(&self, slot: &Range<usize>, command: Name) {
        let mut uses = self.location.memory.lock();
        uses.unsettle(slot, &self.registry.host);
        uses.held_sizes.entry((slot.start, slot.end)).or_insert((0, command)).0 += 1;
    }

    /// Undoes [`hold_size`](Self::hold_size).
    pub(crate) fn release_size(&self, slot: &Range<usize>) {
        if let Entry::Occupied(mut held) =
            self.location.memory.lock().held_sizes.entry((slot.start, slot.end))
        {
            held.get_mut().0 -= 1;
            if held.get().0 == 0 {
                held.remove();
            }
        }
    }

    /// Lets the host `access` a range, unless a command that it has not seen finish conflicts with that.
    /// No command that uses this memory can be scheduled meanwhile. `access` returns whether it has written.
    pub(super) fn host_access(
        &self,
        range: &Range<usize>,
        mode: Mode,
        access: &mut dyn FnMut() -> bool,
    ) -> Result<()> {
        self.check_not_aliasable()?;
        if mode.reads() {
            self.check_intact(range)?;
        }
        let (seen_by_all, seen) = (self.registry.host.seen_by_all(), self.registry.host.seen_by_any());
        let copying = self.registry.copying.read().unwrap_or_else(PoisonError::into_inner);
        let mut uses = self.location.memory.lock();
        if mode.writes() {
            uses.unsettle(range, &self.registry.host);
        }
        uses.history.forget_seen(&seen_by_all);
        let in_flight = uses.history.unordered(range, mode, &seen).map(|command| command.name);
        let Some(command) = in_flight.or_else(|| uses.held_size(range).filter(|_| mode.reads())) else {
            if access() {
                self.overwrite(&mut uses, range);
            }
            return Ok(());
        };
        drop((uses, copying));
        Err(Error::InFlight { label: self.label(), command: command.to_string() })
    }

    /// The children that this structure has once the scheduled commands have run, given that those `known`
    /// have.
    pub(crate) fn children(&self, known: &Finished) -> ChildList {
        let planned = self.known_children().and_then(|children| children.planned(known));
        planned.unwrap_or_else(|| self.current_children())
    }

    fn known_children(&self) -> Option<MutexGuard<'_, KnownChildren>> {
        let ResourceKind::Structure { children, .. } = &self.kind else { return None };
        Some(lock(children))
    }

    /// There are none during a write.
    fn current_children(&self) -> ChildList {
        let ResourceKind::Structure { structure, children, .. } = &self.kind else {
            return ChildList::default();
        };
        let peeked = structure.upgrade().and_then(|structure| Some((structure.peek_list()?, structure)));
        let Some((list, structure)) = peeked else { return ChildList::default() };
        let current = lock(children).current(list);
        current.unwrap_or_else(|| {
            let (list, listed) = structure.peek_children();
            let listed = ChildList::new(listed.iter().map(|(child, is_used)| (child, *is_used)));
            lock(children).set_current(list, listed)
        })
    }

    /// Has `check` look at the children that this structure has now, unless they have passed before and no structure has
    /// been given up since.
    pub(crate) fn check_children(&self, check: impl FnOnce(&ChildList) -> Result<()>) -> Result<()> {
        let children = self.current_children();
        let state = [children.serial(), self.registry.given_up.load(Ordering::Acquire)];
        if children.len() > 0 && self.known_children().is_some_and(|known| known.checked != state) {
            check(&children)?;
            self.known_children().into_iter().for_each(|mut known| known.checked = state);
        }
        Ok(())
    }

    pub(crate) fn plan_children(&self, command: u64, children: &ChildList) {
        if let Some(mut known) = self.known_children() {
            known.plan(command, children.clone());
        }
    }
}

/// Commands make the direct calls too, but were checked when they were scheduled.
impl AccessHook for Resource {
    fn admit(&self, writes: bool) -> Result<()> {
        if workers::in_command() {
            return Ok(());
        }
        self.host_access(&self.location.range, if writes { Mode::Write } else { Mode::Read }, &mut || {
            if writes && let Some(mut known) = self.known_children() {
                known.drop_plan();
            }
            // The call may yet fail, and its aliases must then be intact.
            false
        })
    }

    fn written(&self) {
        if !workers::in_command() {
            let mut uses = self.location.memory.lock();
            uses.unsettle(&self.location.range, &self.registry.host);
            self.overwrite(&mut uses, &self.location.range);
        }
    }

    fn heap_range(&self) -> Option<(usize, Range<usize>)> {
        // One that was given up has its own error.
        let heap =
            self.location.heap.as_ref().filter(|_| !self.location.is_aliasable.load(Ordering::Relaxed))?;
        Some((Arc::as_ptr(heap).addr(), self.extent()))
    }

    fn lease(&self) -> Option<Arc<()>> {
        match &self.kind {
            ResourceKind::Structure { tracers, .. } if self.checks_this_thread() => Some(tracers.clone()),
            _ => None,
        }
    }

    fn checks_this_thread(&self) -> bool {
        !workers::in_command()
    }

    fn settle_in(&self, group: &Arc<ReadGroup>, position: u32) {
        self.settle(GroupPlace { group, position, readers: None }, &self.registry.host.seen_by_all());
    }
}

impl Drop for Resource {
    fn drop(&mut self) {
        match &self.kind {
            ResourceKind::Buffer { address, .. } => drop(lock(&self.registry.buffers).remove(address)),
            ResourceKind::Structure { resource_id, .. } => {
                drop(lock(&self.registry.structures).remove(resource_id))
            }
        }
        if let Some(heap) = &self.location.heap {
            let mut uses = self.location.memory.lock();
            if uses.is_occupant(&self.location.range, self.key) {
                uses.unsettle(&self.location.range, &self.registry.host);
            }
            uses.vacate(&self.location.range, self.key);
            // When a command lets go is a matter of timing, so the next owner of the range must not race with it.
            if heap.free_list.is_some() && !self.location.is_aliasable.load(Ordering::Relaxed) {
                uses.history.forget(&self.location.range, self.key);
            }
        }
    }
}
