//! Sets of flags. The bit values are Metal's.

use bitflags::{Flags, bitflags};
use bytemuck::{Pod, Zeroable};

use crate::error::{Error, Result};

bitflags! {
    /// What a structure must be able to do, and what its build should favour.
    ///
    /// The default is a good tree that cannot be refitted. The three hints change only speed and size, never a hit.
    ///
    /// ```
    /// use raykiln::{AccelerationStructure, Error, PrimitiveDescriptor, Triangles, Usage};
    ///
    /// // A mesh that deforms in every frame, and is built again now and then.
    /// let positions = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
    /// let rigid = PrimitiveDescriptor::new([Triangles::unindexed(&positions)]);
    /// let deforming = rigid.clone().usage(Usage::REFIT | Usage::PREFER_FAST_BUILD);
    /// AccelerationStructure::new(&deforming)?.refit(&deforming, &mut [])?;
    ///
    /// let refused = AccelerationStructure::new(&rigid)?.refit(&rigid, &mut []);
    /// assert!(matches!(refused, Err(Error::NotRefittable { .. })));
    /// # Ok::<(), raykiln::Error>(())
    /// ```
    #[doc(alias = "MTLAccelerationStructureUsage")]
    #[doc(alias = "VkBuildAccelerationStructureFlagsKHR")]
    #[doc(alias = "D3D12_RAYTRACING_ACCELERATION_STRUCTURE_BUILD_FLAGS")]
    #[doc(alias = "RTCBuildQuality")]
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Usage: u32 {
        /// The structure can be refitted.
        const REFIT = 1;
        /// Build sooner, and trace a little slower.
        const PREFER_FAST_BUILD = 2;
        /// Instance masks have 32 bits; otherwise only their low 8 count. There may be more than 2^24
        /// instances or geometries.
        const EXTENDED_LIMITS = 4;
        /// Trace faster, for a longer build and a little more memory.
        const PREFER_FAST_INTERSECTION = 16;
        /// Make the structure smaller, and trace a little slower.
        const MINIMIZE_MEMORY = 32;
    }

    /// What a refit of a primitive structure reads again. The rest is carried over.
    #[doc(alias("MTLAccelerationStructureRefitOptions"))]
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
    pub struct RefitOptions: u32 {
        /// Vertices and their transform, boxes, control points, centres and radii.
        const VERTEX_DATA = 1;
        /// The per-primitive data.
        const PER_PRIMITIVE_DATA = 2;
    }

    /// How the primitives of one instance are seen. Under nesting, the innermost instance's options count.
    #[doc(alias = "MTLAccelerationStructureInstanceOptions")]
    #[doc(alias = "VkGeometryInstanceFlagsKHR")]
    #[doc(alias = "D3D12_RAYTRACING_INSTANCE_FLAGS")]
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
    #[repr(transparent)]
    pub struct InstanceOptions: u32 {
        /// The tracer's cull mode does not apply.
        const DISABLE_TRIANGLE_CULLING = 1;
        /// The winding is counterclockwise, whatever the tracer's is.
        const COUNTER_CLOCKWISE = 2;
        /// The primitives are opaque, whatever their geometry says.
        const OPAQUE = 4;
        /// The primitives are not opaque, whatever their geometry says.
        const NON_OPAQUE = 8;
    }
}

impl Usage {
    pub(crate) fn check(self, label: &str) -> Result<()> {
        if self.contains(Self::PREFER_FAST_BUILD | Self::PREFER_FAST_INTERSECTION) {
            return Err(Error::ConflictingUsage);
        }
        check_bits(self, "usage", || label.to_owned())
    }
}

impl RefitOptions {
    pub(crate) fn check(self, label: &str) -> Result<()> {
        check_bits(self, "refit options", || label.to_owned())
    }
}

pub(super) fn check_bits<F: Flags<Bits = u32>>(
    flags: F,
    what: &'static str,
    label: impl FnOnce() -> String,
) -> Result<()> {
    match flags.bits() & !F::all().bits() {
        0 => Ok(()),
        bits => Err(Error::UnknownFlags { label: label(), what, bits }),
    }
}
