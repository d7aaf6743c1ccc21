//! Leaves of triangle pairs.

use bytemuck::{cast_slice_mut, from_bytes, from_bytes_mut};

use super::shapes::Shapes;
use super::source::{Fit, Reference};
use crate::descriptor::{Mesh, Meshes, Reader, Usage};
use crate::layout::{Header, LaneId, PairLeaf, PairView};
use crate::math::{Bounds, MAX_COORDINATE, is_in_range};
use crate::simd::{Simd, Vector};

/// One keyframe of all the triangles.
pub(crate) struct TriangleSource<'a> {
    pub(crate) meshes: Meshes<'a>,
    /// Whether a refit or a keyframe may give the vertices other positions.
    pub(crate) may_move: bool,
    stores_indices: bool,
    may_split: bool,
}

/// The vertices a, b, c and d of each pair.
type Quads<'a, const N: usize> = [[&'a [u8; 16]; 4]; N];

const NOT_A_VERTEX: [u8; 16] = bytemuck::must_cast([f32::NAN; 4]);

/// The vertex numbers of a, b, c and d.
#[inline(always)]
fn pair_indices(mesh: &Reader, [first, second]: [LaneId; 2]) -> [u32; 4] {
    let [a, b, c] = mesh.corners(first.triangle(), first.rotation());
    let [.., d] = mesh.corners(second.triangle(), second.rotation());
    [a, b, c, std::hint::select_unpredictable(first == second, b, d)]
}

impl<'a> TriangleSource<'a> {
    pub(super) fn new(meshes: Meshes<'a>, header: &Header) -> Self {
        let stores_indices = header.usage().contains(Usage::REFIT);
        Self { meshes, may_move: header.keeps_inactive(), stores_indices, may_split: header.may_split() }
    }

