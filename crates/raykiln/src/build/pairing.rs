//! Joins triangles that share an edge, which halves the references and saves two vertices in six.
//!
//! Partners are found through a small hash table of edges, one chunk of triangles at a time, so the work
//! stays in cache and runs in parallel. The first chunks follow the order of the mesh. If that leaves
//! many triangles alone, those are grouped by place and tried again.

use std::sync::{Mutex, PoisonError};

use bytemuck::Pod;

use super::caps::Caps;
use super::gaps;
use super::partition::{centres, split_in_the_middle};
use super::plan::Plan;
use super::progress::Progress;
use crate::layout::LaneId;
use crate::leaf::{Reference, TriangleSource};
use crate::math::{Bounds, MAX_COORDINATE};
use crate::memory::{ALIGNMENT, UninitArray, carve};
use crate::parallel;
use crate::simd::{SetBits, Simd, Vector};

const CHUNK: usize = 4096;
const MAX_TABLE: usize = 2 * CHUNK;

/// An edge is its triangle's place in the chunk times 4, plus the corner at which it starts.
const EDGE_BITS: u32 = (4 * CHUNK).ilog2();
const EDGE_MASK: u32 = (1 << EDGE_BITS) - 1;

/// Makes the references of all the triangles. Returns their number, and that of the inactive triangles.
///
/// `spare` must have what the tree needs for as many items, which is more than one workspace.
#[inline(never)]
pub(super) fn pair<S: Simd>(
    simd: S,
    source: &TriangleSource,
    (plan, caps): (&Plan, &Caps),
    (references, spare): (&mut [Reference], &mut [u8]),
    progress: &Progress,
) -> (usize, u32) {
    let pairer = |workspaces| Pairer { simd, source, growth: plan.pair_growth, workspaces, progress };
    if references.len() <= CHUNK {
        return pair_all(&pairer(&[Mutex::new(spare)]), plan, references);
    }
    let mut pieces = spare.chunks_exact_mut(ChunkArrays::bytes(CHUNK));
    let count = pieces.len().min(caps.workspaces);
    let workspaces: [_; Caps::WORKSPACES] =
        std::array::from_fn(|_| Mutex::new(pieces.next().unwrap_or_default()));
    pair_all(&pairer(&workspaces[..count]), plan, references)
}

fn pair_all<S: Simd>(pairer: &Pairer<S>, plan: &Plan, references: &mut [Reference]) -> (usize, u32) {
    let Pairer { simd, source, progress, .. } = *pairer;
    let (mut inactive, mut rest) = (0, &mut *references);
    // Other kinds of geometry leave holes among the ids.
    for run in source.meshes.0.chunk_by(|mesh, next| mesh.geometry.position + 1 == next.geometry.position) {
        let own;
        (own, rest) = rest.split_at_mut(run.iter().map(|mesh| mesh.geometry.count as usize).sum());
        let first = run[0].geometry.first;
        let in_order =
            |start: usize, chunk: &mut [Reference]| pairer.pair_chunk(chunk, Some(first + start as u32));
        inactive += parallel::map_chunks(own, CHUNK, in_order, |a, b| a + b);
    }
    if !progress.advance(0) {
        return (0, 0);
    }
    let (triangles, remaining) = (references.len(), gaps::close(references));
    let can_pair =
        !source.may_move || source.meshes.0.iter().any(|mesh| mesh.geometry.source.index_bytes() > 0);
    if triangles <= CHUNK
        || !can_pair
        || remaining.singles as f32 <= plan.tolerated_singles * triangles as f32
    {
        return (remaining.items, inactive);
    }

    let mut settled = 0;
    for next in 0..remaining.items {
        let [first, second] = references[next].words();
        let is_settled = (first != second) | references[next].is_inactive();
        references.swap(settled, next);
        settled += usize::from(is_settled);
    }
    let singles = &mut references[settled..remaining.items];
    pairer.pair_by_place(singles, &centres(simd, singles), 0);
    (settled + gaps::close(singles).items, inactive)
}

#[derive(Clone, Copy, PartialEq, Pod, bytemuck::Zeroable)]
#[repr(transparent)]
struct PairState(u8);

impl PairState {
    const FREE: Self = Self(0);
    /// Paired, or inactive in a structure that keeps those.
    const SETTLED: Self = Self(1);
    const GONE: Self = Self(2);
}

/// What is known of the triangles of a chunk.
struct ChunkArrays<'a> {
    /// The vertex numbers, with the first again at the end.
    indices: &'a mut [[u32; 4]],
    /// The key of the edge from each corner to the next, and then again that of the edge whose own box is
    /// largest: in a mesh of quads, the one to pair across. A key is a hash of the edge, whichever way it
    /// runs, with the edge in its low bits. A last row of zeros stands for no edge.
    keys: &'a mut [[u32; 4]],
    areas: &'a mut [f32],
    states: &'a mut [PairState],
    /// The triangles that look for a partner.
    seekers: &'a mut [u16],
    /// Couples of edges whose hashes agree.
    matches: &'a mut [[u16; 2]],
}

