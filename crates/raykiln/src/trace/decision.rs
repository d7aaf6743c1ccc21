//! Which candidate wins.

use super::candidate::Candidate;
use super::hit::Hit;
use super::ray::MAX_DISTANCE;
use crate::descriptor::PrimitiveKind;

/// What an intersection function says of a candidate.
///
/// A function may also return a `bool`, or an `Option` of the distance at which it hits a box's shape.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Decision {
    /// This is no hit.
    Reject,
    /// This is a hit, at the candidate's own distance. The search goes on for a nearer one.
    Accept,
    /// This is a hit, and the search ends.
    AcceptAndStop,
    /// The shape in a box is hit at this distance, which should lie in the box. One outside the
    /// [ray's range](Candidate::object_ray) rejects. Triangles and curves keep their own distance.
    AcceptAt(f32),
    /// As [`AcceptAt`](Self::AcceptAt), and the search ends if that is a hit.
    AcceptAtAndStop(f32),
}

impl From<bool> for Decision {
    #[inline]
    fn from(accepts: bool) -> Self {
        if accepts { Self::Accept } else { Self::Reject }
    }
}

impl From<Option<f32>> for Decision {
    #[inline]
    fn from(distance: Option<f32>) -> Self {
        distance.map_or(Self::Reject, Self::AcceptAt)
    }
}

impl Decision {
    /// Without a function, triangles and curves are hit, and boxes are not.
    #[inline]
    pub(crate) fn by_default(candidate: &Candidate) -> Self {
        (candidate.kind() != PrimitiveKind::BoundingBox).into()
    }
}

/// The nearest of the accepted candidates.
#[derive(Clone, Copy)]
pub(crate) struct BestHit<'a> {
    pub(crate) best: Option<Hit<'a>>,
    /// The greatest distance still of interest; negative once the search is over.
    pub(crate) far: f32,
    accepts_any: bool,
}

impl<'a> BestHit<'a> {
    #[inline(always)]
    pub(crate) fn new(far: f32, accepts_any: bool) -> Self {
        Self { best: None, far, accepts_any }
    }

    #[inline(always)]
    pub(crate) fn could_win(&self, hit: &Hit, distance: f32) -> bool {
        distance < self.far || (distance == self.far && self.best.is_none_or(|best| hit.rank() < best.rank()))
    }

    /// Asks `function` about a candidate, unless that is opaque or cannot win.
    #[inline(always)]
    pub(crate) fn filter(
        &mut self,
        candidate: &Candidate<'a>,
        function: &mut impl FnMut(&Candidate<'a>) -> Decision,
    ) {
        let is_box = candidate.kind() == PrimitiveKind::BoundingBox;
        if is_box || self.could_win(candidate, candidate.distance()) {
            self.apply(
                candidate,
                if is_box || !candidate.is_opaque { (*function)(candidate) } else { Decision::Accept },
            );
        }
    }

    /// Returns whether the candidate is now the best hit.
    #[inline(always)]
    pub(crate) fn apply(&mut self, candidate: &Candidate<'a>, decision: Decision) -> bool {
        let (given, stops) = match decision {
            Decision::Reject => return false,
            Decision::Accept => (None, false),
            Decision::AcceptAndStop => (None, true),
            Decision::AcceptAt(distance) => (Some(distance), false),
            Decision::AcceptAtAndStop(distance) => (Some(distance), true),
        };
        let distance =
            given.filter(|_| candidate.kind() == PrimitiveKind::BoundingBox).unwrap_or(candidate.distance());
        let is_in_range = candidate.object_ray.min_distance <= distance && distance <= MAX_DISTANCE;
        let wins = is_in_range && self.could_win(candidate, distance);
        if wins {
            self.best = Some(candidate.hit.at(distance.abs()));
            self.far = if stops || self.accepts_any { -1.0 } else { distance.abs() };
        }
        wins
    }
}
