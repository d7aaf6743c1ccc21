//! The description of a triangle mesh.

use bytemuck::{bytes_of, cast_slice};

use super::formats::{Index, IndexType, MatrixLayout, VertexFormat, index_list};
use super::geometry::{Geometry, shared_setters};
use super::kind::PrimitiveKind;
use crate::math::transform::Transform;

/// A triangle mesh. `B` is where its bytes live.
///
/// Buffers may start at any address and need no padding. A build copies what it needs from them.
///
/// ```
/// # use raykiln::{AccelerationStructure, Triangles};
/// // Each vertex is a position and then a texture coordinate.
/// let vertices = [[0.0_f32, 0.0, 0.0, 0.0, 0.0], [1.0, 0.0, 0.0, 1.0, 0.0], [0.0, 1.0, 0.0, 0.0, 1.0]];
/// let materials = [7_u32];
/// let triangles = Triangles::from_bytes(bytemuck::cast_slice(&vertices), 20, 1)
///     .primitive_data(bytemuck::cast_slice(&materials), 4, 0)
///     .label("sail");
/// assert_eq!(AccelerationStructure::new(&triangles.into())?.statistics()?.primitives, 1);
/// # Ok::<(), raykiln::Error>(())
/// ```
#[doc(alias = "mesh")]
#[doc(alias = "MTLAccelerationStructureTriangleGeometryDescriptor")]
#[doc(alias = "VkAccelerationStructureGeometryTrianglesDataKHR")]
#[doc(alias = "D3D12_RAYTRACING_GEOMETRY_TRIANGLES_DESC")]
#[doc(alias = "RTC_GEOMETRY_TYPE_TRIANGLE")]
#[derive(Clone, Debug)]
pub struct Triangles<B> {
    geometry: Geometry<B>,
    /// Gives the length of a `B`, if the count comes from the length of a buffer and was not given.
    length_of: Option<ErasedLength>,
}

/// A `fn(&B) -> usize` whose type does not name `B`, so that a lifetime in `B` stays covariant.
type ErasedLength = unsafe fn(*const ()) -> usize;

impl<'a> Triangles<&'a [u8]> {
    /// Triangles that take their corners from `positions` by `indices`, three each.
    pub fn new<I: Index>(positions: &'a [[f32; 3]], indices: &'a [I]) -> Self {
        let (bytes, index_type, _) = index_list(indices);
        Self::unindexed(positions).indices(bytes, index_type)
    }

    /// Triangles that take three consecutive `positions` each.
    pub fn unindexed(positions: &'a [[f32; 3]]) -> Self {
        /// # Safety
        /// `slice` points to a `&[u8]`.
        unsafe fn length(slice: *const ()) -> usize {
            // SAFETY: the caller's promise.
            unsafe { slice.cast::<&[u8]>().read() }.len()
        }
        // SAFETY: `B` is `&[u8]`.
        unsafe { Self::counted_by_length(cast_slice(positions), positions.len(), length) }
    }

    /// Adds the positions at the next keyframe; see [`Motion`](crate::Motion).
    #[must_use]
    pub fn keyframe(self, positions: &'a [[f32; 3]]) -> Self {
        self.keyframe_bytes(cast_slice(positions))
    }

    /// Moves the vertices as they are read. A transform that mirrors turns the triangles over.
    #[must_use]
    pub fn transform(self, transform: &'a Transform) -> Self {
        self.transform_bytes(bytes_of(transform), MatrixLayout::ColumnMajor)
    }
}

impl<B> Triangles<B> {
    /// Triangles with a position every `vertex_stride` bytes; a stride of 0 packs them.
    /// Without [`indices`](Self::indices), each takes three consecutive vertices.
    pub fn from_bytes(vertices: B, vertex_stride: usize, triangle_count: usize) -> Self {
        Self::with_corners(vertices, vertex_stride, 3 * triangle_count as u128)
    }

    /// Triangles with this many packed vertices, until indices say otherwise.
    ///
    /// # Safety
    /// `length_of` may be called with a pointer to any `B`.
    pub(crate) unsafe fn counted_by_length(vertices: B, count: usize, length_of: ErasedLength) -> Self {
        Self { length_of: Some(length_of), ..Self::with_corners(vertices, 0, count as u128) }
    }

    fn with_corners(vertices: B, stride: usize, corners: u128) -> Self {
        Self { geometry: Geometry::new(PrimitiveKind::Triangle, vertices, stride, corners), length_of: None }
    }

    /// Sets how a position is stored; by default as three `f32`. The stride must be at least the format's
    /// size, and a multiple of the size of its components.
    #[must_use]
    pub fn vertex_format(mut self, format: VertexFormat) -> Self {
        self.geometry.format = format;
        self
    }

    /// Sets the indices: three for each triangle, tightly packed.
    ///
    /// A number of triangles that was given stays as it is. After a constructor that takes none, such as
    /// [`unindexed`](Triangles::unindexed), there are as many as these indices make.
    #[must_use]
    pub fn indices(mut self, bytes: B, index_type: IndexType) -> Self {
        if let Some(length_of) = self.length_of {
            // SAFETY: the promise made to `counted_by_length`.
            let length = unsafe { length_of((&raw const bytes).cast()) };
            self.geometry.elements = length.div_ceil(index_type.bytes()) as u128;
        }
        self.geometry.indices = Some((bytes, index_type));
        self
    }

    /// Adds the vertices at the next keyframe, in the same format; see [`Motion`](crate::Motion).
    #[must_use]
    pub fn keyframe_bytes(mut self, vertices: B) -> Self {
        self.geometry.positions.push(vertices);
        self
    }

    /// A [`transform`](Triangles::transform) from twelve floats in a buffer.
    #[must_use]
    pub fn transform_bytes(mut self, bytes: B, layout: MatrixLayout) -> Self {
        self.geometry.transform = Some((bytes, layout));
        self
    }

    shared_setters!();
}

impl<B> From<Triangles<B>> for Geometry<B> {
    fn from(triangles: Triangles<B>) -> Self {
        triangles.geometry
    }
}
