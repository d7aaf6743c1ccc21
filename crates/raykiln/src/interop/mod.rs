//! What the optional features add for other crates. Nothing else in the library knows those crates.

#[cfg(feature = "mint")]
mod mint;
#[cfg(feature = "serde")]
mod non_finite;
#[cfg(feature = "serde")]
mod serde;
