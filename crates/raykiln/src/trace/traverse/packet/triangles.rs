//! A packet against a leaf of triangles, with one ray in each lane.

use super::groups::{Groups, lanes_of};
use super::hits::{HitGroup, LeafHits};
use super::searches::{Group, Searches};
use crate::simd::{Lanes, SetBits, Simd};
use crate::trace::hierarchy::InstanceContext;
use crate::trace::hit::Tag;
use crate::trace::intersect::ray_triangle_doubt;
use crate::trace::intersect::triangle_leaf::{Axes, Pairs, TriangleLeaf};
use crate::trace::intersect::triangle_math::{Clearance, Crossing, Estimate, Shear, edge_function, may_pass};
use crate::trace::ray::RayGroup;
use crate::trace::traverse::collector::Wants;

/// A group of rays, each in the order of its own [`Axes`].
#[derive(Clone, Copy)]
struct ShearedGroup<L> {
    shear: Shear<L>,
    direction: [L; 3],
}

pub(super) struct ShearedPacket<L: Lanes> {
    groups: Groups<L, ShearedGroup<L>>,
    /// The rays that move fastest along each axis.
    by_axis: [u64; 3],
}

impl<L: Lanes> ShearedPacket<L> {
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self { groups: Groups::new(), by_axis: [0; 3] }
    }

    #[cfg_attr(optimized, inline(always))]
    pub(super) fn add(&mut self, rays: &[RayGroup<L>]) {
        for (group, rays) in rays.iter().enumerate() {
            let [x, y, z] = [rays.direction[0].abs(), rays.direction[1].abs(), rays.direction[2].abs()];
            let (is_x, is_y) = (!(x.lt(y) | x.lt(z)) & L::ALL, x.lt(y) & !y.lt(z));
            for (rays, lanes) in self.by_axis.iter_mut().zip([is_x, is_y, is_x ^ is_y ^ L::ALL]) {
                *rays |= u64::from(lanes) << (group * L::COUNT);
            }
            let (origin, direction) = (reorder(rays.origin, is_x, is_y), reorder(rays.direction, is_x, is_y));
            self.groups.push(ShearedGroup { shear: Shear::new(origin, direction), direction });
        }
    }

    /// The axis along which all of `rays` move fastest, if they have one.
    #[inline(always)]
    pub(super) fn common_axis(&self, rays: u64) -> Option<usize> {
        self.by_axis.iter().position(|along| rays & !along == 0)
    }

    /// Gives each of `rays` its hits among the `triangles` of a leaf. Returns whether any has one.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn intersect<'a, S: Simd<Lanes = L>>(
        &self,
        simd: S,
        (context, pairs, triangles): (&InstanceContext<'a>, Pairs, u32),
        (groups, mut rays): (&[RayGroup<L>], u64),
        hits: &mut [HitGroup<L>],
        searches: &mut impl Searches<'a>,
    ) -> bool {
        let mut is_hit = false;
        while rays != 0 {
            let first = rays.trailing_zeros() as usize;
            let axis = ((self.by_axis[1] >> first & 1) + 2 * (self.by_axis[2] >> first & 1)) as usize;
            let group = first / L::COUNT;
            let lanes = lanes_of::<L>(rays & self.by_axis[axis.min(2)], group);
            rays ^= u64::from(lanes) << (group * L::COUNT);
            let whole =
                &mut Group { context, first: group * L::COUNT, rays: &groups[group], hits: &mut hits[group] };
            is_hit |= self.groups[group].intersect(simd, (&pairs, triangles), axis, lanes, whole, searches);
        }
        is_hit
    }
}

/// Puts each lane in the order of [`Axes::with_fastest`].
#[inline(always)]
fn reorder<L: Lanes>([x, y, z]: [L; 3], is_x: u32, is_y: u32) -> [L; 3] {
    [x.blend(is_x, y).blend(is_y, z), y.blend(is_x, z).blend(is_y, x), z.blend(is_x, x).blend(is_y, y)]
}

impl<L: Lanes> ShearedGroup<L> {
    /// For each ray, the mask of the leaf's triangles that it may hit, among the pairs that hold `triangles`.
    #[inline(always)]
    fn candidates(&self, [x, y, z]: [&[f32; 16]; 3], lanes: usize, triangles: u32) -> L {
        let zero = self.direction[0].splat(0.0);
        let mut candidates = zero;
        for edge in SetBits(((triangles | triangles >> 1) & 0x55).into()) {
            let mut vertices = [[candidates; 3]; 4];
            for (vertex, entry) in vertices.iter_mut().zip([edge, edge + 1, lanes + edge, lanes + edge + 1]) {
                let entry = entry % 16;
                *vertex = self.shear.apply([
                    candidates.splat(x[entry]),
                    candidates.splat(y[entry]),
                    candidates.splat(z[entry]),
                ]);
            }
            let [a, b, c, d] = vertices;
            let shared = edge_function(a, b);
            // The second triangle's functions are all negated, which changes nothing.
            let masks = [
                may_pass([edge_function(b, c), edge_function(c, a), shared]),
                may_pass([edge_function(d, a), edge_function(b, d), shared]),
            ];
            let first = 1 << edge;
            candidates = candidates
                | zero.blend(masks[0], zero.splat_bits(first))
                | zero.blend(masks[1], zero.splat_bits(2 * first));
        }
        candidates
    }

