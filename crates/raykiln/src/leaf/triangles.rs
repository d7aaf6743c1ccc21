//! Leaves of triangle pairs.

use bytemuck::{cast_slice_mut, from_bytes, from_bytes_mut};

use super::{Fit, Reference, Source};
use crate::descriptor::{Meshes, Reader, RefitOptions, Usage, check_unchanged};
use crate::error::{Error, Result};
use crate::layout::{Block, BlockMut, Child, GeometryRecord, Header, LaneId, PairLeaf};
use crate::math::{Bounds, MAX_COORDINATE};
use crate::simd::{Simd, Vector};

pub(crate) struct TriangleSource<'a> {
    pub(crate) meshes: Meshes<'a>,
    pub(crate) refittable: bool,
    may_split: bool,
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
    pub(crate) fn new(meshes: Meshes<'a>, header: &Header) -> Self {
        Self { meshes, refittable: header.usage().contains(Usage::REFIT), may_split: header.may_split() }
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

    fn mesh_of(&self, [first, _]: [LaneId; 2]) -> Reader<'_> {
        self.meshes.holding(first.triangle()).reader()
    }

    /// The vertices a, b, c and d of a pair.
    pub(crate) fn pair_vertices(&self, lanes: [LaneId; 2]) -> [[f32; 4]; 4] {
        let mesh = self.mesh_of(lanes);
        pair_indices(&mesh, lanes).map(|index| position(mesh.vertex(index)))
    }

    /// The mesh of all the pairs, if they have the same.
    #[inline(always)]
    fn common_mesh<const N: usize>(&self, leaf: &PairLeaf<N>) -> Option<Reader<'_>> {
        let mesh = self.meshes.holding(leaf.ids[0][0].triangle());
        (self.meshes.0.len() == 1 || leaf.ids.iter().all(|[id, _]| mesh.holds(id.triangle())))
            .then(|| mesh.reader())
    }

    #[cfg_attr(optimized, inline(always))]
    fn write<S: Simd, const N: usize>(&self, simd: S, items: &[Reference], bytes: &mut [u8]) {
        let (leaf, stored_indices) = bytes.split_at_mut(size_of::<PairLeaf<N>>());
        let (leaf, mut indices) = (from_bytes_mut::<PairLeaf<N>>(leaf), [[0; 4]; N]);
        for pair in 0..N {
            leaf.ids[pair] = bytemuck::cast(items[pair].words());
        }
        match self.common_mesh(leaf) {
            Some(mesh) => (0..N).for_each(
                #[inline(always)]
                |pair| indices[pair] = pair_indices(&mesh, leaf.ids[pair]),
            ),
            None => indices = leaf.ids.map(|lanes| pair_indices(&self.mesh_of(lanes), lanes)),
        }
        for pair in 1..N {
            // Two pieces of a split pair can land in one leaf. Without an area, the second costs a ray nothing.
            if self.may_split && leaf.ids[..pair].contains(&leaf.ids[pair]) {
                let [a, b, ..] = indices[pair];
                indices[pair] = [a, b, b, b];
            }
        }
        if self.refittable {
            cast_slice_mut(stored_indices).copy_from_slice(&indices);
        }
        self.fill(simd, leaf, &indices);
    }

    #[cfg_attr(optimized, inline(always))]
    fn refit<S: Simd, const N: usize>(&self, simd: S, bytes: &mut [u8]) -> Fit<S> {
        let (leaf, rest) = bytes.split_at_mut(size_of::<PairLeaf<N>>());
        self.fill::<S, N>(simd, from_bytes_mut(leaf), from_bytes(&rest[..N * size_of::<[u32; 4]>()]))
    }

    /// Copies the vertices into the leaf's rows.
    #[inline(always)]
    fn fill<S: Simd, const N: usize>(
        &self,
        simd: S,
        leaf: &mut PairLeaf<N>,
        indices: &[[u32; 4]; N],
    ) -> Fit<S> {
        if let Some(mesh) = self.common_mesh(leaf)
            && let Some(quads) = mesh.inner_vertices(indices)
            && let Some(bounds) = store_rows(simd, leaf, &quads)
        {
            return Fit::leaf(bounds.padded(simd), 0);
        }
        let Fit { bounds, inactive, .. } = self.fill_with_care(simd, leaf, indices);
        Fit::leaf(bounds, inactive)
    }

    /// The same for a leaf that mixes meshes, holds the last vertex of one, or has inactive triangles.
    #[inline(never)]
    fn fill_with_care<S: Simd, const N: usize>(
        &self,
        simd: S,
        leaf: &mut PairLeaf<N>,
        indices: &[[u32; 4]; N],
    ) -> Fit<S> {
        let mut quads: Quads<N> = std::array::from_fn(|pair| {
            let mesh = self.mesh_of(leaf.ids[pair]);
            indices[pair].map(|index| mesh.vertex(index))
        });
        simd.run(
            #[inline(always)]
            || {
                if let Some(bounds) = store_rows(simd, leaf, &quads) {
                    return Fit::leaf(bounds.padded(simd), 0);
                }
                for vertex in quads.as_flattened_mut() {
                    if !position(vertex)[..3].iter().all(|value| value.abs() <= MAX_COORDINATE) {
                        *vertex = NOT_A_VERTEX;
                    }
                }
                store_rows(simd, leaf, &quads);
                let (mut bounds, mut inactive) = (Bounds::empty(simd), 0);
                for (quad, [first, second]) in quads.into_iter().zip(leaf.ids) {
                    for apex in if first == second { 2..3 } else { 2..4 } {
                        let corners = [quad[0], quad[1], quad[apex]];
                        if corners.contains(&NOT_A_VERTEX) {
                            inactive += 1;
                            continue;
                        }
                        for corner in corners {
                            bounds = bounds.union(Bounds::point(simd, position(corner)));
                        }
                    }
                }
                Fit::leaf(if bounds.is_empty() { bounds } else { bounds.padded(simd) }, inactive)
            },
        )
    }
}

