//! Keeps what is derived from a block. Whoever writes the block replaces this with an empty one.

use std::sync::{Mutex, OnceLock, PoisonError};

use super::expansions::Expansions;
use super::report::Survey;
use super::topology::Topology;
use crate::error::Result;

/// Which triangles a winding number sums, and which way they face.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Orientation {
    AsGiven,
    /// Only those of open meshes, each with its [weight](Topology::weight).
    Repaired,
}

/// What an instance structure keeps here depends on its children. A write to one of those makes it stale, and it
/// is then not traced before it is written itself.
#[derive(Default)]
pub(crate) struct SolidCache {
    pub(crate) topology: Lazy<Topology>,
    pub(crate) survey: Lazy<Survey>,
    /// For each [`Orientation`].
    pub(crate) expansions: [Lazy<Expansions>; 2],
}

/// A value that one thread makes while the others wait, and that is tried again if that fails.
pub(crate) struct Lazy<T> {
    value: OnceLock<Box<T>>,
    making: Mutex<()>,
}

impl<T> Default for Lazy<T> {
    fn default() -> Self {
        Self { value: OnceLock::new(), making: Mutex::new(()) }
    }
}

impl<T> Lazy<T> {
    #[inline(always)]
    pub(crate) fn get(&self) -> Option<&T> {
        self.value.get().map(|value| &**value)
    }

    #[inline(always)]
    pub(crate) fn get_or_make(&self, make: impl FnOnce() -> Result<T>) -> Result<&T> {
        match self.value.get() {
            Some(value) => Ok(value),
            None => self.make(make),
        }
    }

    #[cold]
    #[inline(never)]
    fn make(&self, make: impl FnOnce() -> Result<T>) -> Result<&T> {
        let _alone = self.making.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(value) = self.value.get() {
            return Ok(value);
        }
        let made = Box::new(make()?);
        Ok(self.value.get_or_init(|| made))
    }
}
