//! Leaves of triangle pairs.

use bytemuck::{cast_slice_mut, from_bytes_mut};

use super::{Fit, Reference, Source};
use crate::descriptor::{Meshes, Reader, RefitOptions, Usage, check_unchanged};
use crate::error::{Error, Result};
use crate::layout::{Block, BlockMut, Child, GeometryRecord, LaneId, PairLeaf};
use crate::math::{Bounds, MAX_COORDINATE};
use crate::simd::{Simd, Vector};

pub(crate) struct TriangleSource<'a> {
    pub(crate) meshes: Meshes<'a>,
    pub(crate) refittable: bool,
}

/// The vertices a, b, c and d of each pair.
type Quads<'a, const N: usize> = [[&'a [u8; 16]; 4]; N];

const NOT_A_VERTEX: &[u8; 16] = &bytemuck::must_cast([f32::NAN; 4]);

fn position(vertex: &[u8; 16]) -> [f32; 4] {
    bytemuck::cast(*vertex)
}

/// The vertex numbers of a, b, c and d.
#[inline(always)]
fn pair_indices(mesh: &Reader, [first, second]: [LaneId; 2]) -> [u32; 4] {
    let [a, b, c] = mesh.corners(first.triangle(), first.rotation());
    let [.., d] = mesh.corners(second.triangle(), second.rotation());
    [a, b, c, std::hint::select_unpredictable(first == second, b, d)]
}

impl<'a> TriangleSource<'a> {
    pub(crate) fn new(meshes: Meshes<'a>, usage: Usage) -> Self {
        Self { meshes, refittable: usage.contains(Usage::REFIT) }
    }

    /// Checks all the buffers, and returns the table of a new block.
    pub(crate) fn check_for_build<S: Simd>(&self, simd: S) -> Result<Vec<GeometryRecord>> {
        let mut data_offset = 0;
        let records = self.meshes.0.iter().map(|mesh| {
            mesh.check_index_buffer()?;
            mesh.check_data_buffer()?;
            let highest_index = mesh.highest_index(simd);
            mesh.check_vertex_buffer(highest_index)?;
            let record = GeometryRecord {
                first: mesh.first,
                count: mesh.count,
                index_bytes: mesh.source.index_bytes() as u32,
                highest_index,
                index_digest: if self.refittable { mesh.index_digest() } else { 0 },
                data_bytes: mesh.source.data_bytes() as u64,
                data_offset,
            };
            data_offset = record.data_range().end as u64;
            Ok(record)
        });
        records.collect()
    }

    /// Checks the geometries against those of `built`, and the buffers that `options` will read.
    pub(crate) fn check_for_refit(&self, built: Block, options: RefitOptions) -> Result<()> {
        for (mesh, record) in self.meshes.0.iter().zip(built.table::<GeometryRecord>()) {
            let label = || mesh.source.name(mesh.position);
            check_unchanged(label, "triangle count", record.count, mesh.count)?;
            check_unchanged(label, "index size", record.index_bytes as usize, mesh.source.index_bytes())?;
            check_unchanged(
                label,
                "primitive data size",
                record.data_bytes as usize,
                mesh.source.data_bytes(),
            )?;
            if options.contains(RefitOptions::VERTEX_DATA) {
                mesh.check_index_buffer()?;
                if mesh.index_digest() != record.index_digest {
                    return Err(Error::IndicesChanged { label: label() });
                }
                mesh.check_vertex_buffer(record.highest_index)?;
            }
            if options.contains(RefitOptions::PER_PRIMITIVE_DATA) {
                mesh.check_data_buffer()?;
            }
        }
        Ok(())
    }

    /// The table must be written.
    pub(crate) fn write_data(&self, block: &mut BlockMut) {
        for mesh in &self.meshes.0 {
            let range = block.table::<GeometryRecord>()[mesh.position].data_range();
            mesh.copy_data(&mut block.data[range]);
        }
    }

