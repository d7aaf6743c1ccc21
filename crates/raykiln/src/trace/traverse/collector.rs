//! What a traversal of plain triangles is looking for.

use std::mem::MaybeUninit;

use super::depth_first::{SearchState, Work};
use crate::trace::hierarchy::{Hierarchy, StructureView};
use crate::trace::hit::Hit;
use crate::trace::intersect::ray_triangle::Triangle;

/// A triangle through which a ray's line passes.
#[derive(Clone, Copy)]
pub(crate) struct Crossing<'a> {
    pub(crate) distance: f32,
    pub(crate) triangle: Triangle<'a>,
    pub(crate) path: u64,
    pub(crate) structure: &'a StructureView<'a>,
    pub(crate) is_front: bool,
    /// Of the three vertices; all of one sign.
    pub(crate) weights: [f64; 3],
}

/// Takes the triangles that a ray crosses.
pub(crate) trait Collector<'a>: SearchState {
    /// Takes a crossing within the range, and returns whether the search is over.
    fn offer(&mut self, crossing: Crossing<'a>) -> bool;
}

pub(crate) trait Query<'a>: Collector<'a> + Copy {
    type Answer: Send;

    fn new(far: f32) -> Self;

    fn answer(&self, hierarchy: &'a Hierarchy<'a>) -> Self::Answer;
}

#[derive(Clone, Copy)]
pub(crate) struct ClosestHit<'a> {
    far: f32,
    best: Option<Crossing<'a>>,
}

impl SearchState for ClosestHit<'_> {
    const NEAREST_FIRST: bool = true;

    #[inline(always)]
    fn far(&self) -> f32 {
        self.far
    }
}

impl<'a> Collector<'a> for ClosestHit<'a> {
    #[inline(always)]
    fn offer(&mut self, crossing: Crossing<'a>) -> bool {
        let rank = |crossing: &Crossing| (crossing.path, crossing.triangle.id.0);
        if crossing.distance < self.far || self.best.as_ref().is_none_or(|best| rank(&crossing) < rank(best))
        {
            *self = Self { far: crossing.distance.abs(), best: Some(crossing) };
        }
        false
    }
}

impl<'a> Query<'a> for ClosestHit<'a> {
    type Answer = Option<Hit<'a>>;

    #[inline(always)]
    fn new(far: f32) -> Self {
        Self { far, best: None }
    }

    #[inline(always)]
    fn answer(&self, hierarchy: &'a Hierarchy<'a>) -> Option<Hit<'a>> {
        Some(Hit::of_crossing(hierarchy, self.best.as_ref()?))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct AnyHit {
    far: f32,
    found: bool,
}

impl SearchState for AnyHit {
    const NEAREST_FIRST: bool = false;

    #[inline(always)]
    fn far(&self) -> f32 {
        self.far
    }
}

impl Collector<'_> for AnyHit {
    #[inline(always)]
    fn offer(&mut self, _: Crossing) -> bool {
        *self = Self { far: -1.0, found: true };
        true
    }
}

impl Query<'_> for AnyHit {
    type Answer = bool;

    #[inline(always)]
    fn new(far: f32) -> Self {
        Self { far, found: false }
    }

    #[inline(always)]
    fn answer(&self, _: &Hierarchy) -> bool {
        self.found
    }
}

/// Keeps every crossing, in the order of the search, and gives up if there are more than a few.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct FewHits<'a> {
    far: f32,
    /// The crossings that were offered. As many as fit are written.
    count: usize,
    crossings: [MaybeUninit<Crossing<'a>>; FEW],
}

const FEW: usize = 24;

impl SearchState for FewHits<'_> {
    const NEAREST_FIRST: bool = false;

    #[inline(always)]
    fn far(&self) -> f32 {
        self.far
    }
}

impl<'a> Collector<'a> for FewHits<'a> {
    #[inline(always)]
    fn offer(&mut self, crossing: Crossing<'a>) -> bool {
        if let Some(room) = self.crossings.get_mut(self.count) {
            room.write(crossing);
        }
        self.count += 1;
        self.count > FEW
    }
}

impl<'a> Query<'a> for FewHits<'a> {
    /// `None` if it gave up.
    type Answer = Option<Vec<Hit<'a>>>;

    #[inline(always)]
    fn new(far: f32) -> Self {
        Self { far, count: 0, crossings: [const { MaybeUninit::uninit() }; FEW] }
    }

    fn answer(&self, hierarchy: &'a Hierarchy<'a>) -> Self::Answer {
        let written = self.crossings.get(..self.count)?.iter();
        // SAFETY: `offer` wrote each of the first `count`.
        Some(
            written
                .map(|crossing| Hit::of_crossing(hierarchy, unsafe { crossing.assume_init_ref() }))
                .collect(),
        )
    }
}

/// Searches as [`ClosestHit`] does, and answers with the work that took.
#[derive(Clone, Copy)]
pub(crate) struct Counted<'a>(ClosestHit<'a>, Work);

impl SearchState for Counted<'_> {
    const NEAREST_FIRST: bool = true;

    fn far(&self) -> f32 {
        self.0.far
    }

    fn count(&mut self, work: Work) {
        self.1.add(work);
    }
}

impl<'a> Collector<'a> for Counted<'a> {
    fn offer(&mut self, crossing: Crossing<'a>) -> bool {
        self.0.offer(crossing)
    }
}

impl<'a> Query<'a> for Counted<'a> {
    type Answer = Work;

    fn new(far: f32) -> Self {
        Self(ClosestHit::new(far), Work::default())
    }

    fn answer(&self, _: &Hierarchy) -> Work {
        self.1
    }
}
