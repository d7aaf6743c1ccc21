//! The rays of a packet against the boxes and the leaves of one structure.

use super::interval::Interval;
use super::{GROUPS, Groups, PerRay, RAYS};
use crate::layout::Node;
use crate::math::ROUNDING;
use crate::simd::{SetBits, Simd, Vector};
use crate::trace::hierarchy::{InstanceContext, StructureView};
use crate::trace::intersect::instance::RayGroup;
use crate::trace::intersect::ray_node::{Entries, NodeTest, Slab};
use crate::trace::intersect::ray_triangle::{Axes, Pairs, Projection, Rows, Shear, candidates, neighbours};
use crate::trace::traverse::collector::Query;

/// Fewer rays than this test a leaf one by one, without asking which of its triangles are near.
const MIN_RAYS_TO_CULL: u32 = 10;

pub(super) struct Bundle<'r, S: Simd> {
    slabs: [[Slab<S>; 3]; GROUPS],
    near: &'r PerRay,
    /// Negative for a ray that takes no part.
    pub(super) far: PerRay,
    axes: Axes,
    /// Each ray's origin, slopes and z of the direction, in the order of the axes.
    shears: [PerRay; 6],
    /// A ray in the middle, and how far the others' origins and slopes can be from its own.
    centre: Projection<S::Vector>,
    origin_spread: S::Vector,
    slope_spread: S::Vector,
    /// One triangle as each ray sees it, by axis and corner.
    projected: [[PerRay; 3]; 3],
}

/// The numbers of the groups that hold any of `rays`, times 8.
#[inline(always)]
fn groups_of(rays: u64) -> u64 {
    let fours = rays | rays >> 4;
    let twos = fours | fours >> 2;
    (twos | twos >> 1) & 0x0101_0101_0101_0101
}

impl<'r, S: Simd> Bundle<'r, S> {
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn new(
        simd: S,
        groups: &Groups<S>,
        near: &'r PerRay,
        interval: &Interval<S>,
        structure: &StructureView,
    ) -> Self {
        let (zero, axes, [x, y, z]) = (simd.splat(0.0), interval.axes, interval.axes.get());
        let mut slabs = [[Slab { reciprocal: zero, entry: zero, exit: zero }; 3]; GROUPS];
        let mut shears = [[[0.0; 8]; GROUPS]; 6];
        for (number, RayGroup { origin, direction }) in groups.iter().enumerate() {
            for axis in 0..3 {
                slabs[number][axis] = if interval.is_ordinary {
                    Slab::ordinary(simd, origin[axis], direction[axis], interval.sizes[axis])
                } else {
                    Slab::new(simd, origin[axis], direction[axis], interval.sizes[axis], structure)
                };
            }
            let fields = [
                origin[x],
                origin[y],
                origin[z],
                direction[x] / direction[z],
                direction[y] / direction[z],
                direction[z],
            ];
            for (rows, field) in shears.iter_mut().zip(fields) {
                rows[number] = field.to_array();
            }
        }

        let (mut middles, mut spreads) = ([zero; 5], [zero; 5]);
        for field in 0..5 {
            let values = &shears[field];
            middles[field] = simd.splat(0.5 * (values[0][0] + values[GROUPS - 1][7]));
            for values in values {
                spreads[field] = spreads[field].max(simd.abs(simd.load(values) - middles[field]));
            }
        }
        let centre =
            Projection { origin: [middles[0], middles[1], middles[2]], slopes: [middles[3], middles[4]] };
        // A slope is at most 1, so a step along z moves a projected vertex no more than one across it does.
        let origin_spread = (spreads[0].max(spreads[1]) + spreads[2]).reduce_max() * simd.splat(1.01);
        let slope_spread = spreads[3].max(spreads[4]).reduce_max() * simd.splat(1.01);
        Self {
            slabs,
            near,
            far: [[-1.0; 8]; GROUPS],
            axes,
            shears,
            centre,
            origin_spread,
            slope_spread,
            projected: [[[[0.0; 8]; GROUPS]; 3]; 3],
        }
    }

    #[inline(always)]
    pub(super) fn farthest(&self, simd: S) -> S::Vector {
        let mut farthest = simd.load(&self.far[0]);
        for far in &self.far[1..] {
            farthest = farthest.max(simd.load(far));
        }
        farthest.reduce_max()
    }

