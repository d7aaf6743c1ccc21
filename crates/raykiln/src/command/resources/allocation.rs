//! The calls that take a buffer, a structure or a heap alike.

use std::sync::Arc;

use super::buffer::Buffer;
use super::heap::{Heap, Tracking};
use super::resource::Registry;
use super::resource::Resource;
use crate::error::{Error, Result};
use crate::structure::AccelerationStructure;

/// Something that can be resident. A reference to any of the three converts into one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Allocation {
    /// A buffer.
    Buffer(Buffer),
    /// A structure, without its children.
    Structure(AccelerationStructure),
    /// A heap, with all its members.
    Heap(Heap),
}

macro_rules! allocation {
    ($($variant:ident($handle:ty)),*) => {$(
        impl From<&$handle> for Allocation {
            fn from(handle: &$handle) -> Self {
                Self::$variant(handle.clone())
            }
        }
    )*};
}

allocation!(Buffer(Buffer), Structure(AccelerationStructure), Heap(Heap));

/// An allocation that is known to be on a certain device.
enum Checked<'a> {
    Resource(Arc<Resource>),
    Heap(&'a Heap),
}

impl Allocation {
    /// The name in errors.
    pub fn label(&self) -> String {
        match self {
            Self::Buffer(buffer) => buffer.label(),
            Self::Structure(structure) => structure.label(),
            Self::Heap(heap) => heap.label(),
        }
    }

    /// The buffer's length, the structure's capacity or the heap's size.
    pub fn allocated_size(&self) -> usize {
        match self {
            Self::Buffer(buffer) => buffer.length(),
            Self::Structure(structure) => structure.capacity(),
            Self::Heap(heap) => heap.size(),
        }
    }

    fn check(&self, registry: &Arc<Registry>) -> Result<Checked<'_>> {
        let (owner, checked) = match self {
            Self::Buffer(buffer) => (&buffer.0.registry, Checked::Resource(buffer.0.clone())),
            Self::Structure(structure) => (registry, Checked::Resource(registry.resource(structure)?)),
            Self::Heap(heap) => (&heap.0.registry, Checked::Heap(heap)),
        };
        registry.check_same(owner, || self.label()).map(|()| checked)
    }

    /// The number by which the device of `registry` knows it.
    pub(in crate::command) fn key(&self, registry: &Arc<Registry>) -> Result<u64> {
        Ok(match self.check(registry)? {
            Checked::Resource(resource) => resource.key,
            Checked::Heap(heap) => heap.0.key,
        })
    }

    /// Each of `list` after its key.
    pub(in crate::command) fn keyed(
        list: impl IntoIterator<Item = impl Into<Self>>,
        registry: &Arc<Registry>,
    ) -> Result<Vec<(u64, Self)>> {
        list.into_iter()
            .map(Into::into)
            .map(|allocation| Ok((allocation.key(registry)?, allocation)))
            .collect()
    }

    pub(in crate::command) fn tracking(&self, registry: &Arc<Registry>) -> Result<Tracking> {
        let is_tracked = match self.check(registry)? {
            Checked::Resource(resource) => resource.is_tracked(),
            Checked::Heap(heap) => heap.0.is_tracked,
        };
        Ok(if is_tracked { Tracking::Tracked } else { Tracking::Untracked })
    }

    pub(in crate::command) fn untrack(&self, registry: &Arc<Registry>) -> Result<()> {
        let Checked::Resource(resource) = self.check(registry)? else {
            let remedy = "a heap's tracking is chosen when it is made";
            return Err(Error::WrongHeapType { label: self.label(), remedy });
        };
        resource.untrack();
        Ok(())
    }
}

impl Heap {
    /// Where a member lies.
    ///
    /// # Errors
    /// [`Error::NotInHeap`] for anything but a member of this heap, or [`Error::WrongDevice`] if that is of
    /// another device.
    pub fn offset_of(&self, member: impl Into<Allocation>) -> Result<usize> {
        Ok(self.member(&member.into())?.location.range.start)
    }

    /// Gives up a member for good, so that an automatic heap can hand out its range again. Commands that are
    /// already encoded may still use it, and must be ordered before those that use the next member there.
    ///
    /// # Errors
    /// [`Error::NotInHeap`] for anything but a member of this heap, or [`Error::WrongDevice`] if that is of
    /// another device.
    pub fn make_aliasable(&self, member: impl Into<Allocation>) -> Result<()> {
        self.member(&member.into()).map(|member| member.give_up())
    }

    fn member(&self, member: &Allocation) -> Result<Arc<Resource>> {
        match member.check(&self.0.registry)? {
            Checked::Resource(resource) if resource.heap_key() == Some(self.0.key) => Ok(resource),
            _ => Err(Error::NotInHeap { label: member.label(), heap: self.label() }),
        }
    }
}