    /// The lanes whose triangle, which has these entries of the rows, is surely hit, and those whose triangle surely is not.
    /// That takes no `f64`, and is all that most shadow rays need.
    #[inline(always)]
    fn screen(&self, rows: [&[f32; 16]; 3], entries: [L; 3], group: &Group<L>) -> [u32; 2] {
        let mut sheared = [entries; 3];
        for (corner, entry) in sheared.iter_mut().zip(entries) {
            *corner =
                self.shear.apply([entry.look_up(rows[0]), entry.look_up(rows[1]), entry.look_up(rows[2])]);
        }
        let (clearance, range) = (Clearance::new(sheared), [group.hits.near, group.hits.far]);
        let estimate = Estimate::new(sheared, &clearance, self.direction[2].splat(1.0) / self.direction[2]);
        let is_culled = group.context.facing.culls(estimate.against_normal);
        [
            clearance.is_inside & estimate.is_within(range) & !is_culled,
            clearance.is_inside & (estimate.is_outside(range) | is_culled),
        ]
    }

    /// The rays in `lanes` all move fastest along `axis`. Each takes its own next candidate, so one exact test serves rays
    /// that hit different triangles.
    #[inline(always)]
    fn intersect<'a, S: Simd<Lanes = L>, K: Searches<'a>>(
        &self,
        simd: S,
        (&pairs, triangles): (&Pairs, u32),
        axis: usize,
        mut lanes: u32,
        group: &mut Group<'_, 'a, L>,
        searches: &mut K,
    ) -> bool {
        let (rows, context, mut is_hit) = (pairs.coordinates(Axes::with_fastest(axis)), group.context, false);
        let mut candidates = self.candidates(rows, pairs.lanes(), triangles);
        loop {
            let negated = candidates.splat(0.0).sub_bits(candidates);
            lanes &= negated.sign_bits();
            if lanes == 0 {
                return is_hit;
            }
            // As a float, the lowest bit has its number plus 127 for an exponent.
            let lowest = candidates & negated;
            let lane = lowest.to_floats().shift_right(23).sub_bits(candidates.splat_bits(127))
                & candidates.splat_bits(7);
            candidates = candidates ^ lowest;

            let apex = lane.sub_bits(lane.splat_bits((pairs.lanes() as u32).wrapping_neg()));
            let entries = [lane, lane ^ lane.splat_bits(1), apex];
            let mut open = lanes;
            if K::WANTS == Wants::Any {
                let [is_hit_surely, is_missed_surely] = self.screen(rows, entries, group);
                (is_hit, open) =
                    (is_hit | (lanes & is_hit_surely != 0), lanes & !(is_hit_surely | is_missed_surely));
                group.hits.mark_found(lanes & is_hit_surely);
                lanes &= !is_hit_surely;
                if open == 0 {
                    continue;
                }
            }
            let id = lane.look_up(pairs.ids());
            let (mut triangle, mut sheared) = ([[lane; 3]; 3], [[lane; 3]; 3]);
            for corner in 0..3 {
                // The id's low bits say by how many corners the triangle was turned.
                let entry = entries[corner].blend(id.has_bit(0), entries[(corner + 2) % 3]);
                let entry = entry.blend(id.has_bit(1), entries[(corner + 1) % 3]);
                triangle[corner] = [entry.look_up(rows[0]), entry.look_up(rows[1]), entry.look_up(rows[2])];
                sheared[corner] = self.shear.apply(triangle[corner]);
            }
            let mut crossing = Crossing::new(triangle, self.shear.origin, self.direction);
            for ray in
                SetBits((open & !crossing.is_certain(&Clearance::new(sheared), self.direction[2])).into())
            {
                crossing.set(ray, self.decide(ray, pairs, axis, lane.lane(ray).to_bits() as usize));
            }
            let Crossing { distance, barycentrics, against_normal } = crossing;
            let found = open
                & group.hits.near.le(distance)
                & distance.le(group.hits.far)
                & !context.facing.culls(against_normal);
            is_hit |= found != 0;
            let tag = Tag::triangles(id, lane, context.facing.is_front(against_normal));
            let found =
                LeafHits { lanes: found, distance: distance.abs(), barycentrics, tag, leaf: pairs.child() };
            lanes &= !searches.offer(simd, group, found);
        }
    }

    #[cold]
    #[inline(never)]
    fn decide(&self, ray: usize, pairs: Pairs, axis: usize, lane: usize) -> Option<Crossing<f32>> {
        let [origin, direction] =
            [&self.shear.origin, &self.direction].map(|axes| axes.each_ref().map(|axis| axis.lane(ray)));
        ray_triangle_doubt::decide(pairs.vertices(lane, Axes::with_fastest(axis)), origin, direction)
    }
}
