//! The test of one ray against a leaf of triangles, which lie in the lanes. [`triangle_math`](super::triangle_math)
//! explains its steps.

use super::ray_triangle_doubt;
use super::triangle_leaf::{Axes, Pairs, TriangleLeaf, neighbours, spare_lanes};
use super::triangle_math::{Clearance, Crossing, Estimate, Shear, edge_functions, may_pass};
use crate::simd::{Eight, Lanes, Real, SetBits, Simd, Vector, lanes, opaque};
use crate::trace::hierarchy::InstanceContext;
use crate::trace::hit::{PrimitiveHit, Tag};
use crate::trace::ray::LocalRay;
use crate::trace::settings::Facing;

/// Takes the triangles that a ray hits.
pub(crate) trait Collector {
    /// The greatest distance still of interest; negative once there is none.
    fn far(&self) -> f32;

    /// Takes a hit no farther than that, and returns whether the search is over.
    fn offer(&mut self, hit: PrimitiveHit) -> bool;
}

/// One ray in the order of its [`Axes`]. Each array is written whole, and its fourth entry means nothing.
#[derive(Clone, Copy)]
#[repr(C, align(16))]
pub(crate) struct ShearedRay {
    pub(crate) origin: [f32; 4],
    pub(crate) direction: [f32; 4],
    /// The direction's x, its y and 1, each over its z.
    slopes: [f32; 4],
    pub(crate) axes: Axes,
    pub(crate) near: f32,
}

impl ShearedRay {
    #[inline(always)]
    pub(crate) fn new<S: Simd>(simd: S, ray: &LocalRay<S>) -> Self {
        let axes = Axes::new(simd.abs(ray.direction));
        let (origin, direction) = (axes.reorder(simd, ray.origin), axes.reorder(simd, ray.direction));
        let ones = simd.splat(1.0);
        let slopes = (direction.shuffle::<{ lanes(0, 1, 0, 0) }>(ones) / direction.spread()[2]).low_half();
        Self { origin: origin.low_half(), direction: direction.low_half(), slopes, axes, near: ray.near }
    }

