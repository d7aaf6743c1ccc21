//! What every kind of geometry has.

use super::buffer::{Keyframes, Spacing};
use super::curve_style::CurveStyle;
use super::formats::{IndexType, MatrixLayout, VertexFormat};
use super::kind::PrimitiveKind;
use super::radii::Radii;
use super::role::{BufferUse, Relocate, Role};
use crate::error::{Error, Result};
use crate::math::transform::Transform;

/// One geometry of any kind, for a list that mixes kinds. `B` is where its bytes live.
///
/// The descriptor of each [`PrimitiveKind`], such as [`Triangles`](crate::Triangles), converts into it.
#[doc(alias = "MTLAccelerationStructureGeometryDescriptor")]
#[doc(alias = "VkAccelerationStructureGeometryKHR")]
#[doc(alias = "D3D12_RAYTRACING_GEOMETRY_DESC")]
#[doc(alias = "RTCGeometry")]
#[derive(Clone, Debug)]
pub struct Geometry<B> {
    pub(crate) kind: PrimitiveKind,
    /// The vertices, the boxes, the control points or the centres.
    pub(super) positions: Keyframes<B>,
    pub(super) stride: usize,
    pub(crate) format: VertexFormat,
    pub(super) indices: Option<(B, IndexType)>,
    /// Three for each triangle, in a valid mesh; one for each primitive of another kind.
    pub(super) elements: u128,
    pub(super) transform: Option<(B, MatrixLayout)>,
    pub(crate) radii: Option<Radii<B>>,
    pub(crate) curve_style: Option<CurveStyle>,
    pub(super) data: Option<(B, Spacing)>,
    pub(crate) is_opaque: bool,
    pub(crate) allows_duplicates: bool,
    pub(crate) function_offset: u32,
    pub(super) label: Option<String>,
}

impl<B> Geometry<B> {
    pub(super) fn new(kind: PrimitiveKind, positions: B, stride: usize, elements: u128) -> Self {
        Self {
            kind,
            positions: Keyframes::new(positions),
            stride,
            format: VertexFormat::Float3,
            indices: None,
            elements,
            transform: None,
            radii: None,
            curve_style: None,
            data: None,
            is_opaque: false,
            allows_duplicates: true,
            function_offset: 0,
            label: None,
        }
    }

    pub(crate) fn primitive_count(&self) -> usize {
        (self.elements / self.kind.facts().elements_per_primitive as u128) as usize
    }

    /// [`Geometry::elements`], or as many as no buffer can hold.
    fn element_count(&self) -> usize {
        self.elements.try_into().unwrap_or(usize::MAX)
    }

    pub(crate) fn keyframe_count(&self) -> usize {
        self.positions.count()
    }

    /// The bytes of one index, or 0 without indices.
    pub(crate) fn index_bytes(&self) -> usize {
        self.indices.as_ref().map_or(0, |(_, index_type)| index_type.bytes())
    }

    /// The bytes of per-primitive data for one primitive.
    pub(crate) fn data_bytes(&self) -> usize {
        self.data.as_ref().map_or(0, |(_, spacing)| spacing.size)
    }

    pub(crate) fn has_transform(&self) -> bool {
        self.transform.is_some()
    }

    /// The name in errors of the geometry at this position.
    pub(crate) fn name(&self, position: usize) -> String {
        self.label.clone().unwrap_or_else(|| format!("geometry {position}"))
    }

    pub(super) fn spacing(&self) -> Spacing {
        Spacing::new(self.kind.facts().points_per_element * self.format.bytes(), self.stride)
    }

    /// The number of positions that a call reads, unless only the indices tell.
    pub(super) fn position_count(&self) -> Option<usize> {
        match &self.radii {
            Some(radii) => Some(radii.count),
            None => (self.indices.is_none() || self.elements == 0).then(|| self.element_count()),
        }
    }

    /// The indices, if only they tell how much of the buffers of positions is read.
    pub(crate) fn bounding_indices(&self) -> Option<&B> {
        self.indices.as_ref().filter(|_| self.position_count().is_none()).map(|(indices, _)| indices)
    }

    /// The buffer of positions of each keyframe.
    pub(crate) fn position_buffers(&self) -> impl Iterator<Item = &B> {
        self.positions.iter()
    }

    pub(crate) fn position_buffers_mut(&mut self) -> impl Iterator<Item = &mut B> {
        self.positions.iter_mut()
    }

    /// Whether `length` bytes hold more positions than there are indices to name them.
    pub(crate) fn cannot_use_all(&self, length: usize) -> bool {
        self.spacing().count(length) > self.element_count()
    }

    /// How many of the first `length` bytes of a buffer of positions these `indices` reach.
    pub(crate) fn indexed_length(&self, indices: &[u8], length: usize) -> usize {
        /// A whole number of indices of either type.
        const CHUNK_BYTES: usize = if cfg!(feature = "testing") { 16 } else { 4096 };
        let Some((_, index_type)) = self.indices else { return length };
        let (available, mut count) = (self.spacing().count(length), 0);
        // From the back, since a buffer that holds one mesh usually has its last vertex named there.
        for chunk in indices.chunks(CHUNK_BYTES).rev() {
            count = count.max((index_type.highest(chunk) as usize).saturating_add(1));
            if count >= available {
                break;
            }
        }
        self.spacing().span(count).min(length)
    }