impl<'a> ChunkArrays<'a> {
    /// The workspace for this many triangles. They are measured eight at a time.
    const fn bytes(triangles: usize) -> usize {
        ALIGNMENT + 16 + (16 + 16 + 4) * triangles.next_multiple_of(8) + (12 + 2 + 1) * triangles
    }

    #[inline(always)]
    fn new(workspace: &'a mut [u8], triangles: usize) -> Self {
        fn take<'a, T: Pod>(bytes: &mut &'a mut [u8], count: usize) -> &'a mut [T] {
            let front;
            (front, *bytes) = std::mem::take(bytes).split_at_mut(count * size_of::<T>());
            bytemuck::cast_slice_mut(front)
        }
        let rows = triangles.next_multiple_of(8);
        let (indices, mut rest) = carve(workspace, rows);
        let arrays = Self {
            indices,
            keys: take(&mut rest, rows + 1),
            areas: take(&mut rest, rows),
            matches: take(&mut rest, 3 * triangles),
            seekers: take(&mut rest, triangles),
            states: take(&mut rest, triangles),
        };
        arrays.keys[rows] = [0; 4];
        arrays.states.fill(PairState::FREE);
        arrays
    }
}

struct Pairer<'a, 'w, 'p, S> {
    simd: S,
    source: &'a TriangleSource<'a>,
    growth: f32,
    /// Parts of the scratch. A thread takes the first that is free, so few are used and those stay in cache.
    workspaces: &'a [Mutex<&'w mut [u8]>],
    progress: &'a Progress<'p>,
}

