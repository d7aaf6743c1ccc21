//! Who may read and write a structure. Readers share its contents; a writer takes them away until done.
//! The lock is held only for that exchange, so nobody waits on another's work.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::AccelerationStructure;
use super::owner::Owner;
use crate::error::{Error, Result};
use crate::layout::Block;
use crate::memory::Storage;

pub(super) struct Contents {
    pub(super) storage: Storage,
    pub(super) children: Vec<Link>,
    /// Counts the writes. At 0 the storage holds no block.
    pub(super) version: u64,
}

/// A child, and its version when the parent was fitted around it.
#[derive(Clone)]
pub(super) struct Link {
    pub(super) structure: AccelerationStructure,
    pub(super) version: u64,
}

impl Contents {
    pub(super) fn block(&self) -> Block<'_> {
        Block(&self.storage)
    }
}

/// Rebuilding can string stale structures into a chain of any length, so it is dropped in a loop.
impl Drop for Contents {
    fn drop(&mut self) {
        while let Some(link) = self.children.pop() {
            let state = Arc::into_inner(link.structure.0).and_then(|slot| slot.state.into_inner().ok());
            if let Some(mut contents) = state.and_then(|state| state.contents).and_then(Arc::into_inner) {
                self.children.append(&mut contents.children);
            }
        }
    }
}

pub(super) struct Slot {
    pub(super) capacity: usize,
    pub(super) serial: u64,
    pub(super) owner: OnceLock<Arc<dyn Owner>>,
    state: Mutex<State>,
}

struct State {
    label: Option<String>,
    origin: [f64; 3],
    /// `None` during a write.
    contents: Option<Arc<Contents>>,
}

impl Slot {
    pub(super) fn new(storage: Storage) -> Self {
        static NEXT_SERIAL: AtomicU64 = AtomicU64::new(1);
        let (capacity, serial) = (storage.len(), NEXT_SERIAL.fetch_add(1, Ordering::Relaxed));
        let contents = Some(Arc::new(Contents { storage, children: Vec::new(), version: 0 }));
        Self {
            capacity,
            serial,
            owner: OnceLock::new(),
            state: Mutex::new(State { label: None, origin: [0.0; 3], contents }),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn label(&self) -> String {
        self.given_label().unwrap_or_else(|| format!("structure {}", self.serial))
    }

    pub(super) fn origin(&self) -> [f64; 3] {
        self.state().origin
    }

    pub(super) fn set_origin(&self, origin: [f64; 3]) {
        self.state().origin = origin;
    }

    pub(super) fn given_label(&self) -> Option<String> {
        self.state().label.clone()
    }

    pub(super) fn set_label(&self, label: Option<String>) {
        self.state().label = label;
    }

    pub(super) fn children(&self) -> Vec<AccelerationStructure> {
        let state = self.state();
        state
            .contents
            .iter()
            .flat_map(|contents| &contents.children)
            .map(|link| link.structure.clone())
            .collect()
    }

    pub(super) fn admit(&self, writes: bool) -> Result<()> {
        self.owner.get().map_or(Ok(()), |owner| owner.admit(writes))
    }

    /// The built contents. Nothing can write them while the result lives.
    pub(super) fn read(&self) -> Result<Arc<Contents>> {
        self.admit(false)?;
        let built =
            self.state().contents.as_ref().map(|contents| (contents.version > 0).then(|| contents.clone()));
        built
            .ok_or_else(|| Error::BeingWritten { label: self.label() })?
            .ok_or_else(|| Error::NotBuilt { label: self.label() })
    }

    /// Lets `change` write the contents. It must leave them as they were if it fails.
    pub(super) fn write<R>(&self, change: impl FnOnce(&mut Contents) -> Result<R>) -> Result<R> {
        self.admit(true)?;
        let mut state = self.state();
        let is_read = state.contents.is_some();
        let taken = state.contents.take_if(|contents| Arc::get_mut(contents).is_some());
        drop(state);
        let Some(mut shared) = taken else {
            let label = self.label();
            return Err(if is_read { Error::Pinned { label } } else { Error::BeingWritten { label } });
        };
        // If `change` panics, the half-written contents are dropped here and never traced.
        let contents = Arc::get_mut(&mut shared).expect("the contents were taken unshared");
        let result = change(contents);
        contents.version += u64::from(result.is_ok());
        self.state().contents = Some(shared);
        result
    }
}
