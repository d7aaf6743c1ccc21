//! What the rays of a packet do with the triangles that they hit.

use std::marker::PhantomData;

use super::groups::MAX_RAYS;
use super::hits::{HitGroup, LeafHits};
use crate::layout::Child;
use crate::simd::{Lanes, Simd, prefetch};
use crate::trace::hierarchy::{Hierarchy, InstanceContext};
use crate::trace::ray::{LocalRay, RayGroup};
use crate::trace::traverse::collector::{OneHit, Wants};
use crate::trace::traverse::single;

/// One group of a packet's rays, in the space of one structure.
pub(crate) struct Group<'g, 'a, L> {
    pub(super) context: &'g InstanceContext<'a>,
    /// The position of its first ray in the packet.
    pub(super) first: usize,
    pub(super) rays: &'g RayGroup<L>,
    pub(super) hits: &'g mut HitGroup<L>,
}

impl<L: Lanes> Group<'_, '_, L> {
    #[inline(always)]
    pub(super) fn ray<S: Simd<Lanes = L>>(&self, simd: S, lane: usize, mask: u32) -> LocalRay<S> {
        LocalRay::of_lane(simd, self.rays, lane, [self.hits.near.lane(lane), self.hits.far.lane(lane)], mask)
    }
}

/// The searches of a packet's rays. They keep each ray's greatest distance in its [`HitGroup`].
pub(crate) trait Searches<'a> {
    const WANTS: Wants;
    /// As [`BatchSearch::FILTERS`](crate::trace::traverse::batch_search::BatchSearch::FILTERS).
    const FILTERS: bool;

    /// Takes triangles that are hit within the rays' ranges. Returns the lanes whose search is over.
    fn offer<S: Simd>(
        &mut self,
        simd: S,
        group: &mut Group<'_, 'a, S::Lanes>,
        found: LeafHits<S::Lanes>,
    ) -> u32;

    /// Tests the rays in some lanes against a leaf of one box that stands still.
    #[inline(always)]
    fn visit_box<L: Lanes>(&mut self, _: &mut Group<'_, 'a, L>, _lanes: u32, _: Child) {
        unreachable!("only searches that filter meet boxes")
    }

    /// Takes the ray in one lane, which has this mask, through all below a child.
    ///
    /// # Safety
    /// The child is the root of the group's structure. If the searches filter, it may be any that its nodes name.
    unsafe fn visit_alone<S: Simd>(
        &mut self,
        simd: S,
        group: &mut Group<'_, 'a, S::Lanes>,
        lane_and_mask: (usize, u32),
        child: Child,
    );

    /// Is called once all rays are answered.
    fn finish<L: Lanes>(&mut self, hits: &[HitGroup<L>]);
}

/// Searches of static triangles, whose whole state fits the lanes.
pub(crate) struct InLanes<'p, 'a, H: OneHit<'a>> {
    hierarchy: &'a Hierarchy<'a>,
    answers: &'p mut [H::Answer],
    search: PhantomData<H>,
}

impl<'p, 'a, H: OneHit<'a>> InLanes<'p, 'a, H> {
    #[inline(always)]
    pub(crate) fn new(hierarchy: &'a Hierarchy<'a>, answers: &'p mut [H::Answer]) -> Self {
        Self { hierarchy, answers, search: PhantomData }
    }
}

impl<'a, H: OneHit<'a>> Searches<'a> for InLanes<'_, 'a, H> {
    const WANTS: Wants = H::WANTS;
    const FILTERS: bool = false;

    #[inline(always)]
    fn offer<S: Simd>(
        &mut self,
        _: S,
        group: &mut Group<'_, 'a, S::Lanes>,
        found: LeafHits<S::Lanes>,
    ) -> u32 {
        if H::WANTS == Wants::Closest {
            group
                .hits
                .take(LeafHits { lanes: group.hits.winners(&found, group.context), ..found }, group.context);
            return 0;
        }
        group.hits.mark_found(found.lanes);
        found.lanes
    }

    #[inline(always)]
    unsafe fn visit_alone<S: Simd>(
        &mut self,
        simd: S,
        group: &mut Group<'_, 'a, S::Lanes>,
        (lane, mask): (usize, u32),
        _: Child,
    ) {
        let mut search = H::resume(group.hits.get(lane));
        single::trace(simd, group.context, &group.ray(simd, lane, mask), &mut search);
        group.hits.set(lane, search.best());
    }

    #[inline(always)]
    fn finish<L: Lanes>(&mut self, hits: &[HitGroup<L>]) {
        for (answers, hits) in self.answers.chunks_mut(L::COUNT).zip(hits) {
            if H::WANTS == Wants::Closest {
                let rows = hits.rows();
                for (lane, answer) in answers.iter_mut().enumerate() {
                    prefetch(std::ptr::from_ref(answer).wrapping_add(MAX_RAYS).cast());
                    H::resume(rows.get(lane)).write(self.hierarchy, answer);
                }
            } else {
                for (lane, answer) in answers.iter_mut().enumerate() {
                    H::resume(hits.get(lane)).write(self.hierarchy, answer);
                }
            }
        }
    }
}
