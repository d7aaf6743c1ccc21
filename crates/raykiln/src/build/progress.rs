//! Tells the caller how far a build has come, and carries a request to stop to all its threads.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};

/// The build has stopped, and the destination is as it was.
pub(crate) struct Cancelled;

pub(crate) type Callback<'a> = &'a mut (dyn FnMut(f32) -> ControlFlow<()> + Send);

/// The parts of a build, each of which counts its own steps.
#[derive(Clone, Copy)]
pub(super) enum BuildPhase {
    Measure,
    Presplit,
    Grow,
    Reinsert,
    Collapse,
    Write,
}

impl BuildPhase {
    /// About how much of the time that is left the phase takes. A phase may be left out or come again, and the
    /// progress still only rises.
    fn share(self) -> f32 {
        match self {
            Self::Measure => 0.15,
            Self::Presplit => 0.05,
            Self::Grow => 0.6,
            Self::Reinsert => 0.15,
            Self::Collapse => 0.2,
            Self::Write => 0.8,
        }
    }
}

/// Without a callback, each call is one test.
pub(crate) struct Progress<'a>(Option<Watched<'a>>);

struct Watched<'a> {
    /// Only this thread calls the callback.
    caller: ThreadId,
    state: Mutex<Reporter<'a>>,
    steps_done: AtomicUsize,
    is_cancelled: AtomicBool,
    /// Whether the destination holds a structure, which the first write destroys.
    is_rebuild: bool,
}

struct Reporter<'a> {
    /// `None` after its last call.
    callback: Option<Callback<'a>>,
    /// The progress at the start and at the end of this phase, and its steps.
    start: f32,
    end: f32,
    steps: usize,
}

impl<'a> Progress<'a> {
    pub(crate) fn new(callback: Option<Callback<'a>>, is_rebuild: bool) -> Self {
        Self(callback.map(|callback| Watched {
            caller: thread::current().id(),
            state: Mutex::new(Reporter { callback: Some(callback), start: 0.0, end: 0.0, steps: 1 }),
            steps_done: AtomicUsize::new(0),
            is_cancelled: AtomicBool::new(false),
            is_rebuild,
        }))
    }

    /// Runs a phase of about this many steps. Once the build is cancelled, its work may leave anything in scratch.
    #[inline(always)]
    pub(super) fn phase<R>(
        &self,
        phase: BuildPhase,
        steps: usize,
        work: impl FnOnce() -> R,
    ) -> Result<R, Cancelled> {
        if let Some(watched) = &self.0 {
            watched.begin(phase, steps);
        }
        self.check()?;
        let result = work();
        self.check().map(|()| result)
    }

    /// Counts steps of this phase, on any thread. Returns whether to go on.
    #[inline(always)]
    pub(super) fn advance(&self, steps: usize) -> bool {
        self.0.as_ref().is_none_or(|watched| watched.advance(steps))
    }

    /// Gives the last chance to cancel.
    pub(crate) fn finish(&self) -> Result<(), Cancelled> {
        if let Some(watched) = &self.0 {
            watched.finish();
        }
        self.check()
    }

    #[inline(always)]
    fn check(&self) -> Result<(), Cancelled> {
        let is_cancelled = self.0.as_ref().is_some_and(|watched| watched.is_cancelled.load(Relaxed));
        if is_cancelled { Err(Cancelled) } else { Ok(()) }
    }
}

impl<'a> Watched<'a> {
    fn state(&self) -> MutexGuard<'_, Reporter<'a>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[cold]
    fn begin(&self, phase: BuildPhase, steps: usize) {
        if self.is_rebuild && matches!(phase, BuildPhase::Write) {
            return self.finish();
        }
        let mut state = self.state();
        let start = state.end;
        // Only the last call gives 1.
        let end = (start + (1.0 - start) * phase.share()).min(1.0_f32.next_down());
        (state.start, state.end, state.steps) = (start, end, steps.max(1));
        self.steps_done.store(0, Relaxed);
        self.report(&mut state, start);
    }

    #[cold]
    fn advance(&self, steps: usize) -> bool {
        let done = self.steps_done.fetch_add(steps, Relaxed).saturating_add(steps);
        if thread::current().id() == self.caller {
            let mut state = self.state();
            let share = state.start + (state.end - state.start) * (done as f32 / state.steps as f32);
            let share = share.min(state.end);
            self.report(&mut state, share);
        }
        !self.is_cancelled.load(Relaxed)
    }

    #[cold]
    fn finish(&self) {
        let mut state = self.state();
        self.report(&mut state, 1.0);
        state.callback = None;
    }

    fn report(&self, state: &mut Reporter, share: f32) {
        if state.callback.take_if(|callback| callback(share).is_break()).is_some() {
            self.is_cancelled.store(true, Relaxed);
        }
    }
}
