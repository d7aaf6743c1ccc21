//! Ray-tracing acceleration structures for the CPU.
