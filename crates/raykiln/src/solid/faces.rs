//! The triangles of a block as an indexed mesh, in which equal positions are one vertex and equal triangles one face.

use super::first_copies::FirstCopies;
use crate::error::Result;
use crate::fallible;
use crate::layout::{Block, PairView};
use crate::math::{Point, exact, widen};
use crate::simd::SetBits;

/// The triangles that have the same three vertices, in any order.
#[derive(Clone, Copy)]
pub(super) struct Face {
    /// The vertices and the id of the copy with the lowest id.
    pub(super) vertices: [u32; 3],
    pub(super) id: u32,
    pub(super) copies: u32,
    /// 1 if most copies face the way that the first does, -1 if most face the other way, and 0 in a tie.
    pub(super) direction: i8,
    pub(super) has_area: bool,
}

pub(super) struct Faces {
    /// At the first keyframe.
    pub(super) positions: Vec<[f32; 3]>,
    /// Without the triangles that have one vertex twice, which neither enclose nor seal anything.
    pub(super) faces: Vec<Face>,
    /// The triangles without an area, each copy counted.
    pub(super) degenerate: usize,
}

impl Faces {
    pub(super) fn new(block: Block) -> Result<Self> {
        let Welded { positions, mut triangles } = Welded::new(block)?;
        let all = triangles.len();
        triangles.retain(|&[a, b, c, _]| a != b && b != c && c != a);
        let mut degenerate = all - triangles.len();
        let keys = triangles.iter().map(|&[a, b, c, id]| {
            let (low, high, is_turned) = (a.min(b).min(c), a.max(b).max(c), (a > b) ^ (a > c) ^ (b > c));
            [low, a ^ b ^ c ^ low ^ high, high, 2 * id + u32::from(is_turned)]
        });
        let keys = sorted(keys, positions.len())?;
        drop(triangles);

        let mut faces = fallible::with_capacity(keys.len())?;
        for copies in keys.chunk_by(|one, other| one[..3] == other[..3]) {
            let [a, b, c, first] = copies[0];
            let agreeing = copies.iter().filter(|copy| copy[3] % 2 == first % 2).count();
            let corners = [a, b, c].map(|vertex| widen(positions[vertex as usize]));
            let has_area = (0..3).any(|axis| exact::area(corners, axis) != 0.0);
            degenerate += if has_area { 0 } else { copies.len() };
            faces.push(Face {
                vertices: if first % 2 == 1 { [a, c, b] } else { [a, b, c] },
                id: first / 2,
                copies: copies.len() as u32,
                direction: (2 * agreeing).cmp(&copies.len()) as i8,
                has_area,
            });
        }
        Ok(Self { positions, faces, degenerate })
    }

    pub(super) fn corners(&self, face: &Face) -> [Point; 3] {
        face.vertices.map(|vertex| widen(self.positions[vertex as usize]))
    }

    /// The three sides of every face. Those of one edge lie together.
    pub(super) fn sides(&self) -> Result<Vec<Side>> {
        let sides = self.faces.iter().zip(0..).flat_map(|(&Face { vertices: [a, b, c], .. }, face)| {
            [(a, b), (b, c), (c, a)]
                .map(|(from, to)| [from.min(to), from.max(to), 2 * face + u32::from(from < to)])
        });
        Ok(sorted(sides, self.positions.len())?.into_iter().map(Side).collect())
    }
}

/// One face's use of an edge.
#[derive(Clone, Copy)]
pub(super) struct Side([u32; 3]);

impl Side {
    /// The lower vertex comes first.
    pub(super) fn edge(self) -> [usize; 2] {
        [self.0[0] as usize, self.0[1] as usize]
    }

    pub(super) fn face(self) -> usize {
        self.0[2] as usize / 2
    }

    /// 1 if the face runs along the edge from the lower vertex, and otherwise -1.
    pub(super) fn sense(self) -> i32 {
        2 * (self.0[2] % 2) as i32 - 1
    }
}

/// Sorts records that start with a vertex: by counting for that, since few share it.
fn sorted<const N: usize>(
    records: impl Iterator<Item = [u32; N]> + Clone,
    vertices: usize,
) -> Result<Vec<[u32; N]>> {
    let mut places = fallible::filled(vertices, 0_u32)?;
    records.clone().for_each(|record| places[record[0] as usize] += 1);
    let count = places.iter_mut().fold(0, |start, place| start + std::mem::replace(place, start));
    let mut sorted = fallible::filled(count as usize, [0; N])?;
    records.for_each(|record| {
        let place = &mut places[record[0] as usize];
        sorted[*place as usize] = record;
        *place += 1;
    });
    sorted.chunk_by_mut(|one, other| one[0] == other[0]).for_each(<[_]>::sort_unstable);
    Ok(sorted)
}

