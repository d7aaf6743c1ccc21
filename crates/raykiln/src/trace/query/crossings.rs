//! Counts the triangles that cross a half line along an axis, by exact signs.
//!
//! The axes are named so that the line runs along x. One that meets an edge or a vertex is taken as moved by ε along
//! y and ε² along z, which no triangle can tell from another.

use super::intersector::Intersector;
use crate::math::transform::Affine;
use crate::math::{Point, ROUNDING, exact, widen};
use crate::memory::UninitArray;
use crate::simd::{SetBits, Simd, Vector, dispatch};
use crate::solid::Topology;
use crate::trace::intersect::box_triangle::touches;
use crate::trace::intersect::triangle_leaf::{Axes, neighbours};
use crate::trace::traverse::depth_first::SearchState;
use crate::trace::traverse::proximity::{Leaf, PlacedStructure, ProximitySearch};

/// The ids that one round of a search can keep apart.
const ROUND: usize = 128;

#[derive(Clone, Copy)]
pub(super) struct HalfLine {
    pub(super) origin: [f32; 3],
    pub(super) axis: usize,
    /// Whether it runs towards greater coordinates.
    pub(super) rises: bool,
}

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
        let HalfLine { origin, axis, rises } = self.line;
        let mut corners = [origin; 2];
        corners[usize::from(rises)][axis] = if rises { f32::MAX } else { f32::MIN };
        corners
    }

    #[inline(always)]
    fn frame(&self, to_world: &Affine) -> (Affine, [[f32; 3]; 2]) {
        (*to_world, self.corners())
    }

    /// The search is over if a triangle holds the origin.
    #[cfg_attr(optimized, inline(always))]
    fn test<S: Simd>(&mut self, simd: S, leaf: &Leaf<'_, 'a>) -> bool {
        let axes = Axes::with_fastest(self.line.axis);
        let (mut rows, errors) = leaf.reordered_rows(simd, axes);
        for row in &mut rows {
            for (coordinate, axis) in row.iter_mut().zip(axes.get()) {
                *coordinate = *coordinate - simd.splat(self.line.origin[axis]);
            }
        }
        let Some(screened) =
            screen(simd, [rows[0], neighbours(rows[0]), rows[1]], errors, leaf.mask(), self.line.rises)
        else {
            return false;
        };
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
        let HalfLine { origin, axis, rises } = self.line;
        let turn = |point: Point| [point[axis], point[(axis + 1) % 3], point[(axis + 2) % 3]];
        for triangle in SetBits(lanes.into()).filter_map(|lane| leaf.triangle(lane)) {
            match meet(triangle.corners.map(turn), turn(widen(origin)), if rises { 1.0 } else { -1.0 }) {
                Meeting::Misses => {}
                Meeting::Holds => return true,
                Meeting::Crosses { leaves } => self.add(triangle.id(), leaves),
            }
        }
        false
    }
}

/// What `f32` can tell of the lanes of a leaf.
struct Screened {
    /// Those that are surely crossed, and for each whether its normal points along the axis.
    crossed: u32,
    leaves: u32,
    doubtful: u32,
}

/// `None` if the half line surely misses all the `lanes`. The corners are counted from its origin, with its axis last,
/// and could be off by `errors` before that.
#[cfg_attr(optimized, inline(always))]
fn screen<S: Simd>(
    simd: S,
    [a, b, c]: [[S::Vector; 3]; 3],
    errors: [S::Vector; 3],
    lanes: u32,
    rises: bool,
) -> Option<Screened> {
    // The slack of a coordinate also covers the rounding of the products and sums that it enters.
    let (mut sizes, mut slacks) = (errors, errors);
    for axis in 0..3 {
        let size = simd.abs(a[axis]).max(simd.abs(b[axis])).max(simd.abs(c[axis]));
        slacks[axis] = size.mul_add(simd.splat(8.0 * ROUNDING), errors[axis]);
        sizes[axis] = size + slacks[axis];
    }
    let (tiny, most) = (simd.splat(8.0 * f32::MIN_POSITIVE), simd.splat(f32::MAX / 8.0));
    let areas = [b[0] * c[1] - b[1] * c[0], c[0] * a[1] - c[1] * a[0], a[0] * b[1] - a[1] * b[0]];
    let (size, half_slack) =
        (sizes[0] * sizes[1], slacks[0].mul_add(sizes[1], slacks[1].mul_add(sizes[0], tiny)));
    let (slack, mut above, mut below) = (half_slack + half_slack, areas, areas);
    for (edge, area) in areas.into_iter().enumerate() {
        (above[edge], below[edge]) = (slack.lt(area), area.lt(simd.negate(slack)));
    }
    // What may have overflowed, or has a NaN among its errors, is in doubt.
    let is_beside = (above[0] | above[1] | above[2]) & (below[0] | below[1] | below[2]) & size.lt(most);
    let lanes = lanes & !is_beside.sign_bits();
    if lanes == 0 {
        return None;
    }

    let (leaves, enters) =
        ((above[0] & above[1] & above[2]).sign_bits(), (below[0] & below[1] & below[2]).sign_bits());
    let volume = areas[0].mul_add(a[2], areas[1].mul_add(b[2], areas[2] * c[2]));
    let area = simd.abs(areas[0]) + simd.abs(areas[1]) + simd.abs(areas[2]);
    let volume_slack = (slack * simd.splat(3.0)).mul_add(sizes[2], area.mul_add(slacks[2], tiny));
    let is_clear = volume_slack.lt(simd.abs(volume)) & size.lt(most) & (area * sizes[2]).lt(most);
    let decided = lanes & (leaves | enters) & is_clear.sign_bits();
    let is_higher = volume.sign_bits() ^ leaves;
    Some(Screened {
        crossed: decided & if rises { is_higher } else { !is_higher },
        leaves,
        doubtful: lanes & !decided,
    })
}

enum Meeting {
    Misses,
    /// The point is on the triangle.
    Holds,
    /// `leaves` says that the normal points along x.
    Crosses {
        leaves: bool,
    },
}

/// How a triangle meets the half line from `point` along x times `direction`.
fn meet(triangle @ [a, b, c]: [Point; 3], point: Point, direction: f64) -> Meeting {
    let edges = [[a, b], [b, c], [c, a]];
    let areas = edges.map(|[from, to]| exact::area([from, to, point], 0));
    if areas.iter().any(|&area| area > 0.0) && areas.iter().any(|&area| area < 0.0) {
        return Meeting::Misses;
    }
    let height = exact::height(triangle, point);
    if height == 0.0 {
        return if touches(triangle, [point; 2]) { Meeting::Holds } else { Meeting::Misses };
    }
    let sides = [0, 1, 2].map(|edge| {
        // The area, then its rates of change as the line moves along y and along z.
        let [from, to] = edges[edge];
        let terms = [areas[edge], from[2] - to[2], to[1] - from[1]];
        terms.into_iter().find(|&term| term != 0.0).map(|term| term > 0.0)
    });
    match sides {
        [Some(leaves), ..] if sides == [Some(leaves); 3] && leaves == (direction * height < 0.0) => {
            Meeting::Crosses { leaves }
        }
        _ => Meeting::Misses,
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
