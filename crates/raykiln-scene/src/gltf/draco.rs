//! `KHR_draco_mesh_compression`: a primitive's triangles and attributes in one stream.

use draco_core::{DecodeLimits, DecoderBuffer, Mesh, MeshDecoder};

use super::accessor::{Accessors, Component};
use super::document::{Attributes, DracoStream};
use crate::Cause;

/// A decoded stream. Its own counts hold: exporters often declare those of the mesh before it was encoded.
pub(super) struct Draco<'a> {
    mesh: Mesh,
    /// The stream's id for each attribute that it holds.
    ids: &'a Attributes,
}

impl<'a> Draco<'a> {
    pub(super) fn decode(stream: &'a DracoStream, accessors: &Accessors) -> Result<Self, Cause> {
        const FACE_SIZE: usize = size_of::<[u32; 3]>();
        let (view, room) = (stream.buffer_view, accessors.buffers.bytes_left());
        let limits =
            DecodeLimits::default().with_max_faces(room / FACE_SIZE as u64).with_max_decoded_bytes(room);
        let bytes = accessors.buffers.view(view)?.0;
        let mut input = DecoderBuffer::new(bytes).with_limits(limits);
        let mut mesh = Mesh::new();
        MeshDecoder::new().decode(&mut input, &mut mesh).map_err(|error| {
            Cause::Invalid(format!("cannot decode the Draco mesh in buffer view {view}: {error}"))
        })?;
        accessors.spend(mesh.num_faces(), FACE_SIZE)?;
        // Any number of primitives may name the stream, and it is decoded whole for each.
        accessors.spend(bytes.len(), 1)?;
        accessors.spend(mesh.num_points(), size_of::<f32>() * mesh.num_attributes() as usize)?;
        Ok(Self { mesh, ids: &stream.attributes })
    }

    pub(super) fn triangles(&self) -> Vec<[u32; 3]> {
        self.mesh.faces().iter().map(|face| face.map(|corner| corner.0)).collect()
    }

    /// An attribute, if the stream holds it. Its accessor says what its integers mean.
    pub(super) fn floats<const N: usize>(
        &self,
        name: &str,
        accessor: usize,
        accessors: &Accessors,
    ) -> Result<Option<Vec<[f32; N]>>, Cause> {
        let Some(&id) = self.ids.get(name) else { return Ok(None) };
        let attribute = u32::try_from(id).ok().and_then(|id| self.mesh.attribute_by_unique_id(id));
        let attribute =
            attribute.filter(|attribute| usize::from(attribute.num_components()) == N).ok_or_else(|| {
                Cause::Invalid(format!("the Draco mesh has no attribute {id} of {N} components for {name}"))
            })?;
        accessors.spend(self.mesh.num_points(), size_of::<[f32; N]>())?;
        let mut values = attribute.read_f32s(self.mesh.num_points(), N);
        let accessor = accessors.get(accessor)?;
        if accessor.normalized && attribute.data_type().is_integral() {
            let component = Component::from_code(accessor.component_type)?;
            values.iter_mut().for_each(|value| *value = component.normalize(*value));
        }
        Ok(Some(values.as_chunks().0.to_vec()))
    }
}
