//! One geometry of any kind.

use std::ffi::c_char;

use raykiln::command::Limits;
use raykiln::{BoundingBoxes, Curves, Error, Geometry, IndexType, PrimitiveKind, Spheres, Triangles, Usage};

use super::constants::{
    RAYKILN_FORMAT_FLOAT, RAYKILN_FORMAT_FLOAT3, RAYKILN_GEOMETRY_NO_DUPLICATE_CALLS,
    RAYKILN_GEOMETRY_OPAQUE, RAYKILN_INDEX_UINT16, RAYKILN_INDEX_UINT32, RAYKILN_KIND_TRIANGLE,
};
use super::range::{Medium, Need, raykiln_range};
use crate::boundary::failure::{Failure, Result, check_flags};
use crate::boundary::memory::{Inputs, string};

/// Triangles, boxes, curves or spheres. Zeros are the defaults, and the fields of other kinds are ignored. It may grow.
///
/// `raykiln_make_triangles`, `raykiln_make_boxes`, `raykiln_make_curves` and `raykiln_make_spheres` make the common ones.
#[repr(C)]
pub struct raykiln_geometry {
    /// A `RAYKILN_KIND_*`; 0 means triangles.
    pub kind: u32,
    /// A set of `RAYKILN_GEOMETRY_*`.
    pub flags: u32,
    /// The number of triangles, boxes, segments or spheres.
    pub count: usize,
    /// The vertices, the control points, the centres, or the boxes as a low and a high corner of three floats each.
    pub positions: raykiln_range,
    /// The bytes from one of those to the next; 0 packs them.
    pub stride: usize,
    /// The `RAYKILN_FORMAT_*` of a vertex, a control point or a centre; 0 means three floats.
    pub format: u32,
    /// A `RAYKILN_INDEX_*`; 0 means 32 bits.
    pub index_type: u32,
    /// Three for each triangle, or the first control point of each segment. Without them, a triangle takes
    /// three consecutive vertices.
    pub indices: raykiln_range,
    /// Names the geometry in messages. It may be null.
    pub label: *const c_char,
    /// Optional: twelve floats that move the vertices of triangles as they are read.
    pub transform: raykiln_range,
    /// The `RAYKILN_MATRIX_*` of those.
    pub matrix_layout: u32,
    /// The geometry's term in the index into a function table.
    pub function_offset: u32,
    /// Optional: bytes to store for each primitive, which its hits return.
    pub primitive_data: raykiln_range,
    /// Their number for one primitive, a multiple of 4.
    pub primitive_data_size: usize,
    /// The bytes from those of one primitive to the next, a multiple of 4; 0 packs them.
    pub primitive_data_stride: usize,
    /// The number of control points of curves.
    pub point_count: usize,
    /// A radius for each control point or sphere.
    pub radii: raykiln_range,
    /// The bytes from one radius to the next; 0 packs them.
    pub radius_stride: usize,
    /// The control points of one segment; 0 means the most that the basis allows.
    pub segment_points: usize,
    /// `RAYKILN_FORMAT_HALF` or `RAYKILN_FORMAT_FLOAT`, which 0 means too.
    pub radius_format: u32,
    /// A `RAYKILN_BASIS_*`.
    pub basis: u32,
    /// A `RAYKILN_CURVE_*`.
    pub curve_type: u32,
    /// A `RAYKILN_END_CAPS_*`.
    pub end_caps: u32,
    /// If not 0, the next two lists take the place of `positions` and `radii`. All the geometries of a
    /// structure have the same number of keyframes.
    pub keyframe_count: usize,
    /// The positions at each keyframe.
    pub position_keyframes: *const raykiln_range,
    /// The radii of curves or spheres at each keyframe.
    pub radius_keyframes: *const raykiln_range,
}

fn or_default(value: u32, default: u32) -> u32 {
    if value == 0 { default } else { value }
}

impl raykiln_geometry {
    pub(super) unsafe fn convert<M: Medium>(
        &self,
        medium: &M,
        position: usize,
    ) -> Result<Geometry<M::Bytes>> {
        // SAFETY: the caller's promise covers every pointer in the geometry.
        unsafe {
            let label = string(self.label, "label").ok().map(|label| label.to_string_lossy());
            self.labelled(medium, label.as_deref()).map_err(|failure| match label {
                Some(label) => failure.within(&label),
                None => failure.within(&format!("geometry {position}")),
            })
        }
    }

    fn index_type(&self) -> Result<IndexType> {
        match self.index_type {
            RAYKILN_INDEX_UINT16 => Ok(IndexType::U16),
            0 | RAYKILN_INDEX_UINT32 => Ok(IndexType::U32),
            other => Err(Failure::unknown_value("index type", other)),
        }
    }

    fn keyframes(&self) -> Result<usize> {
        let (value, limit) = (self.keyframe_count as u128, Limits::new(Usage::empty()).keyframes as u128);
        if value > limit {
            return Err(
                Error::LimitExceeded { label: "descriptor".into(), what: "keyframes", value, limit }.into()
            );
        }
        Ok(self.keyframe_count.max(1))
    }

