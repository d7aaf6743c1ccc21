//! Commands that are recorded, and then run in the background.

// In the order of the header.
pub mod device;

pub mod heap;

pub mod residency;

pub mod event;

pub mod submission;

pub mod queue;

pub mod command_buffer;

pub mod encoder;

pub mod ordering;

mod lists;
