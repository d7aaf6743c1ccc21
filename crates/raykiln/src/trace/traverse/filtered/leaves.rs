//! Tests a leaf of any kind of primitive for a search, and offers it what the ray meets there.

use bytemuck::pod_read_unaligned;

use super::search::{FilteredSearch, InOrder};
use crate::descriptor::PrimitiveKinds;
use crate::layout::{BoxLeaf, Child, CurveLeaf};
use crate::math::Blend;
use crate::simd::{SetBits, Simd, opaque};
use crate::trace::hierarchy::InstanceContext;
use crate::trace::intersect::motion::LeafAt;
use crate::trace::intersect::ray_curve::{CurvesAt, RayFrame};
use crate::trace::intersect::ray_triangle::{Axes, Pairs, Shear};
use crate::trace::intersect::ray_user_box::UserBoxTest;
use crate::trace::ray::LocalRay;
use crate::trace::traverse::collector::{Collector, Crossing};
use crate::trace::traverse::depth_first::{LeafTest, SearchState};

/// A ray as the test of each kind needs it, or `None` if that kind is absent or culled.
pub(crate) struct PrimitiveLeaves<S: Simd, const MOVING: bool> {
    triangles: Option<(Axes, Shear)>,
    boxes: Option<UserBoxTest<S>>,
    curves: Option<RayFrame>,
    blend: Blend,
    /// `None` if it differs among the geometries.
    is_opaque: Option<bool>,
}

impl<'a, S: Simd, const MOVING: bool, const ORDER: u8> LeafTest<'a, S, InOrder<'_, '_, 'a, ORDER>>
    for PrimitiveLeaves<S, MOVING>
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
        if leaf.is_pairs() {
            // SAFETY: the caller's promise.
            unsafe { leaves.test_pairs(simd, context, leaf, search) }
        } else if leaf.is_single() {
            leaves.test_box(simd, context, leaf, search)
        } else {
            leaves.test_curves(simd, context, leaf, search)
        }
    }
}

impl<'a, S: Simd, const MOVING: bool> PrimitiveLeaves<S, MOVING> {
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn new(
        simd: S,
        ray: &LocalRay<S>,
        kinds: PrimitiveKinds,
        blend: Blend,
        is_opaque: Option<bool>,
    ) -> Self {
        let mut leaves = Self { triangles: None, boxes: None, curves: None, blend, is_opaque };
        if kinds.contains(PrimitiveKinds::TRIANGLES) {
            leaves.triangles = Some(Shear::new(simd, ray));
        }
        if kinds.contains(PrimitiveKinds::BOUNDING_BOXES) {
            leaves.boxes = Some(UserBoxTest::new(simd, ray));
        }
        if kinds.contains(PrimitiveKinds::CURVES) {
            leaves.curves = Some(RayFrame::new(simd, ray));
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
        let Some((axes, shear)) = &self.triangles else { return false };
        // SAFETY: the caller's promise, and the blend is of the structure's keyframes.
        let [near, other] = unsafe {
            let (first, Blend { near, other, .. }) = (Pairs::new(context.structure, leaf), self.blend);
            if MOVING {
                [first.keyframe(context.structure, near), first.keyframe(context.structure, other)]
            } else {
                [first; 2]
            }
        };
        let mut rows = near.rows(simd, *axes);
        if MOVING {
            let (other, weight) = (other.rows(simd, *axes), simd.splat(self.blend.weight));
            for (row, other) in rows.as_flattened_mut().iter_mut().zip(other.as_flattened()) {
                *row = Blend::mix(*row, *other, weight);
            }
        }
        near.test(simd, rows, shear, context, &mut TriangleOffers { search, leaves: self, leaf, other })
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
        search.hit().set_box(
            context.structure,
            pod_read_unaligned::<BoxLeaf>(&stored.bytes()[..size_of::<BoxLeaf>()]).id,
            entry,
        );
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
        for lane in SetBits(curves.filter(simd, frame, search.range()).into()) {
            if let Some(contact) = curves.test(simd, frame, lane, search.range()) {
                search.hit().set_curve(context.structure, curves.id(lane), leaf, &contact);
                if search.offer(self.is_opaque) {
                    return true;
                }
            }
        }
        false
    }
}

/// Turns the crossings of one leaf of pairs into candidates.
struct TriangleOffers<'o, 'j, 'a, S: Simd, const MOVING: bool> {
    search: &'o mut FilteredSearch<'j, 'a>,
    leaves: &'o PrimitiveLeaves<S, MOVING>,
    leaf: Child,
    /// The other keyframe of the leaf.
    other: Pairs<'a>,
}

impl<S: Simd, const MOVING: bool> SearchState for TriangleOffers<'_, '_, '_, S, MOVING> {
    const NEAREST_FIRST: bool = false;

    #[inline(always)]
    fn far(&self) -> f32 {
        self.search.range()[1]
    }
}

impl<'a, S: Simd, const MOVING: bool> Collector<'a> for TriangleOffers<'_, '_, 'a, S, MOVING> {
    #[inline(always)]
    fn offer(&mut self, crossing: Crossing<'a>) -> bool {
        let mut vertices = crossing.triangle.vertices(Axes::UNCHANGED);
        if MOVING {
            // SAFETY: the keyframes of a leaf have the same lanes.
            let others = unsafe { crossing.triangle.in_leaf(self.other) }.vertices(Axes::UNCHANGED);
            for (vertex, other) in vertices.iter_mut().zip(others) {
                *vertex = self.leaves.blend.points(*vertex, other);
            }
        }
        self.search.hit().set_triangle(&crossing, self.leaf, vertices);
        self.search.offer(self.leaves.is_opaque)
    }
}
