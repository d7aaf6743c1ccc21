//! Reads the buffers of triangle geometries.

use std::hint::select_unpredictable;

use super::buffer::Strided;
use super::geometry::NumberedGeometry;
use super::kind::PrimitiveKind;
use crate::math::transform::Affine;
use crate::simd::{opaque, prefetch};

/// One keyframe of one geometry whose buffers have been checked.
pub(crate) struct Mesh<'a> {
    pub(crate) geometry: NumberedGeometry<'a>,
    vertices: Strided<'a>,
    transform: Option<Affine>,
    /// Whether the buffer holds each position as it is to be used. Only then may a [`Reader`] give vertices.
    pub(crate) is_direct: bool,
    /// Vertices are read 16 bytes at a time, which the buffer may not have at its end.
    last_vertex: [u8; 16],
    /// 0 unless the mesh is direct, so that a reader finds no inner vertices.
    last_index: usize,
    indices: &'a [u8],
    index_bytes: usize,
    triples: Indices<'a>,
}

/// An enum, so that the compiler knows that it indexes a triple.
#[derive(Clone, Copy)]
enum Corner {
    A,
    B,
    C,
}

const ROTATIONS: [[Corner; 3]; 4] = {
    use Corner::{A, B, C};
    [[A, B, C], [B, C, A], [C, A, B], [A, B, C]]
};

#[derive(Clone, Copy)]
enum Indices<'a> {
    Consecutive,
    U16(&'a [[[u8; 2]; 3]]),
    U32(&'a [[[u8; 4]; 3]]),
}

#[derive(Clone, Copy)]
pub(crate) struct Reader<'a> {
    first: u32,
    indices: Indices<'a>,
    vertices: *const u8,
    stride: usize,
    last_index: usize,
    last_vertex: &'a [u8; 16],
}

impl<'a> Reader<'a> {
    /// The vertex numbers of the triangle `id`, starting from its corner `first`, which is below 3.
    #[inline(always)]
    pub(crate) fn corners(&self, id: u32, first: usize) -> [u32; 3] {
        let (triangle, [a, b, c]) = (id - self.first, ROTATIONS[first % 4]);
        let [a, b, c] = [a as usize, b as usize, c as usize];
        match self.indices {
            Indices::U32(triples) => {
                let triple = &triples[triangle as usize];
                [u32::from_ne_bytes(triple[a]), u32::from_ne_bytes(triple[b]), u32::from_ne_bytes(triple[c])]
            }
            Indices::U16(triples) => {
                let index = |corner: usize| u16::from_ne_bytes(triples[triangle as usize][corner]).into();
                [index(a), index(b), index(c)]
            }
            Indices::Consecutive => {
                [3 * triangle + a as u32, 3 * triangle + b as u32, 3 * triangle + c as u32]
            }
        }
    }

    /// [`Reader::vertex`] for several at once, if the last vertex is not among them.
    #[inline(always)]
    pub(crate) fn inner_vertices<const N: usize>(
        &self,
        indices: &[[u32; 4]; N],
    ) -> Option<[[&'a [u8; 16]; 4]; N]> {
        let mut highest = [0; 4];
        for indices in indices {
            for corner in 0..4 {
                highest[corner] = indices[corner].max(highest[corner]);
            }
        }
        if highest.into_iter().fold(0, u32::max) as usize >= self.last_index {
            return None;
        }
        let mut vertices = [[self.last_vertex; 4]; N];
        for (vertex, &index) in vertices.as_flattened_mut().iter_mut().zip(opaque(indices).as_flattened()) {
            // SAFETY: a whole vertex follows each but the last.
            *vertex = unsafe { &*self.vertices.add(index as usize * self.stride).cast() };
        }
        Some(vertices)
    }

    /// A position, followed by four bytes that hold anything.
    #[inline(always)]
    pub(crate) fn vertex(&self, index: u32) -> &'a [u8; 16] {
        let address = self.vertices.wrapping_add((index as usize).wrapping_mul(self.stride));
        let address =
            select_unpredictable((index as usize) < self.last_index, address, self.last_vertex.as_ptr());
        // SAFETY: a whole vertex follows each but the last, and the last was copied to 16 bytes.
        unsafe { &*address.cast() }
    }
}