    /// The vertices a, b, c and d of a pair.
    pub(crate) fn pair_vertices(&self, lanes: [LaneId; 2]) -> [[f32; 4]; 4] {
        let mesh = self.meshes.holding(lanes[0].triangle()).reader();
        pair_indices(&mesh, lanes).map(|index| position(mesh.vertex(index)))
    }

    /// Visits each pair with its mesh. A single mesh is looked up once.
    #[inline(always)]
    fn for_pairs<'s, const N: usize>(
        &'s self,
        leaf: &PairLeaf<N>,
        mut visit: impl FnMut(&Reader<'s>, usize),
    ) {
        if let [mesh] = &self.meshes.0[..] {
            let mesh = mesh.reader();
            for pair in 0..N {
                visit(&mesh, pair);
            }
        } else {
            for pair in 0..N {
                visit(&self.meshes.holding(leaf.ids[pair][0].triangle()).reader(), pair);
            }
        }
    }

    #[inline(always)]
    fn quads<const N: usize>(&self, leaf: &PairLeaf<N>, indices: &[[u32; 4]]) -> Quads<'_, N> {
        let mut quads = [[&[0; 16]; 4]; N];
        self.for_pairs(
            leaf,
            #[inline(always)]
            |mesh, pair| {
                let [a, b, c, d] = indices[pair];
                quads[pair] = [mesh.vertex(a), mesh.vertex(b), mesh.vertex(c), mesh.vertex(d)];
            },
        );
        quads
    }

    #[inline(always)]
    fn write<S: Simd, const N: usize>(&self, simd: S, items: &[Reference], bytes: &mut [u8]) {
        let (leaf, stored_indices) = bytes.split_at_mut(size_of::<PairLeaf<N>>());
        let (leaf, mut indices) = (from_bytes_mut::<PairLeaf<N>>(leaf), [[0; 4]; N]);
        for pair in 0..N {
            leaf.ids[pair] = bytemuck::cast(items[pair].words());
        }
        self.for_pairs(
            leaf,
            #[inline(always)]
            |mesh, pair| indices[pair] = pair_indices(mesh, leaf.ids[pair]),
        );
        if self.refittable {
            cast_slice_mut(stored_indices).copy_from_slice(&indices);
        }
        self.fill(simd, leaf, &indices);
    }

    #[inline(always)]
    fn refit<S: Simd, const N: usize>(&self, simd: S, bytes: &mut [u8]) -> Fit<S> {
        let (leaf, rest) = bytes.split_at_mut(size_of::<PairLeaf<N>>());
        self.fill::<S, N>(simd, from_bytes_mut(leaf), cast_slice_mut(&mut rest[..N * size_of::<[u32; 4]>()]))
    }

    /// Copies the vertices into the leaf's rows.
    #[inline(always)]
    fn fill<S: Simd, const N: usize>(&self, simd: S, leaf: &mut PairLeaf<N>, indices: &[[u32; 4]]) -> Fit<S> {
        let (bounds, squares) = store_rows(simd, leaf, &self.quads(leaf, indices));
        if squares.le(simd.splat(MAX_COORDINATE * MAX_COORDINATE)).sign_bits() != 0xFF {
            return self.fill_with_care(simd, leaf, indices);
        }
        Fit::leaf(bounds.padded(simd), 0)
    }

    /// The same for a leaf that may hold inactive triangles.
    #[cold]
    #[inline(never)]
    fn fill_with_care<S: Simd, const N: usize>(
        &self,
        simd: S,
        leaf: &mut PairLeaf<N>,
        indices: &[[u32; 4]],
    ) -> Fit<S> {
        let (mut quads, mut bounds, mut inactive) = (self.quads(leaf, indices), Bounds::empty(simd), 0);
        for (quad, [first, second]) in quads.iter_mut().zip(leaf.ids) {
            for vertex in quad.iter_mut() {
                if !position(vertex)[..3].iter().all(|value| value.abs() <= MAX_COORDINATE) {
                    *vertex = NOT_A_VERTEX;
                }
            }
            for apex in if first == second { 2..3 } else { 2..4 } {
                let corners = [quad[0], quad[1], quad[apex]].map(position);
                if corners.iter().any(|corner| corner[0].is_nan()) {
                    inactive += 1;
                } else {
                    bounds = corners
                        .into_iter()
                        .fold(bounds, |all, corner| all.union(Bounds::point(simd, corner)));
                }
            }
        }
        store_rows(simd, leaf, &quads);
        Fit::leaf(if bounds.is_empty() { bounds } else { bounds.padded(simd) }, inactive)
    }
}

