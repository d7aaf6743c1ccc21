//! How a structure learns which of those below it have been written, and keeps them from being written, without
//! visiting each.
//!
//! A writer holds its structure's lock while it takes a watch's. Nobody takes them in the other order.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

/// Watches some structures, which it knows by their positions.
pub(super) struct Watch {
    state: Mutex<WatchState>,
    /// The readers that a device must know of each hold a clone.
    pub(super) leases: Arc<()>,
}

struct WatchState {
    readers: usize,
    /// Those whose writes have begun since there last was a reader. It is empty while there is one.
    written: Vec<u32>,
    is_written: Vec<bool>,
    /// Whether a structure has changed in a way that `written` cannot tell.
    is_void: bool,
}

/// While this lives, no write to a watched structure can begin.
pub(super) struct Reading(Arc<Watch>);

impl Watch {
    /// A watch for `count` structures, with its first reader.
    pub(super) fn new(count: usize) -> (Arc<Self>, Reading) {
        let state =
            WatchState { readers: 1, written: Vec::new(), is_written: vec![false; count], is_void: false };
        let watch = Arc::new(Self { state: Mutex::new(state), leases: Arc::new(()) });
        (watch.clone(), Reading(watch))
    }

    fn state(&self) -> MutexGuard<'_, WatchState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Adds a reader, and takes the list of what has been written. Some of those writes may not have ended. `None` if
    /// the watch is of no more use.
    pub(super) fn read(self: &Arc<Self>) -> Option<(Reading, Vec<u32>)> {
        let mut state = Some(self.state()).filter(|state| !state.is_void)?;
        let written = std::mem::take(&mut state.written);
        written.iter().for_each(|&position| state.is_written[position as usize] = false);
        state.readers += 1;
        Some((Reading(self.clone()), written))
    }
}

impl Drop for Reading {
    fn drop(&mut self) {
        self.0.state().readers -= 1;
    }
}

/// The watches on one structure, each with the position by which it knows it.
#[derive(Default)]
pub(super) struct Watchers(Vec<(Weak<Watch>, u32)>);

impl Watchers {
    pub(super) fn add(&mut self, watch: &Arc<Watch>, position: u32) {
        // Those that are gone are dropped only when the list is full, and it then gets as much room again.
        if self.0.len() == self.0.capacity() {
            self.0.retain(|(watch, _)| watch.strong_count() > 0);
            self.0.reserve(self.0.len());
        }
        self.0.push((Arc::downgrade(watch), position));
    }

    /// Tells every watch that a write begins, and returns whether it may.
    pub(super) fn admit_write(&mut self) -> bool {
        let mut is_read = false;
        self.0.retain(|(watch, position)| {
            let Some(watch) = watch.upgrade() else { return false };
            let mut state = watch.state();
            is_read |= state.readers > 0;
            if state.readers == 0 && !std::mem::replace(&mut state.is_written[*position as usize], true) {
                state.written.push(*position);
            }
            true
        });
        !is_read
    }

    pub(super) fn is_leased(&self) -> bool {
        self.0
            .iter()
            .filter_map(|(watch, _)| watch.upgrade())
            .any(|watch| Arc::strong_count(&watch.leases) > 1)
    }

    pub(super) fn void(&self) {
        self.0.iter().filter_map(|(watch, _)| watch.upgrade()).for_each(|watch| watch.state().is_void = true);
    }
}