    /// The rays that meet one box of a node. `signs` is any ray of the packet.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn rays_through(&self, simd: S, signs: &NodeTest<S>, node: &Node, slot: usize) -> u64 {
        let mut planes = [[simd.splat(0.0); 2]; 3];
        for (axis, planes) in planes.iter_mut().enumerate() {
            let [entry, exit] = signs.planes(node, axis);
            *planes = [simd.splat(entry[slot]), simd.splat(exit[slot])];
        }
        let mut missed = 0;
        for (number, slabs) in self.slabs.iter().enumerate() {
            let (mut entries, mut exits) = ([planes[0][0]; 3], [planes[0][0]; 3]);
            for axis in 0..3 {
                entries[axis] = planes[axis][0].mul_add(slabs[axis].reciprocal, slabs[axis].entry);
                exits[axis] = planes[axis][1].mul_add(slabs[axis].reciprocal, slabs[axis].exit);
            }
            let entries = Entries::<S>::between(
                entries,
                exits,
                simd.load(&self.near[number]),
                simd.load(&self.far[number]),
            );
            missed |= u64::from(entries.missed.sign_bits()) << (8 * number);
        }
        !missed
    }

    #[inline(always)]
    fn shear(&self, ray: usize) -> Shear {
        let field = |field: usize| self.shears[field].as_flattened()[ray];
        let (origin, slopes) = ([field(0), field(1), field(2), 0.0], [field(3), field(4), 0.0, 0.0]);
        Shear { origin, slopes, direction: [0.0, 0.0, field(5), 0.0], near: self.near.as_flattened()[ray] }
    }

    /// The lanes that some ray of the packet may hit.
    ///
    /// An edge function is a × e, for a projected vertex a and the edge e from it. For another ray than
    /// the centre, a moves by some p and e by some q, so the function changes by p × e + (a + p) × q.
    #[inline(always)]
    fn lanes_in_reach(&self, simd: S, [edge, apex]: Rows<S>) -> u32 {
        let (edge, apex) = (self.centre.apply(edge), self.centre.apply(apex));
        let vertices = [edge, neighbours(edge), apex];
        let (mut size, mut depth) = (simd.splat(0.0), simd.splat(0.0));
        for [x, y, z] in vertices {
            (size, depth) = (size.max(simd.abs(x) + simd.abs(y)), depth.max(simd.abs(z)));
        }
        let shift = self.slope_spread.mul_add(depth + self.origin_spread, self.origin_spread);
        // Each ray's projection of a vertex errs by less than 4u of this sum. An edge has four such
        // errors between two rays, and the arithmetic here adds fewer again.
        let rounding =
            (size + depth + shift).mul_add(simd.splat(32.0 * ROUNDING), simd.splat(f32::MIN_POSITIVE));
        let (shift, mut below, mut above) = (shift + rounding, simd.splat(0.0), simd.splat(0.0));
        let lever = size + shift + shift;
        for corner in 0..3 {
            let ([x, y, z], next) = (vertices[corner], vertices[(corner + 1) % 3]);
            let (along_x, along_y) = (next[0] - x, next[1] - y);
            let span = self.slope_spread.mul_add(simd.abs(next[2] - z), rounding);
            let margin = shift.mul_add(
                simd.abs(along_x) + simd.abs(along_y),
                lever.mul_add(span, simd.splat(f32::MIN_POSITIVE)),
            );
            let function = x * along_y - y * along_x;
            (below, above) = (below | function.lt(simd.negate(margin)), above | margin.lt(function));
        }
        !(below & above).sign_bits()
    }

    /// Offers each of `rays` its crossings of a leaf. Either a ray takes all the triangles at once, or
    /// a triangle takes eight rays at once: whichever needs fewer steps.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn test_leaf<'a>(
        &mut self,
        simd: S,
        pairs: Pairs<'a>,
        rays: u64,
        context: &InstanceContext<'a>,
        queries: &mut [impl Query<'a>; RAYS],
    ) {
        let rows = pairs.rows(simd, self.axes);
        if rays.count_ones() >= MIN_RAYS_TO_CULL {
            let lanes = self.lanes_in_reach(simd, rows) & pairs.mask();
            if lanes.count_ones() * (groups_of(rays).count_ones() + 1) <= rays.count_ones() {
                return self.test_by_triangle(simd, pairs, lanes, rays, context, queries);
            }
        }
        for ray in SetBits(rays) {
            pairs.test(simd, rows, &self.shear(ray), context, &mut queries[ray]);
            self.far.as_flattened_mut()[ray] = queries[ray].far();
        }
    }

    #[inline(always)]
    fn test_by_triangle<'a>(
        &mut self,
        simd: S,
        pairs: Pairs<'a>,
        lanes: u32,
        rays: u64,
        context: &InstanceContext<'a>,
        queries: &mut [impl Query<'a>; RAYS],
    ) {
        for lane in SetBits((lanes & pairs.mask()).into()) {
            // SAFETY: the lanes were just masked.
            let triangle = unsafe { pairs.candidate(lane) };
            let (vertices, mut hopeful) = (triangle.vertices(self.axes), 0);
            for first in SetBits(groups_of(rays)) {
                let field = |field: usize| &self.shears[field][first / 8];
                let origin = [simd.load(field(0)), simd.load(field(1)), simd.load(field(2))];
                let projection = Projection { origin, slopes: [simd.load(field(3)), simd.load(field(4))] };
                let mut corners = [origin; 3];
                for (corner, [x, y, z]) in vertices.into_iter().enumerate() {
                    corners[corner] = projection.apply([simd.splat(x), simd.splat(y), simd.splat(z)]);
                    for axis in 0..3 {
                        self.projected[axis][corner][first / 8] = corners[corner][axis].to_array();
                    }
                }
                hopeful |= u64::from(candidates(simd, corners)) << first;
            }
            for ray in SetBits(hopeful & rays) {
                let mut projected = [[0.0; 3]; 3];
                for (values, rows) in
                    projected.as_flattened_mut().iter_mut().zip(self.projected.as_flattened())
                {
                    *values = rows.as_flattened()[ray];
                }
                triangle.offer(projected, &self.shear(ray), context, &mut queries[ray]);
                self.far.as_flattened_mut()[ray] = queries[ray].far();
            }
        }
    }
}
