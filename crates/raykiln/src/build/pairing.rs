//! Joins triangles that share an edge, which halves the references and saves two vertices in six.
//!
//! Partners are found through a small hash table of edges, one chunk of triangles at a time, so the work
//! stays in cache and runs in parallel. The first chunks follow the order of the mesh. If that leaves
//! many triangles alone, those are grouped by place and tried again.

use super::partition::{centres, split_in_the_middle};
use super::{Plan, gaps};
use crate::layout::LaneId;
use crate::leaf::{Reference, TriangleSource};
use crate::math::{Bounds, MAX_COORDINATE};
use crate::memory::Room;
use crate::parallel;
use crate::simd::{SetBits, Simd, Vector};

const CHUNK: usize = 4096;
const MAX_TABLE: usize = 2 * CHUNK;

/// An edge is its triangle's place in the chunk times 4, plus the corner at which it starts.
const EDGE_BITS: u32 = (4 * CHUNK).ilog2();
const EDGE_MASK: u32 = (1 << EDGE_BITS) - 1;

/// Makes the references of all the triangles. Returns their number, and that of the inactive triangles.
pub(super) fn pair<S: Simd>(
    simd: S,
    source: &TriangleSource,
    plan: &Plan,
    references: &mut [Reference],
) -> (usize, u32) {
    let pairer = Pairer { simd, source, growth: plan.pair_growth };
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
    pairer.pair_by_place(singles, centres(simd, singles), 0);
    (settled + gaps::close(singles).items, inactive)
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Free,
    /// Paired, or inactive in a structure that keeps those.
    Settled,
    Gone,
}

/// What is known of the triangles of a chunk.
struct Facts<'a> {
    /// The vertex numbers, with the first again at the end.
    indices: &'a mut [[u32; 4]],
    /// The key of the edge from each corner to the next, and then again that of the edge whose own box is
    /// largest: in a mesh of quads, the one to pair across. A key is a hash of the edge, whichever way it
    /// runs, with the edge in its low bits.
    keys: &'a mut [[u32; 4]],
    areas: &'a mut [f32],
    states: &'a mut [State],
}

struct Pairer<'a, S> {
    simd: S,
    source: &'a TriangleSource<'a>,
    growth: f32,
}

