//! A partial refit of primitives. Whatever is named comes down to ranges of points: vertices, boxes, control points
//! or centres.

use std::ops::Range;

use super::marked::MarkedTree;
use super::vertex_index::{Point, VertexIndex};
use crate::descriptor::{
    Change, Geometry, NumberedGeometry, PrimitiveKind, RefitOptions, Segments, check_range, merged, numbered,
};
use crate::error::{Error, Result};
use crate::layout::{Block, BlockMut, GeometryRecord, PairView};
use crate::leaf::{PrimitiveSource, check_for_refit};
use crate::simd::{Simd, prefetch_all};

/// The leaf of a point is fetched this many points ahead.
const POINTS_AHEAD: usize = 16;

pub(crate) struct PrimitivePart {
    tree: MarkedTree,
    vertices: VertexIndex,
}

impl PrimitivePart {
    pub(super) fn after_whole_refit(&mut self) {
        self.tree.after_whole_refit();
    }

    /// Refits the block in `bytes`, whose header the geometries match. Every change must name one of them. `index` is made
    /// if there is none. Returns whether anything has moved. After an error the block is as it was.
    pub(crate) fn refit<S: Simd>(
        simd: S,
        index: &mut Option<Box<Self>>,
        (geometries, changes): (&[Geometry<&[u8]>], &[Change]),
        bytes: &mut [u8],
    ) -> Result<bool> {
        let (block, numbered) = (Block(bytes), numbered(geometries).collect::<Vec<_>>());
        check(block, geometries, changes, index.is_none())?;
        if changes.is_empty() {
            return Ok(false);
        }
        let part = match index {
            Some(part) => part,
            None => {
                let (tree, vertices) = (MarkedTree::new(block)?, VertexIndex::new(block, &numbered)?);
                index.insert(Box::new(Self { tree, vertices }))
            }
        };
        let points = part.find_points(block, &numbered, changes)?;
        let (source, block) = (PrimitiveSource::new(geometries, block.header()), &mut BlockMut::open(bytes));
        changes.iter().for_each(|change| write_data(&numbered, change, block));
        if !points.is_empty() {
            part.reread(&source, &points, block);
            simd.run(
                #[inline(always)]
                || {
                    part.tree.refit(
                        simd,
                        block,
                        #[inline(always)]
                        |region, leaf, frame, _| source.measure(simd, leaf, region.leaf(leaf), frame),
                    )
                },
            );
        }
        Ok(!points.is_empty())
    }

    fn reread(&mut self, source: &PrimitiveSource, points: &[Point], block: &mut BlockMut) {
        for (turn, point) in points.iter().enumerate() {
            points
                .get(turn + POINTS_AHEAD)
                .inspect(|later| prefetch_all(block.tree.address(later.leaf), 320));
            source.reread_point(point.leaf, point.position(), block.tree.leaf(point.leaf));
            self.tree.mark(point.slot());
        }
    }

    /// The places to read again. This checks the ranges, and the indices and the radii that it uses.
    fn find_points(
        &self,
        block: Block,
        geometries: &[NumberedGeometry],
        changes: &[Change],
    ) -> Result<Vec<Point>> {
        // A number here is a point's, below its geometry's in the high half.
        let mut ranges = Vec::with_capacity(changes.len());
        for change in changes {
            let Some(geometry) = change.geometry().map(|position| &geometries[position as usize]) else {
                continue;
            };
            let base = (geometry.position as u64) << 32;
            let mut add =
                |range: Range<u32>| ranges.push(base + u64::from(range.start)..base + u64::from(range.end));
            match change {
                Change::Instances(_) | Change::Geometry(_) => add(0..u32::MAX),
                Change::Vertices { range, .. } => {
                    check_range(|| geometry.name(), "vertices", range, geometry.position_count())?;
                    add(range.clone());
                }
                Change::Primitives { range, .. } => {
                    check_range(|| geometry.name(), "primitives", range, geometry.count as usize)?;
                    range
                        .clone()
                        .try_for_each(|primitive| self.add_primitive(block, geometry, primitive, &mut add))?;
                }
            }
        }
        let mut points = Vec::with_capacity(4 * ranges.len());
        for range in merged(ranges) {
            let (geometry, range) =
                (&geometries[(range.start >> 32) as usize], range.start as u32..range.end as u32);
            match Segments::new(*geometry) {
                None => {
                    geometry.check_radii(range.clone())?;
                    points.extend(self.vertices.find(geometry.position, range));
                }
                Some(segments) => self.add_segments(block, &segments, range, &mut points)?,
            }
        }
        Ok(points)
    }

