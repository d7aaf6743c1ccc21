//! The searches of a packet that filter. Their hits on triangles stay in lanes, so opaque ones cost what they always do.

use bytemuck::{bytes_of, pod_read_unaligned};

use super::groups::MAX_RAYS;
use super::hits::{HitGroup, LeafHits};
use super::searches::{Group, Searches};
use crate::descriptor::{PrimitiveKind, PrimitiveKinds};
use crate::layout::{BoxLeaf, Child};
use crate::simd::{Lanes, MAX_LANES, Real, SetBits, Simd};
use crate::trace::batch_function::LaneCandidates;
use crate::trace::decision::{BestHit, Decision};
use crate::trace::hierarchy::InstanceContext;
use crate::trace::hit::{Hit, PrimitiveHit, Tag};
use crate::trace::ray::{Ray, RayGroup};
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
    /// What the function last said of each lane.
    decisions: [Decision; MAX_LANES],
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
        Self { top, filtering, first, rays, answers, written: 0, decisions: [Decision::Reject; MAX_LANES] }
    }

    #[inline(always)]
    fn hit(&self, number: usize, found: PrimitiveHit) -> Hit<'a> {
        Hit::new(self.top.hierarchy, found, self.rays[number].time)
    }

    #[inline(always)]
    fn candidates<'g, L: Lanes>(
        &self,
        group: &Group<'g, 'a, L>,
        found: &LeafHits<L>,
        is_opaque: bool,
    ) -> LaneCandidates<'g, 'a>
    where
        'p: 'g,
    {
        let (RayGroup { origin: [x, y, z], direction: [dx, dy, dz] }, [far, tag]) =
            (group.rays, group.hits.best());
        LaneCandidates {
            origin: [x.padded(), y.padded(), z.padded()],
            direction: [dx.padded(), dy.padded(), dz.padded()],
            best: [far.padded(), tag.padded()],
            distance: found.distance.padded(),
            parameters: [found.barycentrics[0].padded(), found.barycentrics[1].padded()],
            tag: found.tag.padded(),
            leaf: found.leaf,
            context: group.context,
            rays: &self.rays[group.first..],
            first: self.first + group.first,
            is_opaque,
        }
    }

    /// Gives the ray in one lane its new best hit, if it has one, and with that a new greatest distance.
    #[inline(always)]
    fn keep<L: Lanes>(&mut self, group: &mut Group<'_, 'a, L>, lane: usize, best: Option<Hit<'a>>, far: f32) {
        let (Some(hit), number) = (best, group.first + lane) else { return };
        group.hits.set(lane, &PrimitiveHit { distance: far, ..hit.found });
        (self.answers[number], self.written) = (best, self.written | 1 << number);
    }

    /// The lanes of `found` that the rays can see, as those that are opaque and those that are not.
    #[inline(always)]
    fn by_opacity<L: Lanes>(&self, group: &Group<'_, 'a, L>, found: &LeafHits<L>) -> [u32; 2] {
        let (opacity, context, mut lanes) = (self.filtering.settings.opacity, group.context, found.lanes);
        if context.hierarchy.moves {
            for lane in SetBits(lanes.into()) {
                lanes ^= u32::from(self.rays[group.first + lane].time.is_nan()) << lane;
            }
        }
        let opaque = match opacity.within(context.options).or(context.structure.is_opaque) {
            Some(is_opaque) => {
                if is_opaque {
                    lanes
                } else {
                    0
                }
            }
            None => SetBits(lanes.into()).fold(0, |opaque, lane| {
                let hit = self.hit(group.first + lane, found.get(lane, context));
                opaque | u32::from(hit.is_built_opaque()) << lane
            }),
        };
        [if opacity.culls(true) { 0 } else { opaque }, if opacity.culls(false) { 0 } else { lanes ^ opaque }]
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
        let ([mut accepted, asked], mut stopping) = (self.by_opacity(group, &found), 0);
        if asked != 0 {
            let candidates = self.candidates(group, &found, false);
            let [accepts, stops] =
                self.filtering.function.decide_lanes(&candidates, asked, &mut self.decisions);
            (accepted, stopping) = (accepted | accepts, stops);
        }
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
    fn visit_box<L: Lanes>(&mut self, group: &mut Group<'_, 'a, L>, lanes: u32, leaf: Child) {
        let (Filtering { settings, function }, context) = (self.filtering, group.context);
        let stored: BoxLeaf =
            pod_read_unaligned(&context.structure.block.leaf(leaf, 0)[..size_of::<BoxLeaf>()]);
        let (distance, met) = group.rays.entries(&stored, [group.hits.near, group.hits.far]);
        let tag = distance.splat_bits(Tag::new(PrimitiveKind::BoundingBox, stored.id, 0, true).0);
        let found =
            LeafHits { lanes: lanes & met, distance, barycentrics: [distance.splat(0.0); 2], tag, leaf };
        let [opaque, others] = self.by_opacity(group, &found);
        if opaque | others == 0 || settings.culled_kinds.contains(PrimitiveKinds::BOUNDING_BOXES) {
            return;
        }
        let candidates = self.candidates(group, &found, opaque != 0);
        let [accepted, _] = function.decide_lanes(&candidates, opaque | others, &mut self.decisions);
        for lane in SetBits(accepted.into()) {
            let (number, candidate, before) =
                (group.first + lane, candidates.get(lane), group.hits.get(lane));
            let mut nearest = BestHit::new(candidate.object_ray.max_distance, settings.accepts_any);
            nearest.best = (before.tag != Tag::NONE).then(|| self.hit(number, before));
            if nearest.apply(&candidate, self.decisions[lane % MAX_LANES]) {
                self.keep(group, lane, nearest.best, nearest.far);
            }
        }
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
                self.keep(group, lane, search.best().filter(has_won), search.far());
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
