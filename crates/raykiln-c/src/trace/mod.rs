//! Rays, points and boxes against a structure.

// In the order of the header.
pub mod hit;

pub mod function;

pub mod options;

pub mod tracer;

pub mod columns;

pub mod query;

pub mod probes;

pub mod lists;

mod batch;