impl<S: Simd> Pairer<'_, '_, '_, S> {
    fn pair_by_place(&self, singles: &mut [Reference], centres: &Bounds<S>, depth: usize) {
        if singles.len() <= CHUNK {
            self.pair_chunk(singles, None);
            return;
        }
        if !self.progress.advance(0) {
            return;
        }
        let (count, sides) = split_in_the_middle(self.simd, singles, *centres, depth);
        let (left, right) = singles.split_at_mut(count);
        parallel::join(
            || self.pair_by_place(left, &sides[0], depth + 1),
            || self.pair_by_place(right, &sides[1], depth + 1),
        );
    }

    /// Pairs the triangles from the id `first` on, or else those that `chunk` names, and leaves their
    /// references at its front, before a gap. Returns the number of inactive triangles.
    #[inline(never)]
    fn pair_chunk(&self, chunk: &mut [Reference], first: Option<u32>) -> u32 {
        if !self.progress.advance(chunk.len()) {
            return 0;
        }
        let free = self.workspaces.iter().find_map(|workspace| workspace.try_lock().ok());
        let mut workspace = free.unwrap_or_else(|| {
            let any = chunk.as_ptr().addr() / size_of::<[Reference; CHUNK]>() % self.workspaces.len();
            self.workspaces[any].lock().unwrap_or_else(PoisonError::into_inner)
        });
        self.simd.run(
            #[inline(always)]
            || {
                let mut arrays = ChunkArrays::new(&mut workspace, chunk.len());
                let mut inactive = 0;
                for start in (0..chunk.len()).step_by(8) {
                    for lane in SetBits(self.measure(chunk, start, first, &mut arrays).into()) {
                        let reference = &mut chunk[start + lane];
                        *reference = Reference::new(self.simd, Bounds::empty(self.simd), reference.words());
                        arrays.states[start + lane] =
                            if self.source.may_move { PairState::SETTLED } else { PairState::GONE };
                        inactive += 1;
                    }
                }

                let mut table = UninitArray::new();
                let diagonals = arrays.keys[..chunk.len()].iter().map(|keys| [keys[3]]);
                let found = find_matches(&mut table, arrays.keys, diagonals, arrays.matches);
                self.join(found, &mut arrays, chunk);

                let mut free = 0;
                for (triangle, &state) in (0..).zip(&*arrays.states) {
                    arrays.seekers[free] = triangle;
                    free += usize::from(state == PairState::FREE);
                }
                let seekers =
                    arrays.seekers[..free].iter().map(|&triangle| arrays.keys[usize::from(triangle)]);
                let found = find_matches(
                    &mut table,
                    arrays.keys,
                    seekers.map(|[a, b, c, _]| [a, b, c]),
                    arrays.matches,
                );
                self.join(found, &mut arrays, chunk);

                let mut kept = 0;
                for (triangle, &state) in arrays.states.iter().enumerate() {
                    chunk[kept] = chunk[triangle];
                    kept += usize::from(state != PairState::GONE);
                }
                if kept < chunk.len() {
                    chunk[kept] = gaps::marker(chunk.len() - kept);
                }
                inactive
            },
        )
    }

    /// The positions of eight triangles by corner and then by axis, and their vertex numbers in `indices`.
    #[inline(always)]
    fn gather(&self, ids: [u32; 8], indices: &mut [[u32; 4]]) -> [[S::Vector; 4]; 3] {
        let (mut vertices, copies) = ([[&[0; 16]; 3]; 8], &mut None);
        let mesh = self.source.meshes.holding(ids[0]);
        if ids.iter().fold(mesh.is_direct, |all, &id| all & mesh.holds(id)) {
            let mesh = mesh.reader();
            for lane in 0..8 {
                let [a, b, c] = mesh.corners(ids[lane], 0);
                (indices[lane], vertices[lane]) =
                    ([a, b, c, a], [mesh.vertex(a), mesh.vertex(b), mesh.vertex(c)]);
            }
        } else {
            vertices = copies.insert(self.copy_vertices(ids, indices)).each_ref().map(<[_; 3]>::each_ref);
        }
        let mut corners = [[self.simd.splat(0.0); 4]; 3];
        for corner in 0..3 {
            for lane in 0..4 {
                corners[corner][lane] =
                    self.simd.read_halves(vertices[lane][corner], vertices[lane + 4][corner]);
            }
            corners[corner] = Vector::transpose_halves(corners[corner]);
        }
        corners
    }

    /// The part of [`Pairer::gather`] for triangles of several meshes, or with vertices to convert.
    #[inline(never)]
    fn copy_vertices(&self, ids: [u32; 8], indices: &mut [[u32; 4]]) -> [[[u8; 16]; 3]; 8] {
        std::array::from_fn(|lane| {
            let mesh = self.source.meshes.holding(ids[lane]);
            let corners @ [a, b, c] = mesh.reader().corners(ids[lane], 0);
            indices[lane] = [a, b, c, a];
            corners.map(|index| mesh.vertex(index))
        })
    }

    /// Fills the arrays and the references for up to eight triangles from `start`, each on its own.
    /// Returns the mask of the inactive ones.
    #[inline(always)]
    fn measure(
        &self,
        chunk: &mut [Reference],
        start: usize,
        first: Option<u32>,
        arrays: &mut ChunkArrays,
    ) -> u32 {
        let (simd, count, mut ids) = (self.simd, (chunk.len() - start).min(8), [0; 8]);
        for (lane, id) in (0..).zip(&mut ids) {
            let triangle = start as u32 + lane.min(count as u32 - 1);
            *id = match first {
                Some(first) => first + triangle,
                None => LaneId(chunk[triangle as usize].words()[0]).triangle(),
            };
        }
        let indices = &mut arrays.indices[start..][..8];
        let corners = self.gather(ids, indices);

        // Vertices at one position are one vertex, unless a refit or a keyframe may part them.
        let mut hashes = corners[0];
        if self.source.may_move {
            for lane in 0..4 {
                hashes[lane] = simd
                    .load_halves(bytemuck::cast(indices[lane]), bytemuck::cast(indices[lane + 4]))
                    .scramble()
                    .scramble();
            }
            hashes = Vector::transpose_halves(hashes);
        } else {
            for (hash, [x, y, z, _]) in hashes.iter_mut().zip(corners) {
                *hash = ((x.scramble() ^ y).scramble() ^ z).scramble();
            }
        }
        let first_edges = simd.load_bits(&[0, 4, 8, 12, 16, 20, 24, 28]) | simd.splat_bits(4 * start as u32);
        let (mut keys, mut areas) = (hashes, [hashes[0]; 3]);
        for corner in 0..3 {
            let (next, from, to) = ((corner + 1) % 3, corners[corner], corners[(corner + 1) % 3]);
            areas[corner] =
                area([simd.abs(to[0] - from[0]), simd.abs(to[1] - from[1]), simd.abs(to[2] - from[2])]);
            let hash = (hashes[corner] ^ hashes[next]).scramble();
            keys[corner] = hash & simd.splat_bits(!EDGE_MASK) | first_edges | simd.splat_bits(corner as u32);
        }
        keys[3] = (areas[0].lt(areas[2]) & areas[1].lt(areas[2]))
            .select(keys[2], areas[0].lt(areas[1]).select(keys[1], keys[0]));
        for (lane, keys) in Vector::transpose_halves(keys).into_iter().enumerate() {
            [arrays.keys[start + lane], arrays.keys[start + lane + 4]] = bytemuck::cast(keys.to_array());
        }

        for id in &mut ids {
            *id = LaneId::new(*id, 0).0;
        }
        let (mut lows, mut highs, mut sides) = ([simd.load_bits(&ids); 4], [simd.load_bits(&ids); 4], areas);
        let mut active = simd.splat_bits(!0);
        for axis in 0..3 {
            let [a, b, c] = [corners[0][axis], corners[1][axis], corners[2][axis]];
            for coordinate in [a, b, c] {
                active = active & simd.abs(coordinate).le(simd.splat(MAX_COORDINATE));
            }
            (lows[axis], highs[axis]) = (simd.negate(a.min(b).min(c)), a.max(b).max(c));
            sides[axis] = lows[axis] + highs[axis];
        }
        let longest_side = sides[0].max(sides[1]).max(sides[2]);
        for axis in 0..3 {
            lows[axis] = lows[axis] + Bounds::padding(simd, lows[axis], longest_side);
            highs[axis] = highs[axis] + Bounds::padding(simd, highs[axis], longest_side);
            sides[axis] = lows[axis] + highs[axis];
        }
        arrays.areas[start..][..8].copy_from_slice(&area(sides).to_array());
        let (lows, highs) = (Vector::transpose_halves(lows), Vector::transpose_halves(highs));
        for lane in 0..8 {
            let (low, high) = (lows[lane % 4], highs[lane % 4]);
            if let Some(reference) = chunk.get_mut(start + lane) {
                reference.0 = if lane < 4 { low.low_halves(high) } else { low.high_halves(high) }.to_array();
            }
        }
        !active.sign_bits() & ((1 << count) - 1)
    }

    /// Pairs the triangles of each of the first `count` matches, if they are free and do share that edge.
    #[inline(always)]
    fn join(&self, count: usize, arrays: &mut ChunkArrays, chunk: &mut [Reference]) {
        for &[earlier, later] in &arrays.matches[..count] {
            let (first, second) = (usize::from(earlier / 4), usize::from(later / 4));
            if (arrays.states[first] != PairState::FREE)
                | (arrays.states[second] != PairState::FREE)
                | (first == second)
            {
                continue;
            }
            let lanes = [
                chunk[first].words()[0] + u32::from(earlier % 4),
                chunk[second].words()[0] + u32::from(later % 4),
            ];
            let ends = |edge: u16| {
                let ends = &arrays.indices.as_flattened()[edge.into()..][..2];
                [ends[0], ends[1]]
            };
            let both = chunk[first].bounds(self.simd).union(chunk[second].bounds(self.simd));
            if self.is_shared(bytemuck::cast(lanes), ends(earlier), ends(later))
                && both.area() <= self.growth * (arrays.areas[first] + arrays.areas[second])
            {
                chunk[first].0 = both.0.to_array();
                [chunk[first].0[3], chunk[first].0[7]] = bytemuck::cast(lanes);
                (arrays.states[first], arrays.states[second]) = (PairState::SETTLED, PairState::GONE);
            }
        }
    }

    /// Whether two edges, given by their vertex numbers, are one edge run in opposite directions.
    #[inline(always)]
    fn is_shared(&self, lanes: [LaneId; 2], [a, b]: [u32; 2], [c, d]: [u32; 2]) -> bool {
        let mesh = self.source.meshes.holding(lanes[0].triangle());
        let position = |index| u128::from_le_bytes(mesh.vertex(index)) << 32;
        mesh.holds(lanes[1].triangle())
            && ((a, b) == (d, c)
                || (!self.source.may_move && (position(a), position(b)) == (position(d), position(c))))
    }
}

