//! The `raykiln` program.

fn main() {}