    /// Gives `add` the points of one primitive, if they are those that it was built with.
    fn add_primitive(
        &self,
        block: Block,
        geometry: &NumberedGeometry,
        primitive: u32,
        add: &mut impl FnMut(Range<u32>),
    ) -> Result<()> {
        let (id, single) = (geometry.first + primitive, |number: u32| number..number.saturating_add(1));
        let is_as_built = if geometry.source.kind == PrimitiveKind::Triangle {
            let corners = [0, 1, 2].map(|corner| geometry.index(3 * primitive as usize + corner));
            corners.into_iter().map(single).for_each(add);
            // A fan may have any number of triangles at one corner, but not at all three.
            let places = corners.map(|number| self.vertices.find(geometry.position, single(number)));
            let fewest = places.into_iter().min_by_key(|places| places.size_hint().1);
            fewest.into_iter().flatten().any(|point| {
                let (leaf, bytes) = (point.leaf, block.leaf(point.leaf, 0));
                let (pairs, first) = (PairView::new(bytes, leaf.pair_count()), point.position() / 4 * 2);
                let lane = (first..first + 2).find(|&lane| pairs.id(lane).triangle() == id);
                lane.is_some_and(|lane| pairs.vertex_numbers(bytes, lane) == corners)
            })
        } else {
            let first = single(geometry.index(primitive as usize));
            add(Segments::new(*geometry).map_or(first.clone(), |segments| segments.window(primitive)));
            let mut places = self.vertices.find(geometry.position, first);
            places.any(|point| block.ids(point.leaf, 0).nth(point.position()) == Some(id))
        };
        if is_as_built { Ok(()) } else { Err(Error::IndicesChanged { label: geometry.name() }) }
    }

    /// Adds the segments that use some of these control points, and their neighbours, whose ends depend on them.
    fn add_segments(
        &self,
        block: Block,
        segments: &Segments,
        named: Range<u32>,
        points: &mut Vec<Point>,
    ) -> Result<()> {
        let (geometry, step) = (segments.geometry, segments.step());
        let before = segments.style.segment_points as u32 - 1 + step;
        let is_named = |segment| {
            segments.window(segment).start < named.end && named.start < segments.window(segment).end
        };
        let near = named.start.saturating_sub(before)..named.end.saturating_add(step);
        for point in self.vertices.find(geometry.position, near) {
            let segment = block.view(point.leaf, 0).id(point.position()) - geometry.first;
            let (follows, continues) =
                (segment > 0 && segments.continues(segment - 1), segments.continues(segment));
            let last = segments.window(segment + u32::from(continues));
            if segments.window(segment).start != point.number || last.end as usize > geometry.position_count()
            {
                return Err(Error::IndicesChanged { label: geometry.name() });
            }
            if is_named(segment) || follows && is_named(segment - 1) || continues && is_named(segment + 1) {
                geometry.check_radii(point.number..last.end)?;
                points.push(point);
            }
        }
        Ok(())
    }
}

/// The checks of a whole refit, but for the scan of indices where that would cost more than what is named.
fn check(block: Block, geometries: &[Geometry<&[u8]>], changes: &[Change], makes_index: bool) -> Result<()> {
    let is_curve = |geometry: &Geometry<_>| geometry.kind == PrimitiveKind::Curve;
    let mut is_scanned: Vec<_> =
        geometries.iter().map(|geometry| makes_index && is_curve(geometry)).collect();
    for change in changes {
        if let Change::Geometry(geometry) = *change {
            is_scanned[geometry as usize] = true;
        }
    }
    let has_data = geometries.iter().any(|geometry| geometry.data_bytes() > 0);
    let options = if has_data { RefitOptions::all() } else { RefitOptions::VERTEX_DATA };
    check_for_refit(geometries, block, options, &|position| is_scanned[position])
}

/// Copies the per-primitive data that a change names, if the descriptor has any.
fn write_data(geometries: &[NumberedGeometry], change: &Change, block: &mut BlockMut) {
    let (geometry, range) = match change {
        Change::Geometry(geometry) => {
            (&geometries[*geometry as usize], 0..geometries[*geometry as usize].count)
        }
        Change::Primitives { geometry, range } => (&geometries[*geometry as usize], range.clone()),
        Change::Instances(_) | Change::Vertices { .. } => return,
    };
    let (all, size) =
        (block.table::<GeometryRecord>()[geometry.position].data_range(), geometry.source.data_bytes());
    geometry.copy_data(
        range.start as usize,
        &mut block.data[all][range.start as usize * size..range.end as usize * size],
    );
}
