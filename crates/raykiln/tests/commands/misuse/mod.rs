//! The misuses of `src/guide/metal_misuse.md`, by number. Each test makes the mistake, and then corrects it.

mod descriptors;
mod memory;
mod ordering;
mod state;
mod tracing;
