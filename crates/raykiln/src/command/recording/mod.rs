//! Turns an encoder's calls into a list of steps, with the checks that need no queue.

mod access;
mod encoder;
mod operation;
mod ordering;
mod script;
mod trace;

pub(super) use access::{Access, Reach, check_disjoint};
pub use encoder::Encoder;
pub use operation::SizeType;
pub(super) use operation::{Fit, Operation};
pub use script::Fence;
pub(super) use script::{Recorder, Script, Step};
pub use trace::{HitRecord, TraceOptions};
