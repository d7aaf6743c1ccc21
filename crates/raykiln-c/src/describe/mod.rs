//! What goes into a build or a refit.

pub mod constants;
pub mod descriptor;
pub mod geometry;
pub mod range;
pub mod records;
