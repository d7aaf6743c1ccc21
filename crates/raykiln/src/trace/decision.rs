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
    /// [ray's range](Candidate::object_ray) rejects. Other kinds keep their own distance.
    AcceptAt(f32),
    /// As [`AcceptAt`](Self::AcceptAt), and the search ends if that is a hit.
    AcceptAtAndStop(f32),
    /// As [`AcceptAt`](Self::AcceptAt), with the shape's normal and parameters there.
    AcceptShape(ShapeHit),
    /// As [`AcceptShape`](Self::AcceptShape), and the search ends if that is a hit.
    AcceptShapeAndStop(ShapeHit),
}

/// Where a ray hits the shape in a box, as an intersection function or a [`RayQuery`](crate::RayQuery) has found it.
///
/// ```
/// use raykiln::{AccelerationStructure, BoundingBoxes, Decision, Ray, ShapeHit};
///
/// let around_disk = [[[-1.0, -1.0, 0.0], [1.0, 1.0, 0.0]]];
/// let tracer = AccelerationStructure::new(&BoundingBoxes::new(&around_disk).into())?.tracer()?;
///
/// let hit = tracer.closest_hit_with(Ray::new([0.5, 0.25, 3.0], [0.0, 0.0, -1.0]), |candidate| {
///     let Ray { origin, direction, .. } = *candidate.object_ray();
///     let distance = -origin[2] / direction[2];
///     let [x, y] = [0, 1].map(|axis| origin[axis] + distance * direction[axis]);
///     let shape = ShapeHit::new(distance).normal([0.0, 0.0, 1.0]).parameters([x, y]);
///     if x * x + y * y <= 1.0 { Decision::AcceptShape(shape) } else { Decision::Reject }
/// });
/// assert_eq!(hit.map(|hit| (hit.normal(), hit.barycentrics())), Some(([0.0, 0.0, 1.0], [0.5, 0.25])));
/// # Ok::<(), raykiln::Error>(())
/// ```
#[doc(alias = "hitAttributeEXT", alias = "ReportHit")]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ShapeHit {
    distance: f32,
    normal: [f32; 3],
    parameters: [f32; 2],
}

impl ShapeHit {
    /// A hit at this distance, whose normal and parameters are zero.
    #[inline]
    pub fn new(distance: f32) -> Self {
        Self { distance, normal: [0.0; 3], parameters: [0.0; 2] }
    }

    /// Sets the [`object_normal`](Hit::object_normal), in the space of the candidate's
    /// [`object_ray`](Candidate::object_ray). It need not be of unit length.
    #[inline]
    #[must_use]
    pub fn normal(self, normal: [f32; 3]) -> Self {
        Self { normal, ..self }
    }

    /// Sets any two numbers, such as the place on the surface. The hit gives them as its
    /// [`barycentrics`](Hit::barycentrics).
    #[inline]
    #[must_use]
    pub fn parameters(self, parameters: [f32; 2]) -> Self {
        Self { parameters, ..self }
    }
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
    /// Whether it accepts a triangle, and whether it then ends the search.
    #[inline(always)]
    pub(crate) fn effects(self) -> [bool; 2] {
        let stops =
            matches!(self, Self::AcceptAndStop | Self::AcceptAtAndStop(_) | Self::AcceptShapeAndStop(_));
        [!matches!(self, Self::Reject), stops]
    }

    /// Without a function, all kinds are hit but boxes.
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
            Decision::AcceptAt(distance) => (Some(ShapeHit::new(distance)), false),
            Decision::AcceptAtAndStop(distance) => (Some(ShapeHit::new(distance)), true),
            Decision::AcceptShape(shape) => (Some(shape), false),
            Decision::AcceptShapeAndStop(shape) => (Some(shape), true),
        };
        let given = given.filter(|_| candidate.kind() == PrimitiveKind::BoundingBox);
        let distance = given.map_or(candidate.distance(), |shape| shape.distance);
        let is_in_range = candidate.object_ray.min_distance <= distance && distance <= MAX_DISTANCE;
        let wins = is_in_range && self.could_win(candidate, distance);
        if wins {
            let best = self.best.insert(candidate.hit.at(distance.abs()));
            if let Some(ShapeHit { normal, parameters, .. }) = given {
                best.set_normal(normal);
                best.found.parameters = parameters;
            }
            self.far = if stops || self.accepts_any { -1.0 } else { distance.abs() };
        }
        wins
    }
}
