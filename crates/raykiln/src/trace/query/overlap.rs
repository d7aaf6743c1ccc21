//! What lies in a box.

use super::all_hits::thin_out;
use super::intersector::Intersector;
use super::point_and_box::BoxQuery;
use crate::layout::StructureKind;
use crate::math::transform::{Affine, Transform};
use crate::math::widen;
use crate::simd::{SetBits, Simd, Vector, dispatch};
use crate::trace::hit::Hit;
use crate::trace::intersect::box_triangle::touches;
use crate::trace::intersect::triangle_leaf::neighbours;
use crate::trace::traverse::depth_first::SearchState;
use crate::trace::traverse::proximity::{Leaf, PlacedStructure, ProximitySearch, WorldTriangle};

/// A triangle that has a point in common with a [`BoxQuery`]. It borrows the tracer, to look up what is asked for.
#[derive(Clone, Copy, PartialEq)]
pub struct Overlap<'a>(Hit<'a>);

impl<'a> Overlap<'a> {
    /// The position of the triangle in its geometry.
    #[inline]
    pub fn primitive(&self) -> u32 {
        self.0.primitive()
    }

    /// The geometry's position in its descriptor.
    #[inline]
    pub fn geometry(&self) -> u32 {
        self.0.geometry()
    }

    /// The number of the innermost instance; `None` if a primitive structure was asked.
    #[inline]
    pub fn instance(&self) -> Option<u32> {
        self.0.instance()
    }

    /// The number of each instance on the way to the triangle, outermost first.
    pub fn instance_path(&self) -> impl Iterator<Item = u32> + use<'a> {
        self.0.instance_path()
    }

    /// The user id of the innermost instance; `None` if a primitive structure was asked.
    pub fn user_id(&self) -> Option<u32> {
        self.0.user_id()
    }

    /// The bytes stored for this triangle, aligned to 4. Empty if its geometry has none.
    pub fn primitive_data(&self) -> &'a [u8] {
        self.0.primitive_data()
    }

    /// The triangle's vertices in the space of its own structure, at the query's time.
    pub fn object_vertices(&self) -> Option<[[f32; 3]; 3]> {
        self.0.object_vertices()
    }

    /// The product of the transforms on the path, at the query's time.
    pub fn object_to_world(&self) -> Transform {
        self.0.object_to_world()
    }
}

impl std::fmt::Debug for Overlap<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Overlap")
            .field("instance_path", &self.instance_path().collect::<Vec<_>>())
            .field("geometry", &self.geometry())
            .field("primitive", &self.primitive())
            .finish_non_exhaustive()
    }
}

/// Is shown what may touch a box, in no fixed order, and returns whether the search is over.
pub(crate) enum Visitor<'v, 'a> {
    /// A triangle whose box was split may come more than once.
    Triangles(&'v mut dyn FnMut(&PlacedStructure<'a>, &WorldTriangle) -> bool),
    /// The primitive structures below a placed one, which are not entered.
    Structures(&'v mut dyn FnMut(&PlacedStructure<'a>) -> bool),
}

impl<'a> Intersector<'a> {
    /// Searches a box with finite corners from `placed` down. Returns whether the visitor ended the search.
    #[inline(never)]
    pub(crate) fn search_box(
        &self,
        placed: &PlacedStructure<'a>,
        corners: [[f32; 3]; 2],
        visitor: Visitor<'_, 'a>,
    ) -> bool {
        dispatch!(self.backend, simd => OverlapSearch { corners, visitor }.enter(simd, placed))
    }

    /// Calls `found` with each triangle that touches the box, until it returns `true`.
    fn find_overlaps(
        &self,
        query: &BoxQuery,
        found: &mut dyn FnMut(&PlacedStructure<'a>, &WorldTriangle) -> bool,
    ) -> bool {
        let Some((placed, corners)) =
            PlacedStructure::top(&self.top, query.mask, query.time).zip(query.corners())
        else {
            return false;
        };
        let wide = corners.map(widen);
        let mut test =
            |placed: &_, triangle: &WorldTriangle| touches(triangle.corners, wide) && found(placed, triangle);
        self.search_box(&placed, corners, Visitor::Triangles(&mut test))
    }

    pub(crate) fn any_overlap(&self, query: &BoxQuery) -> bool {
        self.find_overlaps(query, &mut |_, _| true)
    }

    /// Appends the overlaps to `list`.
    pub(crate) fn overlaps(&self, query: &BoxQuery, list: &mut Vec<Overlap<'a>>) {
        let start = list.len();
        self.find_overlaps(query, &mut |placed, triangle| {
            list.push(Overlap(triangle.hit(&placed.context, placed.time, 0.0, [1.0, 0.0, 0.0], true)));
            false
        });
        list[start..].sort_unstable_by_key(|overlap| overlap.0.rank());
        thin_out(list, start, |kept, next| kept.last().is_some_and(|last| last.0.rank() == next.0.rank()));
    }
}

struct OverlapSearch<'v, 'a> {
    corners: [[f32; 3]; 2],
    visitor: Visitor<'v, 'a>,
}

impl SearchState for OverlapSearch<'_, '_> {
    const NEAREST_FIRST: bool = false;

    #[inline(always)]
    fn far(&self) -> f32 {
        0.0
    }
}

impl<'a> ProximitySearch<'a> for OverlapSearch<'_, 'a> {
    #[inline(always)]
    fn corners(&self) -> [[f32; 3]; 2] {
        self.corners
    }

    #[inline(always)]
    fn frame(&self, to_world: &Affine) -> (Affine, [[f32; 3]; 2]) {
        (*to_world, self.corners)
    }

    #[inline(always)]
    fn enter<S: Simd>(&mut self, simd: S, placed: &PlacedStructure<'a>) -> bool {
        match &mut self.visitor {
            Visitor::Structures(visitor) if placed.context.structure.kind == StructureKind::Primitives => {
                visitor(placed)
            }
            _ => placed.visit(simd, self),
        }
    }

    #[cfg_attr(optimized, inline(always))]
    fn test<S: Simd>(&mut self, simd: S, leaf: &Leaf<'_, 'a>) -> bool {
        let Visitor::Triangles(visitor) = &mut self.visitor else { return false };
        let (([a, c], errors), mut missed) = (leaf.rows(simd), simd.splat(0.0));
        for (axis, b) in neighbours(a).into_iter().enumerate() {
            let (low, high) = (a[axis].min(b).min(c[axis]), a[axis].max(b).max(c[axis]));
            missed = missed
                | simd.splat(self.corners[1][axis]).lt(low - errors[axis])
                | (high + errors[axis]).lt(simd.splat(self.corners[0][axis]));
        }
        for lane in SetBits((!missed.sign_bits() & leaf.mask()).into()) {
            if leaf.triangle(lane).is_some_and(|triangle| visitor(leaf.placed, &triangle)) {
                return true;
            }
        }
        false
    }
}
