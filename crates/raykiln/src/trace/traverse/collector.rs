//! What a traversal of static triangles keeps of the hits that it finds.

use std::cell::RefCell;

use super::depth_first::{SearchState, Work};
use crate::trace::hierarchy::Hierarchy;
use crate::trace::hit::{Hit, PrimitiveHit, Tag};
use crate::trace::intersect::ray_triangle::Collector;

#[derive(PartialEq)]
pub(crate) enum Wants {
    Closest,
    Any,
    Every,
}

/// A collector that a traversal can serve.
pub(crate) trait HitSearch: Collector + Copy {
    const WANTS: Wants;

    /// Takes a hit that is known to be nearer than any before.
    #[inline(always)]
    fn replace(&mut self, hit: PrimitiveHit) {
        self.offer(hit);
    }

    #[inline(always)]
    fn count(&mut self, _: Work) {}
}

impl<H: HitSearch> SearchState for H {
    const NEAREST_FIRST: bool = matches!(H::WANTS, Wants::Closest);

    #[inline(always)]
    fn far(&self) -> f32 {
        Collector::far(self)
    }

    #[inline(always)]
    fn count(&mut self, work: Work) {
        HitSearch::count(self, work);
    }
}

/// A search for one hit. Its whole state is that hit, whose distance is the greatest still of interest.
pub(crate) trait OneHit<'a>: HitSearch {
    type Answer: Send;

    fn resume(best: PrimitiveHit) -> Self;
    fn best(&self) -> &PrimitiveHit;
    fn answer(&self, hierarchy: &'a Hierarchy<'a>) -> Self::Answer;

    #[inline(always)]
    fn write(&self, hierarchy: &'a Hierarchy<'a>, answer: &mut Self::Answer) {
        *answer = self.answer(hierarchy);
    }

    #[inline(always)]
    fn new(far: f32) -> Self {
        Self::resume(PrimitiveHit::none(far))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct ClosestHit(PrimitiveHit);

impl Collector for ClosestHit {
    #[inline(always)]
    fn far(&self) -> f32 {
        self.0.distance
    }

    #[inline(always)]
    fn offer(&mut self, hit: PrimitiveHit) -> bool {
        if hit.distance < self.0.distance || hit.rank() < self.0.rank() {
            self.0 = hit;
        }
        false
    }
}

impl HitSearch for ClosestHit {
    const WANTS: Wants = Wants::Closest;

    #[inline(always)]
    fn replace(&mut self, hit: PrimitiveHit) {
        self.0 = hit;
    }
}

impl<'a> OneHit<'a> for ClosestHit {
    type Answer = Option<Hit<'a>>;

    #[inline(always)]
    fn resume(best: PrimitiveHit) -> Self {
        Self(best)
    }

    #[inline(always)]
    fn best(&self) -> &PrimitiveHit {
        &self.0
    }

    #[inline(always)]
    fn answer(&self, hierarchy: &'a Hierarchy<'a>) -> Option<Hit<'a>> {
        (self.0.tag != Tag::NONE).then_some(Hit::new(hierarchy, self.0, 0.0))
    }

    #[inline(always)]
    fn write(&self, hierarchy: &'a Hierarchy<'a>, answer: &mut Option<Hit<'a>>) {
        Hit::write(hierarchy, &self.0, 0.0, answer);
    }
}

/// Keeps only whether there is a hit, as [`AnyHit::FOUND`] in place of the distance.
#[derive(Clone, Copy)]
pub(crate) struct AnyHit(PrimitiveHit);

impl AnyHit {
    /// An invalid ray has another negative distance.
    pub(crate) const FOUND: f32 = -2.0;
}

impl Collector for AnyHit {
    #[inline(always)]
    fn far(&self) -> f32 {
        self.0.distance
    }

    #[inline(always)]
    fn offer(&mut self, _: PrimitiveHit) -> bool {
        self.0.distance = Self::FOUND;
        true
    }
}

impl HitSearch for AnyHit {
    const WANTS: Wants = Wants::Any;
}

impl OneHit<'_> for AnyHit {
    type Answer = bool;

    #[inline(always)]
    fn resume(best: PrimitiveHit) -> Self {
        Self(best)
    }

    #[inline(always)]
    fn best(&self) -> &PrimitiveHit {
        &self.0
    }

    #[inline(always)]
    fn answer(&self, _: &Hierarchy) -> bool {
        self.0.distance == Self::FOUND
    }
}

/// Adds every hit to a list that the rays of a stream share, with the ray's number.
#[derive(Clone, Copy)]
pub(crate) struct EveryHit<'l> {
    pub(crate) far: f32,
    pub(crate) number: u32,
    pub(crate) list: &'l RefCell<Vec<(u32, PrimitiveHit)>>,
}

impl Collector for EveryHit<'_> {
    #[inline(always)]
    fn far(&self) -> f32 {
        self.far
    }

    #[inline(always)]
    fn offer(&mut self, hit: PrimitiveHit) -> bool {
        self.list.borrow_mut().push((self.number, hit));
        false
    }
}

impl HitSearch for EveryHit<'_> {
    const WANTS: Wants = Wants::Every;
}

/// Searches as [`ClosestHit`] does, and counts the work that takes.
#[derive(Clone, Copy)]
pub(crate) struct Counted(pub(crate) ClosestHit, pub(crate) Work);

impl Collector for Counted {
    fn far(&self) -> f32 {
        Collector::far(&self.0)
    }

    fn offer(&mut self, hit: PrimitiveHit) -> bool {
        self.0.offer(hit)
    }
}

impl HitSearch for Counted {
    const WANTS: Wants = Wants::Closest;

    fn count(&mut self, work: Work) {
        self.1.add(work);
    }
}