    /// The sheared triangles of a leaf, and the lanes that the ray may hit.
    #[inline(always)]
    pub(crate) fn candidates<'a, S: Simd>(
        &self,
        simd: S,
        leaf: impl TriangleLeaf<'a>,
    ) -> ([[Eight<S>; 3]; 3], u32) {
        let ([x, y, z, _], [slope_x, slope_y, ..]) = (self.origin, self.slopes);
        let spare = spare_lanes(simd, leaf.pairs());
        let shear = Shear {
            origin: [simd.splat(x), simd.splat(y), simd.splat(z) | spare],
            slopes: [simd.splat(slope_x), simd.splat(slope_y)],
        };
        let rows = leaf.rows(simd, self.axes);
        let rows = [shear.apply(rows[0]), shear.apply(rows[1])];
        let mut sheared = [[Eight(simd, spare); 3]; 3];
        for (corner, [x, y, z]) in sheared.iter_mut().zip([rows[0], neighbours(rows[0]), rows[1]]) {
            *corner = [Eight(simd, x), Eight(simd, y), Eight(simd, z)];
        }
        (sheared, may_pass(edge_functions(sheared)) & leaf.pairs().mask())
    }

    /// Decides a triangle whose crossing is not [certain](Crossing::is_certain).
    #[inline(always)]
    pub(crate) fn decide<'a>(&self, leaf: impl TriangleLeaf<'a>, lane: usize) -> Option<Crossing<f32>> {
        let ([origin @ .., _], [direction @ .., _]) = (self.origin, self.direction);
        ray_triangle_doubt::decide(leaf.vertices(lane, self.axes), origin, direction)
    }

    /// The triangles of a leaf that may be hit up to `far`; `None` if there is none.
    #[inline(always)]
    pub(crate) fn screen<'a, S: Simd>(
        &self,
        simd: S,
        leaf: impl TriangleLeaf<'a>,
        facing: &Facing,
        far: f32,
    ) -> Option<Screened<S>> {
        // A branch on the candidates alone would be one more that the CPU cannot guess, which costs more than it saves.
        let (sheared, candidates) = self.candidates(simd, leaf);
        let clearance = Clearance::new(sheared);
        let estimate = Estimate::new(sheared, &clearance, clearance.shift.splat(self.slopes[2]));
        let (near, far) = (clearance.shift.splat(self.near), clearance.shift.splat(far));
        let is_missed = estimate.is_outside([near, far]) | facing.culls(estimate.against_normal);
        let lanes = candidates & !(clearance.is_inside & is_missed);
        if lanes == 0 {
            return None;
        }
        Some(Screened { lanes, clearance, estimate })
    }

    /// Gives `collector` the triangles of a leaf that the ray hits. Returns whether that ends the search.
    #[inline(always)]
    pub(crate) fn intersect<'a, S: Simd>(
        &self,
        simd: S,
        leaf: impl TriangleLeaf<'a>,
        context: &InstanceContext<'a>,
        collector: &mut impl Collector,
    ) -> bool {
        let (sheared, lanes) = self.candidates(simd, leaf);
        if lanes == 0 {
            return false;
        }
        let clearance = Clearance::new(sheared);
        for lane in SetBits(lanes.into()) {
            let mut crossing = self.crossing(leaf, lane);
            let (shift, margin) = (clearance.shift.lane(lane), clearance.margin.lane(lane));
            let clearance = Clearance { is_inside: clearance.is_inside >> lane, shift, margin };
            if crossing.is_certain(&clearance, self.direction[2]) == 0 {
                let Some(decided) = opaque(self).decide(leaf, lane) else { continue };
                crossing = decided;
            }
            let is_in_range = (self.near <= crossing.distance) & (crossing.distance <= collector.far());
            if is_in_range
                && context.facing.culls(crossing.against_normal) & 1 == 0
                && collector.offer(hit(context, leaf.pairs(), lane, crossing))
            {
                return true;
            }
        }
        false
    }

    #[inline(always)]
    pub(crate) fn crossing<'a>(&self, leaf: impl TriangleLeaf<'a>, lane: usize) -> Crossing<f32> {
        let ([origin @ .., _], [direction @ .., _]) = (self.origin, self.direction);
        Crossing::new(leaf.vertices(lane, self.axes), origin, direction)
    }
}

/// What `f32` alone can tell of a leaf.
pub(crate) struct Screened<S: Simd> {
    /// The triangles that are not surely missed.
    lanes: u32,
    clearance: Clearance<Eight<S>>,
    estimate: Estimate<Eight<S>>,
}

impl<S: Simd> Screened<S> {
    /// The lane and the bounds of a triangle that is surely hit within the range, and before all the others. Its
    /// crossing is then [certain](Crossing::is_certain).
    #[inline(always)]
    pub(crate) fn first_hit(&self, [near, far]: [f32; 2]) -> Option<(usize, [f32; 2])> {
        let (Estimate { least, most, .. }, mut lanes) = (self.estimate, self.lanes);
        let is_inside = self.clearance.is_inside;
        if lanes & (lanes - 1) != 0 {
            let first = most.splat(f32::INFINITY).blend(lanes & is_inside & most.le(most), most).reduce_min();
            lanes &= !(is_inside & most.splat(first).lt(least));
        }
        let (is_hit, lane) = (
            is_inside & self.estimate.is_within([least.splat(near), most.splat(far)]),
            lanes.trailing_zeros(),
        );
        (lanes == is_hit & 1 << lane)
            .then(|| (lane as usize, [least.lane(lane as usize), most.lane(lane as usize)]))
    }
}

/// The hit on the triangle in one lane of a leaf.
#[inline(always)]
pub(crate) fn hit(
    context: &InstanceContext,
    pairs: Pairs,
    lane: usize,
    crossing: Crossing<f32>,
) -> PrimitiveHit {
    let tag = Tag::triangle(pairs.id(lane), lane, context.facing.is_front(crossing.against_normal) & 1 != 0);
    PrimitiveHit::new(context, pairs.child(), tag, crossing.distance, crossing.barycentrics)
}
