//! Tests a leaf of any kind of primitive for a search, and offers it what the ray meets there.

use bytemuck::cast_ref;

use super::boxes::BoxRay;
use super::curve::{CurvesAt, RayFrame};
use super::query::{Collector, Crossing};
use super::ray::LocalRay;
use super::scene::Place;
use super::search::{InOrder, Search};
use super::triangle::{Axes, Pairs, Shear};
use super::walk::{Goal, LeafTest};
use crate::descriptor::PrimitiveKinds;
use crate::layout::Child;
use crate::math::{Blend, Bounds};
use crate::simd::{SetBits, Simd, opaque};

/// A ray as the test of each kind needs it, or `None` if that kind is absent or culled.
pub(super) struct PrimitiveLeaves<S: Simd, const MOVING: bool> {
    triangles: Option<(Axes, Shear)>,
    boxes: Option<BoxRay<S>>,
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
        place: &Place<'a>,
        leaf: Child,
        InOrder(search): &mut InOrder<'_, '_, 'a, ORDER>,
    ) -> bool {
        let (leaves, place) = (opaque(self), opaque(place));
        if leaf.is_pairs() {
            // SAFETY: the caller's promise.
            unsafe { leaves.test_pairs(simd, place, leaf, search) }
        } else if leaf.is_single() {
            leaves.test_box(simd, place, leaf, search)
        } else {
            leaves.test_curves(simd, place, leaf, search)
        }
    }
}

impl<'a, S: Simd, const MOVING: bool> PrimitiveLeaves<S, MOVING> {
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn new(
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
            leaves.boxes = Some(BoxRay::new(simd, ray));
        }
        if kinds.contains(PrimitiveKinds::CURVES) {
            leaves.curves = Some(RayFrame::new(simd, ray));
        }
        leaves
    }

    /// The bytes from the near and from the other keyframe of a leaf of `count` items on.
    #[inline(always)]
    fn keyframes(&self, place: &Place<'a>, leaf: Child, count: usize) -> [&'a [u8]; 2] {
        let (bytes, stride) = (&place.level.block.0[leaf.offset()..], count * place.level.slot_bytes);
        if MOVING {
            [&bytes[self.blend.near * stride..], &bytes[self.blend.other * stride..]]
        } else {
            [bytes; 2]
        }
    }

    /// # Safety
    /// `leaf` is a leaf of pairs that one of the nodes at `place` names.
    #[cfg_attr(optimized, inline(always))]
    unsafe fn test_pairs(
        &self,
        simd: S,
        place: &Place<'a>,
        leaf: Child,
        search: &mut Search<'_, 'a>,
    ) -> bool {
        let Some((axes, shear)) = &self.triangles else { return false };
        // SAFETY: the caller's promise, and the blend is of the level's keyframes.
        let [near, other] = unsafe {
            let (first, Blend { near, other, .. }) = (Pairs::new(place.level, leaf), self.blend);
            if MOVING {
                [first.keyframe(place.level, near), first.keyframe(place.level, other)]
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
        near.test(simd, rows, shear, place, &mut TriangleOffers { search, leaves: self, leaf, other })
    }

    #[cfg_attr(optimized, inline(always))]
    fn test_box(&self, simd: S, place: &Place<'a>, leaf: Child, search: &mut Search<'_, 'a>) -> bool {
        let Some(ray) = &self.boxes else { return false };
        let [near, other] = self.keyframes(place, leaf, 1);
        let (Some(near), Some(other)) = (near.first_chunk::<32>(), other.first_chunk::<32>()) else {
            return false;
        };
        let words: [[u32; 8]; 2] = bytemuck::cast([*near, *other]);
        let mut bounds = Bounds::from_corners(simd, simd.load(cast_ref(&words[0])));
        if MOVING {
            let other = Bounds::from_corners(simd, simd.load(cast_ref(&words[1])));
            bounds.0 = Blend::mix(bounds.0, other.0, simd.splat(self.blend.weight));
        }
        let [near, far] = search.range();
        let Some(entry) = ray.entry(simd, bounds, near, far) else { return false };
        search.hit().set_box(place.level, words[0][3], entry);
        search.offer(self.is_opaque)
    }

    #[cfg_attr(optimized, inline(always))]
    fn test_curves(&self, simd: S, place: &Place<'a>, leaf: Child, search: &mut Search<'_, 'a>) -> bool {
        let Some(frame) = &self.curves else { return false };
        let count = leaf.item_count(&place.level.block.0[leaf.offset()..]);
        let curves = CurvesAt::<MOVING> {
            keyframes: self.keyframes(place, leaf, count),
            weight: self.blend.weight,
            count,
        };
        for lane in SetBits(curves.filter(simd, frame, search.range()).into()) {
            if let Some(contact) = curves.test(simd, frame, lane, search.range()) {
                search.hit().set_curve(place.level, curves.id(lane), leaf, &contact);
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
    search: &'o mut Search<'j, 'a>,
    leaves: &'o PrimitiveLeaves<S, MOVING>,
    leaf: Child,
    /// The other keyframe of the leaf.
    other: Pairs<'a>,
}

impl<S: Simd, const MOVING: bool> Goal for TriangleOffers<'_, '_, '_, S, MOVING> {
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
