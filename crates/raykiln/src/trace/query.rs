//! What a traversal is looking for.

use super::hit::Hit;
use super::scene::{Level, Scene};
use super::triangle::Candidate;

/// A triangle through which a ray's line passes.
#[derive(Clone, Copy)]
pub(crate) struct Crossing<'a> {
    pub(super) distance: f32,
    pub(super) triangle: Candidate<'a>,
    pub(super) path: u64,
    pub(super) level: &'a Level<'a>,
    pub(super) is_front: bool,
    /// Of the three vertices; all of one sign.
    pub(super) weights: [f64; 3],
}

pub(crate) trait Query<'a>: Copy {
    type Answer: Send;

    /// Whether nearer boxes should be entered first.
    const NEAREST_FIRST: bool;

    fn new(far: f32) -> Self;

    /// The greatest distance still of interest; negative once there is none.
    fn far(&self) -> f32;

    /// Takes a crossing within the range, and returns whether the search is over.
    fn offer(&mut self, crossing: Crossing<'a>) -> bool;

    fn answer(&self, scene: &'a Scene<'a>) -> Self::Answer;

    #[inline(always)]
    fn count(&mut self, _: Work) {}
}

#[derive(Clone, Copy)]
pub(crate) struct ClosestHit<'a> {
    far: f32,
    best: Option<Crossing<'a>>,
}

impl<'a> Query<'a> for ClosestHit<'a> {
    type Answer = Option<Hit<'a>>;
    const NEAREST_FIRST: bool = true;

    #[inline(always)]
    fn new(far: f32) -> Self {
        Self { far, best: None }
    }

    #[inline(always)]
    fn far(&self) -> f32 {
        self.far
    }

    #[inline(always)]
    fn offer(&mut self, crossing: Crossing<'a>) -> bool {
        let rank = |crossing: &Crossing| (crossing.path, crossing.triangle.id.0);
        if crossing.distance < self.far || self.best.as_ref().is_none_or(|best| rank(&crossing) < rank(best))
        {
            *self = Self { far: crossing.distance.abs(), best: Some(crossing) };
        }
        false
    }

    #[inline(always)]
    fn answer(&self, scene: &'a Scene<'a>) -> Option<Hit<'a>> {
        Some(Hit::new(scene, self.best.as_ref()?))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct AnyHit {
    far: f32,
    found: bool,
}

impl<'a> Query<'a> for AnyHit {
    type Answer = bool;
    const NEAREST_FIRST: bool = false;

    #[inline(always)]
    fn new(far: f32) -> Self {
        Self { far, found: false }
    }

    #[inline(always)]
    fn far(&self) -> f32 {
        self.far
    }

    #[inline(always)]
    fn offer(&mut self, _: Crossing) -> bool {
        *self = Self { far: -1.0, found: true };
        true
    }

    #[inline(always)]
    fn answer(&self, _: &Scene) -> bool {
        self.found
    }
}

/// What the search for one ray's closest hit visits, at all levels together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Work {
    /// Nodes of up to eight boxes.
    pub nodes: usize,
    /// Leaves of up to eight triangles, and instances.
    pub leaves: usize,
}

/// Searches as [`ClosestHit`] does, and answers with the work that took.
#[derive(Clone, Copy)]
pub(crate) struct Counted<'a>(ClosestHit<'a>, Work);

impl<'a> Query<'a> for Counted<'a> {
    type Answer = Work;
    const NEAREST_FIRST: bool = true;

    fn new(far: f32) -> Self {
        Self(ClosestHit::new(far), Work::default())
    }

    fn far(&self) -> f32 {
        self.0.far
    }

    fn offer(&mut self, crossing: Crossing<'a>) -> bool {
        self.0.offer(crossing)
    }

    fn answer(&self, _: &Scene) -> Work {
        self.1
    }

    fn count(&mut self, work: Work) {
        self.1 = Work { nodes: self.1.nodes + work.nodes, leaves: self.1.leaves + work.leaves };
    }
}
