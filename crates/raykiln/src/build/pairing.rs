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
    let in_order = |start: usize, chunk: &mut [Reference]| pairer.pair_chunk(chunk, Some(start as u32));
    let inactive = parallel::map_chunks(references, CHUNK, in_order, |a, b| a + b);
    let (triangles, remaining) = (references.len(), gaps::close(references));
    let can_pair = !source.refittable || source.meshes.0.iter().any(|mesh| mesh.source.index_bytes() > 0);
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
    /// Paired, or inactive in a refittable structure.
    Settled,
    Gone,
}

/// What is known of eight triangles, by corner and then by triangle.
#[derive(Clone, Copy, Default)]
struct Group {
    indices: [[u32; 8]; 3],
    /// A hash of the edge from each corner to the next, whichever way it runs.
    edges: [[u32; 8]; 3],
    /// The edge whose own box is largest. In a mesh of quads, that is the one to pair across.
    diagonals: [u32; 8],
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
                let (mut groups, mut states) = (Room::<_, { CHUNK / 8 }>::new(), Room::<_, CHUNK>::new());
                let groups = groups.filled(chunk.len().div_ceil(8), Group::default());
                let states = states.filled(chunk.len(), State::Free);
                let mut inactive = 0;
                for (number, (references, group)) in chunk.chunks_mut(8).zip(groups.iter_mut()).enumerate() {
                    let active =
                        self.measure(references, first.map(|first| first + 8 * number as u32), group);
                    for lane in SetBits(u64::from(!active) & ((1 << references.len()) - 1)) {
                        references[lane] =
                            Reference::new(self.simd, Bounds::empty(self.simd), references[lane].words());
                        states[8 * number + lane] =
                            if self.source.refittable { State::Settled } else { State::Gone };
                        inactive += 1;
                    }
                }

                let mut edges = Room::<u16, { 3 * CHUNK }>::new();
                let diagonals = edges.filled(chunk.len(), 0);
                for (triangle, edge) in diagonals.iter_mut().enumerate() {
                    *edge = (4 * triangle as u32 + groups[triangle / 8].diagonals[triangle % 8]) as u16;
                }
                self.match_edges(diagonals, groups, states, chunk);

                let (all, mut count) = (edges.filled(3 * chunk.len(), 0), 0);
                for (triangle, &state) in states.iter().enumerate() {
                    let first = 4 * triangle as u16;
                    all[count..count + 3].copy_from_slice(&[first, first + 1, first + 2]);
                    count += 3 * usize::from(state == State::Free);
                }
                self.match_edges(&all[..count], groups, states, chunk);

