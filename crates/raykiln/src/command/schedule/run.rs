//! One commit of a script, and the running of its commands.

use std::sync::Arc;

use super::progress::{CommandResult, SubmissionState};
use crate::command::order::{Command, Finished, Name};
use crate::command::recording::Script;
use crate::command::resources::{BufferRange, ResidentSets};
use crate::command::support::{Clock, contain};
use crate::error::Error;
use crate::structure::Descriptor;

pub(super) struct Run {
    pub(super) script: Arc<Script>,
    pub(super) progress: Arc<SubmissionState>,
    pub(super) resident: ResidentSets,
    pub(super) clock: Clock,
}

/// What scheduling has found out about one command.
pub(super) struct Job {
    pub(super) run: Arc<Run>,
    pub(super) position: usize,
    pub(super) resolved: Option<Box<Descriptor<BufferRange>>>,
    /// Why it must not run.
    pub(super) refusal: Option<Box<Error>>,
    /// A failure that the host had seen by then stops nothing.
    pub(super) known: Finished,
}

impl Job {
    /// Runs the command unless it is refused or an input has `failed`, and returns whether it succeeded.
    ///
    /// # Safety
    /// The command must be ordered with every access that conflicts with one of its own, and refused if those
    /// overlap each other or a range is not resolved.
    pub(super) unsafe fn run(self, failed: Option<Command>) -> bool {
        let Run { script, progress, clock, .. } = &*self.run;
        let name = || Name { origin: progress.origin.clone(), position: self.position }.to_string();
        let start = clock.now();
        let result = match (self.refusal, failed.filter(|failed| !self.known.contains(failed.number))) {
            // Other refusals may rest on what the failed command should have written.
            (Some(race), _) if matches!(*race, Error::Race { .. } | Error::WaitNeverMet { .. }) => Err(race),
            (_, Some(failed)) => {
                Err(Error::DependencyFailed { command: name(), failed: failed.name.to_string() }.into())
            }
            (Some(refusal), None) => Err(refusal),
            (None, None) => {
                // SAFETY: the caller's promise is the operation's need.
                let result =
                    contain(|| unsafe { script.command(self.position).0.run(self.resolved.as_deref()) });
                result
                    .unwrap_or_else(|message| Err(Error::Panicked { command: name(), message }))
                    .map_err(Box::new)
            }
        };
        let ended = CommandResult { times: [start, clock.now()], result };
        progress.results[self.position].get_or_init(|| ended).result.is_ok()
    }
}
