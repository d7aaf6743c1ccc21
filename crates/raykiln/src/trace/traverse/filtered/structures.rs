//! Takes a search through the levels of a hierarchy. Each kind of structure has a kernel of its own.

use super::leaves::PrimitiveLeaves;
use super::search::{FilteredSearch, InOrder};
use crate::layout::{Child, StructureKind};
use crate::math::Blend;
use crate::simd::Simd;
use crate::trace::hierarchy::InstanceContext;
use crate::trace::intersect::cone_node::ConeTest;
use crate::trace::intersect::motion::BlendedTest;
use crate::trace::ray::LocalRay;
use crate::trace::traverse::depth_first::{LeafTest, traverse};

/// Searches the structure of `context`, in whose space the search's candidate holds the ray. Returns whether the
/// search is over.
#[inline(always)]
pub(crate) fn search_structure<'a, S: Simd, const ORDER: u8>(
    simd: S,
    context: &InstanceContext<'a>,
    search: &mut FilteredSearch<'_, 'a>,
) -> bool {
    match (context.structure.kind, context.structure.timeline.moves()) {
        (StructureKind::Primitives, false) => primitives::<S, ORDER, false>(simd, context, search),
        (StructureKind::Primitives, true) => primitives::<S, ORDER, true>(simd, context, search),
        (StructureKind::Instances, false) => instances::<S, ORDER, false>(simd, context, search),
        (StructureKind::Instances, true) => instances::<S, ORDER, true>(simd, context, search),
    }
}

#[inline(always)]
fn blend_at<const MOVING: bool>(context: &InstanceContext, search: &FilteredSearch) -> Blend {
    if MOVING { context.structure.timeline.blend(search.time()) } else { Blend::only(0) }
}

#[inline(always)]
fn traverse_structure<'s, 'j, 'a, S: Simd, const ORDER: u8, const MOVING: bool>(
    simd: S,
    context: &InstanceContext<'a>,
    (ray, blend): (&LocalRay<S>, Blend),
    leaves: &impl LeafTest<'a, S, InOrder<'s, 'j, 'a, ORDER>>,
    search: &'s mut FilteredSearch<'j, 'a>,
) -> bool {
    let ray = LocalRay { near: search.skipped, ..*ray };
    let Some((boxes, saved)) = ConeTest::new(simd, &ray, context.structure) else { return false };
    if MOVING {
        traverse(
            simd,
            context,
            // SAFETY: the blend comes from this structure's timeline.
            unsafe { BlendedTest::new(simd, (boxes, saved), blend) },
            leaves,
            &mut InOrder(search),
        )
    } else {
        traverse(simd, context, (boxes, saved), leaves, &mut InOrder(search))
    }
}

fn primitives<'a, S: Simd, const ORDER: u8, const MOVING: bool>(
    simd: S,
    context: &InstanceContext<'a>,
    search: &mut FilteredSearch<'_, 'a>,
) -> bool {
    simd.call(
        #[inline(always)]
        move || {
            let (structure, kinds) =
                (context.structure, context.structure.kinds - search.settings.culled_kinds);
            if kinds.is_empty() || (MOVING && structure.timeline.hides(search.time())) {
                return false;
            }
            let (ray, blend) = (search.local_ray(simd), blend_at::<MOVING>(context, search));
            let is_opaque = search.settings.opacity.within(context.options).or(structure.is_opaque);
            let leaves = PrimitiveLeaves::<S, MOVING>::new(simd, &ray, kinds, blend, is_opaque);
            traverse_structure::<S, ORDER, MOVING>(simd, context, (&ray, blend), &leaves, search)
        },
    )
}

fn instances<'a, S: Simd, const ORDER: u8, const MOVING: bool>(
    simd: S,
    context: &InstanceContext<'a>,
    search: &mut FilteredSearch<'_, 'a>,
) -> bool {
    simd.call(
        #[inline(always)]
        move || {
            let (ray, blend) = (search.local_ray(simd), blend_at::<MOVING>(context, search));
            traverse_structure::<S, ORDER, MOVING>(simd, context, (&ray, blend), &InstanceLeaves(ray), search)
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
        context: &InstanceContext<'a>,
        leaf: Child,
        InOrder(search): &mut InOrder<'_, '_, 'a, ORDER>,
    ) -> bool {
        // SAFETY: the caller's promise, in an instance structure.
        let (stored, mut posed) = (unsafe { context.structure.instance(leaf) }, None);
        let Some(inner) = context.enter(stored, self.0.mask) else { return false };
        let Some(instance) = context.structure.posed(stored, search.time(), &mut posed) else { return false };
        search.candidate.object_ray.aim(simd, &self.0.inside(simd, instance));
        search_structure::<S, ORDER>(simd, &inner, search)
    }
}
