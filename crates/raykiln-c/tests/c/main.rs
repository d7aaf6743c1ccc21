//! The header and the library, as a C or C++ compiler meets them. `CC` and `CXX` choose the compilers.

#![cfg(unix)]

mod declarations;
mod header;
mod programs;
mod spy;
mod tools;
