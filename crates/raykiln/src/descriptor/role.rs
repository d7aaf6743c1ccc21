//! What each buffer of a descriptor is for, and how much of it a call reads.

use super::flags::RefitOptions;
use super::kind::PrimitiveKind;
use crate::error::Result;

/// What a buffer of a descriptor holds.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// The vertices, the boxes, the control points or the centres.
    Positions(PrimitiveKind),
    Indices,
    Transform,
    Radii,
    PrimitiveData,
    Instances,
    InstanceCount,
    MotionTransforms,
    MotionTransformCount,
}

impl Role {
    /// What errors call the buffer.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Positions(kind) => kind.facts().positions,
            Self::Indices => "index",
            Self::Transform => "transform",
            Self::Radii => "radius",
            Self::PrimitiveData => "primitive data",
            Self::Instances => "instance",
            Self::InstanceCount => "instance count",
            Self::MotionTransforms => "motion transform",
            Self::MotionTransformCount => "motion transform count",
        }
    }

    /// Whether a refit with these options reads the buffer. A build reads as one with all options does.
    pub(crate) fn is_read(self, options: RefitOptions) -> bool {
        match self {
            Self::Positions(_) | Self::Indices | Self::Transform | Self::Radii => {
                options.contains(RefitOptions::VERTEX_DATA)
            }
            Self::PrimitiveData => options.contains(RefitOptions::PER_PRIMITIVE_DATA),
            Self::Instances | Self::InstanceCount | Self::MotionTransforms | Self::MotionTransformCount => {
                true
            }
        }
    }
}

/// How a descriptor uses one of its buffers.
#[derive(Clone, Copy)]
pub(crate) struct BufferUse {
    pub(crate) role: Role,
    /// The bytes that the counts and the stride reach. `None` for vertices that are chosen by indices.
    pub(crate) length: Option<usize>,
}

impl BufferUse {
    pub(super) fn new(role: Role, length: usize) -> Self {
        Self { role, length: Some(length) }
    }
}

/// Turns a buffer of a descriptor into one that lives elsewhere.
pub(crate) type Relocate<'f, 's, B, C> = &'f mut dyn FnMut(&'s B, BufferUse) -> Result<C>;
