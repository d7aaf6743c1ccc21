//! Cuts the boxes of large pairs along a grid before the tree is grown, so that they overlap less (after
//! Karras and Aila, "Fast Parallel Construction of High-Quality Bounding Volume Hierarchies", 2013).
//! The triangles stay whole: each piece refers to the entire pair.

use std::array::from_fn;

use super::caps::Caps;
use super::plan::PARALLEL_ITEMS;
use super::progress::Progress;
use crate::leaf::{Reference, TriangleSource};
use crate::math::{Bounds, largest_axis};
use crate::memory::{UninitArray, carve};
use crate::parallel;
use crate::simd::{Simd, Vector};

/// The references may grow by this share.
const BUDGET: f32 = 0.1;

/// A pair is left whole if it is this many times as large as all the smaller ones together.
const DWARFING: f32 = 4.0;
const MAX_SPLITS: f32 = 4096.0;

/// The grid has 2 to this power cells along the scene's longest side.
const GRID_BITS: u32 = 24;

type Corners = [[f64; 3]; 2];

/// Splits some of the first `count` references, using the places after them. Returns the new count.
#[inline(never)]
pub(super) fn split<S: Simd>(
    simd: S,
    source: &TriangleSource,
    caps: &Caps,
    (references, spare): (&mut [Reference], &mut [u8]),
    count: usize,
    progress: &Progress,
) -> usize {
    let budget = ((count as f32 * BUDGET) as usize).min(references.len() - count);
    if budget == 0 {
        return count;
    }
    let grid = SplitGrid::new(core(simd, &references[..count]));
    let priorities: &mut [f32] = carve(spare, count).0;
    parallel::for_chunks(priorities, PARALLEL_ITEMS, |start, chunk| {
        if !progress.advance(chunk.len() / 2) {
            return;
        }
        for (priority, reference) in chunk.iter_mut().zip(&references[start..]) {
            // A ray can meet several pieces of one pair.
            let may_repeat =
                source.mesh_of(bytemuck::cast(reference.words())).geometry.source.allows_duplicates;
            *priority = if may_repeat { grid.priority(&corners_of(reference)) } else { 0.0 };
        }
    });
    if !progress.advance(0) {
        return count;
    }
    let rate = splits_per_priority(priorities, budget);

    let mut total = count;
    for (number, &priority) in priorities.iter().enumerate() {
        if number % PARALLEL_ITEMS == 0 && !progress.advance(PARALLEL_ITEMS / 2) {
            break;
        }
        let splits = splits(priority, rate);
        if splits == 0 {
            continue;
        }
        let words = references[number].words();
        let vertices = source.pair_vertices(bytemuck::cast(words));
        let whole =
            vertices.iter().fold(Bounds::empty(simd), |all, &vertex| all.union(Bounds::point(simd, vertex)));
        let pair = Pair { grid: &grid, vertices: vertices.map(|vertex| from_fn(|axis| vertex[axis].into())) };
        let mut first = true;
        pair.cut(whole.corners().map(|corner| corner.map(f64::from)), splits, caps.waiting_pieces, |piece| {
            let [low, high] = piece.map(|[x, y, z]| [x as f32, y as f32, z as f32, 0.0]);
            let piece = Bounds::from_corners(simd, simd.load_halves(low, high));
            // The triangle test errs by the size of the whole pair. A second padding covers the cut's rounding.
            let padding = Bounds::padding(simd, piece.0, whole.longest_side());
            let place = if std::mem::take(&mut first) { number } else { total };
            references[place] = Reference::new(simd, Bounds(piece.0 + (padding + padding)), words);
            total += usize::from(place == total);
        });
    }
    total
}

/// The box of the scene without what dwarfs the rest of it, such as a ground plane out to the horizon.
/// That would draw the whole budget, and its pieces would overlap nothing.
#[inline(never)]
fn core<S: Simd>(simd: S, references: &[Reference]) -> Corners {
    simd.run(
        #[inline(always)]
        || {
            // By the exponent of the longest side.
            let (mut boxes, mut counts) = ([Bounds::empty(simd); 256], [0; 256]);
            for reference in references {
                let bounds = reference.bounds(simd);
                let class = (bounds.longest_side().to_bits()[0] >> 23) as usize % 256;
                (boxes[class], counts[class]) = (boxes[class].union(bounds), counts[class] + 1);
            }
            let (mut core, mut included) = (Bounds::empty(simd), 0);
            for (exponent, (&all, count)) in (0..).zip(boxes.iter().zip(&counts)) {
                if 2 * included > references.len()
                    && f32::from_bits(exponent << 23) > DWARFING * core.longest_side().first()
                {
                    break;
                }
                (core, included) = (core.union(all), included + count);
            }
            core.corners().map(|corner| corner.map(f64::from))
        },
    )
}

fn corners_of(reference: &Reference) -> Corners {
    [from_fn(|axis| f64::from(-reference.0[axis])), from_fn(|axis| reference.0[4 + axis].into())]
}

fn sides([low, high]: &Corners) -> [f64; 3] {
    from_fn(|axis| high[axis] - low[axis])
}

fn longest_side(corners: &Corners) -> f64 {
    sides(corners).into_iter().fold(0.0, f64::max)
}

fn splits(priority: f32, rate: f32) -> usize {
    (priority * rate).min(MAX_SPLITS) as i32 as usize
}

