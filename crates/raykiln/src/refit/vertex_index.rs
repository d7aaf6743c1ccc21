//! From a vertex, a box, a control point or a centre to the places in the leaves that hold it.

use std::ops::Range;

use super::marked::NodeSlot;
use crate::descriptor::NumberedGeometry;
use crate::error::Result;
use crate::fallible;
use crate::layout::{Block, Child, PairView};

/// One place in one leaf.
#[derive(Clone, Copy)]
pub(super) struct Point {
    /// Its position in its geometry's buffer. For a segment, that of its first control point.
    pub(super) number: u32,
    pub(super) leaf: Child,
    /// The leaf's slot times 16, plus the position in the leaf. Offsets of 32 bits leave no room for more slots.
    place: u32,
}

impl Point {
    #[inline(always)]
    pub(super) fn slot(self) -> NodeSlot {
        NodeSlot(self.place >> 4)
    }

    /// As [`PrimitiveSource::reread_point`](crate::leaf::PrimitiveSource::reread_point) takes it.
    #[inline(always)]
    pub(super) fn position(self) -> usize {
        self.place as usize % 16
    }
}

/// The buckets of one geometry. They are no more than its points, however thinly those are spread over a shared buffer.
#[derive(Clone, Copy)]
struct Buckets {
    lowest: u32,
    highest: u32,
    /// Each bucket spans two to this many numbers.
    shift: u32,
    first: usize,
}

impl Buckets {
    #[inline(always)]
    fn holding(&self, number: u32) -> usize {
        self.first + ((number - self.lowest) >> self.shift) as usize
    }
}

pub(super) struct VertexIndex {
    geometries: Vec<Buckets>,
    /// Where each bucket starts among the points, and where the last ends.
    starts: Vec<u32>,
    points: Vec<Point>,
}

impl VertexIndex {
    /// The geometries must match the block, and the indices of their curves must have been checked.
    pub(super) fn new(block: Block, geometries: &[NumberedGeometry]) -> Result<Self> {
        let mut all =
            fallible::filled(geometries.len(), Buckets { lowest: u32::MAX, highest: 0, shift: 0, first: 0 })?;
        let mut counts = fallible::filled(geometries.len(), 0)?;
        for_each_point(block, geometries, |geometry, Point { number, .. }| {
            let buckets = &mut all[geometry];
            (buckets.lowest, buckets.highest) = (buckets.lowest.min(number), buckets.highest.max(number));
            counts[geometry] += 1;
        });
        let mut total = 0;
        for (buckets, &count) in all.iter_mut().zip(&counts).filter(|&(_, &count)| count > 0) {
            let span = u64::from(buckets.highest - buckets.lowest) + 1;
            (buckets.shift, buckets.first) =
                (span.div_ceil(count).next_power_of_two().ilog2().min(31), total);
            total = buckets.holding(buckets.highest) + 1;
        }
        // A counting sort. Each bucket's entry runs down from its end to its start.
        let mut starts = fallible::filled(total + 1, 0_u32)?;
        for_each_point(block, geometries, |geometry, point| starts[all[geometry].holding(point.number)] += 1);
        (1..=total).for_each(|bucket| starts[bucket] += starts[bucket - 1]);
        let mut points =
            fallible::filled(starts[total] as usize, Point { number: 0, leaf: Child::UNUSED, place: 0 })?;
        for_each_point(block, geometries, |geometry, point| {
            let start = &mut starts[all[geometry].holding(point.number)];
            *start -= 1;
            points[*start as usize] = point;
        });
        Ok(Self { geometries: all, starts, points })
    }

    /// The places of a geometry's points whose numbers are in `range`.
    #[inline(always)]
    pub(super) fn find(&self, geometry: usize, range: Range<u32>) -> impl Iterator<Item = Point> {
        let buckets = &self.geometries[geometry];
        let (first, last) =
            (range.start.max(buckets.lowest), range.end.saturating_sub(1).min(buckets.highest));
        let mut near = 0..0;
        if first <= last {
            near =
                self.starts[buckets.holding(first)] as usize..self.starts[buckets.holding(last) + 1] as usize;
        }
        self.points[near].iter().copied().filter(move |point| range.contains(&point.number))
    }
}

/// Shows `visit` each point with the position of its geometry.
fn for_each_point(block: Block, geometries: &[NumberedGeometry], mut visit: impl FnMut(usize, Point)) {
    let holding = |id: u32| &geometries[geometries.partition_point(|geometry| geometry.first <= id) - 1];
    for (slot, leaf) in NodeSlot::all(block).filter(|(_, child)| !child.is_node()) {
        let point = |position: usize, number| Point { number, leaf, place: slot.0 << 4 | position as u32 };
        if leaf.is_pairs() {
            let bytes = block.leaf(leaf, 0);
            let pairs = PairView::new(bytes, leaf.pair_count());
            for (pair, numbers) in pairs.pair_numbers(bytes).iter().enumerate() {
                let geometry = holding(pairs.id(2 * pair).triangle()).position;
                (0..4).for_each(|corner| visit(geometry, point(4 * pair + corner, numbers[corner])));
            }
        } else {
            for (lane, id) in block.ids(leaf, 0).enumerate() {
                let geometry = holding(id);
                visit(geometry.position, point(lane, geometry.index((id - geometry.first) as usize)));
            }
        }
    }
}