    pub(crate) fn mesh_of(&self, [first, _]: [LaneId; 2]) -> &Mesh<'a> {
        self.meshes.holding(first.triangle())
    }

    /// The vertices a, b, c and d of a pair.
    #[inline(always)]
    pub(crate) fn pair_vertices(&self, lanes: [LaneId; 2]) -> [[f32; 4]; 4] {
        let mesh = self.mesh_of(lanes);
        let [a, b, c, d] = pair_indices(&mesh.reader(), lanes);
        bytemuck::cast([mesh.vertex(a), mesh.vertex(b), mesh.vertex(c), mesh.vertex(d)])
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, item: &Reference) {
        let lanes @ [first, second] = bytemuck::cast::<_, [LaneId; 2]>(item.words());
        let mesh = self.mesh_of(lanes);
        mesh.prefetch(first.triangle());
        mesh.prefetch(second.triangle());
    }

    /// [`Shapes::write`], to be inlined.
    #[inline(always)]
    pub(super) fn write_pairs<S: Simd>(&self, simd: S, items: &[Reference], bytes: &mut [u8]) {
        match items.len() {
            4 => self.write_leaf::<S, 4>(simd, items, bytes),
            3 => self.write_leaf::<S, 3>(simd, items, bytes),
            2 => self.write_leaf::<S, 2>(simd, items, bytes),
            _ => self.write_leaf::<S, 1>(simd, items, bytes),
        }
    }

    /// [`Shapes::reread`] and [`Shapes::measure`] at once, to be inlined.
    #[inline(always)]
    pub(super) fn refit_pairs<S: Simd>(&self, simd: S, count: usize, bytes: &mut [u8]) -> Fit<S> {
        match count {
            4 => self.refit::<S, 4>(simd, bytes),
            3 => self.refit::<S, 3>(simd, bytes),
            2 => self.refit::<S, 2>(simd, bytes),
            _ => self.refit::<S, 1>(simd, bytes),
        }
    }

    /// The mesh of all the pairs, if they have the same.
    #[inline(always)]
    fn common_mesh<const N: usize>(&self, leaf: &PairLeaf<N>) -> Option<Reader<'_>> {
        let mesh = self.meshes.holding(leaf.ids[0][0].triangle());
        (self.meshes.0.len() == 1 || leaf.ids.iter().all(|[id, _]| mesh.holds(id.triangle())))
            .then(|| mesh.reader())
    }

    #[cfg_attr(optimized, inline(always))]
    fn write_leaf<S: Simd, const N: usize>(&self, simd: S, items: &[Reference], bytes: &mut [u8]) {
        let (leaf, stored_indices) = bytes.split_at_mut(size_of::<PairLeaf<N>>());
        let (leaf, mut indices) = (from_bytes_mut::<PairLeaf<N>>(leaf), [[0; 4]; N]);
        for pair in 0..N {
            leaf.ids[pair] = bytemuck::cast(items[pair].words());
        }
        match self.common_mesh(leaf) {
            Some(mesh) => {
                for pair in 0..N {
                    indices[pair] = pair_indices(&mesh, leaf.ids[pair]);
                }
            }
            None => indices = leaf.ids.map(|lanes| pair_indices(&self.mesh_of(lanes).reader(), lanes)),
        }
        for pair in 1..N {
            // Two pieces of a split pair can land in one leaf. Without an area, the second costs a ray nothing.
            if self.may_split && leaf.ids[..pair].contains(&leaf.ids[pair]) {
                let [a, b, ..] = indices[pair];
                indices[pair] = [a, b, b, b];
            }
        }
        if self.stores_indices {
            cast_slice_mut(&mut stored_indices[..size_of_val(&indices)]).copy_from_slice(&indices);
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

    /// The same for a leaf that mixes meshes, holds the last vertex of one, has vertices to convert, or
    /// has inactive triangles.
    #[inline(never)]
    fn fill_with_care<S: Simd, const N: usize>(
        &self,
        simd: S,
        leaf: &mut PairLeaf<N>,
        indices: &[[u32; 4]; N],
    ) -> Fit<S> {
        let mut vertices: [[[u8; 16]; 4]; N] = std::array::from_fn(|pair| {
            let mesh = self.mesh_of(leaf.ids[pair]);
            indices[pair].map(|index| mesh.vertex(index))
        });
        for vertex in vertices.as_flattened_mut() {
            if !is_in_range(&bytemuck::cast::<_, [f32; 4]>(*vertex)[..3]) {
                *vertex = NOT_A_VERTEX;
            }
        }
        let quads: Quads<N> = vertices.each_ref().map(<[_; 4]>::each_ref);
        simd.run(
            #[inline(always)]
            || match store_rows(simd, leaf, &quads) {
                Some(bounds) => Fit::leaf(bounds.padded(simd), 0),
                None => self.measure(simd, N, bytemuck::bytes_of(leaf)),
            },
        )
    }
}

/// The box of a triangle, which is empty if it is inactive.
#[inline(always)]
fn bounds_of<S: Simd>(simd: S, corners: [[f32; 3]; 3]) -> Bounds<S> {
    let mut bounds = Bounds::empty(simd);
    if is_in_range(corners.as_flattened()) {
        for [x, y, z] in corners {
            bounds = bounds.union(Bounds::point(simd, [x, y, z, 0.0]));
        }
    }
    bounds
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

impl Shapes for TriangleSource<'_> {
    fn bounds<S: Simd>(&self, simd: S, words: [u32; 2]) -> Bounds<S> {
        simd.run(
            #[inline(always)]
            || {
                let (mut bounds, mut is_active) = (Bounds::empty(simd), true);
                for vertex in self.pair_vertices(bytemuck::cast(words)) {
                    let point = Bounds::point(simd, vertex);
                    is_active &= simd.abs(point.0).le(simd.splat(MAX_COORDINATE)).sign_bits() == 0xFF;
                    bounds = bounds.union(point);
                }
                if is_active { bounds.padded(simd) } else { Bounds::empty(simd) }
            },
        )
    }

    fn write<S: Simd>(&self, simd: S, items: &[Reference], bytes: &mut [u8]) {
        simd.run(
            #[inline(always)]
            || self.write_pairs(simd, items, bytes),
        );
    }

    fn reread<S: Simd>(&self, simd: S, count: usize, bytes: &mut [u8]) {
        simd.run(
            #[inline(always)]
            || self.refit_pairs(simd, count, bytes),
        );
    }

    #[inline(always)]
    fn reread_point(&self, count: usize, position: usize, bytes: &mut [u8]) {
        let (pair, corner, lanes) = (position / 4, position % 4, 2 * count);
        let id = PairView::new(bytes, count).id(2 * pair);
        let words: &mut [u32] =
            cast_slice_mut(&mut bytes[..count * (size_of::<PairLeaf>() + size_of::<[u32; 4]>())]);
        let converted;
        let (mesh, number) = (self.mesh_of([id; 2]), words[7 * lanes + position]);
        let vertex = if mesh.is_direct {
            mesh.reader().vertex(number)
        } else {
            converted = mesh.vertex(number);
            &converted
        };
        let coordinate = |axis: usize| u32::from_ne_bytes(vertex.as_chunks().0[axis]);
        // Without their signs, floats are ordered as their bits are, and NaN comes last.
        let is_active =
            (0..3).map(|axis| coordinate(axis) << 1).fold(0, u32::max) <= MAX_COORDINATE.to_bits() << 1;
        for axis in 0..3 {
            words[(2 * axis + corner / 2) * lanes + 2 * pair + corner % 2] =
                if is_active { coordinate(axis) } else { f32::NAN.to_bits() };
        }
    }

    fn measure<S: Simd>(&self, simd: S, count: usize, bytes: &[u8]) -> Fit<S> {
        simd.run(
            #[inline(always)]
            || measure_pairs(simd, count, bytes),
        )
    }
}

/// [`Shapes::measure`], to be inlined.
#[inline(always)]
pub(super) fn measure_pairs<S: Simd>(simd: S, count: usize, bytes: &[u8]) -> Fit<S> {
    // Each axis has `count` runs of four coordinates. A short leaf repeats its last.
    let (runs, _) = bytes[..count * size_of::<PairLeaf>()].as_chunks::<16>();
    let (mut rows, mut is_number) = ([simd.splat(0.0); 4], simd.splat_bits(!0));
    for (axis, row) in rows.iter_mut().enumerate().take(3) {
        let run = |number: usize| &runs[axis * count + number.min(count - 1)];
        let (front, back) = (simd.read_halves(run(0), run(1)), simd.read_halves(run(2), run(3)));
        let (lows, highs) = (simd.negate(front.min(back)), front.max(back));
        (*row, is_number) = (
            lows.low_halves(highs).max(lows.high_halves(highs)),
            is_number & front.le(front) & back.le(back),
        );
    }
    if is_number.sign_bits() != 0xFF {
        return measure_with_inactive(simd, PairView::new(bytes, count));
    }
    let [a, b, c, d] = Vector::transpose_halves(rows);
    Fit::leaf(Bounds(a.max(b).max(c.max(d))).padded(simd), 0)
}

#[inline(never)]
fn measure_with_inactive<S: Simd>(simd: S, pairs: PairView) -> Fit<S> {
    simd.run(
        #[inline(always)]
        || {
            let triangles = pairs.triangles().map(
                #[inline(always)]
                |lane| bounds_of(simd, pairs.vertices(lane)),
            );
            let fit = Fit::around(simd, triangles);
            Fit { bounds: fit.bounds.padded_unless_empty(simd), ..fit }
        },
    )
}
