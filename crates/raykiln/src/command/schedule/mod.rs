//! Turns committed scripts into tasks that run, and finds the mistakes in their order.
//!
//! Each queue's steps are scheduled in the order of their commits, under one lock for the device, inside the
//! host's call that lets them be. A queue stops at a wait for an event until a signal for it is scheduled. So
//! what is scheduled, and every report, follows from the host's calls and not from when commands finish.

mod descendants;
mod hazards;
mod indirect;
mod progress;
mod queue_state;
mod run;
mod scheduler;

pub use progress::{Outcome, Status};
pub(super) use progress::{Phase, SubmissionState};
pub(super) use scheduler::{QueueHandle, Scheduler};