                let mut kept = 0;
                for (triangle, &state) in states.iter().enumerate() {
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

    /// Writes the references of up to eight single triangles, and returns the mask of the active ones.
    #[inline(always)]
    fn measure(&self, references: &mut [Reference], first: Option<u32>, group: &mut Group) -> u32 {
        let simd = self.simd;
        let mut ids = [0; 8];
        for (lane, id) in ids.iter_mut().enumerate() {
            let lane = lane.min(references.len() - 1);
            *id = first
                .map_or_else(|| LaneId(references[lane].words()[0]).triangle(), |first| first + lane as u32);
        }
        let mut vertices = [[&[0; 16]; 8]; 3];
        let mut mesh = self.source.meshes.holding(ids[0]);
        for lane in 0..8 {
            if !mesh.holds(ids[lane]) {
                mesh = self.source.meshes.holding(ids[lane]);
            }
            for (corner, index) in mesh.corners(ids[lane]).into_iter().enumerate() {
                group.indices[corner][lane] = index;
                vertices[corner][lane] = mesh.vertex(index);
            }
        }
        let zero = simd.splat(0.0);
        let (mut corners, mut keys) = ([[zero; 4]; 3], group.indices);
        for corner in 0..3 {
            for lane in 0..4 {
                corners[corner][lane] = simd.read_halves(vertices[corner][lane], vertices[corner][lane + 4]);
            }
            corners[corner] = Vector::transpose_halves(corners[corner]);
            // Vertices at one position are one vertex, unless a refit may part them.
            if !self.source.refittable {
                let [x, y, z, _] = corners[corner];
                keys[corner] = mix(mix(x.to_bits(), y.to_bits()), z.to_bits());
            }
            keys[corner] = mix(keys[corner], [0; 8]);
        }

        let mut areas = [zero; 3];
        for edge in 0..3 {
            let (from, to) = (corners[edge], corners[(edge + 1) % 3]);
            let [x, y, z] = [simd.abs(to[0] - from[0]), simd.abs(to[1] - from[1]), simd.abs(to[2] - from[2])];
            areas[edge] = x * (y + z) + y * z;
            for lane in 0..8 {
                group.edges[edge][lane] =
                    keys[edge][lane].wrapping_add(keys[(edge + 1) % 3][lane]).wrapping_mul(SPREAD);
            }
        }
        let second_beats_first = areas[0].lt(areas[1]) & simd.splat_bits(1);
        let third_wins = areas[0].lt(areas[2]) & areas[1].lt(areas[2]);
        group.diagonals = third_wins.select(simd.splat_bits(2), second_beats_first).to_bits();

        for id in &mut ids {
            *id = LaneId::new(*id, 0).0;
        }
        let (mut lows, mut highs) = ([simd.load_bits(&ids); 4], [simd.load_bits(&ids); 4]);
        let (mut active, mut longest_side) = (simd.splat_bits(!0), zero);
        for axis in 0..3 {
            let [a, b, c] = [corners[0][axis], corners[1][axis], corners[2][axis]];
            for coordinate in [a, b, c] {
                active = active & simd.abs(coordinate).le(simd.splat(MAX_COORDINATE));
            }
            (lows[axis], highs[axis]) = (simd.negate(a.min(b).min(c)), a.max(b).max(c));
            longest_side = longest_side.max(lows[axis] + highs[axis]);
        }
        for axis in 0..3 {
            lows[axis] = lows[axis] + Bounds::padding(simd, lows[axis], longest_side);
            highs[axis] = highs[axis] + Bounds::padding(simd, highs[axis], longest_side);
        }
        let (lows, highs) = (Vector::transpose_halves(lows), Vector::transpose_halves(highs));
        for lane in 0..8 {
            let (low, high) = (lows[lane % 4], highs[lane % 4]);
            if let Some(reference) = references.get_mut(lane) {
                reference.0 = if lane < 4 { low.low_halves(high) } else { low.high_halves(high) }.to_array();
            }
        }
        active.sign_bits()
    }

    /// Pairs free triangles across those of `edges` that they share.
    #[inline(always)]
    fn match_edges(&self, edges: &[u16], groups: &[Group], states: &mut [State], chunk: &mut [Reference]) {
        // Each edge replaces what its slot held, and the two are noted if the rest of their hashes agree.
        // A few partners are lost to collisions; in return the loop has no branch.
        let (mut table, mut matches) =
            (Room::<u32, MAX_TABLE>::new(), Room::<[u16; 2], { 3 * CHUNK }>::new());
        let table = table.filled((4 * edges.len()).next_power_of_two().clamp(16, MAX_TABLE), !0);
        let (matches, mut count) = (matches.filled(edges.len(), [0; 2]), 0);
        let shift = u32::BITS - table.len().ilog2();
        for &edge in edges {
            let (triangle, corner) = split_edge(edge);
            let hash = groups[triangle / 8].edges[corner][triangle % 8];
            let entry = hash << EDGE_BITS | u32::from(edge);
            let earlier = std::mem::replace(&mut table[(hash >> shift) as usize], entry);
            matches[count] = [(earlier & EDGE_MASK) as u16, edge];
            count += usize::from(((earlier ^ entry) <= EDGE_MASK) & (earlier != !0));
        }
        for &[earlier, later] in &matches[..count] {
            let ((first, first_corner), (second, second_corner)) = (split_edge(earlier), split_edge(later));
            if (states[first] != State::Free) | (states[second] != State::Free) | (first == second) {
                continue;
            }
            let lanes = [
                LaneId(chunk[first].words()[0] + first_corner as u32),
                LaneId(chunk[second].words()[0] + second_corner as u32),
            ];
            let ends = |triangle: usize, corner: usize| {
                let indices = &groups[triangle / 8].indices;
                [indices[corner][triangle % 8], indices[NEXT_CORNER[corner]][triangle % 8]]
            };
            let (a, b) = (chunk[first].bounds(self.simd), chunk[second].bounds(self.simd));
            if self.is_shared(lanes, ends(first, first_corner), ends(second, second_corner))
                && a.union(b).area() <= self.growth * (a.area() + b.area())
            {
                chunk[first] = Reference::new(self.simd, a.union(b), bytemuck::cast(lanes));
                (states[first], states[second]) = (State::Settled, State::Gone);
            }
        }
    }

    /// Whether two edges, given by their vertex numbers, are one edge run in opposite directions.
    #[inline(always)]
    fn is_shared(&self, lanes: [LaneId; 2], [a, b]: [u32; 2], [c, d]: [u32; 2]) -> bool {
        let mesh = self.source.meshes.holding(lanes[0].triangle());
        let position = |index| mesh.vertex(index).first_chunk::<12>();
        mesh.holds(lanes[1].triangle())
            && ((a, b) == (d, c)
                || (!self.source.refittable && (position(a), position(b)) == (position(d), position(c))))
    }
}

const NEXT_CORNER: [usize; 3] = [1, 2, 0];

#[inline(always)]
fn split_edge(edge: u16) -> (usize, usize) {
    (usize::from(edge) / 4, usize::from(edge) % 4)
}

/// 2^32 over the golden ratio.
const SPREAD: u32 = 0x9E37_79B1;

/// One round of a multiplicative hash, in each lane.
#[inline(always)]
fn mix(mut state: [u32; 8], input: [u32; 8]) -> [u32; 8] {
    for lane in 0..8 {
        let product = state[lane].wrapping_mul(SPREAD);
        state[lane] = (product ^ product >> 15).wrapping_add(input[lane]);
    }
    state
}
