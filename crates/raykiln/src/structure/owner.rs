//! Lets a higher floor keep a record with a structure, and have a say in the direct calls on it.

use std::any::Any;
use std::ops::Range;
use std::sync::{Arc, Weak};

use super::AccelerationStructure;
use super::slot::Slot;
use crate::error::{Error, Result};

pub(crate) trait Owner: Any + Send + Sync {
    /// Is asked before each call that reads or writes the structure.
    fn admit(&self, writes: bool) -> Result<()>;

    /// Is told of each write that has succeeded.
    fn written(&self);

    /// The heap that the structure lies in, by a number that no other live heap has, and its range there.
    fn heap_range(&self) -> Option<(usize, Range<usize>)>;

    /// What a pin on the structure holds, so that the owner can count its pins.
    fn lease(&self) -> Option<Arc<()>>;
}

/// Does not keep the structure alive.
#[derive(Clone)]
pub(crate) struct WeakStructure(Weak<Slot>);

impl WeakStructure {
    pub(crate) fn upgrade(&self) -> Option<AccelerationStructure> {
        self.0.upgrade().map(AccelerationStructure)
    }
}

impl AccelerationStructure {
    pub(crate) fn downgrade(&self) -> WeakStructure {
        WeakStructure(Arc::downgrade(&self.0))
    }

    /// The owner, which `make` makes if there is none yet.
    pub(crate) fn owner(&self, make: &mut dyn FnMut() -> Arc<dyn Owner>) -> &Arc<dyn Owner> {
        self.0.owner.get_or_init(make)
    }

    /// The children that an instance names. This neither pins the structure nor asks its owner, and there are
    /// none during a write.
    pub(crate) fn peek_used_children(&self) -> Vec<Self> {
        let links = self.0.peek_links().into_iter();
        links.filter(|link| link.version.is_some()).map(|link| link.structure).collect()
    }

    /// Refuses a call that writes this structure and reads `other`, if the two share bytes of a heap.
    pub(super) fn check_apart(&self, other: &Self, other_role: &'static str) -> Result<()> {
        let heap_range = |structure: &Self| structure.0.owner.get()?.heap_range();
        if let Some((heap, ours)) = heap_range(self)
            && let Some((other_heap, theirs)) = heap_range(other)
            && heap == other_heap
            && ours.start.max(theirs.start) < ours.end.min(theirs.end)
        {
            let (label, other) = (self.label(), other.label());
            return Err(Error::Overlap { label, role: "destination", other, other_role });
        }
        Ok(())
    }
}
