//! The ray query, which hands out its candidates one at a time.
//!
//! It keeps no stack. Each search gathers the next few candidates in order, which also makes that order
//! independent of the tree. Where many candidates overlap, every search would meet them all again. A query that
//! has passed over too many therefore gathers all the rest at once, on the heap.

use std::cmp::Reverse;

use super::intersector::Intersector;
use crate::descriptor::PrimitiveKind;
use crate::error::{Error, Result};
use crate::trace::candidate::Candidate;
use crate::trace::decision::{BestHit, Decision, ShapeHit};
use crate::trace::hit::Hit;
use crate::trace::ray::Ray;
use crate::trace::traverse::filtered::search::Order;

/// The first search gathers few candidates, so that it can stop early; most queries need no more.
const FIRST_GATHERING: usize = 3;
const LATER_GATHERING: usize = 16;

/// A query may pass over this many candidates, and so many more for each that it gathers.
const FREE_PASSES: isize = if cfg!(feature = "testing") { 256 } else { 1024 };
const PASSES_PER_CANDIDATE: isize = 8;

/// The distance and the rank, which order the candidates.
type Key = (f32, (u64, u32));

fn key(candidate: &Candidate) -> Key {
    (candidate.distance(), candidate.rank())
}

fn commits_itself(candidate: &Candidate) -> bool {
    candidate.is_opaque && candidate.kind() != PrimitiveKind::BoundingBox
}

/// A search that its caller drives: Metal's `intersection_query`. See [`Tracer::query`](crate::Tracer::query).
///
/// Candidates come nearest first, each once, and only while they could be nearer than the committed hit.
/// Opaque primitives other than boxes commit by themselves. A query allocates only if very many candidates overlap.
///
/// ```
/// use raykiln::{AccelerationStructure, Ray, Triangles};
///
/// let sheets = [1.0, 2.0, 3.0].map(|z| [[0.0, 0.0, z], [1.0, 0.0, z], [0.0, 1.0, z]]);
/// let tracer = AccelerationStructure::new(&Triangles::unindexed(sheets.as_flattened()).into())?.tracer()?;
///
/// let mut query = tracer.query(Ray::new([0.25, 0.25, 0.0], [0.0, 0.0, 1.0]));
/// while let Some(candidate) = query.next_candidate() {
///     if candidate.primitive() != 0 {
///         query.commit()?;
///     }
/// }
/// assert_eq!(query.committed().map(|hit| hit.distance()), Some(2.0));
/// # Ok::<(), raykiln::Error>(())
/// ```
#[doc(alias = "intersection_query", alias = "rayQueryEXT", alias = "TraceRayInline")]
pub struct RayQuery<'a> {
    intersector: &'a Intersector<'a>,
    ray: Ray,
    nearest: BestHit<'a>,
    current: Option<Candidate<'a>>,
    /// In order, and then nothing.
    gathered: [Option<Candidate<'a>>; LATER_GATHERING],
    next: usize,
    /// Whether there may be candidates beyond those gathered.
    may_have_more: bool,
    /// That of the last one gathered.
    last_key: Option<Key>,
    /// How many more candidates the searches may pass over.
    passes: isize,
    /// Once that is used up, all the remaining candidates, the last first.
    rest: Vec<Candidate<'a>>,
}

impl<'a> RayQuery<'a> {
    pub(crate) fn new(intersector: &'a Intersector<'a>, ray: Ray) -> Self {
        Self {
            intersector,
            ray,
            nearest: BestHit::new(ray.max_distance, intersector.settings.accepts_any),
            current: None,
            gathered: [None; LATER_GATHERING],
            next: 0,
            may_have_more: true,
            last_key: None,
            passes: FREE_PASSES,
            rest: Vec::new(),
        }
    }

