//! The bytes that a command reads and writes.

use std::ops::Range;
use std::sync::Arc;

use crate::command::order::Mode;
use crate::command::resources::{BufferRange, Registry, Resource};
use crate::error::{Error, Result};
use crate::structure::AccelerationStructure;

/// How a command comes to a resource.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum AccessOrigin {
    /// It is an argument, or in the descriptor.
    Named,
    /// By an id or an address, or as a descendant of a traced structure.
    Indirect,
    /// As a descendant of a child in a build or a refit.
    BelowChild,
    /// As a descendant of a copied structure, which Metal would not read.
    BelowCopy,
}

pub(crate) struct Access {
    pub(crate) resource: Arc<Resource>,
    /// Within the resource's memory.
    pub(crate) range: Range<usize>,
    pub(crate) mode: Mode,
    pub(crate) role: &'static str,
    pub(crate) origin: AccessOrigin,
}

impl Access {
    pub(crate) fn buffer(
        registry: &Registry,
        range: &BufferRange,
        mode: Mode,
        role: &'static str,
    ) -> Result<Self> {
        range.check_device(registry)?;
        let resource = range.buffer().0.clone();
        Ok(Self { resource, range: range.locate()?, mode, role, origin: AccessOrigin::Named })
    }

    pub(crate) fn structure(
        registry: &Arc<Registry>,
        structure: &AccelerationStructure,
        mode: Mode,
        role: &'static str,
    ) -> Result<Self> {
        let resource = registry.resource(structure)?;
        Ok(Self { range: resource.extent(), resource, mode, role, origin: AccessOrigin::Named })
    }

    fn overlaps(&self, other: &Self) -> bool {
        self.resource.shares_memory(&other.resource)
            && self.range.start.max(other.range.start) < self.range.end.min(other.range.end)
    }
}

/// Refuses a command that writes, by one of `own`, what it also uses by another or by one of `more`. A command
/// writes two ranges at most, so this is linear.
pub(crate) fn check_disjoint(own: &[Access], more: &[Access]) -> Result<()> {
    for written in own.iter().filter(|access| access.mode.writes()) {
        let mut others = own.iter().chain(more).filter(|&other| !std::ptr::eq(written, other));
        if let Some(other) = others.find(|other| written.overlaps(other)) {
            return Err(Error::Overlap {
                label: written.resource.label(),
                role: written.role,
                other: other.resource.label(),
                other_role: other.role,
            });
        }
    }
    Ok(())
}
