//! What goes into a build or a refit.

pub mod change;
pub mod constants;
pub mod descriptor;
pub mod geometry;
pub mod range;
pub mod records;
