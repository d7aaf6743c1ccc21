//! How far a committed command buffer has come, and what became of its commands.

use std::sync::{Arc, Condvar, Mutex, OnceLock};
use std::time::Duration;

use crate::command::order::{CommandKind, CommitInfo, Finished, Listener};
use crate::command::support::lock;
use crate::command::workers::{self, Handlers};
use crate::error::{Error, Result};
use crate::structure::Report;

/// Where a command buffer is in its life.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// It has no place in its queue yet.
    NotEnqueued,
    /// It has a place, and is not committed.
    Enqueued,
    /// Something ahead of it in the queue holds it back.
    Committed,
    /// The queue has come to it. Its commands run, or wait for what they are ordered after.
    Scheduled,
    /// Every command has succeeded.
    Completed,
    /// It is over, and something failed.
    Error,
}

/// What became of one command.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// What it did.
    pub kind: CommandKind,
    /// When it started, counted from the making of the device.
    pub start: Duration,
    /// How long it took.
    pub duration: Duration,
    /// Its error, or the report of a build or a refit.
    pub result: Result<Option<Report>>,
}

/// An [`Outcome`] that stays small when all goes well.
pub(super) struct CommandResult {
    pub(super) times: [Duration; 2],
    pub(super) result: Result<Option<Report>, Box<Error>>,
}

/// A moment that the host can wait for, or have a handler called at.
#[derive(Clone, Copy)]
pub(crate) enum Phase {
    Scheduled,
    Completed,
}

pub(crate) struct SubmissionState {
    pub(crate) origin: Arc<CommitInfo>,
    pub(super) results: Box<[OnceLock<CommandResult>]>,
    state: Mutex<Phases>,
    changed: Condvar,
}

#[derive(Default)]
struct Phases {
    phases: [PhaseState; 2],
    error: Option<Error>,
}

#[derive(Default)]
struct PhaseState {
    /// Once the phase is reached, the commands that have then finished.
    finished: Option<Finished>,
    waiting: Vec<Listener>,
    /// The handlers that have not returned.
    handlers: usize,
}

impl SubmissionState {
    pub(super) fn new(origin: Arc<CommitInfo>) -> Arc<Self> {
        let results = origin.names.kinds.iter().map(|_| OnceLock::new()).collect();
        Arc::new(Self { origin, results, state: Mutex::default(), changed: Condvar::new() })
    }

    /// The caller starts `handlers` afterwards, as for the next two.
    pub(crate) fn add_handler(self: &Arc<Self>, phase: Phase, handler: Listener, handlers: &Handlers) {
        let progress = self.clone();
        let counted = move |finished| {
            handler(finished);
            lock(&progress.state).phases[phase as usize].handlers -= 1;
            progress.changed.notify_all();
        };
        let phase = &mut lock(&self.state).phases[phase as usize];
        phase.handlers += 1;
        phase.waiting.push(Box::new(counted));
        phase.post(handlers);
    }

    pub(super) fn enter(&self, phase: Phase, finished: Finished, handlers: &Handlers) {
        let phase = &mut lock(&self.state).phases[phase as usize];
        phase.finished = Some(finished);
        phase.post(handlers);
        self.changed.notify_all();
    }

    /// `error` is a mistake that is no one command's.
    pub(super) fn complete(&self, error: Option<Error>, finished: Finished, handlers: &Handlers) {
        let first = || self.results.iter().find_map(|ended| ended.get()?.result.as_ref().err());
        let error = error.or_else(|| first().map(|error| Error::clone(error)));
        lock(&self.state).error = error;
        self.enter(Phase::Completed, finished, handlers);
    }

    /// With the commands that have finished, if it is over.
    pub(crate) fn status(&self) -> (Status, Option<Finished>) {
        let Phases { phases: [scheduled, completed], error } = &*lock(&self.state);
        let status = match (&scheduled.finished, &completed.finished, error) {
            (_, Some(_), None) => Status::Completed,
            (_, Some(_), Some(_)) => Status::Error,
            (Some(_), None, _) => Status::Scheduled,
            (None, None, _) => Status::Committed,
        };
        (status, completed.finished.clone())
    }

    /// Waits for a phase and its handlers, and returns what has then finished unless the time ran out. A
    /// handler does not wait for handlers, since it may be one of them.
    pub(crate) fn wait(&self, phase: Phase, timeout: Duration) -> Result<Option<Finished>> {
        let in_handler = workers::in_handler();
        let state = workers::wait_until((&self.state, &self.changed), timeout, |state| {
            let phases = &state.phases[..=phase as usize];
            phases.iter().all(|phase| phase.finished.is_some() && (in_handler || phase.handlers == 0))
        })?;
        Ok(state.and_then(|state| state.phases[phase as usize].finished.clone()))
    }

    pub(crate) fn error(&self) -> Option<Error> {
        lock(&self.state).error.clone()
    }

    pub(crate) fn outcomes(&self) -> Vec<Outcome> {
        let outcome = |(&kind, ended): (_, &OnceLock<CommandResult>)| {
            let CommandResult { times: [start, end], result } = ended.get()?;
            let result = result.clone().map_err(|error| *error);
            Some(Outcome { kind, start: *start, duration: end.saturating_sub(*start), result })
        };
        self.origin.names.kinds.iter().zip(&self.results).filter_map(outcome).collect()
    }
}

impl PhaseState {
    fn post(&mut self, handlers: &Handlers) {
        let Some(finished) = &self.finished else { return };
        for handler in self.waiting.drain(..) {
            let finished = finished.clone();
            handlers.push(Box::new(move || handler(finished)));
        }
    }
}
