//! Finds the structures below a command's own, in the time that it takes to look at those that have changed.
//!
//! The first command that reads below a list of children visits everything, and leaves it with the list as a group. Later
//! ones list only the members that are not settled there, or not known to be resident, and read the others through the
//! group. A settled member has not been written, so it still has the children that were found.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::command::order::{Finished, Mode, Task};
use crate::command::resources::{
    ChildList, Descendant, Descendants, GroupPlace, Registry, Residence, ResidentSets, Resource,
};
use crate::command::support::lock;
use crate::error::Result;
use crate::structure::{AccelerationStructure, ReadGroup};

/// What a command's queue knows when it is scheduled.
#[derive(Clone, Copy)]
pub(super) struct Outlook<'a> {
    pub(super) registry: &'a Arc<Registry>,
    /// The commands that it knows to have finished, and those of them that the host has seen outside handlers.
    pub(super) known: &'a Finished,
    pub(super) seen_by_all: &'a Finished,
    pub(super) resident: &'a ResidentSets,
    /// The keys that a classic encoder has passed to `use_resource`.
    pub(super) used: Option<&'a BTreeSet<u64>>,
}

/// A structure that a command must list.
pub(super) struct Visited {
    pub(super) resource: Arc<Resource>,
    pub(super) id: u64,
    /// Whether it is the child of another below the list.
    pub(super) is_nested: bool,
}

/// A command's read of all that is below a list.
pub(super) struct GroupRead {
    children: ChildList,
    with_unused: bool,
    /// The positions of the members that it lists itself, in rising order.
    listed: Vec<u32>,
}