/// Transposes the vertices into rows. Returns their box, and for each lane the sum of its squared
/// coordinates, which unlike the box cannot lose a NaN.
#[inline(always)]
fn store_rows<S: Simd, const N: usize>(
    simd: S,
    leaf: &mut PairLeaf<N>,
    quads: &Quads<N>,
) -> (Bounds<S>, S::Vector) {
    // A short leaf repeats its last pair in the lanes that are not stored.
    let [p0, p1, p2, p3] = [0, 1.min(N - 1), 2.min(N - 1), 3.min(N - 1)];
    let (mut low, mut high, mut squares) =
        (simd.splat(f32::INFINITY), simd.splat(f32::NEG_INFINITY), simd.splat(0.0));
    for (row, even) in [0, 2].into_iter().enumerate() {
        let vertices = [
            simd.read_halves(quads[p0][even], quads[p2][even]),
            simd.read_halves(quads[p0][even + 1], quads[p2][even + 1]),
            simd.read_halves(quads[p1][even], quads[p3][even]),
            simd.read_halves(quads[p1][even + 1], quads[p3][even + 1]),
        ];
        low = vertices[0].min(vertices[1]).min(vertices[2].min(vertices[3])).min(low);
        high = vertices[0].max(vertices[1]).max(vertices[2].max(vertices[3])).max(high);
        let axes = Vector::transpose_halves(vertices);
        for (rows, coordinates) in leaf.rows.iter_mut().zip(axes) {
            rows[row].as_flattened_mut().copy_from_slice(&coordinates.to_array()[..2 * N]);
            squares = coordinates.mul_add(coordinates, squares);
        }
    }
    let (front, back) = (low.low_halves(high), low.high_halves(high));
    (Bounds::from_corners(simd, front).union(Bounds::from_corners(simd, back)), squares)
}

impl Source for TriangleSource<'_> {
    #[inline(always)]
    fn prefetch(&self, item: &Reference) {
        let [first, second] = bytemuck::cast::<_, [LaneId; 2]>(item.words());
        let mesh = self.meshes.holding(first.triangle());
        mesh.prefetch(first.triangle());
        mesh.prefetch(second.triangle());
    }

    #[inline(always)]
    fn write_leaf<S: Simd>(&self, simd: S, items: &[Reference], offset: usize, bytes: &mut [u8]) -> Child {
        match items.len() {
            4 => self.write::<S, 4>(simd, items, bytes),
            3 => self.write::<S, 3>(simd, items, bytes),
            2 => self.write::<S, 2>(simd, items, bytes),
            _ => self.write::<S, 1>(simd, items, bytes),
        }
        Child::pairs(offset, items.len())
    }

    #[inline(always)]
    fn refit_leaf<S: Simd>(&self, simd: S, leaf: Child, bytes: &mut [u8]) -> Fit<S> {
        match leaf.pair_count() {
            4 => self.refit::<S, 4>(simd, bytes),
            3 => self.refit::<S, 3>(simd, bytes),
            2 => self.refit::<S, 2>(simd, bytes),
            _ => self.refit::<S, 1>(simd, bytes),
        }
    }
}
