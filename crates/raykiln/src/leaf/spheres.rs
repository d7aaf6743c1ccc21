//! Leaves of up to eight spheres.
//!
//! The planes of a sphere's box are linear in its centre and its radius, so the blend of two keyframes' boxes holds the
//! blended sphere.

use super::shapes::Shapes;
use super::source::{Fit, Reference};
use crate::descriptor::{NumberedGeometry, PointsWithRadii, PrimitiveKind};
use crate::layout::SphereLeaf;
use crate::math::Bounds;
use crate::simd::Simd;

/// The id of the first sphere of each geometry, and its spheres.
pub(super) struct SphereSource<'a>(Vec<(u32, PointsWithRadii<'a>)>);

impl<'a> SphereSource<'a> {
    pub(super) fn new(geometries: impl Iterator<Item = NumberedGeometry<'a>>, keyframe: usize) -> Self {
        let spheres = geometries.filter(|geometry| geometry.source.kind == PrimitiveKind::Sphere);
        Self(
            spheres
                .filter_map(|geometry| Some((geometry.first, geometry.points_with_radii(keyframe)?)))
                .collect(),
        )
    }

    /// The geometry of a sphere, and the sphere's position in it.
    #[inline(always)]
    fn find(&self, id: u32) -> (&PointsWithRadii<'a>, usize) {
        let (first, spheres) = &self.0[self.0.partition_point(|&(first, _)| first <= id) - 1];
        (spheres, (id - first) as usize)
    }

    #[inline(always)]
    fn read(&self, id: u32) -> [f32; 4] {
        let (spheres, number) = self.find(id);
        spheres.read(number).unwrap_or([f32::NAN; 4])
    }
}

/// The radius and the padding are added in one step, so that a plane is rounded once, however far it is from zero.
#[inline(always)]
fn bounds_of<S: Simd>(simd: S, sphere @ [.., radius]: [f32; 4]) -> Bounds<S> {
    if radius.is_nan() {
        return Bounds::empty(simd);
    }
    let (centre, radius) = (Bounds::point(simd, sphere).0, simd.splat(radius));
    Bounds(centre + (radius + Bounds::padding(simd, simd.abs(centre) + radius, radius + radius)))
}

impl Shapes for SphereSource<'_> {
    fn bounds<S: Simd>(&self, simd: S, [id, _]: [u32; 2]) -> Bounds<S> {
        simd.run(
            #[inline(always)]
            || bounds_of(simd, self.read(id)),
        )
    }

    #[inline(always)]
    fn prefetch(&self, item: &Reference) {
        let (spheres, number) = self.find(item.words()[0]);
        spheres.prefetch(number);
    }

    fn write<S: Simd>(&self, _: S, items: &[Reference], bytes: &mut [u8]) {
        for (lane, [id, _]) in items.iter().map(Reference::words).enumerate() {
            SphereLeaf::set(bytes, items.len(), lane, id, self.read(id));
        }
    }

    fn reread<S: Simd>(&self, _: S, count: usize, bytes: &mut [u8]) {
        (0..count).for_each(|lane| self.reread_point(count, lane, bytes));
    }

    #[inline]
    fn reread_point(&self, count: usize, lane: usize, bytes: &mut [u8]) {
        let id = SphereLeaf::id(bytes, count, lane);
        SphereLeaf::set(bytes, count, lane, id, self.read(id));
    }

    fn measure<S: Simd>(&self, simd: S, count: usize, bytes: &[u8]) -> Fit<S> {
        simd.run(
            #[inline(always)]
            || {
                let spheres = (0..count).map(
                    #[inline(always)]
                    |lane| bounds_of(simd, SphereLeaf::sphere(bytes, count, lane)),
                );
                Fit::around(simd, spheres)
            },
        )
    }
}
