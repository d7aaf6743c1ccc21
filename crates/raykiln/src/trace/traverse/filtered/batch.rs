//! The search of one ray of a batch through a hierarchy that may hold anything.
//!
//! Streams and packets take it through nodes and test its triangles, as they do for any ray. It keeps little state, and
//! makes a [`FilteredSearch`] only for what it must visit alone, such as a leaf of another kind.

use super::search::{FilteredSearch, Order};
use super::structures::{search_leaf, search_subtree};
use crate::descriptor::{PrimitiveKind, PrimitiveKinds};
use crate::layout::{Child, CurveLeaf, StructureKind};
use crate::math::Blend;
use crate::simd::Simd;
use crate::trace::batch_function::BatchFunction;
use crate::trace::candidate::Candidate;
use crate::trace::decision::BestHit;
use crate::trace::hierarchy::InstanceContext;
use crate::trace::hit::{Hit, PrimitiveHit};
use crate::trace::intersect::motion::LeafAt;
use crate::trace::intersect::ray_curve::{CurvesAt, RayFrame};
use crate::trace::ray::{LocalRay, MAX_DISTANCE, Ray};
use crate::trace::settings::Settings;
use crate::trace::traverse::batch_search::BatchSearch;
use crate::trace::traverse::collector::Wants;

/// What all the rays of a batch share.
pub(crate) struct Filtering<'f, 'a> {
    pub(crate) settings: Settings,
    pub(crate) function: &'f dyn BatchFunction<'a>,
}

#[derive(Clone, Copy)]
pub(crate) struct FilteredHit<'f, 'a> {
    /// In the structure that the search is aimed at.
    object_ray: Ray,
    nearest: BestHit<'a>,
    /// That of `nearest`, in the range that the kernels take.
    far: f32,
    blend: Option<Blend>,
    /// Only for curves that stand still.
    frame: Option<RayFrame>,
    /// `None` if it differs among the geometries.
    is_opaque: Option<bool>,
    world_ray: &'f Ray,
    number: usize,
    filtering: &'f Filtering<'f, 'a>,
}

impl<'f, 'a> FilteredHit<'f, 'a> {
    /// An invalid ray's search is over from the start.
    #[inline(always)]
    pub(crate) fn new(
        top: &InstanceContext<'a>,
        filtering: &'f Filtering<'f, 'a>,
        number: usize,
        ray: &'f Ray,
    ) -> Self {
        let far = FilteredSearch::range_of(top, ray).map_or(-1.0, |[_, limit]| limit);
        let nearest =
            BestHit::new(if far < 0.0 { far } else { ray.max_distance }, filtering.settings.accepts_any);
        Self {
            object_ray: *ray,
            nearest,
            far,
            blend: None,
            frame: None,
            is_opaque: None,
            world_ray: ray,
            number,
            filtering,
        }
    }

    #[inline(always)]
    pub(crate) fn best(&self) -> Option<Hit<'a>> {
        self.nearest.best
    }

    /// Gives a search that has just begun the best hit so far.
    #[inline(always)]
    pub(crate) fn start_from(&mut self, hit: Hit<'a>) {
        (self.nearest.best, self.nearest.far) = (Some(hit), hit.distance());
        self.follow_nearest();
    }

    #[inline(always)]
    fn range(&self) -> [f32; 2] {
        [self.object_ray.min_distance.abs(), self.far]
    }

    /// Ends the ray at the nearest hit. Returns whether the search is over.
    #[inline(always)]
    fn follow_nearest(&mut self) -> bool {
        let far = self.nearest.far;
        self.object_ray.max_distance = far;
        self.far = if far < 0.0 { -1.0 } else { far.abs().min(MAX_DISTANCE) };
        far < 0.0
    }

    /// # Safety
    /// As for [`BatchSearch::visit_alone`].
    unsafe fn call_visit<S: Simd>(&mut self, simd: S, context: &InstanceContext<'a>, child: Child) -> bool {
        const ORDER: u8 = Order::NearestFirst as u8;
        simd.call(
            #[inline(always)]
            move || {
                let (Filtering { settings, function }, number) = (self.filtering, self.number);
                let (range, nearest) = (self.range(), &mut self.nearest);
                let filter = &mut |candidate: &Candidate<'a>| {
                    nearest.filter(candidate, &mut |candidate| function.decide(number, candidate));
                    nearest.far
                };
                let rays = [&self.object_ray, self.world_ray];
                let search = &mut FilteredSearch::resumed(context, settings, rays, range, filter);
                // SAFETY: the caller's promise, and the blend is that of this structure.
                unsafe {
                    if S::IS_FALLBACK || child.is_node() || context.structure.kind == StructureKind::Instances
                    {
                        search_subtree::<S, ORDER>(simd, context, child, search);
                    } else {
                        search_leaf(simd, context, child, (self.blend, self.is_opaque), search);
                    }
                }
                self.follow_nearest()
            },
        )
    }
}

