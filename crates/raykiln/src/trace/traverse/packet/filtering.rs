//! The searches of a packet that filter. Their hits on triangles stay in lanes, so opaque ones cost what they always do.

use bytemuck::bytes_of;

use super::groups::MAX_RAYS;
use super::hits::{HitGroup, LeafHits};
use super::searches::{Group, Searches};
use crate::descriptor::PrimitiveKinds;
use crate::layout::Child;
use crate::simd::{Lanes, Real, SetBits, Simd};
use crate::trace::candidate::Candidate;
use crate::trace::hierarchy::InstanceContext;
use crate::trace::hit::{Hit, PrimitiveHit, Tag};
use crate::trace::ray::Ray;
use crate::trace::traverse::batch_search::BatchSearch;
use crate::trace::traverse::collector::Wants;
use crate::trace::traverse::filtered::batch::{FilteredHit, Filtering};

pub(crate) struct FilteredLanes<'p, 'a> {
    top: &'p InstanceContext<'a>,
    filtering: &'p Filtering<'p, 'a>,
    /// The position of the first ray in the batch.
    first: usize,
    rays: &'p [Ray],
    /// One for each ray.
    answers: &'p mut [Option<Hit<'a>>],
    /// The rays whose best hit is in `answers` already, because the lanes cannot hold all of it.
    written: u64,
}

impl<'p, 'a> FilteredLanes<'p, 'a> {
    /// There are at most [`MAX_RAYS`], with an answer for each.
    #[inline(always)]
    pub(crate) fn new(
        top: &'p InstanceContext<'a>,
        filtering: &'p Filtering<'p, 'a>,
        (first, rays): (usize, &'p [Ray]),
        answers: &'p mut [Option<Hit<'a>>],
    ) -> Self {
        debug_assert!(rays.len() <= MAX_RAYS && rays.len() == answers.len());
        Self { top, filtering, first, rays, answers, written: 0 }
    }

    #[inline(always)]
    fn hit(&self, number: usize, found: PrimitiveHit) -> Hit<'a> {
        Hit::new(self.top.hierarchy, found, self.rays[number].time)
    }

    /// Asks about each of the triangles. Returns the lanes that are accepted, and those of them that end their search.
    #[inline(always)]
    fn ask<L: Lanes>(
        &self,
        group: &Group<'_, 'a, L>,
        found: &LeafHits<L>,
        is_opaque: Option<bool>,
    ) -> [u32; 2] {
        let (Filtering { settings, function }, mut accepted, mut stopping) = (self.filtering, 0, 0);
        for lane in SetBits(found.lanes.into()) {
            let (number, rays) = (group.first + lane, group.rays);
            let world_ray = self.rays[number];
            let object_ray = Ray {
                origin: [rays.origin[0].lane(lane), rays.origin[1].lane(lane), rays.origin[2].lane(lane)],
                direction: [
                    rays.direction[0].lane(lane),
                    rays.direction[1].lane(lane),
                    rays.direction[2].lane(lane),
                ],
                max_distance: group.hits.nearest(lane).unwrap_or(world_ray.max_distance),
                ..world_ray
            };
            let hit = self.hit(number, found.get(lane, group.context));
            let is_opaque = is_opaque.unwrap_or_else(|| hit.is_built_opaque());
            if settings.opacity.culls(is_opaque) || (world_ray.time.is_nan() && self.top.hierarchy.moves) {
                continue;
            }
            let [accepts, stops] = match is_opaque {
                true => [true, false],
                false => function(self.first + number, &Candidate { hit, object_ray, world_ray, is_opaque })
                    .effects(),
            };
            (accepted, stopping) =
                (accepted | u32::from(accepts) << lane, stopping | u32::from(stops) << lane);
        }
        [accepted, stopping]
    }
}

impl<'a> Searches<'a> for FilteredLanes<'_, 'a> {
    const WANTS: Wants = Wants::Closest;
    const FILTERS: bool = true;

    #[inline(always)]
    fn offer<S: Simd>(
        &mut self,
        _: S,
        group: &mut Group<'_, 'a, S::Lanes>,
        mut found: LeafHits<S::Lanes>,
    ) -> u32 {
        let (settings, context) = (&self.filtering.settings, group.context);
        if found.lanes == 0 || settings.culled_kinds.contains(PrimitiveKinds::TRIANGLES) {
            return 0;
        }
        found.lanes = group.hits.winners(&found, context);
        let is_opaque = settings.opacity.within(context.options).or(context.structure.is_opaque);
        let is_plain = is_opaque == Some(true) && !settings.opacity.culls(true) && !context.hierarchy.moves;
        let [accepted, stopping] =
            if is_plain { [found.lanes, 0] } else { self.ask(group, &found, is_opaque) };
        group.hits.take(LeafHits { lanes: accepted, ..found }, context);

        let over = if settings.accepts_any { accepted } else { stopping };
        self.written = self.written & !(u64::from(accepted) << group.first) | u64::from(over) << group.first;
        for lane in SetBits(over.into()) {
            self.answers[group.first + lane] = Some(self.hit(group.first + lane, found.get(lane, context)));
        }
        group.hits.far = group.hits.far.blend(over, found.distance.splat(-1.0));
        over
    }

    #[inline(always)]
    unsafe fn visit_alone<S: Simd>(
        &mut self,
        simd: S,
        group: &mut Group<'_, 'a, S::Lanes>,
        (lane, mask): (usize, u32),
        child: Child,
    ) {
        simd.call(
            #[inline(always)]
            || {
                let (number, before) = (group.first + lane, group.hits.get(lane));
                let mut search =
                    FilteredHit::new(self.top, self.filtering, self.first + number, &self.rays[number]);
                if before.tag != Tag::NONE {
                    search.start_from(self.hit(number, before));
                }
                if !search.aim(simd, group.context, &group.ray(simd, lane, mask)) {
                    return;
                }
                // SAFETY: the search is aimed, and the caller promises the rest.
                unsafe { search.visit_alone(simd, group.context, child) };
                let has_won = |best: &Hit| bytes_of(&best.found) != bytes_of(&before);
                if let Some(best) = search.best().filter(has_won) {
                    group.hits.set(lane, &PrimitiveHit { distance: search.far(), ..best.found });
                    (self.answers[number], self.written) = (Some(best), self.written | 1 << number);
                }
            },
        );
    }

    #[inline(always)]
    fn finish<L: Lanes>(&mut self, hits: &[HitGroup<L>]) {
        for (first, hits) in (0..self.rays.len()).step_by(L::COUNT).zip(hits) {
            let (rows, count) = (hits.rows(), L::COUNT.min(self.rays.len() - first));
            for lane in SetBits(!(self.written >> first) & ((1 << count) - 1)) {
                let (time, answer) = (self.rays[first + lane].time, &mut self.answers[first + lane]);
                Hit::write(self.top.hierarchy, &rows.get(lane), time, answer);
            }
        }
    }
}