impl Outlook<'_> {
    /// Adds each structure in and below `pending` once to `visited`, and returns them in the same order. It does not go
    /// below `root`.
    pub(super) fn walk(
        self,
        mut pending: Vec<AccelerationStructure>,
        root: Option<&Resource>,
        visited: &mut Vec<Visited>,
    ) -> Result<Vec<Descendant>> {
        let (mut members, mut positions, mut listed) =
            (Vec::<Descendant>::new(), BTreeMap::new(), pending.len());
        while let Some(structure) = pending.pop() {
            let (resource, is_nested) = (self.registry.resource(&structure)?, pending.len() >= listed);
            listed = listed.min(pending.len());
            match positions.entry(resource.key) {
                Entry::Occupied(position) => {
                    let position: usize = *position.get();
                    members[position].is_nested |= is_nested;
                    visited[position].is_nested |= is_nested;
                }
                Entry::Vacant(_) if root.is_some_and(|root| root.key == resource.key) => {}
                Entry::Vacant(position) => {
                    position.insert(members.len());
                    let children = resource.children(self.known);
                    pending.extend(children.iter(false));
                    members.push(Descendant {
                        structure: structure.downgrade(),
                        children: children.serial(),
                        is_nested,
                    });
                    visited.push(Visited { resource, id: structure.resource_id(), is_nested });
                }
            }
        }
        Ok(members)
    }

    /// Adds to `visited` what a command must list to read all below `children`. It reads unused ones, but nothing below
    /// them, if it asks for that. Unless `must_be_resident`, its encoder implies that they are.
    pub(super) fn read_below(
        self,
        (children, with_unused): (&ChildList, bool),
        must_be_resident: bool,
        visited: &mut Vec<Visited>,
    ) -> Result<Option<GroupRead>> {
        // No lock is held meanwhile, since letting go of a structure may drop it.
        let Some(kept) = children.below(with_unused) else { return Ok(None) };
        let earlier = lock(kept).take();
        let revisited =
            earlier.and_then(|mut below| Some((self.revisit(&mut below, must_be_resident, visited)?, below)));
        let (listed, below) = match revisited {
            Some(revisited) => revisited,
            None => {
                visited.clear();
                let below = self.survey(children, with_unused, visited)?;
                (below.group.unsettled(), below)
            }
        };
        *lock(kept) = Some(below);
        Ok(Some(GroupRead { children: children.clone(), with_unused, listed }))
    }

    fn survey(
        self,
        children: &ChildList,
        with_unused: bool,
        visited: &mut Vec<Visited>,
    ) -> Result<Descendants> {
        let mut members = self.walk(children.iter(false).collect(), None, visited)?;
        if with_unused && children.has_unused() {
            let mut ids: BTreeSet<u64> = visited.iter().map(|member| member.id).collect();
            for child in children.iter(true).filter(|child| ids.insert(child.resource_id())) {
                let resource = self.registry.resource(&child)?;
                let children = resource.children(self.known).serial();
                members.push(Descendant { structure: child.downgrade(), children, is_nested: false });
                visited.push(Visited { resource, id: child.resource_id(), is_nested: false });
            }
        }
        let group = ReadGroup::new(0..members.len() as u32);
        Ok(Descendants { members, group, readers: Arc::default(), residence: None })
    }

    /// Returns the positions of those that it has added to `visited`; `None` if one of them has other children now.
    fn revisit(
        self,
        below: &mut Descendants,
        must_be_resident: bool,
        visited: &mut Vec<Visited>,
    ) -> Option<Vec<u32>> {
        let mut listed = below.group.unsettled();
        if must_be_resident {
            listed.extend(self.not_resident(below));
            listed.sort_unstable();
            listed.dedup();
        }
        for &position in &listed {
            let member = &below.members[position as usize];
            let Some((id, resource)) = find(self.registry, member) else { continue };
            // In this order, a write of the host's either shows in the children or unsettles the member again.
            resource.settle(
                GroupPlace { group: &below.group, position, readers: Some(&below.readers) },
                self.seen_by_all,
            );
            (resource.children(self.known).serial() == member.children).then_some(())?;
            visited.push(Visited { resource, id, is_nested: member.is_nested });
        }
        Some(listed)
    }

    /// The members that are neither in an attached set now, nor passed to `use_resource`.
    fn not_resident(self, below: &mut Descendants) -> Vec<u32> {
        let is_used = |key: &u64| self.used.is_some_and(|used| used.contains(key));
        let missing = |residence: &Residence| -> Vec<u32> {
            let others = residence.others.iter().filter(|(heap, _)| !heap.as_ref().is_some_and(is_used));
            others
                .flat_map(|(_, members)| members)
                .filter(|(_, key)| !is_used(key))
                .map(|&(position, _)| position)
                .collect()
        };
        if let Some(residence) = &below.residence
            && residence.sets.iter().all(|&version| self.resident.has_version(version))
            && missing(residence).is_empty()
        {
            return Vec::new();
        }
        let residence = below.residence.insert(Residence::default());
        for (position, member) in (0..).zip(&below.members) {
            let Some((_, resource)) = find(self.registry, member) else { continue };
            match self.resident.holder(&resource) {
                Some(version) => _ = residence.sets.insert(version),
                None => {
                    residence.others.entry(resource.heap_key()).or_default().push((position, resource.key))
                }
            }
        }
        missing(residence)
    }
}

/// A member's id and its record, unless it is gone.
fn find(registry: &Arc<Registry>, member: &Descendant) -> Option<(u64, Arc<Resource>)> {
    let structure = member.structure.upgrade()?;
    Some((structure.resource_id(), registry.resource(&structure).ok()?))
}

impl GroupRead {
    /// Notes that the command `task` reads the members that it does not list.
    pub(super) fn record(&self, task: &Arc<Task>, registry: &Arc<Registry>, seen_by_all: &Finished) {
        let Some(kept) = self.children.below(self.with_unused) else { return };
        let Some(below) = lock(kept).take() else { return };
        below.readers.add(task, seen_by_all);
        // The host may have unsettled some meanwhile, and has then taken the readers without this one.
        for position in below
            .group
            .unsettled()
            .into_iter()
            .filter(|position| self.listed.binary_search(position).is_err())
        {
            if let Some((_, resource)) = find(registry, &below.members[position as usize]) {
                resource.record(&resource.extent(), Mode::Read, task, seen_by_all, true);
            }
        }
        *lock(kept) = Some(below);
    }
}
