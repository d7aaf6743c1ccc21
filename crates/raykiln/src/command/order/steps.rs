//! Counts the work of ordering, so that tests can bound it without a clock.

#[cfg(feature = "testing")]
thread_local! {
    static STEPS: std::cell::Cell<u64> = const { std::cell::Cell::new(0) };
}

/// Notes that this many tasks, ranges or branches of a trie were visited.
#[inline(always)]
pub(super) fn count(_steps: usize) {
    #[cfg(feature = "testing")]
    STEPS.set(STEPS.get() + _steps as u64);
}

/// The steps that this thread's commits and signals have taken so far. It is not part of the supported API.
#[cfg(feature = "testing")]
pub fn scheduling_steps() -> u64 {
    STEPS.get()
}