#[inline(always)]
fn area<V: Vector>([x, y, z]: [V; 3]) -> V {
    x * (y + z) + y * z
}

/// Notes in `matches` the edges of `seekers` whose hashes agree, and returns how many couples there are.
///
/// Each edge replaces what its slot of the table held. A few partners are lost to collisions; in return the loop
/// has no branch. The table holds places in `keys`, as the keys themselves would take twice the stack.
#[inline(always)]
fn find_matches<const N: usize>(
    table: &mut UninitArray<u16, MAX_TABLE>,
    keys: &[[u32; 4]],
    seekers: impl ExactSizeIterator<Item = [u32; N]>,
    matches: &mut [[u16; 2]],
) -> usize {
    let (keys, slots) =
        (keys.as_flattened(), (4 * N * seekers.len()).next_power_of_two().clamp(16, MAX_TABLE));
    let (table, mut count) = (table.filled(slots, keys.len() as u16 - 1), 0);
    let shift = u32::BITS - slots.ilog2();
    for seeker in seekers {
        for key in seeker {
            let edge = (key & EDGE_MASK) as u16;
            let earlier = keys[usize::from(std::mem::replace(&mut table[(key >> shift) as usize], edge))];
            matches[count] = [(earlier & EDGE_MASK) as u16, edge];
            count += usize::from(earlier ^ key <= EDGE_MASK);
        }
    }
    count
}
