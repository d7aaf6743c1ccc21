//! The description of a triangle mesh.

use bytemuck::Pod;

use crate::error::{Error, Result};

/// The bytes of one position: three `f32`.
pub(super) const VERTEX_BYTES: usize = 12;

/// The width of the indices in a buffer of bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum IndexType {
    /// Two bytes an index.
    U16,
    /// Four bytes an index.
    U32,
}

impl IndexType {
    fn bytes(self) -> usize {
        match self {
            Self::U16 => 2,
            Self::U32 => 4,
        }
    }
}

/// An element of a list of indices: `u16`, `u32`, `[u16; 3]` or `[u32; 3]`.
pub trait Index: sealed::Index {}

mod sealed {
    pub trait Index: super::Pod {
        const TYPE: super::IndexType;
    }
}

macro_rules! index {
    ($($element:ty => $index_type:ident),*) => {$(
        impl Index for $element {}
        impl sealed::Index for $element {
            const TYPE: IndexType = IndexType::$index_type;
        }
    )*};
}

index!(u16 => U16, [u16; 3] => U16, u32 => U32, [u32; 3] => U32);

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
#[derive(Clone, Debug)]
pub struct Triangles<B> {
    pub(super) vertices: B,
    pub(super) vertex_stride: usize,
    pub(super) indices: Option<(B, IndexType)>,
    /// Three for each triangle, in a valid mesh.
    corner_count: u128,
    pub(super) data: Option<PrimitiveData<B>>,
    label: Option<String>,
}

#[derive(Clone, Debug)]
pub(super) struct PrimitiveData<B> {
    pub(super) bytes: B,
    pub(super) element_size: usize,
    pub(super) stride: usize,
}

impl<'a> Triangles<&'a [u8]> {
    /// Triangles that take their corners from `positions` by `indices`, three each.
    pub fn new<I: Index>(positions: &'a [[f32; 3]], indices: &'a [I]) -> Self {
        let corner_count = (size_of_val(indices) / I::TYPE.bytes()) as u128;
        Self { corner_count, ..Self::unindexed(positions) }.indices(bytemuck::cast_slice(indices), I::TYPE)
    }

    /// Triangles that take three consecutive `positions` each.
    pub fn unindexed(positions: &'a [[f32; 3]]) -> Self {
        Self {
            corner_count: positions.len() as u128,
            ..Self::from_bytes(bytemuck::cast_slice(positions), 0, 0)
        }
    }
}

impl<B> Triangles<B> {
    /// Triangles whose positions are three `f32` every `vertex_stride` bytes; a stride of 0 means 12.
    /// Without [`indices`](Self::indices), each takes three consecutive vertices.
    pub fn from_bytes(vertices: B, vertex_stride: usize, triangle_count: usize) -> Self {
        let vertex_stride = if vertex_stride == 0 { VERTEX_BYTES } else { vertex_stride };
        let corner_count = 3 * triangle_count as u128;
        Self { vertices, vertex_stride, indices: None, corner_count, data: None, label: None }
    }

    /// Sets the indices: three for each triangle, tightly packed. The number of triangles stays as it is.
    #[must_use]
    pub fn indices(self, bytes: B, index_type: IndexType) -> Self {
        Self { indices: Some((bytes, index_type)), ..self }
    }

    /// Stores `element_size` bytes for each triangle in the structure, for its hits to return.
    /// The size and the stride are multiples of 4; a stride of 0 means the size.
    #[must_use]
    pub fn primitive_data(self, bytes: B, element_size: usize, stride: usize) -> Self {
        let stride = if stride == 0 { element_size } else { stride };
        Self { data: Some(PrimitiveData { bytes, element_size, stride }), ..self }
    }

    /// Names the geometry in errors.
    #[must_use]
    pub fn label(self, label: impl Into<String>) -> Self {
        Self { label: Some(label.into()), ..self }
    }

    pub(crate) fn triangle_count(&self) -> usize {
        (self.corner_count / 3) as usize
    }

    /// The bytes of one index, or 0 without indices.
    pub(crate) fn index_bytes(&self) -> usize {
        self.indices.as_ref().map_or(0, |(_, index_type)| index_type.bytes())
    }

    /// The bytes of per-primitive data for one triangle.
    pub(crate) fn data_bytes(&self) -> usize {
        self.data.as_ref().map_or(0, |data| data.element_size)
    }

    /// The name in errors of the geometry at this position.
    pub(crate) fn name(&self, position: usize) -> String {
        self.label.clone().unwrap_or_else(|| format!("geometry {position}"))
    }

    /// Checks everything but the buffers.
    pub(crate) fn check_format(&self, position: usize) -> Result<()> {
        if !self.corner_count.is_multiple_of(3) {
            let what = if self.indices.is_some() { "indices" } else { "vertices" };
            let count = self.corner_count as usize;
            return Err(Error::IncompleteTriangle { label: self.name(position), what, count });
        }
        let check = |what, value: usize, minimum| {
            if value < minimum || !value.is_multiple_of(4) {
                return Err(Error::InvalidStride {
                    label: self.name(position),
                    what,
                    value,
                    minimum,
                    multiple: 4,
                });
            }
            Ok(())
        };
        check("vertex stride", self.vertex_stride, VERTEX_BYTES)?;
        if let Some(data) = &self.data {
            check("primitive data size", data.element_size, 0)?;
            check("primitive data stride", data.stride, data.element_size)?;
        }
        Ok(())
    }
}
