//! Command buffers, through the public API. These tests pass with and without the `parallel` feature.

#[macro_use]
mod support;

mod aliases;
mod extents;
mod failures;
mod indirect;
mod misuse;
mod objects;
mod partial;
mod random;
mod results;
mod scale;
mod several;
mod signals;
mod typed;
mod unused;
mod waiting;
mod worlds;
