//! How a device has a say in the direct calls on its structures, which know nothing of devices.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::error::Result;

/// A structure has at most one of these, for good.
pub(crate) trait AccessHook: Send + Sync {
    /// Is asked before each call that reads or writes the structure.
    fn admit(&self, writes: bool) -> Result<()>;

    /// Is told of each write that has succeeded.
    fn written(&self);

    /// The heap that the structure lies in, by a number that no other live heap has, and its range there.
    fn heap_range(&self) -> Option<(usize, Range<usize>)>;

    /// What a pin on the structure holds, so that the hook can count the pins.
    fn lease(&self) -> Option<Arc<()>>;

    /// Whether it checks this thread's calls, and counts its pins. All hooks give the same answer.
    fn checks_this_thread(&self) -> bool;

    /// Settles the structure in `group` if it would admit every read. It is unsettled again before that ends.
    fn settle_in(&self, group: &Arc<ReadGroup>, position: u32);
}

/// Structures that are read together, and are known by their positions. A *settled* one may be read without asking its
/// hook. No lock is taken under this one.
pub(crate) struct ReadGroup(Mutex<BTreeSet<u32>>);

impl ReadGroup {
    /// All start unsettled.
    pub(crate) fn new(positions: impl IntoIterator<Item = u32>) -> Arc<Self> {
        Arc::new(Self(Mutex::new(positions.into_iter().collect())))
    }

    fn lock(&self) -> MutexGuard<'_, BTreeSet<u32>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// In rising order.
    pub(crate) fn unsettled(&self) -> Vec<u32> {
        self.lock().iter().copied().collect()
    }

    /// Returns whether it was unsettled.
    pub(crate) fn settle(&self, position: u32) -> bool {
        self.lock().remove(&position)
    }

    pub(crate) fn unsettle(&self, position: u32) {
        self.lock().insert(position);
    }
}