impl<S: Simd> Pairer<'_, S> {
    fn pair_by_place(&self, singles: &mut [Reference], centres: Bounds<S>, depth: usize) {
        if singles.len() <= CHUNK {
            self.pair_chunk(singles, None);
            return;
        }
        let (count, [left_centres, right_centres]) = split_in_the_middle(self.simd, singles, centres, depth);
        let (left, right) = singles.split_at_mut(count);
        parallel::join(
            || self.pair_by_place(left, left_centres, depth + 1),
            || self.pair_by_place(right, right_centres, depth + 1),
        );
    }

    /// Pairs the triangles from the id `first` on, or else those that `chunk` names, and leaves their
    /// references at its front, before a gap. Returns the number of inactive triangles.
    fn pair_chunk(&self, chunk: &mut [Reference], first: Option<u32>) -> u32 {
        self.simd.run(
            #[inline(always)]
            || {
                let mut rooms = (
                    Room::<_, CHUNK>::new(),
                    Room::<_, CHUNK>::new(),
                    Room::<_, CHUNK>::new(),
                    Room::<_, CHUNK>::new(),
                );
                let length = chunk.len().next_multiple_of(8);
                let mut facts = Facts {
                    indices: rooms.0.filled(length, [0; 4]),
                    keys: rooms.1.filled(length, [0; 4]),
                    areas: rooms.2.filled(length, 0.0),
                    states: rooms.3.filled(chunk.len(), State::Free),
                };
                let mut inactive = 0;
                for start in (0..chunk.len()).step_by(8) {
                    for lane in SetBits(self.measure(chunk, start, first, &mut facts).into()) {
                        let reference = &mut chunk[start + lane];
                        *reference = Reference::new(self.simd, Bounds::empty(self.simd), reference.words());
                        facts.states[start + lane] =
                            if self.source.may_move { State::Settled } else { State::Gone };
                        inactive += 1;
                    }
                }

                let mut matches = Matches::new();
                let diagonals = facts.keys[..chunk.len()].iter().map(|keys| [keys[3]]);
                self.join(matches.find(diagonals), &mut facts, chunk);

                let mut free = 0;
                for (triangle, &state) in facts.states.iter().enumerate() {
                    facts.keys[free] = facts.keys[triangle];
                    free += usize::from(state == State::Free);
                }
                let edges = facts.keys[..free].iter().map(|&[a, b, c, _]| [a, b, c]);
                self.join(matches.find(edges), &mut facts, chunk);

                let mut kept = 0;
                for (triangle, &state) in facts.states.iter().enumerate() {
                    chunk[kept] = chunk[triangle];
                    kept += usize::from(state != State::Gone);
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

    /// Writes the facts and the references of up to eight triangles from `start`, each on its own.
    /// Returns the mask of the inactive ones.
    #[inline(always)]
    fn measure(&self, chunk: &mut [Reference], start: usize, first: Option<u32>, facts: &mut Facts) -> u32 {
        let (simd, count, mut ids) = (self.simd, (chunk.len() - start).min(8), [0; 8]);
        for (lane, id) in (0..).zip(&mut ids) {
            let triangle = start as u32 + lane.min(count as u32 - 1);
            *id = match first {
                Some(first) => first + triangle,
                None => LaneId(chunk[triangle as usize].words()[0]).triangle(),
            };
        }
        let indices = &mut facts.indices[start..][..8];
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
            [facts.keys[start + lane], facts.keys[start + lane + 4]] = bytemuck::cast(keys.to_array());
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
        facts.areas[start..][..8].copy_from_slice(&area(sides).to_array());
        let (lows, highs) = (Vector::transpose_halves(lows), Vector::transpose_halves(highs));
        for lane in 0..8 {
            let (low, high) = (lows[lane % 4], highs[lane % 4]);
            if let Some(reference) = chunk.get_mut(start + lane) {
                reference.0 = if lane < 4 { low.low_halves(high) } else { low.high_halves(high) }.to_array();
            }
        }
        !active.sign_bits() & ((1 << count) - 1)
    }

    /// Pairs the triangles of each couple of edges, if they are free and do share that edge.
    #[inline(always)]
    fn join(&self, matches: &[[u16; 2]], facts: &mut Facts, chunk: &mut [Reference]) {
        for &[earlier, later] in matches {
            let (first, second) = (usize::from(earlier / 4), usize::from(later / 4));
            if (facts.states[first] != State::Free)
                | (facts.states[second] != State::Free)
                | (first == second)
            {
                continue;
            }
            let lanes = [
                chunk[first].words()[0] + u32::from(earlier % 4),
                chunk[second].words()[0] + u32::from(later % 4),
            ];
            let ends = |edge: u16| {
                let ends = &facts.indices.as_flattened()[edge.into()..][..2];
                [ends[0], ends[1]]
            };
            let both = chunk[first].bounds(self.simd).union(chunk[second].bounds(self.simd));
            if self.is_shared(bytemuck::cast(lanes), ends(earlier), ends(later))
                && both.area() <= self.growth * (facts.areas[first] + facts.areas[second])
            {
                chunk[first].0 = both.0.to_array();
                [chunk[first].0[3], chunk[first].0[7]] = bytemuck::cast(lanes);
                (facts.states[first], facts.states[second]) = (State::Settled, State::Gone);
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

/// Finds edges whose hashes agree.
struct Matches {
    table: Room<u32, MAX_TABLE>,
    found: Room<[u16; 2], { 3 * CHUNK }>,
}

impl Matches {
    #[inline(always)]
    fn new() -> Self {
        Self { table: Room::new(), found: Room::new() }
    }

    /// Each key replaces what its slot held, and the two edges are noted if their hashes agree. A few
    /// partners are lost to collisions; in return the loop has no branch.
    #[inline(always)]
    fn find<const N: usize>(&mut self, keys: impl ExactSizeIterator<Item = [u32; N]>) -> &[[u16; 2]] {
        let table = self.table.filled((4 * N * keys.len()).next_power_of_two().clamp(16, MAX_TABLE), 0);
        let (found, mut count) = (self.found.filled(N * keys.len(), [0; 2]), 0);
        let shift = u32::BITS - table.len().ilog2();
        for keys in keys {
            for key in keys {
                let earlier = std::mem::replace(&mut table[(key >> shift) as usize], key);
                found[count] = [(earlier & EDGE_MASK) as u16, (key & EDGE_MASK) as u16];
                count += usize::from(earlier ^ key <= EDGE_MASK);
            }
        }
        &found[..count]
    }
}