    /// The bytes of a buffer of positions that hold the first `count`.
    pub(crate) fn position_bytes(&self, count: usize) -> usize {
        self.spacing().span(count)
    }

    /// Checks everything but the buffers.
    pub(crate) fn check_format(&self, position: usize) -> Result<()> {
        let label = || self.name(position);
        if !self.elements.is_multiple_of(self.kind.facts().elements_per_primitive as u128) {
            let what = if self.indices.is_some() { "indices" } else { "vertices" };
            return Err(Error::IncompleteTriangle { label: label(), what, count: self.elements as usize });
        }
        self.spacing().check(label, self.kind.facts().stride, self.format.component_bytes())?;
        if let Some((_, spacing)) = self.data {
            Spacing { size: 0, stride: spacing.size }.check(label, "primitive data size", 4)?;
            spacing.check(label, "primitive data stride", 4)?;
        }
        self.curve_style.map_or(Ok(()), |style| style.check(label))?;
        self.radii.as_ref().map_or(Ok(()), |radii| radii.check_format(label))
    }

    pub(crate) fn try_map<'s, C>(&'s self, relocate: Relocate<'_, 's, B, C>) -> Result<Geometry<C>> {
        fn paired<'s, B, C, T: Copy>(
            pair: &'s Option<(B, T)>,
            usage: BufferUse,
            relocate: Relocate<'_, 's, B, C>,
        ) -> Result<Option<(C, T)>> {
            pair.as_ref().map(|(buffer, rest)| Ok((relocate(buffer, usage)?, *rest))).transpose()
        }
        let length = self.position_count().map(|count| self.spacing().span(count));
        let positions = BufferUse { role: Role::Positions(self.kind), length };
        let indices = BufferUse::new(Role::Indices, self.element_count().saturating_mul(self.index_bytes()));
        let transform = BufferUse::new(Role::Transform, size_of::<Transform>());
        let data_length = self.data.as_ref().map_or(0, |(_, spacing)| spacing.span(self.primitive_count()));
        Ok(Geometry {
            kind: self.kind,
            positions: self.positions.try_map(positions, relocate)?,
            stride: self.stride,
            format: self.format,
            indices: paired(&self.indices, indices, relocate)?,
            elements: self.elements,
            transform: paired(&self.transform, transform, relocate)?,
            radii: self.radii.as_ref().map(|radii| radii.try_map(relocate)).transpose()?,
            curve_style: self.curve_style,
            data: paired(&self.data, BufferUse::new(Role::PrimitiveData, data_length), relocate)?,
            is_opaque: self.is_opaque,
            allows_duplicates: self.allows_duplicates,
            function_offset: self.function_offset,
            label: self.label.clone(),
        })
    }
}

/// A geometry in its list, once the formats and the limits have been checked.
#[derive(Clone, Copy)]
pub(crate) struct NumberedGeometry<'a> {
    pub(crate) source: &'a Geometry<&'a [u8]>,
    pub(crate) position: usize,
    /// The id of the first primitive. Ids run through all the geometries of a structure.
    pub(crate) first: u32,
    pub(crate) count: u32,
}

pub(crate) fn numbered<'a>(
    geometries: &'a [Geometry<&'a [u8]>],
) -> impl Iterator<Item = NumberedGeometry<'a>> + Clone {
    geometries.iter().enumerate().scan(0, |next, (position, source)| {
        let (first, count) = (*next, source.primitive_count() as u32);
        *next += count;
        Some(NumberedGeometry { source, position, first, count })
    })
}

/// The setters that every kind has, for a type with a field `geometry`.
macro_rules! shared_setters {
    () => {
        /// Stores `element_size` bytes for each primitive in the structure, for its hits to return.
        /// The size and the stride are multiples of 4; a stride of 0 means the size.
        #[must_use]
        pub fn primitive_data(mut self, bytes: B, element_size: usize, stride: usize) -> Self {
            self.geometry.data = Some((bytes, super::buffer::Spacing::new(element_size, stride)));
            self
        }

        /// Opaque primitives are hit without a call of the intersection function. Only boxes always
        /// call it, and are told. By default a geometry is not opaque.
        #[doc(alias("VK_GEOMETRY_OPAQUE_BIT_KHR", "D3D12_RAYTRACING_GEOMETRY_FLAG_OPAQUE"))]
        #[must_use]
        pub fn opaque(mut self, is_opaque: bool) -> Self {
            self.geometry.is_opaque = is_opaque;
            self
        }

        /// Whether one ray may call the intersection function more than once for a primitive, as it may
        /// by default. That lets [`Usage::PREFER_FAST_INTERSECTION`](crate::Usage) split large triangles.
        #[doc(alias("allowDuplicateIntersectionFunctionInvocation"))]
        #[must_use]
        pub fn allow_duplicate_calls(mut self, allows: bool) -> Self {
            self.geometry.allows_duplicates = allows;
            self
        }

        /// Added to the instance's offset to choose a slot of a [`FunctionTable`](crate::FunctionTable).
        #[doc(alias("intersectionFunctionTableOffset"))]
        #[must_use]
        pub fn function_offset(mut self, offset: u32) -> Self {
            self.geometry.function_offset = offset;
            self
        }

        /// Names the geometry in errors.
        #[must_use]
        pub fn label(mut self, label: impl Into<String>) -> Self {
            self.geometry.label = Some(label.into());
            self
        }
    };
}
pub(super) use shared_setters;
