//! What goes into a build or a refit, and the checks on it.

mod boxes;
mod buffer;
mod contents;
mod curves;
mod flags;
mod formats;
mod geometry;
mod instances;
mod kind;
mod mesh;
mod motion;
mod records;
mod role;
mod triangles;

pub use boxes::BoundingBoxes;
pub(crate) use buffer::Strided;
pub(crate) use curves::Segments;
pub use curves::{CurveBasis, CurveType, Curves, EndCaps};
pub use flags::{InstanceOptions, PrimitiveKinds, RefitOptions, Usage};
pub use formats::{Index, IndexType, MatrixLayout, RadiusFormat, VertexFormat};
pub use geometry::Geometry;
pub(crate) use geometry::{Numbered, numbered};
pub(crate) use instances::{
    InstanceReader, Instances, MotionTransforms, Placement, STANDARD_MASK_BITS, Survey,
};
pub use kind::PrimitiveKind;
pub(crate) use mesh::{Mesh, Meshes, Reader};
pub use motion::{BorderMode, ComponentTransform, Motion, MotionTransform, TransformType};
pub use records::{
    DefaultInstance, IndirectInstance, IndirectMotionInstance, Instance, InstanceLayout, InstanceType,
    MotionInstance,
};
pub(crate) use role::{BufferUse, Relocate, Role};
pub use triangles::Triangles;

use crate::error::{Error, Result};

/// An enum with Metal's values, which converts from them.
macro_rules! metal_enum {
    ($(#[$meta:meta])* $name:ident, $what:literal { $($(#[$doc:meta])* $variant:ident = $value:literal),* $(,)? }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$doc])* $variant = $value),*
        }

        /// From the value that Metal gives it.
        impl TryFrom<u32> for $name {
            type Error = $crate::error::Error;

            fn try_from(value: u32) -> $crate::error::Result<Self> {
                match value {
                    $($value => Ok(Self::$variant),)*
                    _ => Err($crate::error::Error::UnknownValue { label: "descriptor".into(), what: $what, value }),
                }
            }
        }
    };
}
use metal_enum;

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