    unsafe fn labelled<M: Medium>(&self, medium: &M, label: Option<&str>) -> Result<Geometry<M::Bytes>> {
        let known = RAYKILN_GEOMETRY_OPAQUE | RAYKILN_GEOMETRY_NO_DUPLICATE_CALLS;
        let (flags, later) = (check_flags(self.flags, known, "flags")?, 1..self.keyframes()?);
        // SAFETY: the caller's promise.
        let take = |range: &raykiln_range, role| unsafe {
            medium.take(range, role, Need::positions(self.count > 0))
        };
        // SAFETY: the caller's promise.
        let optional = |range: &raykiln_range, role| unsafe { medium.optional(range, role) };
        let at = |keyframe, (still, role): (raykiln_range, _), (list, name): (*const raykiln_range, _)| {
            if self.keyframe_count == 0 || !M::READS {
                return take(&still, role);
            }
            // SAFETY: the caller's promise.
            take(&unsafe { Inputs::fixed(list, self.keyframe_count, name) }?.get(keyframe)?, name)
        };
        let positions = |keyframe| {
            at(keyframe, (self.positions, "positions"), (self.position_keyframes, "position_keyframes"))
        };
        let radii =
            |keyframe| at(keyframe, (self.radii, "radii"), (self.radius_keyframes, "radius_keyframes"));
        let format = || or_default(self.format, RAYKILN_FORMAT_FLOAT3).try_into();
        let radius_format = || or_default(self.radius_format, RAYKILN_FORMAT_FLOAT).try_into();

        // The kinds have these setters in common, but no trait.
        macro_rules! finish {
            ($geometry:ident) => {{
                let mut geometry = $geometry
                    .opaque(flags & RAYKILN_GEOMETRY_OPAQUE != 0)
                    .allow_duplicate_calls(flags & RAYKILN_GEOMETRY_NO_DUPLICATE_CALLS == 0)
                    .function_offset(self.function_offset);
                if self.primitive_data_size > 0 {
                    let need = Need::primitive_data(self.count > 0);
                    // SAFETY: the caller's promise.
                    let data = unsafe { medium.take(&self.primitive_data, "primitive_data", need) }?;
                    geometry =
                        geometry.primitive_data(data, self.primitive_data_size, self.primitive_data_stride);
                } else if M::READS && !self.primitive_data.is_absent() {
                    let (label, what) = ("descriptor".into(), "primitive data size");
                    return Err(
                        Error::InvalidStride { label, what, value: 0, minimum: 4, multiple: 4 }.into()
                    );
                }
                Ok(match label {
                    Some(label) => geometry.label(label).into(),
                    None => geometry.into(),
                })
            }};
        }
        match or_default(self.kind, RAYKILN_KIND_TRIANGLE).try_into()? {
            PrimitiveKind::Triangle => {
                let (index_type, layout) = (self.index_type()?, self.matrix_layout.try_into()?);
                let mut triangles =
                    Triangles::from_bytes(positions(0)?, self.stride, self.count).vertex_format(format()?);
                if let Some(indices) = optional(&self.indices, "indices")? {
                    triangles = triangles.indices(indices, index_type);
                }
                if let Some(transform) = optional(&self.transform, "transform")? {
                    triangles = triangles.transform_bytes(transform, layout);
                }
                for keyframe in later {
                    triangles = triangles.keyframe_bytes(positions(keyframe)?);
                }
                finish!(triangles)
            }
            PrimitiveKind::BoundingBox => {
                let mut boxes = BoundingBoxes::from_bytes(positions(0)?, self.stride, self.count);
                for keyframe in later {
                    boxes = boxes.keyframe_bytes(positions(keyframe)?);
                }
                finish!(boxes)
            }
            PrimitiveKind::Curve => {
                let mut curves = Curves::from_bytes(
                    self.basis.try_into()?,
                    positions(0)?,
                    radii(0)?,
                    self.point_count,
                    take(&self.indices, "indices")?,
                    self.index_type()?,
                    self.count,
                )
                .point_format(format()?, self.stride)
                .radius_format(radius_format()?, self.radius_stride)
                .curve_type(self.curve_type.try_into()?)
                .end_caps(self.end_caps.try_into()?);
                if self.segment_points > 0 {
                    curves = curves.segment_points(self.segment_points);
                }
                for keyframe in later {
                    curves = curves.keyframe_bytes(positions(keyframe)?, radii(keyframe)?);
                }
                finish!(curves)
            }
            PrimitiveKind::Sphere => {
                let mut spheres = Spheres::from_bytes(positions(0)?, radii(0)?, self.count)
                    .centre_format(format()?, self.stride)
                    .radius_format(radius_format()?, self.radius_stride);
                for keyframe in later {
                    spheres = spheres.keyframe_bytes(positions(keyframe)?, radii(keyframe)?);
                }
                finish!(spheres)
            }
            _ => Err(Failure::unknown_value("kind of primitive", self.kind)),
        }
    }
}
