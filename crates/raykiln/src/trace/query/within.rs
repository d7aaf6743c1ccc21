//! The triangles within a distance of a point.

use super::all_hits::thin_out;
use super::intersector::Intersector;
use super::point_and_box::PointQuery;
use crate::math::transform::Affine;
use crate::math::{power_of_two, widen};
use crate::simd::{SetBits, Simd, dispatch};
use crate::trace::intersect::point_triangle::ClosestOnTriangle;
use crate::trace::traverse::depth_first::SearchState;
use crate::trace::traverse::proximity::{Leaf, PlacedStructure, ProximitySearch};

/// Covers the rounding of a box's squared distance.
const MARGIN: f32 = 1.0 + power_of_two(-18);

impl Intersector<'_> {
    /// Appends the ids of the root's own triangles that are within the query's radius, in order.
    #[inline(never)]
    pub(crate) fn triangles_within(&self, query: &PointQuery, list: &mut Vec<u32>) {
        // A mask of 0 enters no instance.
        let Some(placed) = PlacedStructure::top(&self.top, 0, query.time).filter(|_| query.is_valid()) else {
            return;
        };
        let start = list.len();
        dispatch!(self.backend, simd => placed.visit(simd, &mut SphereSearch { query, list }));
        list[start..].sort_unstable();
        thin_out(list, start, |kept, next| kept.last() == Some(next));
    }
}

struct SphereSearch<'s> {
    query: &'s PointQuery,
    list: &'s mut Vec<u32>,
}

impl SearchState for SphereSearch<'_> {
    // Only such a search measures the distance to each box.
    const NEAREST_FIRST: bool = true;

    #[inline(always)]
    fn far(&self) -> f32 {
        (self.query.radius * self.query.radius * MARGIN).clamp(f32::MIN_POSITIVE, f32::MAX)
    }
}

impl<'a> ProximitySearch<'a> for SphereSearch<'_> {
    #[inline(always)]
    fn corners(&self) -> [[f32; 3]; 2] {
        [self.query.position; 2]
    }

    fn frame(&self, to_world: &Affine) -> (Affine, [[f32; 3]; 2]) {
        (*to_world, self.corners())
    }

    fn test<S: Simd>(&mut self, _: S, leaf: &Leaf<'_, 'a>) -> bool {
        let (position, radius) = (widen(self.query.position), f64::from(self.query.radius));
        for triangle in SetBits(leaf.mask().into()).filter_map(|lane| leaf.triangle(lane)) {
            if ClosestOnTriangle::new(triangle.corners, position).squared_distance <= radius * radius {
                self.list.push(triangle.id());
            }
        }
        false
    }
}
