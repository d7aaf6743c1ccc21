//! The closest point.

use std::ops::Deref;

use super::intersector::Intersector;
use super::point_and_box::PointQuery;
use crate::descriptor::PrimitiveKinds;
use crate::layout::Child;
use crate::math::transform::Affine;
use crate::math::{PADDING, Point, cross, dot, exact, power_of_two, subtract, unit, widen};
use crate::simd::{Simd, Vector, dispatch};
use crate::trace::hierarchy::InstanceContext;
use crate::trace::hit::{Hit, PrimitiveHit, Tag};
use crate::trace::intersect::point_sphere::ClosestOnSurface;
use crate::trace::intersect::point_triangle::ClosestOnTriangle;
use crate::trace::intersect::triangle_leaf::neighbours;
use crate::trace::surface::{WITH_CLOSEST_POINTS, closest_points};
use crate::trace::traverse::depth_first::SearchState;
use crate::trace::traverse::proximity::{Leaf, PlacedStructure, ProximitySearch, WorldTriangle};

/// Squared distances are compared without their last bits, so that rounding in `f64` breaks no tie.
const IGNORED_BITS: u32 = 10;

/// What a squared distance grows by before it prunes in `f32`. A box's errs by 5u, and by 14u more once sorted.
const MARGIN: f64 = 1.0 + power_of_two(-19) as f64;

/// The point of the triangles and the spheres' surfaces that is closest to a [`PointQuery`].
///
/// It has all the methods of a [`Hit`]. The distance is in world space, and
/// [`front_facing`](Hit::front_facing) says that the query lies on the triangle's front side, or in its plane.
/// For a sphere it says that the query is not inside.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ClosestPoint<'a> {
    hit: Hit<'a>,
    point: [f32; 3],
}

impl ClosestPoint<'_> {
    /// The point, in world space.
    #[inline]
    pub fn point(&self) -> [f32; 3] {
        self.point
    }
}

impl<'a> Deref for ClosestPoint<'a> {
    type Target = Hit<'a>;

    #[inline]
    fn deref(&self) -> &Hit<'a> {
        &self.hit
    }
}

impl<'a> Intersector<'a> {
    /// `None` if the query is invalid.
    #[inline(always)]
    pub(super) fn placed_top(&self, query: &PointQuery) -> Option<PlacedStructure<'a>> {
        PlacedStructure::top(&self.top, query.mask, query.time).filter(|_| query.is_valid())
    }

    #[inline(never)]
    pub(crate) fn closest_point(&self, query: &PointQuery) -> Option<ClosestPoint<'a>> {
        let placed = self.placed_top(query)?;
        let mut search =
            ClosestPointSearch { position: query.position, far: 0.0, rank: (u64::MAX, 0, 0), best: None };
        search.limit(f64::from(query.radius) * f64::from(query.radius));
        dispatch!(self.backend, simd => placed.visit(simd, &mut search));

        let (closest, context) = search.best.as_ref()?;
        let (hit, point) = match closest {
            Closest::Triangle(triangle, is_mirrored) => {
                let position = widen(query.position);
                let ClosestOnTriangle { squared_distance, point, weights } =
                    ClosestOnTriangle::new(triangle.corners, position);
                let (distance, height) =
                    (squared_distance.sqrt() as f32, exact::height(triangle.corners, position));
                let is_above = if height == 0.0 {
                    context.facing.is_front(1) & 1 != 0
                } else {
                    (height > 0.0) != *is_mirrored
                };
                (triangle.hit(context, placed.time, distance, weights, is_above), point)
            }
            &Closest::Other(leaf, tag, ClosestOnSurface { squared_distance, point, normal, .. }) => {
                let found = PrimitiveHit::new(context, leaf, tag, squared_distance.sqrt() as f32, [0.0; 2]);
                let mut hit = Hit::new(context.hierarchy, found, placed.time);
                hit.set_normal(normal);
                (hit, point)
            }
        };
        // Which zero a shared vertex has depends on how its triangles were paired.
        let point = point.map(|value| value as f32 + 0.0);
        (hit.distance() <= query.radius).then_some(ClosestPoint { hit, point })
    }
}

struct ClosestPointSearch<'a> {
    position: [f32; 3],
    /// No square that is taken in `f32` and exceeds this is of interest.
    far: f32,
    /// The squared distance, the path and the id of the best.
    rank: (u64, u64, u32),
    best: Option<(Closest, InstanceContext<'a>)>,
}

enum Closest {
    /// With whether its place is mirrored.
    Triangle(WorldTriangle, bool),
    Other(Child, Tag, ClosestOnSurface),
}

impl<'a> ClosestPointSearch<'a> {
    #[inline(always)]
    fn offer(
        &mut self,
        squared_distance: f64,
        context: &InstanceContext<'a>,
        id: u32,
        closest: impl FnOnce() -> Closest,
    ) {
        let rounded = (squared_distance.to_bits() + (1 << (IGNORED_BITS - 1))) >> IGNORED_BITS;
        let rank = (rounded, context.path, id);
        if rank < self.rank {
            (self.rank, self.best) = (rank, Some((closest(), *context)));
            self.limit(squared_distance);
        }
    }

    #[inline(always)]
    fn limit(&mut self, squared_distance: f64) {
        let far = (squared_distance * MARGIN) as f32 + f32::MIN_POSITIVE;
        self.far = if far < f32::MAX { far } else { f32::MAX };
    }
}

impl SearchState for ClosestPointSearch<'_> {
    const NEAREST_FIRST: bool = true;

    #[inline(always)]
    fn far(&self) -> f32 {
        self.far
    }
}

