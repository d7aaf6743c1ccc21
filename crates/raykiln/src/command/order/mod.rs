//! The recorded order: which command is bound to finish before which, whatever the timing.
//!
//! A device numbers its commands as it schedules them. Each [`Task`] of the graph that runs them carries the
//! set of all that precede it, so "is this ordered after that?" is one look-up. Nothing here knows what a
//! command does.

mod barriers;
mod command_set;
mod event_signals;
mod history;
mod names;
mod range_index;
mod task;

pub use barriers::Stages;
pub(super) use barriers::{Barrier, Barriers};
pub(super) use command_set::CommandSet;
pub(super) use event_signals::{EventSignals, Listener};
pub(super) use history::{History, Mode};
pub use names::CommandKind;
pub(super) use names::{CommitInfo, Model, Name, Names};
pub(super) use task::{Command, Finished, Frontier, Ready, Task, TaskBody};
