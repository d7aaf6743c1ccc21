//! The recorded order: which command is bound to finish before which, whatever the timing.
//!
//! A device numbers its commands as it schedules them. Each [`Node`] of the graph that runs them carries the
//! set of all that precede it, so "is this ordered after that?" is one look-up. Nothing here knows what a
//! command does.

mod barriers;
mod history;
mod names;
mod node;
mod ranges;
mod set;
mod timeline;

pub use barriers::Stages;
pub(super) use barriers::{Barrier, Barriers};
pub(super) use history::{History, Mode};
pub use names::CommandKind;
pub(super) use names::{Model, Name, Names, Origin};
pub(super) use node::{Command, Finished, Frontier, Node, Ready, Work};
pub(super) use set::CommandSet;
pub(super) use timeline::{Listener, Timeline};
