//! The host's handle to a committed command buffer.

use std::sync::Arc;
use std::time::Duration;

use super::schedule::{Outcome, Phase, Scheduler, Status, SubmissionState};
use crate::error::{Error, Result};

pub(super) type Handler = Box<dyn FnOnce(&Submission) + Send>;

/// A committed command buffer. A clone is the same submission, and dropping it cancels nothing.
///
/// Those of one queue complete in order. When a call here shows that this one is over, the host has *seen* its
/// commands finish, and all that came before them. Only then may it touch what they used, and only then are
/// the commands that it commits next ordered after them.
///
/// # Handlers
///
/// A device's handlers run one after another, on a thread of their own. They may commit and wait, and one that
/// waits here or for a [`SharedEvent`](super::SharedEvent) lets the next ones run. A panic ends only that
/// handler.
///
/// Once a completion handler has started, any thread may touch what the commands used, so the handler may wake
/// one through a channel or a semaphore. That does not order the commands which such a thread commits. For those
/// it must call [`wait`](Self::wait), unless tracking, a barrier or an event orders them.
#[derive(Clone)]
pub struct Submission {
    pub(super) scheduler: Arc<Scheduler>,
    pub(super) progress: Arc<SubmissionState>,
}

impl Submission {
    /// The command buffer's label.
    pub fn label(&self) -> String {
        self.progress.origin.label.clone()
    }

    /// How far it has come.
    pub fn status(&self) -> Status {
        let (status, finished) = self.progress.status();
        finished.inspect(|finished| self.scheduler.registry.host.see(finished));
        status
    }

    /// Waits until it is over and its handlers have returned, and gives its first error.
    ///
    /// This may be called from any thread or rayon pool, and from a handler, but not from an intersection
    /// function.
    ///
    /// # Errors
    /// The error of the first command that failed, or of a wait for a fence or an event.
    /// [`Error::WaitInsideCommand`] inside an intersection function.
    #[doc(alias("waitUntilCompleted", "vkWaitForFences"))]
    pub fn wait(&self) -> Result<()> {
        self.wait_timeout(Duration::MAX)
    }

    /// A [`wait`](Self::wait) that gives up with [`Error::TimedOut`], which says what the queue waits for.
    ///
    /// # Errors
    /// [`Error::TimedOut`], and those of [`wait`](Self::wait).
    pub fn wait_timeout(&self, timeout: Duration) -> Result<()> {
        self.wait_for(Phase::Completed, timeout)?;
        self.progress.error().map_or(Ok(()), Err)
    }

    /// Waits until it is [scheduled](Status::Scheduled), and the handlers for that have returned.
    ///
    /// # Errors
    /// [`Error::WaitInsideCommand`] inside an intersection function.
    pub fn wait_until_scheduled(&self) -> Result<()> {
        self.wait_for(Phase::Scheduled, Duration::MAX)
    }

    fn wait_for(&self, phase: Phase, timeout: Duration) -> Result<()> {
        let finished = self.progress.wait(phase, timeout)?.ok_or_else(|| {
            let obstacle = self.scheduler.describe_obstacle(self.progress.origin.queue);
            let awaited = obstacle.unwrap_or_else(|| "commands or handlers that are running".into());
            Error::TimedOut { label: self.label(), awaited }
        })?;
        if let Phase::Completed = phase {
            self.scheduler.registry.host.see(&finished);
        }
        Ok(())
    }

    /// Waits until it is over, and gives the time and the result of each command, in the order of encoding.
    ///
    /// # Errors
    /// [`Error::WaitInsideCommand`] inside an intersection function. The errors of commands are in their
    /// outcomes.
    pub fn outcomes(&self) -> Result<Vec<Outcome>> {
        self.wait_for(Phase::Completed, Duration::MAX).map(|()| self.progress.outcomes())
    }

    /// Has `handler` called when it is over, with or without an error, or soon if it is over already.
    pub fn on_completed(&self, handler: impl FnOnce(&Self) + Send + 'static) {
        self.add_handler(Phase::Completed, Box::new(handler));
        self.scheduler.handlers.start();
    }

    pub(super) fn add_handler(&self, phase: Phase, handler: Handler) {
        let submission = self.clone();
        let handler = self.scheduler.handler(Box::new(move || handler(&submission)));
        self.progress.add_handler(phase, handler, &self.scheduler.handlers);
    }
}

impl std::fmt::Debug for Submission {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Submission").field(&self.label()).field(&self.progress.status().0).finish()
    }
}
