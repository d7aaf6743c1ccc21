//! Finds what a command uses beyond what its encoder could tell: what its buffers name, how far its indices reach,
//! and what lies below its structures.
//!
//! Buffers are read here when the command is scheduled. They stay as they are until it has run, since a write that
//! is not ordered after it is refused.

use std::collections::BTreeSet;
use std::sync::{Arc, RwLockWriteGuard};

use super::descendants::{GroupRead, Outlook};
use crate::command::order::{Finished, Mode, Task};
use crate::command::recording::{Access, AccessOrigin, BuildOrRefit, Operation};
use crate::command::resources::{AddressRange, BufferRange, ChildList, Registry};
use crate::descriptor::{Change, Geometry, InstanceReader, Instances, Role};
use crate::error::Result;
use crate::structure::{AccelerationStructure, Descriptor};

#[derive(Default)]
pub(super) struct IndirectUses {
    pub(super) accesses: Vec<Access>,
    /// The descriptor with its numbers replaced by what they name, and its ranges cut to what is read.
    pub(super) resolved: Option<Box<Descriptor<BufferRange>>>,
    /// The children that the destination gets.
    pub(super) children: ChildList,
    /// Stands for the structures below that are not among the `accesses`.
    pub(super) group: Option<GroupRead>,
    /// Commands that have yet to write a buffer that must be read. If there are any, nothing else here counts.
    pub(super) awaited: Vec<Arc<Task>>,
}

impl IndirectUses {
    /// `named` lists the operation's own accesses, the destination or the traced structure first.
    ///
    /// # Safety
    /// The caller holds the scheduler's lock, so that no command is scheduled meanwhile.
    pub(super) unsafe fn search(
        &mut self,
        (operation, named): (&Operation, &[Access]),
        outlook: Outlook,
    ) -> Result<()> {
        let (Outlook { registry, known, .. }, root) = (outlook, &named[0].resource);
        // A classic encoder implies that what is below the children is resident.
        let (is_explicit, mut visited) = (outlook.used.is_none(), Vec::new());
        let (searched, origin) = match operation {
            Operation::BuildOrRefit(fit) => {
                let used = self.resolve(fit, named, outlook)?;
                if !self.awaited.is_empty() {
                    return Ok(());
                }
                let searched = if fit.changes.is_some() {
                    let is_kept = fit.descriptor.omits_children();
                    let group = outlook.read_below((&self.children, is_kept), is_explicit, &mut visited);
                    // The children that the descriptor or its records name are listed already, with their own origins.
                    let ids: BTreeSet<_> = used.iter().map(AccelerationStructure::resource_id).collect();
                    visited.retain(|member| is_kept || member.is_nested || !ids.contains(&member.id));
                    group
                } else {
                    let mut below = Vec::new();
                    for child in &used {
                        below.extend(registry.resource(child)?.children(known).iter(false));
                    }
                    outlook.walk(below, Some(root), &mut visited).map(|_| None)
                };
                (searched, AccessOrigin::BelowChild)
            }
            Operation::CatchUp(_) => {
                self.children = root.children(known);
                (
                    outlook.read_below((&self.children, false), is_explicit, &mut visited),
                    AccessOrigin::BelowChild,
                )
            }
            Operation::Copy { source, .. } => {
                self.children = registry.resource(source)?.children(known);
                let searched = outlook.walk(self.children.iter(false).collect(), Some(root), &mut visited);
                (searched.map(|_| None), AccessOrigin::BelowCopy)
            }
            Operation::Trace(_) => (
                outlook.read_below((&root.children(known), false), true, &mut visited),
                AccessOrigin::Indirect,
            ),
            Operation::WriteSize { .. } | Operation::CopyBuffer { .. } | Operation::Fill { .. } => {
                return Ok(());
            }
        };
        // A destination below itself is a cycle, which the direct call reports.
        for resource in
            visited.into_iter().map(|member| member.resource).filter(|below| below.key != root.key)
        {
            self.accesses.push(Access {
                range: resource.extent(),
                resource,
                mode: Mode::Read,
                role: "descendant",
                origin,
            });
        }
        searched.map(|group| self.group = group)
    }

    /// Reads the buffers that must be read, and sets the destination's children. Returns those that the records which the
    /// command reads may name.
    fn resolve(
        &mut self,
        fit: &BuildOrRefit,
        named: &[Access],
        outlook: Outlook,
    ) -> Result<Vec<AccelerationStructure>> {
        let Outlook { registry, known, .. } = outlook;
        if fit.changes.is_some() {
            // The records that it does not read still name these.
            self.children = named[0].resource.children(known);
        }
        if !(fit.has_indirect_ranges || fit.has_indexed_vertices || fit.descriptor.is_of_instances()) {
            return Ok(Vec::new());
        }
        let mut used = fit.descriptor.children().to_vec();
        let resolved = Resolver {
            found: self,
            used: &mut used,
            registry,
            fit,
            named,
            known,
            _host_is_out: registry.exclude_host(),
        }
        .run();
        self.children = if fit.changes.is_some() {
            std::mem::take(&mut self.children).using(&used)
        } else {
            let mut used = used.iter().map(AccelerationStructure::resource_id).peekable();
            let listed = self.resolved.as_deref().unwrap_or(&fit.descriptor).children().iter();
            ChildList::new(listed.map(|child| (child, used.next_if_eq(&child.resource_id()).is_some())))
        };
        resolved.map(|()| used)
    }
}