/// About the largest rate at which the splits stay within `budget`.
fn splits_per_priority(priorities: &[f32], budget: usize) -> f32 {
    let fits = |rate: f32| {
        let spent = |range| {
            (&priorities[range] as &[f32]).iter().map(|&priority| splits(priority, rate)).sum::<usize>()
        };
        parallel::map_ranges(priorities.len(), 16 * PARALLEL_ITEMS, spent, |a, b| a + b) <= budget
    };
    // Positive floats are ordered as their bits are, so this bisects the exponent first.
    let (mut low, mut high) = (0.125_f32.to_bits(), 2.0_f32.powi(30).to_bits());
    for _ in 0..11 {
        let middle = low.midpoint(high);
        *(if fits(f32::from_bits(middle)) { &mut low } else { &mut high }) = middle;
    }
    f32::from_bits(low)
}

/// Planes at halves, quarters and so on of the cube that starts at the scene's low corner.
struct SplitGrid {
    origin: [f64; 3],
    cells_per_unit: f64,
}

impl SplitGrid {
    fn new(scene: Corners) -> Self {
        Self { origin: scene[0], cells_per_unit: f64::from(1 << GRID_BITS) / longest_side(&scene) }
    }

    /// The coarsest plane through the inside of a box: its axis, its cell, and the cells between such planes.
    fn coarsest_plane(&self, [low, high]: &Corners) -> Option<(usize, u32, u32)> {
        let planes: [_; 3] = from_fn(|axis| {
            let cell =
                |value: f64, margin: f64| ((value - self.origin[axis]) * self.cells_per_unit + margin) as u32;
            let (first, last) = (cell(low[axis], 0.5), cell(high[axis], -0.5));
            let spacing = if first < last { 1 << (first ^ last).ilog2() } else { 0_u32 };
            (last & spacing.wrapping_neg(), spacing)
        });
        let axis = largest_axis(planes.map(|(_, spacing)| spacing as f32));
        let (cell, spacing) = planes[axis];
        (spacing > 0).then_some((axis, cell, spacing))
    }

    /// The cube root of the plane's spacing times the box's area, in sides of the scene.
    fn priority(&self, corners: &Corners) -> f32 {
        let Some((_, _, spacing)) = self.coarsest_plane(corners) else { return 0.0 };
        let [x, y, z] = sides(corners).map(|side| side * self.cells_per_unit);
        if x.max(y).max(z) > f64::from(2 << GRID_BITS) {
            return 0.0;
        }
        let volume = (f64::from(spacing) * (x * (y + z) + y * z) / f64::from(1 << GRID_BITS).powi(3)) as f32;
        // A third of the exponent is near enough, and the same on every platform.
        f32::from_bits(volume.to_bits() / 3 + 1.0_f32.to_bits() / 3 * 2)
    }
}

struct Pair<'a> {
    grid: &'a SplitGrid,
    /// a, b, c and d.
    vertices: [[f64; 3]; 4],
}

impl Pair<'_> {
    /// Cuts the part of the pair inside `piece` at most `splits` times, and reports each box.
    fn cut(&self, piece: Corners, splits: usize, max_waiting: usize, mut report: impl FnMut(Corners)) {
        let mut array = UninitArray::<_, { Caps::WAITING_PIECES }>::new();
        let (mut waiting, mut next) = (array.stack(), Some((piece, splits)));
        while let Some((piece, splits)) = next {
            next = match self.halves(piece, splits) {
                Some([left, right]) if waiting.len() < max_waiting && waiting.push(right) => Some(left),
                _ => {
                    report(piece);
                    waiting.pop()
                }
            };
        }
    }

    /// The two sides of the first cut, each with its share of the other splits.
    fn halves(&self, piece: Corners, splits: usize) -> Option<[(Corners, usize); 2]> {
        let (axis, cell, _) = self.grid.coarsest_plane(&piece).filter(|_| splits > 0)?;
        let position = self.grid.origin[axis] + f64::from(cell) / self.grid.cells_per_unit;
        let mut halves = [[[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]]; 2];
        let mut include = |side: usize, point: [f64; 3]| {
            let [low, high] = halves[side];
            halves[side] =
                [from_fn(|axis| low[axis].min(point[axis])), from_fn(|axis| high[axis].max(point[axis]))];
        };
        for vertex in self.vertices {
            include(usize::from(vertex[axis] >= position), vertex);
        }
        for [from, to] in
            [[0, 1], [1, 2], [2, 0], [0, 3], [3, 1]].map(|edge| edge.map(|end| self.vertices[end]))
        {
            if (from[axis] >= position) != (to[axis] >= position) {
                let share = (position - from[axis]) / (to[axis] - from[axis]);
                let mut crossing: [f64; 3] = from_fn(|axis| from[axis] + share * (to[axis] - from[axis]));
                crossing[axis] = position;
                include(0, crossing);
                include(1, crossing);
            }
        }
        let halves = halves.map(|[low, high]| -> Corners {
            [from_fn(|axis| low[axis].max(piece[0][axis])), from_fn(|axis| high[axis].min(piece[1][axis]))]
        });
        // A piece's box can hold more than its part of the pair, so a half may hold nothing.
        if halves.iter().any(|half| sides(half).iter().any(|&side| side < 0.0)) {
            return None;
        }
        let [left, right] = halves.map(|half| longest_side(&half));
        let left_splits = (((splits - 1) as f64 * left / (left + right)).round() as usize).min(splits - 1);
        Some([(halves[0], left_splits), (halves[1], splits - 1 - left_splits)])
    }
}
