//! Saved structures: round trips, the fixtures of each version, and files that are damaged or crafted.

mod abuse;
mod raw;
mod samples;

mod crafted;
mod damaged;
mod fixtures;
mod mutation;
mod round_trip;
mod saving;
