//! What a traversal of plain triangles is looking for.

use std::mem::MaybeUninit;

use super::hit::Hit;
use super::scene::{Level, Scene};
use super::triangle::Triangle;
use super::walk::{Goal, Work};

/// A triangle through which a ray's line passes.
#[derive(Clone, Copy)]
pub(crate) struct Crossing<'a> {
    pub(super) distance: f32,
    pub(super) triangle: Triangle<'a>,
    pub(super) path: u64,
    pub(super) level: &'a Level<'a>,
    pub(super) is_front: bool,
    /// Of the three vertices; all of one sign.
    pub(super) weights: [f64; 3],
}

/// Takes the triangles that a ray crosses.
pub(crate) trait Collector<'a>: Goal {
    /// Takes a crossing within the range, and returns whether the search is over.
    fn offer(&mut self, crossing: Crossing<'a>) -> bool;
}

pub(crate) trait Query<'a>: Collector<'a> + Copy {
    type Answer: Send;

    fn new(far: f32) -> Self;

    fn answer(&self, scene: &'a Scene<'a>) -> Self::Answer;
}

#[derive(Clone, Copy)]
pub(crate) struct ClosestHit<'a> {
    far: f32,
    best: Option<Crossing<'a>>,
}

impl Goal for ClosestHit<'_> {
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
    fn answer(&self, scene: &'a Scene<'a>) -> Option<Hit<'a>> {
        Some(Hit::of_crossing(scene, self.best.as_ref()?))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct AnyHit {
    far: f32,
    found: bool,
}

impl Goal for AnyHit {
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
    fn answer(&self, _: &Scene) -> bool {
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

impl Goal for FewHits<'_> {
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

    fn answer(&self, scene: &'a Scene<'a>) -> Self::Answer {
        let written = self.crossings.get(..self.count)?.iter();
        // SAFETY: `offer` wrote each of the first `count`.
        Some(written.map(|crossing| Hit::of_crossing(scene, unsafe { crossing.assume_init_ref() })).collect())
    }
}

/// Searches as [`ClosestHit`] does, and answers with the work that took.
#[derive(Clone, Copy)]
pub(crate) struct Counted<'a>(ClosestHit<'a>, Work);

impl Goal for Counted<'_> {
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

    fn answer(&self, _: &Scene) -> Work {
        self.1
    }
}