/// Transposes the vertices into rows. Returns their box, unless some may be out of range or NaN.
#[inline(always)]
fn store_rows<S: Simd, const N: usize>(
    simd: S,
    leaf: &mut PairLeaf<N>,
    quads: &Quads<N>,
) -> Option<Bounds<S>> {
    // A short leaf repeats its last pair in the lanes that are not stored.
    let [p0, p1, p2, p3] = [0, 1.min(N - 1), 2.min(N - 1), 3.min(N - 1)];
    let [mut low, mut high, mut squares] = [simd.splat(0.0); 3];
    for (row, even) in [0, 2].into_iter().enumerate() {
        let vertices = [
            simd.read_halves(quads[p0][even], quads[p2][even]),
            simd.read_halves(quads[p0][even + 1], quads[p2][even + 1]),
            simd.read_halves(quads[p1][even], quads[p3][even]),
            simd.read_halves(quads[p1][even + 1], quads[p3][even + 1]),
        ];
        let least = vertices[0].min(vertices[1]).min(vertices[2].min(vertices[3]));
        let most = vertices[0].max(vertices[1]).max(vertices[2].max(vertices[3]));
        (low, high) = if row == 0 { (least, most) } else { (low.min(least), high.max(most)) };
        let axes = Vector::transpose_halves(vertices);
        for (rows, coordinates) in leaf.rows.iter_mut().zip(axes) {
            rows[row].as_flattened_mut().copy_from_slice(&coordinates.to_array()[..2 * N]);
            squares = coordinates.mul_add(coordinates, squares);
        }
    }
    let (front, back) = (low.low_halves(high), low.high_halves(high));
    let bounds = Bounds::from_corners(simd, front).union(Bounds::from_corners(simd, back));
    // Unlike the box, the sum of squares cannot lose a NaN.
    (squares.le(simd.splat(MAX_COORDINATE * MAX_COORDINATE)).sign_bits() == 0xFF).then_some(bounds)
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