impl<'a> BatchSearch<'a> for FilteredHit<'_, 'a> {
    /// A search for any hit ends at the first, but takes the same way. That spares a second copy of every kernel.
    const WANTS: Wants = Wants::Closest;
    const FILTERS: bool = true;

    #[inline(always)]
    fn far(&self) -> f32 {
        self.far
    }

    #[inline(always)]
    fn aim<S: Simd>(&mut self, simd: S, context: &InstanceContext<'a>, ray: &LocalRay<S>) -> bool {
        let (structure, settings, time) = (context.structure, &self.filtering.settings, self.world_ray.time);
        let is_hidden = structure.kind == StructureKind::Primitives
            && ((structure.kinds - settings.culled_kinds).is_empty()
                || (structure.timeline.moves() && structure.timeline.hides(time)));
        if is_hidden || self.far < 0.0 {
            return false;
        }
        self.object_ray.aim(simd, ray);
        let has_still_curves =
            structure.kinds.contains(PrimitiveKinds::CURVES) && !structure.timeline.moves();
        self.frame = if has_still_curves { Some(RayFrame::new(simd, ray)) } else { None };
        self.blend = structure.timeline.moves().then(|| structure.timeline.blend(time));
        self.is_opaque = settings.opacity.within(context.options).or(structure.is_opaque);
        true
    }

    #[inline(always)]
    fn blend(&self) -> Option<Blend> {
        self.blend
    }

    #[inline(always)]
    fn offer(&mut self, context: &InstanceContext<'a>, hit: PrimitiveHit) -> bool {
        let (Filtering { settings, function }, number) = (self.filtering, self.number);
        let mut candidate = Candidate {
            hit: Hit::new(context.hierarchy, hit, self.world_ray.time),
            object_ray: self.object_ray,
            world_ray: *self.world_ray,
            is_opaque: false,
        };
        if let Some(blend) = self.blend {
            candidate.hit.set_triangle_blend(blend);
        }
        candidate.is_opaque = self.is_opaque.unwrap_or_else(|| candidate.is_built_opaque());
        if settings.culled_kinds.contains(PrimitiveKinds::TRIANGLES)
            || settings.opacity.culls(candidate.is_opaque)
        {
            return false;
        }
        self.nearest.filter(&candidate, &mut |candidate| function.decide(number, candidate));
        self.follow_nearest()
    }

    #[inline(always)]
    fn may_hit<S: Simd>(&self, simd: S, context: &InstanceContext<'a>, leaf: Child) -> bool {
        let Some(frame) =
            self.frame.as_ref().filter(|_| context.structure.block.kind(leaf) == PrimitiveKind::Curve)
        else {
            return true;
        };
        let curves =
            CurvesAt(LeafAt::<false>::new(context.structure, leaf, CurveLeaf::count, Blend::only(0)));
        let lanes = curves.candidates(simd, frame, self.range());
        curves.prefetch(lanes);
        lanes != 0
    }

    #[inline(always)]
    fn trace_alone<S: Simd>(&mut self, simd: S, context: &InstanceContext<'a>, ray: &LocalRay<S>) -> bool {
        // SAFETY: the search is aimed, and every structure has a root.
        self.aim(simd, context, ray) && unsafe { self.visit_alone(simd, context, Child::ROOT) }
    }

    #[inline(always)]
    unsafe fn visit_alone<S: Simd>(&mut self, simd: S, context: &InstanceContext<'a>, child: Child) -> bool {
        // SAFETY: the caller's promise.
        unsafe { self.call_visit(simd.narrow(), context, child) }
    }
}
