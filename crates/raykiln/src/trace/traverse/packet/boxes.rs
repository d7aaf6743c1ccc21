//! A packet against boxes: all its rays at once by their bounds, and then each by itself.

use super::beam::Beam;
use super::groups::{Groups, lanes_of};
use super::hits::HitGroup;
use crate::layout::Node;
use crate::simd::{Eight, Lanes, Real, Simd, Vector};
use crate::trace::hierarchy::StructureView;
use crate::trace::intersect::ray_node::{Entries, PlaneRows, Slab, origin_size};
use crate::trace::intersect::triangle_leaf::Axes;
use crate::trace::ray::RayGroup;

/// Bounds on the rays of a packet (Wald, Boulos and Shirley, "Ray Tracing Deformable Scenes using Dynamic Bounding
/// Volume Hierarchies", 2007).
///
/// On each axis, the rays lie between one with their greatest origin and direction, and one with their least. A
/// box is met only while the former is above its low plane and the latter below its high plane. If the directions
/// have one sign, one of those conditions begins at some distance and the other ends. If not, both begin.
pub(super) struct Frustum<S: Simd> {
    /// By axis, for the first plane and the second.
    reciprocals: [[S::Vector; 2]; 3],
    constants: [[S::Vector; 2]; 3],
    near: S::Vector,
    /// Where those planes are in a node. The first is the high one if all rays run backward.
    rows: PlaneRows,
    /// The axes on which the directions have both signs.
    mixed: u32,
    /// What the padding of every origin is a share of, by axis.
    sizes: [f32; 4],
    /// Of the origins and of the directions: the greatest in the low half, and the least in the high one.
    extremes: [S::Vector; 2],
}

/// A zero may take either sign in a box test. With one sign for all, the extremes tell whether the signs differ.
#[inline(always)]
fn without_negative_zero<L: Lanes>(direction: L) -> L {
    direction + direction.splat(0.0)
}

impl<S: Simd> Frustum<S> {
    /// Bounds the `active` rays, which are valid, and of which there is at least one.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn new(
        simd: S,
        rays: &[RayGroup<S::Lanes>],
        hits: &[HitGroup<S::Lanes>],
        active: u64,
        structure: &StructureView,
    ) -> Self {
        let (above, below) = (simd.splat_lanes(f32::MAX), simd.splat_lanes(f32::MIN));
        let (mut least, mut most, mut near) = ([[above; 3]; 2], [[below; 3]; 2], above);
        for (group, (rays, hits)) in rays.iter().zip(hits).enumerate() {
            let lanes = lanes_of::<S::Lanes>(active, group);
            for (field, values) in [rays.origin, rays.direction].into_iter().enumerate() {
                for axis in 0..3 {
                    least[field][axis] =
                        least[field][axis].blend(lanes, least[field][axis].min(values[axis]));
                    most[field][axis] = most[field][axis].blend(lanes, most[field][axis].max(values[axis]));
                }
            }
            near = near.blend(lanes, near.min(hits.near));
        }
        // The low half holds the greatest, which meet the low planes, and the high half the least.
        let mut extremes = [simd.splat(0.0); 2];
        for (extremes, (most, least)) in extremes.iter_mut().zip(most.into_iter().zip(least)) {
            let [a, b, c] = [most[0].reduce_max(), most[1].reduce_max(), most[2].reduce_max()];
            let [x, y, z] = [least[0].reduce_min(), least[1].reduce_min(), least[2].reduce_min()];
            *extremes = simd.load_halves([a, b, c, c], [x, y, z, z]);
        }
        let (origin, direction) = (extremes[0], without_negative_zero(Eight(simd, extremes[1])));
        let magnitudes = simd.abs(origin).max(simd.abs(origin.swap_halves()));
        let size = origin_size(simd, magnitudes, magnitudes.reduce_max(), structure);
        let slab = Slab::new(Eight(simd, origin), direction, Eight(simd, size), structure);
        let signs = direction.sign_bits();
        let (backward, mixed) = (signs & 7, (signs ^ signs >> 4) & 7);
        let reciprocals = slab.reciprocal.1.to_array();
        let constants = slab.entry.blend(signs ^ 0xF0, slab.exit).1.to_array();
        let near = simd.splat(near.reduce_min());
        let mut frustum = Self {
            reciprocals: [[near; 2]; 3],
            constants: [[near; 2]; 3],
            near,
            rows: PlaneRows::new(backward),
            mixed,
            sizes: size.low_half(),
            extremes,
        };
        for axis in 0..3 {
            for side in 0..2 {
                let lane = axis + 4 * ((backward as usize >> axis ^ side) & 1);
                frustum.reciprocals[axis][side] = simd.splat(reciprocals[lane]);
                frustum.constants[axis][side] = simd.splat(constants[lane]);
            }
        }
        frustum
    }

    /// The same rays as a beam, given that they all move fastest along `axis`; `None` if they go both ways there.
    #[inline(always)]
    pub(super) fn beam(&self, simd: S, axis: usize) -> Option<Beam<S>> {
        if self.mixed >> axis & 1 != 0 {
            return None;
        }
        Some(Beam::new(simd, Axes::with_fastest(axis), self.extremes))
    }

    /// The boxes that some ray may meet up to `far`.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn test(&self, simd: S, node: &Node, far: S::Vector) -> Entries<S> {
        let mut distances = [[far; 3]; 2];
        for axis in 0..3 {
            for side in 0..2 {
                let planes = simd.load(self.rows.planes(node, axis)[side]);
                distances[side][axis] =
                    planes.mul_add(self.reciprocals[axis][side], self.constants[axis][side]);
            }
        }
        let [mut entries, mut exits] = distances;
        if self.mixed != 0 {
            for axis in 0..3 {
                let is_mixed = simd.splat_bits((self.mixed >> axis & 1).wrapping_neg());
                entries[axis] = entries[axis].max_distance(exits[axis] & is_mixed);
                exits[axis] = is_mixed.select(far, exits[axis]);
            }
        }
        Entries::between(entries, exits, self.near, far)
    }
}

