//! The header and the library, as a C or C++ compiler meets them. `CC` and `CXX` choose the compilers.
//!
//! To test another system's build, `RAYKILN_TEST_LIBRARIES` names the folder of its libraries, and
//! `RAYKILN_TEST_RUNNER` the emulator. That is how `scripts/other-cpus` runs these tests for Windows.

#![cfg(unix)]

mod declarations;
mod header;
#[cfg(target_os = "linux")]
mod linking;
mod programs;
mod spy;
mod tools;
