//! Turns committed scripts into nodes that run, and finds the mistakes in their order.
//!
//! Each queue's steps are scheduled in the order of their commits, under one lock for the device, inside the
//! host's call that lets them be. A queue stops at a wait for an event until a signal for it is scheduled. So
//! what is scheduled, and every report, follows from the host's calls and not from when commands finish.

mod hazards;
mod progress;
mod reach;
mod run;
mod scheduler;
mod stream;

pub use progress::{Outcome, Status};
pub(super) use progress::{Phase, Progress};
pub(super) use scheduler::{QueueHandle, Scheduler};
