//! The C library. cbindgen makes `include/raykiln.h` from these modules, so their comments are written for C,
//! and `header/top.h` holds the rules that apply to every call. A function that takes a struct that may grow ends in
//! `_sized`, and its last parameters are `sizeof_TYPE`; `tests/c/header.rs` writes the inline function that passes them.
//!
//! What is exported never changes. A struct that "may grow" gains fields only at its end, without padding, and
//! with zero meaning what happened before.

#![allow(non_camel_case_types, reason = "the names are C's")]
#![allow(clippy::missing_safety_doc, reason = "the top of the header states one contract for all functions")]

// The header lists its functions in this order. The blank lines keep the formatter from changing it.
pub mod general;

pub mod threads;

pub mod describe;

pub mod lifecycle;

pub mod inspect;

pub mod file;

pub mod trace;

pub mod command;

// What all of those rest on.
pub mod boundary;
pub mod objects;
