//! What goes into a build or a refit, and the checks on it.

mod boxes;
mod buffer;
mod change;
mod checks;
mod contents;
mod curve_style;
mod curves;
mod flags;
mod formats;
mod geometry;
mod instance_records;
mod instances;
mod kind;
mod mesh;
mod metal_enum;
mod motion;
mod radii;
mod role;
mod segments;
mod spheres;
mod triangles;

pub use boxes::BoundingBoxes;
pub(crate) use buffer::Strided;
pub use change::Change;
pub(crate) use change::{check_range, merged};
pub(crate) use checks::{check_limit, check_unchanged};
pub use curve_style::{CurveBasis, CurveType, EndCaps};
pub use curves::Curves;
pub use flags::{InstanceOptions, RefitOptions, Usage};
pub use formats::{Index, IndexType, MatrixLayout, RadiusFormat, VertexFormat};
pub use geometry::Geometry;
pub(crate) use geometry::{NumberedGeometry, numbered};
pub use instance_records::{
    DefaultInstance, IndirectInstance, IndirectMotionInstance, Instance, InstanceLayout, InstanceType,
    MotionInstance,
};
pub(crate) use instances::{
    DecodedInstance, InstanceReader, Instances, MotionTransforms, STANDARD_MASK_BITS, Survey, is_high,
};
pub use kind::{PrimitiveKind, PrimitiveKinds};
pub(crate) use mesh::{Mesh, Meshes, Reader};
pub use motion::{BorderMode, ComponentTransform, Motion, MotionTransform, TransformType};
pub(crate) use radii::PointsWithRadii;
pub(crate) use role::{BufferUse, Relocate, Role};
pub(crate) use segments::Segments;
pub use spheres::Spheres;
pub use triangles::Triangles;
