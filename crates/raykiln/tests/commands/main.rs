//! Command buffers, through the public API. These tests pass with and without the `parallel` feature.

#[macro_use]
mod support;

mod failures;
mod indirect;
mod misuse;
mod objects;
mod random;
mod results;
mod scale;
mod waiting;
