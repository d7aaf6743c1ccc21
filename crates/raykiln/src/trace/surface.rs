//! What queries other than rays know of each kind of primitive. Triangles have paths of their own, and a kind may
//! answer nothing here.

use std::array::from_fn;

use super::hierarchy::StructureView;
use super::hit::Hit;
use super::intersect::point_sphere::{ClosestOnSurface, Ellipsoid};
use super::intersect::ray_sphere::SpheresAt;
use crate::descriptor::{PrimitiveKind, PrimitiveKinds};
use crate::layout::Child;
use crate::math::transform::Affine;
use crate::math::{Blend, Point, dot, subtract, widen};

/// The kinds that a closest-point query finds.
pub(crate) const WITH_CLOSEST_POINTS: PrimitiveKinds =
    PrimitiveKinds::TRIANGLES.union(PrimitiveKinds::SPHERES);

/// The kinds of which each primitive has an inside.
pub(crate) const SOLIDS: PrimitiveKinds = PrimitiveKinds::SPHERES;

/// Whether a point in object space is in a primitive of a leaf, or on one.
pub(crate) fn holds(structure: &StructureView, leaf: Child, time: f32, point: Point) -> bool {
    let view = structure.block.view(leaf, 0);
    match view.kind {
        PrimitiveKind::Triangle | PrimitiveKind::BoundingBox | PrimitiveKind::Curve => false,
        PrimitiveKind::Sphere => (0..view.count).any(|lane| {
            let [centre @ .., radius] = sphere(structure, leaf, lane, time);
            let apart = subtract(point, widen(centre));
            dot(apart, apart) <= f64::from(radius) * f64::from(radius)
        }),
    }
}

/// Shows `offer` the lanes of a leaf that may be within a squared distance of `position`, each with its closest point.
/// It returns the squared distance that is still of interest.
pub(crate) fn closest_points(
    (structure, leaf): (&StructureView, Child),
    (to_world, time): (Option<Affine>, f32),
    position: Point,
    mut far: f64,
    mut offer: impl FnMut(usize, ClosestOnSurface) -> f64,
) {
    let view = structure.block.view(leaf, 0);
    match view.kind {
        PrimitiveKind::Triangle | PrimitiveKind::BoundingBox | PrimitiveKind::Curve => {}
        PrimitiveKind::Sphere => {
            let shape = Ellipsoid::new(to_world);
            for lane in 0..view.count {
                if let Some(closest) = shape.closest(sphere(structure, leaf, lane, time), position, far) {
                    far = offer(lane, closest);
                }
            }
        }
    }
}

/// The point of a hit in object space and the size of its primitive, if they follow from the primitive and the normal.
/// Such a point is on the surface however far the ray has come.
pub(crate) fn point_from_normal(hit: &Hit) -> Option<(Point, f64)> {
    match hit.kind() {
        PrimitiveKind::Triangle | PrimitiveKind::BoundingBox | PrimitiveKind::Curve => None,
        PrimitiveKind::Sphere => {
            let [centre @ .., radius] =
                sphere(hit.structure(), hit.found.leaf, hit.found.tag.lane(), hit.time());
            let (normal, radius) = (widen(hit.object_normal()), f64::from(radius));
            let scale = radius / dot(normal, normal).sqrt().max(1e-100);
            Some((from_fn(|axis| f64::from(centre[axis]) + scale * normal[axis]), radius))
        }
    }
}

#[inline]
fn sphere(structure: &StructureView, leaf: Child, lane: usize, time: f32) -> [f32; 4] {
    if structure.timeline.moves() {
        SpheresAt::<true>::new(structure, leaf, structure.timeline.blend(time)).sphere(lane)
    } else {
        SpheresAt::<false>::new(structure, leaf, Blend::only(0)).sphere(lane)
    }
}
