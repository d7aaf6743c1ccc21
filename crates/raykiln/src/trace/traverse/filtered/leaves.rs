//! Tests a leaf of any kind of primitive for a search, and offers it what the ray meets there.

use bytemuck::pod_read_unaligned;

use super::search::{FilteredSearch, InOrder};
use crate::descriptor::{PrimitiveKind, PrimitiveKinds};
use crate::layout::{BoxLeaf, Child, CurveLeaf};
use crate::math::Blend;
use crate::simd::{SetBits, Simd, opaque};
use crate::trace::hierarchy::InstanceContext;
use crate::trace::hit::{PrimitiveHit, Tag};
use crate::trace::intersect::motion::LeafAt;
use crate::trace::intersect::ray_curve::{CurvesAt, RayFrame};
use crate::trace::intersect::ray_sphere::{Chord, SpheresAt};
use crate::trace::intersect::ray_triangle::{Collector, ShearedRay};
use crate::trace::intersect::ray_user_box::UserBoxTest;
use crate::trace::intersect::triangle_leaf::{MovingPairs, Pairs};
use crate::trace::intersect::unit_ray::UnitRay;
use crate::trace::ray::LocalRay;
use crate::trace::traverse::depth_first::LeafTest;

/// A ray as the test of each kind needs it, or `None` if that kind is absent or culled. `PLAIN` leaves the tests
/// out that a [plain](crate::trace::hierarchy::StructureView::is_plain) structure does not need.
pub(crate) struct PrimitiveLeaves<S: Simd, const MOVING: bool, const PLAIN: bool = false> {
    triangles: Option<ShearedRay>,
    boxes: Option<UserBoxTest<S>>,
    curves: Option<RayFrame>,
    spheres: Option<UnitRay>,
    blend: Blend,
    /// `None` if it differs among the geometries.
    is_opaque: Option<bool>,
}

impl<'a, S: Simd, const MOVING: bool, const PLAIN: bool, const ORDER: u8>
    LeafTest<'a, S, InOrder<'_, '_, 'a, ORDER>> for PrimitiveLeaves<S, MOVING, PLAIN>
{
    #[inline(always)]
    fn is_leaf(child: Child) -> bool {
        child != Child::END
    }

    #[inline(always)]
    unsafe fn test(
        &self,
        simd: S,
        context: &InstanceContext<'a>,
        leaf: Child,
        InOrder(search): &mut InOrder<'_, '_, 'a, ORDER>,
    ) -> bool {
        let (leaves, context) = (opaque(self), opaque(context));
        match context.structure.block.kind(leaf) {
            // SAFETY: the caller's promise.
            PrimitiveKind::Triangle => unsafe { leaves.test_pairs(simd, context, leaf, search) },
            PrimitiveKind::BoundingBox => leaves.test_box(simd, context, leaf, search),
            PrimitiveKind::Curve => !PLAIN && leaves.test_curves(simd, context, leaf, search),
            PrimitiveKind::Sphere => !PLAIN && leaves.test_spheres(simd, context, leaf, search),
        }
    }
}

