//! One ray's search through a hierarchy that may hold anything: a filter sees all that the ray meets.

use crate::simd::{Simd, opaque};
use crate::trace::candidate::Candidate;
use crate::trace::hierarchy::InstanceContext;
use crate::trace::hit::{Hit, PrimitiveHit};
use crate::trace::ray::{LocalRay, MAX_DISTANCE, Ray};
use crate::trace::settings::Settings;
use crate::trace::traverse::child_order::follows_the_last;
use crate::trace::traverse::depth_first::{SearchState, Work};

/// Sees each candidate, opaque or not, and returns the greatest distance still of interest, or a negative
/// one to end the search.
pub(crate) type Filter<'j, 'a> = &'j mut dyn FnMut(&Candidate<'a>) -> f32;

/// In which order a search enters boxes.
#[derive(Clone, Copy)]
pub(crate) enum Order {
    Any,
    NearestFirst,
    /// The same, and it counts its work.
    Counted,
}

pub(crate) struct FilteredSearch<'j, 'a> {
    /// Kept from one call of the filter to the next, so that only what differs is written. Its ray in object
    /// space is also how the ray gets from one level to the next.
    pub(crate) candidate: Candidate<'a>,
    /// Boxes that end before this distance may be skipped.
    pub(crate) skipped: f32,
    near: f32,
    far: f32,
    filter: Filter<'j, 'a>,
    pub(crate) settings: &'j Settings,
    pub(crate) work: Work,
    /// See [`SearchState::guesses`].
    pub(super) guesses: bool,
}

impl<'j, 'a> FilteredSearch<'j, 'a> {
    /// `None` if the ray's range or its time is invalid. What lies outside the `window` of distances need not be found.
    #[inline(always)]
    pub(crate) fn new(
        top: &InstanceContext<'a>,
        settings: &'j Settings,
        ray: &Ray,
        window: Option<[f32; 2]>,
        filter: Filter<'j, 'a>,
    ) -> Option<Self> {
        let [near, limit] = Self::range_of(top, ray)?;
        let [skipped, far] =
            window.map_or([near, limit], |[from, to]| [from.max(near).abs(), to.min(limit).abs()]);
        let ray = opaque(ray);
        Some(Self {
            skipped,
            guesses: follows_the_last(ray),
            ..Self::resumed(top, settings, [ray, ray], [near, far], filter)
        })
    }

    /// The least and the greatest distance of a hit; `None` if the ray's range or its time is invalid.
    #[inline(always)]
    pub(crate) fn range_of(top: &InstanceContext, ray: &Ray) -> Option<[f32; 2]> {
        ray.checked_range().filter(|_| !(ray.time.is_nan() && top.hierarchy.moves))
    }

    /// A search whose valid ray has come as far as `context`.
    #[inline(always)]
    pub(super) fn resumed(
        context: &InstanceContext<'a>,
        settings: &'j Settings,
        [object_ray, world_ray]: [&Ray; 2],
        [near, far]: [f32; 2],
        filter: Filter<'j, 'a>,
    ) -> Self {
        let candidate = Candidate {
            hit: Hit::new(context.hierarchy, PrimitiveHit::none(0.0), world_ray.time),
            object_ray: *object_ray,
            world_ray: *world_ray,
            is_opaque: false,
        };
        Self { candidate, skipped: near, near, far, filter, settings, work: Work::default(), guesses: true }
    }

    #[inline(always)]
    pub(crate) fn time(&self) -> f32 {
        self.candidate.world_ray.time
    }

    /// The ray in the structure that the search has reached.
    #[inline(always)]
    pub(crate) fn local_ray<S: Simd>(&self, simd: S) -> LocalRay<S> {
        LocalRay::with_range(simd, &self.candidate.object_ray, self.range())
    }

    /// The distances that a primitive's test must look at. It skips none, so that it finds the same every time.
    #[inline(always)]
    pub(crate) fn range(&self) -> [f32; 2] {
        [self.near, self.far]
    }

    /// The hit that is to be offered next.
    #[inline(always)]
    pub(crate) fn hit(&mut self) -> &mut Hit<'a> {
        &mut self.candidate.hit
    }

    /// Shows the filter the hit, which is opaque as given, or else as its geometry says. Returns whether the
    /// search is over.
    #[inline(always)]
    pub(crate) fn offer(&mut self, is_opaque: Option<bool>) -> bool {
        self.candidate.is_opaque = is_opaque.unwrap_or_else(|| self.candidate.is_built_opaque());
        if self.settings.opacity.culls(self.candidate.is_opaque) {
            return false;
        }
        let far = (self.filter)(&self.candidate);
        self.candidate.object_ray.max_distance = far;
        self.far = if far < MAX_DISTANCE { far.abs() } else { MAX_DISTANCE };
        far < 0.0
    }
}

/// A search, with its [`Order`] as a constant.
pub(crate) struct InOrder<'s, 'j, 'a, const ORDER: u8>(pub(crate) &'s mut FilteredSearch<'j, 'a>);

impl<const ORDER: u8> SearchState for InOrder<'_, '_, '_, ORDER> {
    const NEAREST_FIRST: bool = ORDER != Order::Any as u8;

    #[inline(always)]
    fn guesses(&self) -> bool {
        self.0.guesses
    }

    #[inline(always)]
    fn far(&self) -> f32 {
        self.0.far
    }

    #[inline(always)]
    fn count(&mut self, work: Work) {
        if ORDER == Order::Counted as u8 {
            self.0.work.add(work);
        }
    }
}
