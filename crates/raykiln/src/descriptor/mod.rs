//! What goes into a build or a refit, and the checks on it.

mod flags;
mod instance;
mod mesh;
mod triangles;

pub use flags::{InstanceOptions, RefitOptions, Usage};
pub use instance::Instance;
pub(crate) use instance::check_instances;
pub(crate) use mesh::{Meshes, Reader};
pub use triangles::{Index, IndexType, Triangles};

use crate::error::{Error, Result};

/// One geometry of a primitive structure. `B` is where its bytes live.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Geometry<B> {
    /// A triangle mesh.
    Triangles(Triangles<B>),
}

impl<B> From<Triangles<B>> for Geometry<B> {
    fn from(triangles: Triangles<B>) -> Self {
        Self::Triangles(triangles)
    }
}

impl<B> Geometry<B> {
    pub(crate) fn triangles(&self) -> &Triangles<B> {
        let Self::Triangles(triangles) = self;
        triangles
    }
}

/// Refuses a `value` above `limit`.
pub(crate) fn check_limit(
    label: impl FnOnce() -> String,
    what: &'static str,
    value: u128,
    limit: u128,
) -> Result<()> {
    if value > limit {
        return Err(Error::LimitExceeded { label: label(), what, value, limit });
    }
    Ok(())
}

/// Refuses a refit that is `given` something else than the structure was `built` with.
pub(crate) fn check_unchanged<T: PartialEq + std::fmt::Debug>(
    label: impl FnOnce() -> String,
    what: &'static str,
    built: T,
    given: T,
) -> Result<()> {
    if built != given {
        return Err(Error::RefitMismatch {
            label: label(),
            what,
            built: format!("{built:?}"),
            given: format!("{given:?}"),
        });
    }
    Ok(())
}