impl<'a> ProximitySearch<'a> for ClosestPointSearch<'a> {
    const KINDS: PrimitiveKinds = WITH_CLOSEST_POINTS;

    #[inline(always)]
    fn corners(&self) -> [[f32; 3]; 2] {
        [self.position; 2]
    }

    /// The world, moved to the point and turned to the instance's axes. That keeps distances, and boxes stay
    /// tight under any scaling followed by a rotation.
    fn frame(&self, &Affine([x, y, z, translation]): &Affine) -> (Affine, [[f32; 3]; 2]) {
        let first = unit(x);
        let second = unit(cross(unit(cross(first, y)), first));
        let axes = [first, second, cross(first, second)];
        let turn = |vector: Point| axes.map(|axis| dot(axis, vector));
        (Affine([x, y, z, subtract(translation, widen(self.position))].map(turn)), [[0.0; 3]; 2])
    }

    #[cfg_attr(optimized, inline(always))]
    fn test<S: Simd>(&mut self, simd: S, leaf: &Leaf<'_, 'a>) -> bool {
        let (mut rows, [x, y, z]) = leaf.rows(simd);
        for row in &mut rows {
            for axis in 0..3 {
                row[axis] = row[axis] - simd.splat(leaf.space.corners[0][axis]);
            }
        }
        let bounds = least_squared_distances(simd, [rows[0], neighbours(rows[0]), rows[1]], x + y + z);
        let mut waiting = bounds.le(simd.splat(self.far)).sign_bits() & leaf.mask();
        if waiting == 0 {
            return false;
        }
        // The nearest goes first, since it may rule out the others.
        let is_waiting = simd.load_bits(&[1, 2, 4, 8, 16, 32, 64, 128]) & simd.splat_bits(waiting);
        let keys = simd.splat(0.0).lt(is_waiting.to_floats()).select(bounds, simd.splat(f32::INFINITY));
        let mut lane = keys.le(keys.reduce_min()).sign_bits().trailing_zeros();
        while waiting != 0 {
            if let Some(triangle) = leaf.triangle(lane as usize) {
                let squared_distance =
                    ClosestOnTriangle::new(triangle.corners, widen(self.position)).squared_distance;
                self.offer(squared_distance, &leaf.placed.context, triangle.id(), || {
                    Closest::Triangle(triangle, leaf.placed.is_mirrored())
                });
            }
            waiting &= !(1 << lane) & bounds.le(simd.splat(self.far)).sign_bits();
            lane = waiting.trailing_zeros();
        }
        false
    }

    #[inline(never)]
    fn test_other(&mut self, placed: &PlacedStructure<'a>, leaf: Child) -> bool {
        let (structure, position, far) = (placed.context.structure, widen(self.position), self.far.into());
        closest_points((structure, leaf), (placed.to_world, placed.time), position, far, |lane, closest| {
            let view = structure.block.view(leaf, 0);
            let tag = Tag::new(view.kind, view.id(lane), lane, closest.is_outside);
            self.offer(closest.squared_distance, &placed.context, tag.id(), || {
                Closest::Other(leaf, tag, closest)
            });
            self.far.into()
        });
        false
    }
}

/// Lower bounds on the squared distances of eight triangles from zero, whose vertices may be off by `error`.
/// None is NaN.
///
/// A triangle is no nearer than the least of its vertices' extents along any direction, so a direction that
/// rounding has spoilt only weakens the bound. One of two is the best there is: the normal, or that of the
/// nearest point on the edges.
#[cfg_attr(optimized, inline(always))]
fn least_squared_distances<S: Simd>(simd: S, corners: [[S::Vector; 3]; 3], error: S::Vector) -> S::Vector {
    let (zero, tiny) = (simd.splat(0.0), simd.splat(f32::MIN_POSITIVE));
    let (mut edges, mut nearest, mut least, mut size) = (corners, corners[0], zero, zero);
    for corner in 0..3 {
        let (start, edge) = (corners[corner], subtract(corners[corner], corners[(corner + 1) % 3]));
        let share = (lane_dot(start, edge) / (lane_dot(edge, edge) + tiny)).max(zero).min(simd.splat(1.0));
        let foot = subtract(start, [share * edge[0], share * edge[1], share * edge[2]]);
        let squared = lane_dot(foot, foot);
        let is_nearer = if corner == 0 { simd.splat_bits(!0) } else { squared.lt(least) };
        for axis in 0..3 {
            nearest[axis] = is_nearer.select(foot[axis], nearest[axis]);
        }
        (edges[corner], least) = (edge, is_nearer.select(squared, least));
        size = size.max(lane_dot(start, start));
    }
    let ([a, b, c], normal) = (corners, cross(edges[0], edges[1]));
    let beside =
        lane_dot(nearest, a).min(lane_dot(nearest, b)).min(lane_dot(nearest, c)) / (least + tiny).sqrt();
    let [a, b, c] = [lane_dot(normal, a), lane_dot(normal, b), lane_dot(normal, c)];
    let over = a.min(b).min(c).max(simd.negate(a.max(b).max(c))) / (lane_dot(normal, normal) + tiny).sqrt();
    // Of a vertex's distance, the move to zero loses u, an extent 3u, and the division by a length 4u.
    let slack = (size + tiny).sqrt().mul_add(simd.splat(1.25 * PADDING), error);
    let bound = beside.max(over) - slack;
    // What overflowed or is inactive is NaN here, and becomes 0.
    let bound = bound & zero.lt(bound);
    bound * bound
}

#[inline(always)]
fn lane_dot<V: Vector>(a: [V; 3], b: [V; 3]) -> V {
    a[0].mul_add(b[0], a[1].mul_add(b[1], a[2] * b[2]))
}