/// One keyframe of all the triangle geometries of a structure.
pub(crate) struct Meshes<'a>(pub(crate) Vec<Mesh<'a>>);

impl<'a> Meshes<'a> {
    pub(crate) fn new(
        geometries: impl Iterator<Item = NumberedGeometry<'a>> + Clone,
        keyframe: usize,
    ) -> Self {
        let triangles = geometries.filter(|geometry| geometry.source.kind == PrimitiveKind::Triangle);
        let mut meshes = Vec::with_capacity(triangles.clone().count());
        meshes.extend(triangles.map(|geometry| Mesh::new(geometry, keyframe)));
        Self(meshes)
    }

    /// The mesh that holds the triangle `id`.
    #[inline(always)]
    pub(crate) fn holding(&self, id: u32) -> &Mesh<'a> {
        match &self.0[..] {
            [only] => only,
            all => &all[all.partition_point(|mesh| mesh.geometry.first <= id) - 1],
        }
    }
}

impl<'a> Mesh<'a> {
    fn new(geometry: NumberedGeometry<'a>, keyframe: usize) -> Self {
        let (source, vertices, indices) =
            (geometry.source, geometry.positions(keyframe), geometry.index_buffer());
        let transform = source
            .transform
            .map(|(bytes, layout)| Affine::new(&layout.decode(bytemuck::pod_read_unaligned(&bytes[..48]))));
        let is_direct = source.format.is_direct() && transform.is_none();
        let (mut last_index, mut last_vertex) = (0, [0; 16]);
        if is_direct && vertices.count() > 0 {
            // A reader takes 16 bytes of every other vertex without a check, which end within the next one.
            assert!(vertices.spacing.size >= 12 && vertices.spacing.stride >= 4);
            last_index = vertices.count() - 1;
            last_vertex[..12].copy_from_slice(&vertices.at(last_index)[..12]);
        }
        let index_bytes = source.index_bytes();
        let triples = match index_bytes {
            2 => Indices::U16(indices.as_chunks().0.as_chunks().0),
            4 => Indices::U32(indices.as_chunks().0.as_chunks().0),
            _ => Indices::Consecutive,
        };
        Self {
            geometry,
            vertices,
            transform,
            is_direct,
            last_vertex,
            last_index,
            indices,
            index_bytes,
            triples,
        }
    }

    #[inline(always)]
    pub(crate) fn holds(&self, id: u32) -> bool {
        id.wrapping_sub(self.geometry.first) < self.geometry.count
    }

    /// A copy of what reading needs, small enough for a loop to keep in registers.
    #[inline(always)]
    pub(crate) fn reader(&self) -> Reader<'_> {
        Reader {
            first: self.geometry.first,
            indices: self.triples,
            vertices: self.vertices.bytes.as_ptr(),
            stride: self.vertices.spacing.stride,
            last_index: self.last_index,
            last_vertex: &self.last_vertex,
        }
    }

    /// [`Reader::vertex`] for any mesh.
    #[inline(always)]
    pub(crate) fn vertex(&self, index: u32) -> [u8; 16] {
        if self.is_direct { *self.reader().vertex(index) } else { self.convert(index) }
    }

    #[inline(never)]
    fn convert(&self, index: u32) -> [u8; 16] {
        // The vertex numbers in a loaded leaf may be anything.
        let Some(bytes) = self.vertices.get(index as usize) else { return bytemuck::cast([f32::NAN; 4]) };
        let position = self.geometry.source.format.decode(bytes);
        let [x, y, z] = match &self.transform {
            Some(transform) => transform.point(position.map(f64::from)).map(|coordinate| coordinate as f32),
            None => position,
        };
        bytemuck::cast([x, y, z, 0.0])
    }

    /// Starts to fetch the indices of the triangle `id`.
    #[inline(always)]
    pub(crate) fn prefetch(&self, id: u32) {
        prefetch(
            self.indices.as_ptr().wrapping_add((id - self.geometry.first) as usize * 3 * self.index_bytes),
        );
    }
}
