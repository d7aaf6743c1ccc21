//! Takes a search through the levels of a hierarchy. Each kind of level has a kernel of its own.

use super::blended::BlendedTest;
use super::primitives::PrimitiveLeaves;
use super::ray::LocalRay;
use super::scene::Place;
use super::search::{InOrder, Search};
use super::slabs::NodeTest;
use super::walk::{LeafTest, walk};
use crate::layout::{Child, Kind};
use crate::math::Blend;
use crate::simd::Simd;

/// Searches the structure at `place`, in whose space the search's candidate holds the ray. Returns whether the
/// search is over.
#[inline(always)]
pub(super) fn search_level<'a, S: Simd, const ORDER: u8>(
    simd: S,
    place: &Place<'a>,
    search: &mut Search<'_, 'a>,
) -> bool {
    match (place.level.kind, place.level.timeline.moves()) {
        (Kind::Primitives, false) => primitives::<S, ORDER, false>(simd, place, search),
        (Kind::Primitives, true) => primitives::<S, ORDER, true>(simd, place, search),
        (Kind::Instances, false) => instances::<S, ORDER, false>(simd, place, search),
        (Kind::Instances, true) => instances::<S, ORDER, true>(simd, place, search),
    }
}

#[inline(always)]
fn blend_at<const MOVING: bool>(place: &Place, search: &Search) -> Blend {
    if MOVING { place.level.timeline.blend(search.time()) } else { Blend::only(0) }
}

#[inline(always)]
fn walk_level<'s, 'j, 'a, S: Simd, const ORDER: u8, const MOVING: bool>(
    simd: S,
    place: &Place<'a>,
    (ray, blend): (&LocalRay<S>, Blend),
    leaves: &impl LeafTest<'a, S, InOrder<'s, 'j, 'a, ORDER>>,
    search: &'s mut Search<'j, 'a>,
) -> bool {
    let ray = LocalRay { near: search.skipped, ..*ray };
    let Some((boxes, parked)) = NodeTest::new(simd, &ray, place.level, true) else { return false };
    if MOVING {
        walk(
            simd,
            place,
            (BlendedTest::new(simd, boxes, blend), (parked, blend)),
            leaves,
            &mut InOrder(search),
        )
    } else {
        walk(simd, place, (boxes, parked), leaves, &mut InOrder(search))
    }
}

fn primitives<'a, S: Simd, const ORDER: u8, const MOVING: bool>(
    simd: S,
    place: &Place<'a>,
    search: &mut Search<'_, 'a>,
) -> bool {
    simd.run(
        #[inline(always)]
        move || {
            let (level, kinds) = (place.level, place.level.kinds - search.settings.culled_kinds);
            if kinds.is_empty() || (MOVING && level.timeline.hides(search.time())) {
                return false;
            }
            search.hit().enter(place);
            let (ray, blend) =
                (LocalRay::new(simd, &search.candidate.object_ray), blend_at::<MOVING>(place, search));
            let is_opaque = search.settings.opacity.within(place.options).or(level.is_opaque);
            let leaves = PrimitiveLeaves::<S, MOVING>::new(simd, &ray, kinds, blend, is_opaque);
            walk_level::<S, ORDER, MOVING>(simd, place, (&ray, blend), &leaves, search)
        },
    )
}

fn instances<'a, S: Simd, const ORDER: u8, const MOVING: bool>(
    simd: S,
    place: &Place<'a>,
    search: &mut Search<'_, 'a>,
) -> bool {
    simd.run(
        #[inline(always)]
        move || {
            let (ray, blend) =
                (LocalRay::new(simd, &search.candidate.object_ray), blend_at::<MOVING>(place, search));
            walk_level::<S, ORDER, MOVING>(simd, place, (&ray, blend), &InstanceLeaves(ray), search)
        },
    )
}

struct InstanceLeaves<S: Simd>(LocalRay<S>);

impl<'a, S: Simd, const ORDER: u8> LeafTest<'a, S, InOrder<'_, '_, 'a, ORDER>> for InstanceLeaves<S> {
    #[inline(always)]
    fn is_leaf(child: Child) -> bool {
        child.is_single()
    }

    #[inline(always)]
    unsafe fn test(
        &self,
        simd: S,
        place: &Place<'a>,
        leaf: Child,
        InOrder(search): &mut InOrder<'_, '_, 'a, ORDER>,
    ) -> bool {
        // SAFETY: the caller's promise, in an instance structure.
        let (stored, mut posed) = (unsafe { place.level.instance(leaf) }, None);
        if stored.mask & self.0.mask == 0 {
            return false;
        }
        let Some(instance) = place.level.posed(stored, search.time(), &mut posed) else { return false };
        let Some(ray) = self.0.inside(simd, instance) else { return false };
        search.candidate.object_ray.aim(simd, &ray);
        search_level::<S, ORDER>(simd, &place.inside(instance), search)
    }
}