/// Reads the buffers of a build or a refit. It exists only while the scheduler's lock is held.
struct Resolver<'a> {
    found: &'a mut IndirectUses,
    /// The children in the order of their list, without those that are known to be unused.
    used: &'a mut Vec<AccelerationStructure>,
    registry: &'a Arc<Registry>,
    fit: &'a BuildOrRefit,
    named: &'a [Access],
    known: &'a Finished,
    _host_is_out: RwLockWriteGuard<'a, ()>,
}

impl Resolver<'_> {
    fn run(mut self) -> Result<()> {
        let fit = self.fit;
        let mut resolved = fit.has_indirect_ranges.then(|| self.follow_addresses()).transpose()?;
        if !self.found.awaited.is_empty() {
            return Ok(());
        }
        if fit.has_indexed_vertices {
            for (position, given) in fit.descriptor.geometries().iter().enumerate() {
                let geometry = &resolved.as_ref().unwrap_or(&fit.descriptor).geometries()[position];
                if let Some(length) = self.add_indexed_vertices(position, given, geometry)? {
                    let geometry = &mut resolved
                        .get_or_insert_with(|| fit.descriptor.clone())
                        .geometries_mut()[position];
                    geometry.position_buffers_mut().for_each(|range| *range = range.clone().first(length));
                }
            }
        }
        if let Some(instances) = resolved.as_ref().unwrap_or(&fit.descriptor).instances() {
            if fit.changes.is_some() && fit.descriptor.omits_children() {
                self.use_kept_children(instances);
            } else if !instances.record_type.is_indirect() {
                self.drop_unused_children(instances);
            } else if let Some(children) = self.follow_ids(instances)? {
                resolved.get_or_insert_with(|| fit.descriptor.clone()).set_children(children);
            }
        }
        self.found.resolved = resolved.map(Box::new);
        Ok(())
    }

    fn add_read(&mut self, range: &BufferRange, role: Role, origin: AccessOrigin) -> Result<()> {
        if !range.is_none() {
            self.found
                .accesses
                .push(Access { origin, ..Access::buffer(self.registry, range, Mode::Read, role.name())? });
        }
        Ok(())
    }

    /// The descriptor with each range that another buffer names in its place.
    fn follow_addresses(&mut self) -> Result<Descriptor<BufferRange>> {
        self.fit.descriptor.try_map(&mut |range, usage| {
            if !range.is_indirect() {
                return Ok(range.clone());
            }
            let Some(bytes) = self.peek(range)? else { return Ok(range.clone()) };
            let address: AddressRange = bytemuck::pod_read_unaligned(bytes);
            if address.address == 0 && usage.length == Some(0) {
                return Ok(BufferRange::none());
            }
            let range = address.resolve(self.registry)?;
            let Some(length) = usage.length else { return Ok(range) };
            let range = range.first(length);
            self.add_read(&range, usage.role, AccessOrigin::Indirect).map(|()| range)
        })
    }

    /// Adds the reads of a geometry's vertices, if its indices choose them. Returns the length to which its ranges
    /// must be cut, if any must. `given` is the geometry before its addresses were followed.
    fn add_indexed_vertices(
        &mut self,
        position: usize,
        given: &Geometry<BufferRange>,
        geometry: &Geometry<BufferRange>,
    ) -> Result<Option<usize>> {
        let Some(indices) = geometry.bounding_indices() else { return Ok(None) };
        let longest = geometry.position_buffers().map(BufferRange::length).max().unwrap_or(0);
        // Waiting for the indices holds up the commit, which a buffer that holds just one mesh must not do.
        let mut length = longest;
        if self.is_settled(indices)?
            || geometry.position_buffers().any(|range| self.may_hold_more(geometry, range))
        {
            length = self.peek(indices)?.map_or(longest, |indices| geometry.indexed_length(indices, longest));
        }
        // A partial refit may name vertices that no index does.
        for change in
            self.fit.changes.iter().flatten().filter(|change| change.geometry() == Some(position as u32))
        {
            if let Change::Vertices { range, .. } = change {
                length = length.max(geometry.position_bytes(range.end as usize).min(longest));
            }
        }
        for (given, range) in given.position_buffers().zip(geometry.position_buffers()) {
            let origin = if given.is_indirect() { AccessOrigin::Indirect } else { AccessOrigin::Named };
            self.add_read(&range.clone().first(length), Role::Positions(geometry.kind), origin)?;
        }
        Ok((length < longest).then_some(length))
    }

    /// Whether a range of vertices runs to the end of a buffer that shows signs of holding other things too.
    fn may_hold_more(&self, geometry: &Geometry<BufferRange>, range: &BufferRange) -> bool {
        let buffer = range.buffer();
        let is_shared =
            |access: &Access| access.resource.shares_memory(&buffer.0) && range.overlaps(&access.range);
        range.offset() + range.length() == buffer.length()
            && (range.offset() > 0
                || geometry.cannot_use_all(range.length())
                || self.named.iter().any(is_shared))
    }

    /// Adds the children that the records name by id. Returns them after the listed ones, once the records can
    /// be read.
    fn follow_ids(
        &mut self,
        instances: &Instances<BufferRange>,
    ) -> Result<Option<Vec<AccelerationStructure>>> {
        let input = self.peek_records(instances)?;
        if !self.found.awaited.is_empty() {
            return Ok(None);
        }
        let reader = InstanceReader::new(|| "descriptor".into(), &input, std::iter::empty())?;
        let ids = reader.resource_ids(self.read_records(reader.count));
        let mut children = std::mem::take(self.used);
        let listed: BTreeSet<u64> = children.iter().map(AccelerationStructure::resource_id).collect();
        // An id that names nothing is left for the direct call to report.
        for child in
            ids.iter().filter(|id| !listed.contains(id)).filter_map(|&id| self.registry.structure(id))
        {
            if child.resource_id() != self.fit.destination.resource_id() {
                let access = Access::structure(self.registry, &child, Mode::Read, "child")?;
                self.found.accesses.push(Access { origin: AccessOrigin::Indirect, ..access });
            }
            children.push(child);
        }
        let used = children.iter().filter(|child| ids.binary_search(&child.resource_id()).is_ok());
        *self.used = used.cloned().collect();
        Ok(Some(children))
    }

    /// Leaves out the listed children that no record names, unless that would mean waiting for the records.
    fn drop_unused_children(&mut self, instances: &Instances<BufferRange>) {
        if let Some(reader) = self.settled_records(instances, self.used.len()) {
            let mut is_used = reader.used_children(self.read_records(reader.count)).into_iter();
            self.used.retain(|_| is_used.next() == Some(true));
        }
    }

    /// Finds which of the destination's own children the records name. All count if that would mean waiting for them.
    fn use_kept_children(&mut self, instances: &Instances<BufferRange>) {
        let kept = self.found.children.clone();
        if !kept.has_unused() {
            return;
        }
        match self.settled_records(instances, kept.len()) {
            Some(reader) => {
                let named =
                    self.read_records(reader.count).filter_map(|number| reader.child_and_track(number).0);
                self.used.extend(named.filter_map(|position| kept.get(position)));
            }
            None => self.found.children = kept.using_all(),
        }
    }

    /// Records that name so many children by position, if the host has seen them written. Mistakes in them are left for
    /// the direct call to report.
    fn settled_records<'r>(
        &mut self,
        instances: &'r Instances<BufferRange>,
        children: usize,
    ) -> Option<InstanceReader<'r>> {
        let mut deciding = std::iter::once(&instances.records).chain(&instances.count_buffer);
        deciding.all(|range| self.is_settled(range).unwrap_or(false)).then_some(())?;
        let input = self.peek_records(instances).ok()?;
        Some(InstanceReader::new(String::new, &input, std::iter::empty()).ok()?.among(children, &[]))
    }

    /// The numbers of the records that the command reads.
    fn read_records(&self, count: usize) -> impl Iterator<Item = usize> + use<> {
        let named = self.fit.changes.as_ref().map(|changes| Change::instance_numbers(changes, count));
        let all = 0..if named.is_some() { 0 } else { count };
        all.chain(named.into_iter().flatten().map(|number| number as usize))
    }

    /// The records and their count, without the motion transforms.
    fn peek_records<'r>(&mut self, instances: &'r Instances<BufferRange>) -> Result<Instances<&'r [u8]>> {
        let input = instances.try_map(&mut |range, usage| match usage.role {
            Role::Instances | Role::InstanceCount => Ok(self.peek(range)?.unwrap_or_default()),
            _ => Ok(&[][..]),
        })?;
        Ok(input.without_transforms())
    }

    /// Whether the host has seen every scheduled writer of `range` finish. Unlike whether they have finished, that
    /// does not depend on timing.
    fn is_settled(&self, range: &BufferRange) -> Result<bool> {
        let located = range.locate()?;
        Ok(range
            .buffer()
            .0
            .with_history(|history| history.unordered(&located, Mode::Read, self.known).is_none()))
    }

    /// The bytes of `range`, unless a command has yet to write them. They are used only inside [`run`](Self::run).
    fn peek<'r>(&mut self, range: &'r BufferRange) -> Result<Option<&'r [u8]>> {
        let (located, awaited) = (range.locate()?, &mut self.found.awaited);
        let count = awaited.len();
        range.buffer().0.with_history(|history| {
            history.conflicts(&located, Mode::Read, &mut |writer, _| {
                awaited.extend((!writer.has_finished()).then(|| writer.clone()));
                true
            });
        });
        // SAFETY: every scheduled writer has finished. While the resolver lives, the scheduler's lock keeps out
        // new ones, and its guard keeps out the host.
        Ok((awaited.len() == count).then(|| unsafe { range.bytes() }))
    }
}
