//! Reads the buffers of triangle geometries.

use std::hint::select_unpredictable;

use twox_hash::XxHash3_64;

use super::Geometry;
use super::triangles::{Triangles, VERTEX_BYTES};
use crate::error::{Error, Result};
use crate::parallel;
use crate::simd::{Simd, opaque, prefetch};

/// How many triangles one task scans.
const SCAN_CHUNK: usize = 1 << 15;

/// One geometry whose format has been checked. Its buffers must be checked before they are read.
pub(crate) struct Mesh<'a> {
    pub(crate) source: &'a Triangles<&'a [u8]>,
    /// The position in the descriptor.
    pub(crate) position: usize,
    /// The id of the first triangle. Ids run through all the geometries of a structure.
    pub(crate) first: u32,
    pub(crate) count: u32,
    vertices: &'a [u8],
    stride: usize,
    /// Vertices are read 16 bytes at a time, which the buffer may not have at its end.
    last_vertex: [u8; 16],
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

/// All the geometries of a structure.
pub(crate) struct Meshes<'a>(pub(crate) Vec<Mesh<'a>>);

impl<'a> Meshes<'a> {
    /// The formats and the limits must have been checked.
    pub(crate) fn new(geometries: &'a [Geometry<&'a [u8]>]) -> Self {
        let mut next = 0;
        let meshes = geometries.iter().map(Geometry::triangles).enumerate().map(|(position, source)| {
            let (first, count) = (next, source.triangle_count() as u32);
            next += count;
            let (vertices, stride) = (source.vertices, source.vertex_stride);
            let (last_index, mut last_vertex) =
                (vertices.len().saturating_sub(VERTEX_BYTES) / stride, [0; 16]);
            if let Some(position) = vertices[last_index * stride..].first_chunk::<VERTEX_BYTES>() {
                last_vertex[..VERTEX_BYTES].copy_from_slice(position);
            }
            let indices = source.indices.map_or(&[][..], |(bytes, _)| bytes);
            let triples = match source.index_bytes() {
                2 => Indices::U16(indices.as_chunks().0.as_chunks().0),
                4 => Indices::U32(indices.as_chunks().0.as_chunks().0),
                _ => Indices::Consecutive,
            };
            Mesh {
                triples,
                source,
                position,
                first,
                count,
                vertices,
                stride,
                last_vertex,
                last_index,
                indices,
                index_bytes: source.index_bytes(),
            }
        });
        Self(meshes.collect())
    }

    /// The mesh that holds the triangle `id`.
    #[inline(always)]
    pub(crate) fn holding(&self, id: u32) -> &Mesh<'a> {
        match &self.0[..] {
            [only] => only,
            all => &all[all.partition_point(|mesh| mesh.first <= id) - 1],
        }
    }
}

impl Mesh<'_> {
    #[inline(always)]
    pub(crate) fn holds(&self, id: u32) -> bool {
        id.wrapping_sub(self.first) < self.count
    }

    /// A copy of what reading needs, small enough for a loop to keep in registers.
    #[inline(always)]
    pub(crate) fn reader(&self) -> Reader<'_> {
        let (vertices, last_vertex) = (self.vertices.as_ptr(), &self.last_vertex);
        Reader {
            first: self.first,
            indices: self.triples,
            vertices,
            stride: self.stride,
            last_index: self.last_index,
            last_vertex,
        }
    }

    /// Starts to fetch the indices of the triangle `id`.
    #[inline(always)]
    pub(crate) fn prefetch(&self, id: u32) {
        prefetch(self.indices.as_ptr().wrapping_add((id - self.first) as usize * 3 * self.index_bytes));
    }

    fn check_length(&self, buffer: &'static str, length: usize, stride: usize, element: usize) -> Result<()> {
        let needed = (self.count as usize)
            .checked_sub(1)
            .map_or(0, |last| last.saturating_mul(stride).saturating_add(element));
        if length < needed {
            return Err(Error::BufferTooShort {
                label: self.source.name(self.position),
                buffer,
                length,
                needed,
            });
        }
        Ok(())
    }

    pub(crate) fn check_index_buffer(&self) -> Result<()> {
        self.check_length("index", self.indices.len(), 3 * self.index_bytes, 3 * self.index_bytes)
    }

    pub(crate) fn check_data_buffer(&self) -> Result<()> {
        match &self.source.data {
            Some(data) if data.element_size > 0 => {
                self.check_length("primitive data", data.bytes.len(), data.stride, data.element_size)
            }
            _ => Ok(()),
        }
    }

    /// Checks that the vertex buffer reaches `highest`, the highest index in use.
    pub(crate) fn check_vertex_buffer(&self, highest: u32) -> Result<()> {
        let length = self.vertices.len();
        if self.index_bytes == 0 {
            let to_last_corner = self.stride.saturating_mul(2).saturating_add(VERTEX_BYTES);
            return self.check_length("vertex", length, self.stride.saturating_mul(3), to_last_corner);
        }
        let vertex_count = length.checked_sub(VERTEX_BYTES).map_or(0, |rest| rest / self.stride + 1);
        if (highest as usize) < vertex_count {
            return Ok(());
        }
        let fault = (0..self.count).find_map(|triangle| {
            let index = self
                .reader()
                .corners(self.first + triangle, 0)
                .into_iter()
                .find(|&index| index as usize >= vertex_count)?;
            let label = self.source.name(self.position);
            Some(Error::IndexOutOfRange { label, primitive: triangle as usize, index, vertex_count })
        });
        fault.map_or(Ok(()), Err)
    }

    /// Scans the indices in chunks; gives the default without indices.
    fn scan_indices<R: Send + Default>(
        &self,
        scan: impl Fn(usize, &[u8]) -> R + Sync,
        merge: impl Fn(R, R) -> R + Sync,
    ) -> R {
        let bytes = 3 * self.index_bytes;
        if bytes == 0 {
            return R::default();
        }
        let chunk = |range: std::ops::Range<usize>| {
            scan(range.start, &self.indices[range.start * bytes..range.end * bytes])
        };
        parallel::map_ranges(self.count as usize, SCAN_CHUNK, chunk, merge)
    }

    pub(crate) fn highest_index<S: Simd>(&self, simd: S) -> u32 {
        let highest = |_, bytes: &[u8]| {
            simd.run(
                #[inline(always)]
                || match self.index_bytes {
                    2 => bytes
                        .as_chunks()
                        .0
                        .iter()
                        .fold(0, |most, &index| u16::from_ne_bytes(index).max(most))
                        .into(),
                    _ => {
                        bytes.as_chunks().0.iter().fold(0, |most, &index| u32::from_ne_bytes(index).max(most))
                    }
                },
            )
        };
        self.scan_indices(highest, u32::max)
    }

    /// A digest of the indices, by which a refit knows that they are those of the build.
    pub(crate) fn index_digest(&self) -> u64 {
        self.scan_indices(
            |start, bytes| XxHash3_64::oneshot_with_seed(start as u64, bytes),
            u64::wrapping_add,
        )
    }

    /// Writes the per-primitive data, tightly packed, to all of `destination`.
    pub(crate) fn copy_data(&self, destination: &mut [u8]) {
        let Some(data) = &self.source.data else { return };
        if destination.is_empty() || data.stride == data.element_size {
            return parallel::copy(destination, data.bytes);
        }
        for (element, source) in destination.chunks_mut(data.element_size).zip(data.bytes.chunks(data.stride))
        {
            element.copy_from_slice(&source[..data.element_size]);
        }
    }
}
