//! Lets a higher floor keep a record with a structure, and have a say in the direct calls on it.

use std::any::Any;
use std::sync::{Arc, Weak};

use super::AccelerationStructure;
use super::slot::Slot;
use crate::error::Result;

pub(crate) trait Owner: Any + Send + Sync {
    /// Is asked before each call that reads or writes the structure.
    fn admit(&self, writes: bool) -> Result<()>;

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

    /// Neither pins the structure nor asks its owner. There are none during a write.
    pub(crate) fn peek_children(&self) -> Vec<Self> {
        self.0.children()
    }
}
