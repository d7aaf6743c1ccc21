//! A packet against boxes: all its rays at once by their bounds, and then each by itself.

use super::beam::Beam;
use super::groups::{Groups, lanes_of};
use super::hits::HitGroup;
use crate::layout::Node;
use crate::math::{ONE_ROUNDING, PADDING};
use crate::simd::{Eight, Lanes, Real, Simd, Vector};
use crate::trace::hierarchy::StructureView;
use crate::trace::intersect::cone_node::{ConeTest, drift, widening};
use crate::trace::intersect::ray_node::{Entries, NodeTest, PlaneRows};
use crate::trace::intersect::slab::Slab;
use crate::trace::intersect::triangle_leaf::Axes;
use crate::trace::ray::RayGroup;

/// Bounds on the rays of a packet (Wald, Boulos and Shirley, "Ray Tracing Deformable Scenes using Dynamic Bounding
/// Volume Hierarchies", 2007).
///
/// On each axis, the rays lie between one with their greatest origin and direction, and one with their least. A
/// box is met only while the former is above its low plane and the latter below its high plane. If the directions
/// have one sign, one of those conditions begins at some distance and the other ends. If not, both begin.
pub(super) struct Frustum<S: Simd> {
    cone: ConeTest<S>,
    /// The mask of the axes on which all rays run backward, so that their first plane is the high one.
    backward: u32,
    drift: f32,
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
        // For the origins and the directions, the greatest values and the greatest of their negations.
        let lowest = simd.splat_lanes(f32::MIN);
        let (mut greatest, mut near) = ([[[lowest; 3]; 2]; 2], lowest.negate());
        for (group, (rays, hits)) in rays.iter().zip(hits).enumerate() {
            let lanes = lanes_of::<S::Lanes>(active, group);
            for ([most, negated], values) in greatest.iter_mut().zip([rays.origin, rays.direction]) {
                for axis in 0..3 {
                    most[axis] = most[axis].blend(lanes, most[axis].max(values[axis]));
                    negated[axis] = negated[axis].blend(lanes, negated[axis].max(values[axis].negate()));
                }
            }
            near = near.blend(lanes, near.min(hits.near));
        }
        // The low half holds the greatest, which meet the low planes, and the high half the least.
        let mut extremes = [simd.load_halves([0.0; 4], [-0.0; 4]); 2];
        for (extremes, [[a, b, c], [x, y, z]]) in extremes.iter_mut().zip(greatest) {
            *extremes = *extremes
                ^ simd.load_halves(Lanes::reduce_four([a, b, c, c]), Lanes::reduce_four([x, y, z, z]));
        }
        let ([origin, direction], drift) = (extremes, drift(structure, extremes));
        let widening = widening(simd, simd.abs(direction).max(simd.abs(direction.swap_halves())), drift);
        let direction = without_negative_zero(Eight(
            simd,
            direction + (widening ^ simd.load_halves([0.0; 4], [-0.0; 4])),
        ));
        let slab = Slab::new::<S>(Eight(simd, origin), direction, structure);
        let signs = direction.sign_bits();
        let (backward, open) = (signs & 7, (signs ^ signs >> 4) & 7);
        let reciprocals = slab.reciprocal.1.to_array();
        let constants = slab.entry.blend(signs ^ 0xF0, slab.exit).1.to_array();
        let (near, rows) = (simd.splat(near.reduce_min()), PlaneRows::new(backward));
        let (mut axes, mut exit_reciprocals) =
            ([Slab { reciprocal: near, entry: near, exit: near }; 3], [near; 3]);
        for axis in 0..3 {
            let first = axis + 4 * (backward as usize >> axis & 1);
            let (entry, exit) = (simd.splat(constants[first]), simd.splat(constants[first ^ 4]));
            axes[axis] = Slab { reciprocal: simd.splat(reciprocals[first]), entry, exit };
            exit_reciprocals[axis] = simd.splat(reciprocals[first ^ 4]);
        }
        Self {
            cone: ConeTest { slabs: NodeTest { axes, near, rows }, exit_reciprocals, open },
            backward,
            drift,
            extremes,
        }
    }

    /// The same rays as a beam, given that they all move fastest along `axis`; `None` if they go both ways there.
    #[inline(always)]
    pub(super) fn beam(&self, simd: S, axis: usize) -> Option<Beam<S>> {
        if self.cone.open >> axis & 1 != 0 {
            return None;
        }
        Some(Beam::new(simd, Axes::with_fastest(axis), self.extremes))
    }

    /// The boxes that some ray may meet up to `far`.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn test(&self, simd: S, node: &Node, far: S::Vector) -> Entries<S> {
        self.cone.test(simd, node, far)
    }
}

/// The slabs of each ray of a packet. Their entries and exits are the constants for the frustum's first and second
/// planes, so they are exchanged for a ray that runs backward on an open axis.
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
                let Slab { reciprocal, entry, exit } = Slab::new::<S>(origin[axis], direction, structure);
                let is_turned = if self.cone.open >> axis & 1 != 0 { direction.sign_bits() } else { 0 };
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
        (node, slot): (&Node, usize),
    ) -> u64 {
        let mut planes = [[simd.splat_lanes(0.0); 2]; 3];
        for axis in 0..3 {
            for side in 0..2 {
                planes[axis][side] = simd.splat_lanes(self.cone.slabs.rows.planes(node, axis)[side][slot]);
            }
        }
        if self.drift > 0.0 {
            let grown = self.grown(simd, node.corners(slot));
            for axis in 0..3 {
                for side in 0..2 {
                    planes[axis][side] =
                        simd.splat_lanes(grown[axis + 4 * ((self.backward as usize >> axis ^ side) & 1)]);
                }
            }
        }
        if self.cone.open == 0 {
            meet::<_, false>(planes, slabs, hits)
        } else {
            meet::<_, true>(planes, slabs, hits)
        }
    }

    /// The low and the high corner of a box, in halves, grown by the drift of a ray on its longest way there.
    #[inline(always)]
    fn grown(&self, simd: S, [[a, b, c], [x, y, z]]: [[f32; 3]; 2]) -> [f32; 8] {
        let corners = simd.load_halves([a, b, c, c], [x, y, z, z]);
        let ways = simd.abs(corners - self.extremes[0]);
        let [x, y, z] = ways.max(ways.swap_halves()).spread();
        let growth = (x + y + z)
            .mul_add(simd.splat(self.drift * 1.01 * PADDING), simd.abs(corners) * simd.splat(ONE_ROUNDING));
        (corners + simd.negate(growth).low_halves(growth)).to_array()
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
        // One padding is for the entry, and one for the exit.
        rays = rays << L::COUNT | u64::from(entry.exceeds(exit * exit.splat(1.0 + 2.0 * PADDING)) ^ L::ALL);
    }
    rays
}
