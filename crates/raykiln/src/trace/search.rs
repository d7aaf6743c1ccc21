//! One ray's search through a hierarchy that may hold anything: a judge sees all that the ray meets.

use super::candidate::Candidate;
use super::hit::Hit;
use super::ray::{MAX_DISTANCE, Ray};
use super::scene::Place;
use super::settings::Settings;
use super::walk::{Goal, Work};
use crate::simd::opaque;

/// Sees each candidate, opaque or not, and returns the greatest distance still of interest, or a negative
/// one to end the search.
pub(super) type Judge<'j, 'a> = &'j mut dyn FnMut(&Candidate<'a>) -> f32;

/// In which order a search enters boxes.
#[derive(Clone, Copy)]
pub(super) enum Order {
    Any,
    NearestFirst,
    /// The same, and it counts its work.
    Counted,
}

pub(super) struct Search<'j, 'a> {
    /// Kept from one call of the judge to the next, so that only what differs is written. Its ray in object
    /// space is also how the ray gets from one level to the next.
    pub(super) candidate: Candidate<'a>,
    /// Boxes that end before this distance may be skipped.
    pub(super) skipped: f32,
    far: f32,
    judge: Judge<'j, 'a>,
    pub(super) settings: &'j Settings,
    pub(super) work: Work,
}

impl<'j, 'a> Search<'j, 'a> {
    /// `None` if the ray's range or its time is invalid. What lies outside the `window` of distances need not be found.
    #[inline(always)]
    pub(super) fn new(
        top: &Place<'a>,
        settings: &'j Settings,
        ray: &Ray,
        window: Option<[f32; 2]>,
        judge: Judge<'j, 'a>,
    ) -> Option<Self> {
        let (near, far) =
            (ray.min_distance.abs(), ray.far().filter(|_| !(ray.time.is_nan() && top.scene.moves))?);
        let [skipped, far] =
            window.map_or([near, far], |[from, to]| [from.max(near).abs(), to.min(far).abs()]);
        let ray = opaque(ray);
        let candidate =
            Candidate { hit: Hit::blank(top, ray.time), object_ray: *ray, world_ray: *ray, is_opaque: false };
        Some(Self { candidate, skipped, far, judge, settings, work: Work::default() })
    }

    #[inline(always)]
    pub(super) fn time(&self) -> f32 {
        self.candidate.world_ray.time
    }

    /// The distances that a primitive's test must look at. It skips none, so that it finds the same every time.
    #[inline(always)]
    pub(super) fn range(&self) -> [f32; 2] {
        [self.candidate.world_ray.min_distance.abs(), self.far]
    }

    /// The hit that is to be offered next.
    #[inline(always)]
    pub(super) fn hit(&mut self) -> &mut Hit<'a> {
        &mut self.candidate.hit
    }

    /// Shows the judge the hit, which is opaque as given, or else as its geometry says. Returns whether the
    /// search is over.
    #[inline(always)]
    pub(super) fn offer(&mut self, is_opaque: Option<bool>) -> bool {
        self.candidate.is_opaque = is_opaque.unwrap_or_else(|| self.candidate.is_built_opaque());
        if self.settings.opacity.culls(self.candidate.is_opaque) {
            return false;
        }
        let far = (self.judge)(&self.candidate);
        self.candidate.object_ray.max_distance = far;
        self.far = if far < MAX_DISTANCE { far.abs() } else { MAX_DISTANCE };
        far < 0.0
    }
}

/// A search, with its [`Order`] as a constant.
pub(super) struct InOrder<'s, 'j, 'a, const ORDER: u8>(pub(super) &'s mut Search<'j, 'a>);

impl<const ORDER: u8> Goal for InOrder<'_, '_, '_, ORDER> {
    const NEAREST_FIRST: bool = ORDER != Order::Any as u8;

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