impl<'a, S: Simd, const MOVING: bool, const PLAIN: bool> PrimitiveLeaves<S, MOVING, PLAIN> {
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn new(
        simd: S,
        ray: &LocalRay<S>,
        kinds: PrimitiveKinds,
        blend: Blend,
        is_opaque: Option<bool>,
    ) -> Self {
        let mut leaves = Self { triangles: None, boxes: None, curves: None, spheres: None, blend, is_opaque };
        if kinds.contains(PrimitiveKinds::TRIANGLES) {
            leaves.triangles = Some(ShearedRay::new(simd, ray));
        }
        if kinds.contains(PrimitiveKinds::BOUNDING_BOXES) {
            leaves.boxes = Some(UserBoxTest::new(simd, ray));
        }
        if !PLAIN && kinds.contains(PrimitiveKinds::CURVES) {
            leaves.curves = Some(RayFrame::new(simd, ray));
        }
        if !PLAIN && kinds.contains(PrimitiveKinds::SPHERES) {
            leaves.spheres = Some(UnitRay::new(simd, ray));
        }
        leaves
    }

    /// # Safety
    /// `leaf` is a leaf of pairs that one of the nodes of `context` names.
    #[cfg_attr(optimized, inline(always))]
    unsafe fn test_pairs(
        &self,
        simd: S,
        context: &InstanceContext<'a>,
        leaf: Child,
        search: &mut FilteredSearch<'_, 'a>,
    ) -> bool {
        let Some(ray) = &self.triangles else { return false };
        if MOVING {
            search.hit().set_triangle_blend(self.blend);
        }
        // A ray that the CPU cannot guess waits for each exact test, and such rays often start just off a triangle.
        // SAFETY: the caller's promise.
        let pairs = unsafe { Pairs::new(context.structure, leaf) };
        if PLAIN && !search.guesses && ray.screen(simd, pairs, &context.facing, search.range()[1]).is_none() {
            return false;
        }
        let offers = &mut TriangleOffers { search, is_opaque: self.is_opaque };
        if MOVING {
            // SAFETY: the caller's promise, and the blend is of the structure's keyframes.
            ray.intersect(
                simd,
                unsafe { MovingPairs::new(context.structure, leaf, self.blend) },
                context,
                offers,
            )
        } else {
            ray.intersect(simd, pairs, context, offers)
        }
    }

    #[cfg_attr(optimized, inline(always))]
    fn test_box(
        &self,
        simd: S,
        context: &InstanceContext<'a>,
        leaf: Child,
        search: &mut FilteredSearch<'_, 'a>,
    ) -> bool {
        let Some(ray) = &self.boxes else { return false };
        let stored = LeafAt::<MOVING>::new(context.structure, leaf, |_| 1, self.blend);
        let bounds = stored.bounds(simd);
        let [near, far] = search.range();
        let Some(entry) = ray.entry(simd, bounds, near, far) else { return false };
        let id = pod_read_unaligned::<BoxLeaf>(&stored.bytes()[..size_of::<BoxLeaf>()]).id;
        let tag = Tag::new(PrimitiveKind::BoundingBox, id, 0, true);
        search.hit().found = PrimitiveHit::new(context, leaf, tag, entry, [0.0; 2]);
        search.hit().set_normal([0.0; 3]);
        search.offer(self.is_opaque)
    }

    #[cfg_attr(optimized, inline(always))]
    fn test_curves(
        &self,
        simd: S,
        context: &InstanceContext<'a>,
        leaf: Child,
        search: &mut FilteredSearch<'_, 'a>,
    ) -> bool {
        let Some(frame) = &self.curves else { return false };
        let curves = CurvesAt(LeafAt::<MOVING>::new(context.structure, leaf, CurveLeaf::count, self.blend));
        for lane in SetBits(curves.candidates(simd, frame, search.range()).into()) {
            if let Some(contact) = curves.test(simd, frame, lane, search.range()) {
                let tag = Tag::new(PrimitiveKind::Curve, curves.id(lane), lane, true);
                search.hit().found = PrimitiveHit::new(
                    context,
                    leaf,
                    tag,
                    contact.distance,
                    [contact.parameter, contact.offset],
                );
                search.hit().set_normal(contact.normal);
                if search.offer(self.is_opaque) {
                    return true;
                }
            }
        }
        false
    }

    /// Offers where the ray enters each sphere, and then where it leaves.
    #[cfg_attr(optimized, inline(always))]
    fn test_spheres(
        &self,
        simd: S,
        context: &InstanceContext<'a>,
        leaf: Child,
        search: &mut FilteredSearch<'_, 'a>,
    ) -> bool {
        let Some(ray) = &self.spheres else { return false };
        let spheres = SpheresAt::<MOVING>::new(context.structure, leaf, self.blend);
        for lane in SetBits(spheres.candidates(simd, ray, search.range()).into()) {
            let Some(chord) = Chord::new(&search.candidate.object_ray, spheres.sphere(lane)) else {
                continue;
            };
            for (exact, enters) in chord.distances.into_iter().zip([true, false]) {
                let (distance, [near, far]) = (exact as f32, search.range());
                if exact >= 0.0 && near <= distance && distance <= far && !context.facing.culls_side(enters) {
                    let tag = Tag::new(PrimitiveKind::Sphere, spheres.id(lane), lane, enters);
                    search.hit().found = PrimitiveHit::new(context, leaf, tag, distance, [0.0; 2]);
                    search.hit().set_normal(chord.normal(enters));
                    if search.offer(self.is_opaque) {
                        return true;
                    }
                }
            }
        }
        false
    }
}

/// Makes candidates of the triangles that are hit in one leaf.
struct TriangleOffers<'o, 'j, 'a> {
    search: &'o mut FilteredSearch<'j, 'a>,
    is_opaque: Option<bool>,
}

impl Collector for TriangleOffers<'_, '_, '_> {
    #[inline(always)]
    fn far(&self) -> f32 {
        self.search.range()[1]
    }

    #[inline(always)]
    fn offer(&mut self, hit: PrimitiveHit) -> bool {
        self.search.hit().found = hit;
        self.search.offer(self.is_opaque)
    }
}
