//! The intersection function of a batch, as the kernels call it.

use super::candidate::Candidate;
use super::decision::Decision;
use super::hierarchy::InstanceContext;
use super::hit::{Hit, PrimitiveHit, Tag};
use super::ray::Ray;
use crate::layout::Child;
use crate::simd::{MAX_LANES, SetBits};

/// A value for each ray of a group in a packet.
type Column = [f32; MAX_LANES];

/// The candidates that some rays of a packet have in one leaf, one in each lane.
#[repr(C, align(64))]
pub(crate) struct LaneCandidates<'g, 'a> {
    /// The rays in object space.
    pub(crate) origin: [Column; 3],
    pub(crate) direction: [Column; 3],
    /// The distance and the tag of each ray's best hit so far.
    pub(crate) best: [Column; 2],
    pub(crate) distance: Column,
    pub(crate) parameters: [Column; 2],
    pub(crate) tag: Column,
    pub(crate) leaf: Child,
    pub(crate) context: &'g InstanceContext<'a>,
    /// The rays as they were given, from the first lane on, and the position of the first in the batch.
    pub(crate) rays: &'g [Ray],
    pub(crate) first: usize,
    pub(crate) is_opaque: bool,
}

impl<'a> LaneCandidates<'_, 'a> {
    #[inline(always)]
    pub(crate) fn get(&self, lane: usize) -> Candidate<'a> {
        let (world_ray, at) = (self.rays[lane], |column: &Column| column[lane % MAX_LANES]);
        let ([x, y, z], [dx, dy, dz], [u, v]) = (&self.origin, &self.direction, &self.parameters);
        let has_hit = Tag(at(&self.best[1]).to_bits()) != Tag::NONE;
        let object_ray = Ray {
            origin: [at(x), at(y), at(z)],
            direction: [at(dx), at(dy), at(dz)],
            max_distance: if has_hit { at(&self.best[0]) } else { world_ray.max_distance },
            ..world_ray
        };
        let tag = Tag(at(&self.tag).to_bits());
        let found = PrimitiveHit::new(self.context, self.leaf, tag, at(&self.distance), [at(u), at(v)]);
        let hit = Hit::new(self.context.hierarchy, found, world_ray.time);
        Candidate { hit, object_ray, world_ray, is_opaque: self.is_opaque }
    }
}

/// A function that is given the position of a ray in its batch, and a candidate of that ray.
pub(crate) trait BatchFunction<'a>: Sync {
    fn decide(&self, number: usize, candidate: &Candidate<'a>) -> Decision;

    /// Decides the candidates in `lanes`. Returns those that are accepted, and those of them that end their search.
    ///
    /// This loop is compiled together with the function, so it makes only as much of a candidate as that reads.
    fn decide_lanes(
        &self,
        candidates: &LaneCandidates<'_, 'a>,
        lanes: u32,
        decisions: &mut [Decision; MAX_LANES],
    ) -> [u32; 2] {
        let (mut accepted, mut stopping) = (0, 0);
        for lane in SetBits(lanes.into()) {
            let decision = self.decide(candidates.first + lane, &candidates.get(lane));
            let [accepts, stops] = decision.effects();
            (accepted, stopping) =
                (accepted | u32::from(accepts) << lane, stopping | u32::from(stops) << lane);
            decisions[lane % MAX_LANES] = decision;
        }
        [accepted, stopping]
    }
}

impl<'a, F: Fn(usize, &Candidate<'a>) -> Decision + Sync> BatchFunction<'a> for F {
    #[inline(always)]
    fn decide(&self, number: usize, candidate: &Candidate<'a>) -> Decision {
        self(number, candidate)
    }
}
