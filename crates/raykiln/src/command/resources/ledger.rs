//! How a device finds its buffers by address, and its structures by id.

use std::any::Any;
use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError, RwLock, RwLockWriteGuard, Weak};

use super::host::Host;
use super::memory::{Bytes, Charge, Memory};
use super::resource::{Place, Resource};
use crate::command::support::lock;
use crate::error::{Error, Result};
use crate::structure::{AccelerationStructure, WeakStructure};

/// What the resources of one device share. It keeps none of them alive, nor the device's threads.
#[derive(Default)]
pub(crate) struct Ledger {
    pub(crate) host: Host,
    pub(super) allocated: Arc<AtomicUsize>,
    pub(super) buffers: Mutex<BTreeMap<u64, Weak<Resource>>>,
    pub(super) structures: Mutex<HashMap<u64, WeakStructure>>,
    serials: AtomicU64,
    /// Shared by the host while it copies to or from a buffer.
    pub(super) copying: RwLock<()>,
}

impl Ledger {
    /// A number that nothing else on this device has.
    pub(crate) fn serial(&self) -> u64 {
        self.serials.fetch_add(1, Ordering::Relaxed) + 1
    }

    pub(crate) fn allocated_size(&self) -> usize {
        self.allocated.load(Ordering::Relaxed)
    }

    pub(crate) fn structure(&self, resource_id: u64) -> Option<AccelerationStructure> {
        lock(&self.structures).get(&resource_id)?.upgrade()
    }

    /// Keeps the host out of every buffer.
    pub(crate) fn exclude_host(&self) -> RwLockWriteGuard<'_, ()> {
        self.copying.write().unwrap_or_else(PoisonError::into_inner)
    }

    /// Refuses an object that belongs to `other`.
    pub(crate) fn check_same(&self, other: &Self, label: impl FnOnce() -> String) -> Result<()> {
        if std::ptr::eq(self, other) { Ok(()) } else { Err(Error::WrongDevice { label: label() }) }
    }

    /// The record of `structure`. One that no device made joins the first device that it meets.
    pub(crate) fn resource(self: &Arc<Self>, structure: &AccelerationStructure) -> Result<Arc<Resource>> {
        let owner = structure.owner(&mut || {
            let memory = Memory::new(Bytes::NONE, Charge::new(&self.allocated, structure.capacity()));
            Resource::for_structure(self, structure, Place::alone(memory, structure.capacity().max(1)))
        });
        let owner: Arc<dyn Any + Send + Sync> = owner.clone();
        let resource =
            owner.downcast::<Resource>().ok().filter(|resource| Arc::ptr_eq(&resource.ledger, self));
        resource.ok_or_else(|| Error::WrongDevice { label: structure.label() })
    }
}
