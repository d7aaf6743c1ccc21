//! raykiln's promises, tested through its public API. `docs/guarantees.md` lists which test holds which.
//!
//! The topics share one binary so that it links once.

mod support;

mod all_hits;
mod barrage;
mod batches;
mod closest_points;
mod columns;
mod damaged_meshes;
mod errors;
mod far_from_zero;
mod grazing;
mod house;
mod inputs;
mod instances;
mod interiors;
mod intersection;
mod large;
mod leaks;
mod margins;
mod matrices;
mod moving_probes;
mod odd_input;
mod overlaps;
mod partial_refit;
mod progress;
mod quality;
mod random_commands;
mod random_scenes;
mod range_ends;
mod refit;
mod secondary_rays;
mod sizes;
mod staleness;
mod threads;
mod winding_numbers;