/// The slabs of each ray of a packet. Their entries and exits are the constants for the frustum's first and second
/// planes, so they are exchanged for a ray that runs backward on a mixed axis.
pub(super) type Slabs<L> = Groups<L, [Slab<L>; 3]>;

impl<S: Simd> Frustum<S> {
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn add_slabs(
        &self,
        rays: &[RayGroup<S::Lanes>],
        structure: &StructureView,
        all: &mut Slabs<S::Lanes>,
    ) {
        for RayGroup { origin, direction } in rays {
            let any = origin[0];
            let mut slabs = [Slab { reciprocal: any, entry: any, exit: any }; 3];
            for (axis, slab) in slabs.iter_mut().enumerate() {
                let direction = without_negative_zero(direction[axis]);
                let Slab { reciprocal, entry, exit } =
                    Slab::new(origin[axis], direction, any.splat(self.sizes[axis]), structure);
                let is_turned = if self.mixed >> axis & 1 != 0 { direction.sign_bits() } else { 0 };
                *slab = Slab {
                    reciprocal,
                    entry: entry.blend(is_turned, exit),
                    exit: exit.blend(is_turned, entry),
                };
            }
            all.push(slabs);
        }
    }

    /// The rays that meet one box of a node, which is not empty.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn rays_through(
        &self,
        simd: S,
        slabs: &[[Slab<S::Lanes>; 3]],
        hits: &[HitGroup<S::Lanes>],
        node: &Node,
        slot: usize,
    ) -> u64 {
        let mut planes = [[simd.splat_lanes(0.0); 2]; 3];
        for axis in 0..3 {
            for side in 0..2 {
                planes[axis][side] = simd.splat_lanes(self.rows.planes(node, axis)[side][slot]);
            }
        }
        if self.mixed == 0 {
            meet::<_, false>(planes, slabs, hits)
        } else {
            meet::<_, true>(planes, slabs, hits)
        }
    }
}

#[inline(always)]
fn meet<L: Lanes, const MIXED: bool>(
    planes: [[L; 2]; 3],
    slabs: &[[Slab<L>; 3]],
    hits: &[HitGroup<L>],
) -> u64 {
    let mut rays = 0;
    for (slabs, hits) in slabs.iter().zip(hits).rev() {
        let (mut entry, mut exit) = (hits.near, hits.far);
        for (slab, [first, second]) in slabs.iter().zip(planes) {
            let (first, second) =
                (first.mul_add(slab.reciprocal, slab.entry), second.mul_add(slab.reciprocal, slab.exit));
            let (first, second) =
                if MIXED { (first.min(second), first.max(second)) } else { (first, second) };
            (entry, exit) = (entry.max_distance(first), exit.min_distance(second));
        }
        rays = rays << L::COUNT | u64::from(entry.exceeds(exit) ^ L::ALL);
    }
    rays
}