    /// Moves on to the next candidate, which rejects the current one unless it was committed.
    pub fn next_candidate(&mut self) -> Option<Candidate<'a>> {
        self.current = None;
        while self.current.is_none() && self.nearest.far >= 0.0 {
            let gathered = self.gathered.get_mut(self.next).and_then(Option::take);
            let Some(mut candidate) = gathered.or_else(|| self.rest.pop()) else {
                if !self.may_have_more {
                    break;
                }
                if self.passes >= 0 || !self.gather_rest() {
                    self.gather();
                }
                continue;
            };
            self.next += 1;
            candidate.object_ray.max_distance = self.nearest.far;
            if candidate.distance() > self.nearest.far {
                self.abort();
            } else {
                self.nearest.filter(&candidate, &mut |_| {
                    self.current = Some(candidate);
                    Decision::Reject
                });
            }
        }
        self.current
    }

    /// Gathers the nearest candidates after those gathered before.
    fn gather(&mut self) {
        let (after, mut count, mut far) = (self.last_key, 0, self.nearest.far);
        let gathered = &mut self.gathered[..if after.is_none() { FIRST_GATHERING } else { LATER_GATHERING }];
        let skipped = after.map_or(0.0, |(distance, _)| distance);
        self.intersector.search(&self.ray, Some([skipped, far]), Order::NearestFirst, &mut |candidate| {
            let own = Some(key(candidate));
            self.passes -= 1;
            let place = gathered[..count].partition_point(|other| other.as_ref().map(key) < own);
            let is_known =
                own <= after || gathered.get(place).is_some_and(|other| other.as_ref().map(key) == own);
            if !is_known && place < gathered.len() {
                count = gathered.len().min(count + 1);
                gathered.copy_within(place..count - 1, place + 1);
                gathered[place] = Some(*candidate);
                let last = if commits_itself(candidate) {
                    Some(candidate)
                } else {
                    gathered[gathered.len() - 1].as_ref()
                };
                far = last.map_or(far, |last| far.min(last.distance()));
            }
            far
        });
        self.last_key = gathered[gathered.len() - 1].as_ref().map(key);
        (self.next, self.may_have_more) = (0, self.last_key.is_some());
        self.passes += PASSES_PER_CANDIDATE * count as isize;
    }

    /// Gathers all the candidates after those gathered before. Returns `false` if there is no memory for them.
    #[cold]
    fn gather_rest(&mut self) -> bool {
        let (after, mut far, mut rest) = (self.last_key, self.nearest.far, Vec::new());
        let window = [after.map_or(0.0, |(distance, _)| distance), far];
        self.intersector.search(&self.ray, Some(window), Order::NearestFirst, &mut |candidate| {
            if rest.try_reserve(1).is_err() {
                far = -1.0;
            } else if Some(key(candidate)) > after {
                rest.push(*candidate);
                far = if commits_itself(candidate) { far.min(candidate.distance()) } else { far };
            }
            far
        });
        if far >= 0.0 {
            // Floats of +0 and more are ordered as their bits are.
            rest.sort_unstable_by_key(|candidate| {
                Reverse((candidate.distance().to_bits(), candidate.rank()))
            });
            rest.dedup_by_key(|candidate| key(candidate));
            (self.rest, self.may_have_more) = (rest, false);
        }
        far >= 0.0
    }

    /// Accepts the current candidate at its own distance.
    pub fn commit(&mut self) -> Result<()> {
        self.nearest.apply(&self.current.ok_or(Error::NoCandidate)?, Decision::Accept);
        Ok(())
    }

    /// Accepts the current candidate, a box, with the distance at which its shape is hit. Returns whether
    /// that is now the committed hit: it is not if the distance is outside the ray's range, or beyond that hit.
    pub fn commit_at(&mut self, distance: f32) -> Result<bool> {
        self.commit_shape(ShapeHit::new(distance))
    }

    /// [`commit_at`](Self::commit_at), with the shape's normal and parameters.
    pub fn commit_shape(&mut self, shape: ShapeHit) -> Result<bool> {
        let candidate = self.current.ok_or(Error::NoCandidate)?;
        if candidate.kind() != PrimitiveKind::BoundingBox {
            return Err(Error::WrongCandidateKind { found: candidate.kind().name() });
        }
        Ok(self.nearest.apply(&candidate, Decision::AcceptShape(shape)))
    }

    /// Ends the search. The committed hit stays.
    pub fn abort(&mut self) {
        (self.current, self.nearest.far) = (None, -1.0);
    }

    /// The nearest hit committed so far.
    pub fn committed(&self) -> Option<Hit<'a>> {
        self.nearest.best
    }

    /// The ray as it was given.
    pub fn world_ray(&self) -> &Ray {
        &self.ray
    }
}

impl std::fmt::Debug for RayQuery<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("RayQuery");
        fields
            .field("ray", &self.ray)
            .field("candidate", &self.current)
            .field("committed", &self.committed());
        fields.finish_non_exhaustive()
    }
}
