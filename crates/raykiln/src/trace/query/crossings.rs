//! Counts the triangles that cross a half line along an axis, by exact signs.

use super::intersector::Intersector;
use crate::math::transform::Affine;
use crate::memory::UninitArray;
use crate::simd::{SetBits, Simd, dispatch};
use crate::solid::Topology;
use crate::trace::intersect::half_line::{HalfLine, Meeting};
use crate::trace::traverse::depth_first::SearchState;
use crate::trace::traverse::proximity::{Leaf, PlacedStructure, ProximitySearch};

/// The ids that one round of a search can keep apart.
const ROUND: usize = 128;

impl<'a> Intersector<'a> {
    /// The triangles of a primitive structure whose normals point along the axis, less those that point against it;
    /// `None` if one holds the origin. With a `topology`, each counts by its weight.
    #[inline(always)]
    pub(super) fn crossings(
        &self,
        placed: &PlacedStructure<'a>,
        line: HalfLine,
        topology: Option<&Topology>,
    ) -> Option<i32> {
        let (mut keys, may_repeat) =
            (UninitArray::<_, ROUND>::new(), placed.context.structure.block.header().may_split());
        let keys = keys.filled(if may_repeat { ROUND } else { 0 }, 0);
        let mut search =
            CrossingSearch { line, topology, count: CrossingCount { sum: 0, keys, length: 0, first: 0 } };
        loop {
            if dispatch!(self.backend, simd => placed.visit(simd, &mut search)) {
                return None;
            }
            if let Some(sum) = search.count.end_round() {
                return Some(sum);
            }
        }
    }
}

struct CrossingSearch<'s> {
    line: HalfLine,
    topology: Option<&'s Topology>,
    count: CrossingCount<'s>,
}

impl SearchState for CrossingSearch<'_> {
    const NEAREST_FIRST: bool = false;

    #[inline(always)]
    fn far(&self) -> f32 {
        0.0
    }
}

impl<'a> ProximitySearch<'a> for CrossingSearch<'_> {
    #[inline(always)]
    fn corners(&self) -> [[f32; 3]; 2] {
        self.line.corners()
    }

    #[inline(always)]
    fn frame(&self, to_world: &Affine) -> (Affine, [[f32; 3]; 2]) {
        (*to_world, self.corners())
    }

    /// The search is over if a triangle holds the origin.
    #[cfg_attr(optimized, inline(always))]
    fn test<S: Simd>(&mut self, simd: S, leaf: &Leaf<'_, 'a>) -> bool {
        let (rows, errors) = leaf.reordered_rows(simd, self.line.axes());
        let screened = self.line.screen(simd, rows, errors, leaf.mask());
        for lane in SetBits(screened.crossed.into()) {
            self.add(leaf.id(lane), screened.leaves >> lane & 1 == 1);
        }
        screened.doubtful != 0 && self.settle(leaf, screened.doubtful)
    }
}

impl CrossingSearch<'_> {
    #[inline(always)]
    fn add(&mut self, id: u32, leaves: bool) {
        let weight = self.topology.map_or(1, |topology| topology.weight(id));
        if weight != 0 {
            self.count.add(id, leaves == (weight > 0));
        }
    }

    /// Decides some lanes exactly, and returns whether one holds the origin.
    #[inline(never)]
    fn settle(&mut self, leaf: &Leaf, lanes: u32) -> bool {
        for triangle in SetBits(lanes.into()).filter_map(|lane| leaf.triangle(lane)) {
            match self.line.meet(triangle.corners) {
                Meeting::Misses => {}
                Meeting::Holds => return true,
                Meeting::Crosses { leaves } => self.add(triangle.id(), leaves),
            }
        }
        false
    }
}

/// Sums the signs of the crossings, each once, in a fixed amount of memory.
///
/// Where triangles can come twice, a round takes the lowest ids that fit, and leaves the rest to the next.
struct CrossingCount<'k> {
    sum: i32,
    /// Twice the id, plus 1 if the line leaves there. Sorted. There is no room for any if none can come twice.
    keys: &'k mut [u32],
    length: usize,
    /// The least key of this round.
    first: u32,
}

impl CrossingCount<'_> {
    #[inline(always)]
    fn add(&mut self, id: u32, leaves: bool) {
        let key = 2 * id + u32::from(leaves);
        if self.keys.is_empty() {
            self.sum += sign(key);
        } else if key >= self.first
            && let Err(place) = self.keys[..self.length].binary_search(&key)
            && place < self.keys.len()
        {
            self.length = self.keys.len().min(self.length + 1);
            self.keys.copy_within(place..self.length - 1, place + 1);
            self.keys[place] = key;
        }
    }

    /// The sum, unless another round is needed.
    #[inline(always)]
    fn end_round(&mut self) -> Option<i32> {
        let length = std::mem::take(&mut self.length);
        self.sum += self.keys[..length].iter().map(|&key| sign(key)).sum::<i32>();
        let Some(last) = self.keys.last().filter(|_| length == self.keys.len()) else {
            return Some(self.sum);
        };
        self.first = last + 1;
        None
    }
}

fn sign(key: u32) -> i32 {
    if key % 2 == 1 { 1 } else { -1 }
}
