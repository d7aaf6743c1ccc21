//! The description of primitives whose shape is the user's.

use bytemuck::cast_slice;

use super::geometry::{Geometry, shared_setters};
use super::kind::PrimitiveKind;

/// Boxes around shapes that an intersection function defines. `B` is where their bytes live.
///
/// A ray meets a box in its faces, edges and corners, and from inside. A box may be flat, or a point. One whose low
/// corner lies above its high one on some axis stands as the point at its centre.
///
/// ```
/// use raykiln::{AccelerationStructure, BoundingBoxes, Ray};
///
/// let around_sphere = [[[-1.0; 3], [1.0; 3]]];
/// let structure = AccelerationStructure::new(&BoundingBoxes::new(&around_sphere).into())?;
/// let tracer = structure.tracer()?;
///
/// // The unit sphere, for rays along -z.
/// let hit = tracer.closest_hit_with(Ray::new([0.6, 0.0, 5.0], [0.0, 0.0, -1.0]), |candidate| {
///     let [x, y, z] = candidate.object_ray().origin;
///     (x * x + y * y <= 1.0).then(|| z - (1.0 - x * x - y * y).sqrt())
/// });
/// assert_eq!(hit.map(|hit| hit.distance()), Some(4.2));
/// # Ok::<(), raykiln::Error>(())
/// ```
#[doc(alias = "AABB")]
#[doc(alias = "procedural")]
#[doc(alias = "MTLAccelerationStructureBoundingBoxGeometryDescriptor")]
#[doc(alias = "VkAccelerationStructureGeometryAabbsDataKHR")]
#[doc(alias = "D3D12_RAYTRACING_GEOMETRY_AABBS_DESC")]
#[doc(alias = "RTC_GEOMETRY_TYPE_USER")]
#[derive(Clone, Debug)]
pub struct BoundingBoxes<B> {
    geometry: Geometry<B>,
}

impl<'a> BoundingBoxes<&'a [u8]> {
    /// Each box is its low and its high corner.
    pub fn new(boxes: &'a [[[f32; 3]; 2]]) -> Self {
        Self::from_bytes(cast_slice(boxes), 0, boxes.len())
    }

    /// Adds the boxes at the next keyframe; see [`Motion`](crate::Motion).
    #[must_use]
    pub fn keyframe(self, boxes: &'a [[[f32; 3]; 2]]) -> Self {
        self.keyframe_bytes(cast_slice(boxes))
    }
}

impl<B> BoundingBoxes<B> {
    /// Boxes of six `f32` every `stride` bytes, which is a multiple of 4; a stride of 0 means 24.
    pub fn from_bytes(boxes: B, stride: usize, count: usize) -> Self {
        Self { geometry: Geometry::new(PrimitiveKind::BoundingBox, boxes, stride, count as u128) }
    }

    /// Adds the boxes at the next keyframe, with the same stride; see [`Motion`](crate::Motion).
    #[must_use]
    pub fn keyframe_bytes(mut self, boxes: B) -> Self {
        self.geometry.positions.push(boxes);
        self
    }

    shared_setters!();
}

impl<B> From<BoundingBoxes<B>> for Geometry<B> {
    fn from(boxes: BoundingBoxes<B>) -> Self {
        boxes.geometry
    }
}
