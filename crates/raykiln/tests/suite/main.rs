//! raykiln's promises, tested through its public API. `docs/guarantees.md` lists which test holds which.
//!
//! The topics share one binary so that it links once.

mod support;

mod batches;
mod errors;
mod grazing;
mod inputs;
mod instances;
mod intersection;
mod leaks;
mod odd_input;
mod quality;
mod random_commands;
mod random_scenes;
mod refit;
mod sizes;
mod threads;
