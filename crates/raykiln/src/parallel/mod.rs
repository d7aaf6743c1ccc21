//! Work on several threads, or on this one without the `parallel` feature.
//!
//! Work is always cut by counts, never by timing or by the number of threads, so results do not depend on
//! either. The calling thread starts at once. `team` lets other threads join it, and `pool` says which.

pub mod internal;
#[cfg(feature = "parallel")]
mod pool;
mod tasks;
#[cfg(feature = "parallel")]
mod team;

#[cfg(not(feature = "parallel"))]
mod team {
    pub(crate) fn can_fork() -> bool {
        false
    }

    pub(super) fn fork(first: &mut dyn FnMut(), second: &mut dyn FnMut()) {
        first();
        second();
    }

    pub(super) fn open(work: &mut dyn FnMut()) {
        work();
    }

    /// Runs `work`, as there are no threads to limit.
    pub fn with_threads<R>(_most: Option<std::num::NonZeroUsize>, work: impl FnOnce() -> R) -> R {
        work()
    }
}

pub(crate) use tasks::{copy, enter, for_chunks, join, map_chunks, map_ranges};
pub(crate) use team::can_fork;
