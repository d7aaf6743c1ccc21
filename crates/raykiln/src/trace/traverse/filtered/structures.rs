//! Takes a search through the levels of a hierarchy. Each kind of structure has a kernel of its own.

use super::leaves::PrimitiveLeaves;
use super::search::{FilteredSearch, InOrder, Order};
use crate::descriptor::PrimitiveKinds;
use crate::layout::{Child, StructureKind};
use crate::math::Blend;
use crate::simd::Simd;
use crate::trace::hierarchy::InstanceContext;
use crate::trace::intersect::cone_node::ConeTest;
use crate::trace::intersect::motion::BlendedTest;
use crate::trace::intersect::ray_node::NodeTest;
use crate::trace::intersect::ray_user_box::NODE_SLACK;
use crate::trace::ray::LocalRay;
use crate::trace::traverse::depth_first::{LeafTest, traverse_from};

/// Searches the structure of `context`, in whose space the search's candidate holds the ray. Returns whether the
/// search is over.
#[inline(always)]
pub(crate) fn search_structure<'a, S: Simd, const ORDER: u8>(
    simd: S,
    context: &InstanceContext<'a>,
    search: &mut FilteredSearch<'_, 'a>,
) -> bool {
    // SAFETY: every structure has a root.
    unsafe { search_subtree::<S, ORDER>(simd, context, Child::ROOT, search) }
}

/// [`search_structure`] for all below one child.
///
/// # Safety
/// `start` is the root of the structure of `context`, or a child that one of its nodes names.
#[inline(always)]
pub(super) unsafe fn search_subtree<'a, S: Simd, const ORDER: u8>(
    simd: S,
    context: &InstanceContext<'a>,
    start: Child,
    search: &mut FilteredSearch<'_, 'a>,
) -> bool {
    const COUNTED: u8 = Order::Counted as u8;
    // The order that counts serves every search, and some set has to compile it.
    if const { S::IS_FALLBACK && ORDER != COUNTED } {
        // SAFETY: the caller's promise.
        return unsafe { search_by_kind::<S, COUNTED>(simd, context, start, search) };
    }
    // SAFETY: the caller's promise.
    unsafe { search_by_kind::<S, ORDER>(simd, context, start, search) }
}

/// # Safety
/// As for [`search_subtree`].
#[inline(always)]
unsafe fn search_by_kind<'a, S: Simd, const ORDER: u8>(
    simd: S,
    context: &InstanceContext<'a>,
    start: Child,
    search: &mut FilteredSearch<'_, 'a>,
) -> bool {
    // SAFETY: the caller's promise.
    unsafe {
        match (context.structure.kind, context.structure.timeline.moves()) {
            _ if const { !S::IS_FALLBACK } && context.structure.is_plain => {
                primitives::<S, ORDER, false, true>(simd, context, start, search)
            }
            (StructureKind::Primitives, false) => {
                primitives::<S, ORDER, false, false>(simd, context, start, search)
            }
            (StructureKind::Primitives, true) => {
                primitives::<S, ORDER, true, false>(simd, context, start, search)
            }
            (StructureKind::Instances, false) => instances::<S, ORDER, false>(simd, context, start, search),
            (StructureKind::Instances, true) => instances::<S, ORDER, true>(simd, context, start, search),
        }
    }
}

/// [`search_structure`] for one leaf of primitives, which needs only the test of its own kind.
///
/// # Safety
/// One of the nodes of `context` names the leaf, and there is a blend from its timeline if it moves.
#[inline(always)]
pub(super) unsafe fn search_leaf<'a, S: Simd>(
    simd: S,
    context: &InstanceContext<'a>,
    leaf: Child,
    (blend, is_opaque): (Option<Blend>, Option<bool>),
    search: &mut FilteredSearch<'_, 'a>,
) -> bool {
    let kinds = PrimitiveKinds::from(context.structure.block.kind(leaf)) - search.settings.culled_kinds;
    let ray = search.local_ray(simd);
    let search = &mut InOrder::<{ Order::Any as u8 }>(search);
    // SAFETY: the caller's promise.
    unsafe {
        match blend {
            Some(blend) => PrimitiveLeaves::<S, true>::new(simd, &ray, kinds, blend, is_opaque)
                .test(simd, context, leaf, search),
            None => PrimitiveLeaves::<S, false>::new(simd, &ray, kinds, Blend::only(0), is_opaque)
                .test(simd, context, leaf, search),
        }
    }
}

#[inline(always)]
fn blend_at<const MOVING: bool>(context: &InstanceContext, search: &FilteredSearch) -> Blend {
    if MOVING { context.structure.timeline.blend(search.time()) } else { Blend::only(0) }
}

/// # Safety
/// As for [`search_subtree`].
#[inline(always)]
unsafe fn traverse_structure<'s, 'j, 'a, S: Simd, const ORDER: u8, const MOVING: bool>(
    simd: S,
    place @ (context, _): (&InstanceContext<'a>, Child),
    (ray, blend): (&LocalRay<S>, Blend),
    leaves: &impl LeafTest<'a, S, InOrder<'s, 'j, 'a, ORDER>>,
    search: &'s mut FilteredSearch<'j, 'a>,
) -> bool {
    let Some(ray) = (LocalRay { near: search.skipped, ..*ray }).among_boxes(simd, context.structure) else {
        return false;
    };
    let Some((boxes, saved)) = ConeTest::new(simd, &ray, context.structure) else { return false };
    // SAFETY: the caller's promise, and the blend comes from this structure's timeline.
    unsafe {
        if MOVING {
            let boxes = BlendedTest::new(simd, (boxes, saved), blend);
            traverse_from(simd, place, boxes, leaves, &mut InOrder(search))
        } else {
            traverse_from(simd, place, (boxes, saved), leaves, &mut InOrder(search))
        }
    }
}

/// # Safety
/// As for [`search_subtree`].
unsafe fn primitives<'a, S: Simd, const ORDER: u8, const MOVING: bool, const PLAIN: bool>(
    simd: S,
    context: &InstanceContext<'a>,
    start: Child,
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
            let leaves = PrimitiveLeaves::<S, MOVING, PLAIN>::new(simd, &ray, kinds, blend, is_opaque);
            if PLAIN {
                let ray = LocalRay { near: search.skipped, ..ray };
                let Some((boxes, saved)) = NodeTest::new(simd, &ray, structure) else { return false };
                let boxes = (boxes.with_slack::<NODE_SLACK>(), saved);
                // SAFETY: the caller's promise.
                return unsafe {
                    traverse_from(simd, (context, start), boxes, &leaves, &mut InOrder::<ORDER>(search))
                };
            }
            // SAFETY: the caller's promise.
            unsafe {
                traverse_structure::<S, ORDER, MOVING>(simd, (context, start), (&ray, blend), &leaves, search)
            }
        },
    )
}

/// # Safety
/// As for [`search_subtree`].
unsafe fn instances<'a, S: Simd, const ORDER: u8, const MOVING: bool>(
    simd: S,
    context: &InstanceContext<'a>,
    start: Child,
    search: &mut FilteredSearch<'_, 'a>,
) -> bool {
    simd.call(
        #[inline(always)]
        move || {
            let (ray, blend) = (search.local_ray(simd), blend_at::<MOVING>(context, search));
            let leaves = InstanceLeaves(ray);
            // SAFETY: the caller's promise.
            unsafe {
                traverse_structure::<S, ORDER, MOVING>(simd, (context, start), (&ray, blend), &leaves, search)
            }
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
