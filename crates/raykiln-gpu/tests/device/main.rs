//! The shaders, on the machine's adapter. It must offer `f64`, in which the harsh variants of the arithmetic are written.

#[path = "../../examples/common/mod.rs"]
mod common;

mod exact;
mod hits;
mod misuse;
mod refits;
mod scenes;
mod seams;
mod support;
