#![doc = include_str!("../README.md")]

mod error;
mod layout;
mod margins;
mod pack;
mod shader;
#[cfg(feature = "wgpu-31")]
pub mod wgpu_31;

pub use error::{Error, Result};
pub use pack::pack;
pub use shader::wgsl;
