//! Finds what a command uses beyond its arguments: what its buffers name, and what lies below its structures.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::command::order::{CommandSet, Mode, Node};
use crate::command::recording::{Access, Fit, Operation, Reach};
use crate::command::resources::{AddressRange, BufferRange, Ledger};
use crate::error::Result;
use crate::structure::{AccelerationStructure, Descriptor};

#[derive(Default)]
pub(super) struct Found {
    pub(super) accesses: Vec<Access>,
    /// The descriptor with its numbers replaced by what they name.
    pub(super) resolved: Option<Box<Descriptor<BufferRange>>>,
    /// The children that the destination gets.
    pub(super) children: Vec<AccelerationStructure>,
    /// Commands that have yet to write a buffer that must be read. If there are any, nothing else here counts.
    pub(super) awaited: Vec<Arc<Node>>,
}

impl Found {
    /// `named` lists the operation's own accesses, the destination or the traced structure first. The caller
    /// holds the scheduler's lock.
    pub(super) fn search(
        &mut self,
        ledger: &Arc<Ledger>,
        (operation, named): (&Operation, &[Access]),
        known: &CommandSet,
    ) -> Result<()> {
        let (mut pending, reach) = match operation {
            Operation::Fit(fit) => {
                self.children = fit.descriptor.children().to_vec();
                if fit.has_indirect_ranges || fit.descriptor.names_children_by_id() {
                    self.resolve(ledger, fit)?;
                }
                let mut below = Vec::new();
                for child in &self.children {
                    below.append(&mut ledger.resource(child)?.children(known));
                }
                (below, Reach::Below)
            }
            Operation::Copy { source, .. } => {
                self.children = ledger.resource(source)?.children(known);
                (self.children.clone(), Reach::Incidental)
            }
            Operation::Trace(_) => (named[0].resource.children(known), Reach::Indirect),
            _ => return Ok(()),
        };
        let mut seen = BTreeSet::new();
        while let Some(structure) = pending.pop() {
            let access = Access { reach, ..Access::structure(ledger, &structure, Mode::Read, "descendant")? };
            // A destination below itself is a cycle, which the direct call reports.
            if access.resource.key != named[0].resource.key && seen.insert(access.resource.key) {
                pending.append(&mut access.resource.children(known));
                self.accesses.push(access);
            }
        }
        Ok(())
    }

    /// Reads addresses and ids now. They stay as they are until the command has run, since a write that is not
    /// ordered after it is refused.
    fn resolve(&mut self, ledger: &Arc<Ledger>, fit: &Fit) -> Result<()> {
        let _host_is_out = ledger.exclude_host();
        let mut resolved = fit.descriptor.try_map(&mut |range, role| {
            if !(range.is_indirect() && fit.reads(role)) {
                return Ok(range.clone());
            }
            let Some(bytes) = self.peek(range)? else { return Ok(range.clone()) };
            let range = bytemuck::pod_read_unaligned::<AddressRange>(bytes).resolve(ledger)?;
            self.accesses
                .push(Access { reach: Reach::Indirect, ..Access::buffer(ledger, &range, Mode::Read, role)? });
            Ok(range)
        })?;
        if resolved.names_children_by_id() && self.awaited.is_empty() {
            let input = resolved.try_map(&mut |range, _| Ok(self.peek(range)?.unwrap_or_default()))?;
            if !self.awaited.is_empty() {
                return Ok(());
            }
            let listed: BTreeSet<u64> =
                self.children.iter().map(AccelerationStructure::resource_id).collect();
            // An id that names nothing is left for the direct call to report.
            for child in input
                .resource_ids()?
                .into_iter()
                .filter(|id| !listed.contains(id))
                .filter_map(|id| ledger.structure(id))
            {
                if child.resource_id() != fit.destination.resource_id() {
                    self.accesses.push(Access {
                        reach: Reach::Indirect,
                        ..Access::structure(ledger, &child, Mode::Read, "child")?
                    });
                }
                self.children.push(child);
            }
            resolved.set_children(self.children.clone());
        }
        self.resolved = Some(Box::new(resolved));
        Ok(())
    }

    /// The bytes of `range`, unless a command has yet to write them. The host must be kept out meanwhile.
    fn peek<'a>(&mut self, range: &'a BufferRange) -> Result<Option<&'a [u8]>> {
        let (located, awaited) = (range.locate()?, self.awaited.len());
        range.buffer().0.with_history(|history| {
            history.conflicts(&located, Mode::Read, &mut |writer, _| {
                self.awaited.extend((!writer.has_finished()).then(|| writer.clone()));
                true
            });
        });
        // SAFETY: every scheduled writer has finished, the scheduler's lock keeps out new ones, and the caller
        // keeps out the host.
        Ok((self.awaited.len() == awaited).then(|| unsafe { range.bytes() }))
    }
}
