//! How a device finds its buffers by address, and its structures by id.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasherDefault, Hasher};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError, RwLock, RwLockWriteGuard, Weak};

use super::host::Host;
use crate::error::{Error, Result};

/// Each command looks up its structures. Their ids are serial numbers of ours, so one product spreads them enough.
#[derive(Default)]
pub(super) struct IdHasher(u64);

impl Hasher for IdHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u64(&mut self, id: u64) {
        self.0 = (self.0 ^ id).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }

    fn finish(&self) -> u64 {
        self.0.rotate_left(26)
    }
}

/// What the resources `R` of one device share. It keeps none of them alive, nor the device's threads.
pub(crate) struct RegistryOf<R> {
    pub(crate) host: Host,
    pub(super) allocated: Arc<AtomicUsize>,
    pub(super) buffers: Mutex<BTreeMap<u64, Weak<R>>>,
    pub(super) structures: Mutex<HashMap<u64, Weak<R>, BuildHasherDefault<IdHasher>>>,
    serials: AtomicU64,
    /// Counts the structures that heaps have given up.
    pub(super) given_up: AtomicU64,
    /// Shared by the host while it copies to or from a buffer.
    pub(super) copying: RwLock<()>,
}

impl<R> RegistryOf<R> {
    pub(crate) fn new() -> Arc<Self> {
        let (host, allocated, buffers, structures, serials, given_up, copying) = Default::default();
        Arc::new(Self { host, allocated, buffers, structures, serials, given_up, copying })
    }

    /// A number that nothing else on this device has.
    pub(crate) fn serial(&self) -> u64 {
        self.serials.fetch_add(1, Ordering::Relaxed) + 1
    }

    pub(crate) fn allocated_size(&self) -> usize {
        self.allocated.load(Ordering::Relaxed)
    }

    /// Keeps the host out of every buffer.
    pub(crate) fn exclude_host(&self) -> RwLockWriteGuard<'_, ()> {
        self.copying.write().unwrap_or_else(PoisonError::into_inner)
    }

    /// Refuses an object that belongs to `other`.
    pub(crate) fn check_same(&self, other: &Self, label: impl FnOnce() -> String) -> Result<()> {
        if std::ptr::eq(self, other) { Ok(()) } else { Err(Error::WrongDevice { label: label() }) }
    }
}