/// Corners are one vertex if they are equal at every keyframe.
struct Welded {
    positions: Vec<[f32; 3]>,
    /// Three vertices and the id.
    triangles: Vec<[u32; 4]>,
}

impl Welded {
    fn new(block: Block) -> Result<Self> {
        let (header, mut first_copies) = (block.header(), FirstCopies::new(block)?);
        let mut leaves = fallible::with_capacity(header.leaves as usize)?;
        let children = block.leaf_slots().map(|(keyframes, slot)| keyframes[0].children[slot]);
        leaves.extend(children.filter(|leaf| leaf.is_pairs()).map(|leaf| (leaf, first_copies.lanes(leaf))));
        let count = leaves.iter().map(|(_, lanes)| lanes.count_ones() as usize).sum();
        let mut welded = Self { positions: Vec::new(), triangles: fallible::filled(count, [0; 4])? };
        for keyframe in 0..header.keyframes() {
            let (mut numbering, mut triangles) = (Numbering::new(count / 2)?, welded.triangles.iter_mut());
            for &(leaf, lanes) in &leaves {
                let pairs = PairView::new(block.leaf(leaf, keyframe), leaf.pair_count());
                for (lane, triangle) in SetBits(lanes.into()).zip(&mut triangles) {
                    for (vertex, position) in triangle.iter_mut().zip(pairs.vertices(lane)) {
                        // The sum makes the two zeros one.
                        let [x, y, z] = position.map(|value| (value + 0.0).to_bits());
                        *vertex = numbering.number([x, y, z, *vertex])?;
                    }
                    triangle[3] = PairView::new(block.leaf(leaf, 0), leaf.pair_count()).id(lane).triangle();
                }
            }
            let mut positions = fallible::with_capacity(numbering.keys.len())?;
            positions.extend(numbering.keys.iter().map(|&[x, y, z, before]| match keyframe {
                0 => [x, y, z].map(f32::from_bits),
                _ => welded.positions[before as usize],
            }));
            welded.positions = positions;
        }
        Ok(welded)
    }
}

/// Numbers keys in the order in which they first come, through a hash table with linear probing.
struct Numbering {
    keys: Vec<[u32; 4]>,
    /// A power of two, of which at least half are [`Self::FREE`].
    slots: Vec<u32>,
}

impl Numbering {
    const FREE: u32 = u32::MAX;

    fn new(expected: usize) -> Result<Self> {
        let slots = fallible::filled((3 * expected + 2).next_power_of_two(), Self::FREE)?;
        Ok(Self { keys: fallible::with_capacity(expected)?, slots })
    }

    #[inline]
    fn number(&mut self, key: [u32; 4]) -> Result<u32> {
        let slot = self.slot(key);
        if self.slots[slot] != Self::FREE {
            return Ok(self.slots[slot]);
        }
        let number = self.keys.len() as u32;
        fallible::push(&mut self.keys, key)?;
        self.slots[slot] = number;
        if 2 * self.keys.len() > self.slots.len() {
            self.grow()?;
        }
        Ok(number)
    }

    /// The slot that holds `key`, or else the free one where it belongs.
    #[inline]
    fn slot(&self, key: [u32; 4]) -> usize {
        let mix = |hash: u64, word: u64| (hash ^ (hash >> 32) ^ word).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let [first, second]: [u64; 2] = bytemuck::cast(key);
        let mut slot = (mix(mix(mix(0, first), second), 0) >> 32) as usize;
        loop {
            slot &= self.slots.len() - 1;
            if self.keys.get(self.slots[slot] as usize).is_none_or(|&held| held == key) {
                return slot;
            }
            slot += 1;
        }
    }

    #[cold]
    fn grow(&mut self) -> Result<()> {
        self.slots = fallible::filled(2 * self.slots.len(), Self::FREE)?;
        for number in 0..self.keys.len() {
            let slot = self.slot(self.keys[number]);
            self.slots[slot] = number as u32;
        }
        Ok(())
    }
}
