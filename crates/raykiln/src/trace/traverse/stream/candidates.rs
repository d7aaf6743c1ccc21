//! Decides the triangles that the rays of a stream may hit, one in each lane.

use super::slot::{SLOTS, ShortStack, Slot};
use crate::layout::{Child, WIDTH};
use crate::simd::{Lanes, MAX_LANES, Real, SetBits, Simd};
use crate::trace::intersect::ray_triangle::hit;
use crate::trace::intersect::ray_triangle_doubt;
use crate::trace::intersect::triangle_math::{Clearance, Crossing, Shear};
use crate::trace::traverse::batch_search::BatchSearch;

/// The lowest of some lanes of a leaf, for the ray of a slot.
#[derive(Clone, Copy)]
struct Candidate {
    leaf: Child,
    slot: u16,
    lanes: u16,
}

impl Candidate {
    #[inline(always)]
    fn lane(self) -> usize {
        self.lanes.trailing_zeros() as usize % WIDTH
    }
}

pub(super) struct Candidates {
    /// A leaf has an entry for each of its lanes in turn. An entry without lanes is written, but not counted.
    queue: [Candidate; SLOTS * WIDTH + MAX_LANES],
    count: usize,
    /// The triangles of one register of candidates, by corner and axis.
    vertices: [[Row; 3]; 3],
    /// Their least and greatest distances of interest.
    ranges: [Row; 2],
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Row([f32; MAX_LANES]);

impl Candidates {
    #[inline(always)]
    pub(super) fn new() -> Self {
        let (none, zeros) = (Candidate { leaf: Child(0), slot: 0, lanes: 0 }, Row([0.0; MAX_LANES]));
        Self { queue: [none; _], count: 0, vertices: [[zeros; 3]; 3], ranges: [zeros; 2] }
    }

    #[inline(always)]
    pub(super) fn add(&mut self, slot: usize, leaf: Child, lanes: u32) {
        self.queue[self.count] = Candidate { leaf, slot: slot as u16, lanes: lanes as u16 };
        self.count += usize::from(lanes != 0);
    }

    /// Offers each ray its hits, and has it choose its next child again.
    ///
    /// # Safety
    /// Each slot that was added exists, and is still in the structure of its leaf, which is one of pairs.
    #[inline(always)]
    pub(super) unsafe fn decide<'a, S: Simd, H: BatchSearch<'a>>(
        &mut self,
        simd: S,
        slots: &mut [Slot<'a, H>],
        stacks: &mut [ShortStack],
        children: &mut [Child; SLOTS],
    ) {
        let (any, mut first) = (simd.splat_lanes(0.0), 0);
        while first < self.count {
            // SAFETY: the caller's promise.
            let count = unsafe { self.gather(first, S::Lanes::COUNT, slots) };
            let group: &[Candidate; MAX_LANES] = &self.queue[first..].as_chunks().0[0];
            // SAFETY: the caller's promise. An entry beyond the count is an older one, or names the first slot.
            let ray = |lane: usize| unsafe { &slots.get_unchecked(usize::from(group[lane].slot)).sheared };
            let [origin @ .., _] = any.transpose(
                #[inline(always)]
                |lane| ray(lane).origin,
            );
            let [direction @ .., _] = any.transpose(
                #[inline(always)]
                |lane| ray(lane).direction,
            );
            let (shear, mut triangle, mut sheared) =
                (Shear::new(origin, direction), [[any; 3]; 3], [[any; 3]; 3]);
            for (corner, [x, y, z]) in self.vertices.iter().enumerate() {
                triangle[corner] = [any.load(&x.0), any.load(&y.0), any.load(&z.0)];
                sheared[corner] = shear.apply(triangle[corner]);
            }
            let (mut crossing, lanes) = (Crossing::new(triangle, origin, direction), (1 << count) - 1);
            for lane in SetBits((lanes & !crossing.is_certain(&Clearance::new(sheared), direction[2])).into())
            {
                let slot = &slots[usize::from(group[lane].slot)];
                let ([origin @ .., _], [direction @ .., _]) = (slot.sheared.origin, slot.sheared.direction);
                let triangle =
                    self.vertices.each_ref().map(|corner| corner.each_ref().map(|row| row.0[lane]));
                crossing.set(lane, ray_triangle_doubt::decide(triangle, origin, direction));
            }
            let Crossing { distance, barycentrics: [u, v], against_normal } = crossing;
            let hits =
                lanes & any.load(&self.ranges[0].0).le(distance) & distance.le(any.load(&self.ranges[1].0));
            for lane in SetBits(hits.into()) {
                let (lane, candidate) = (lane % MAX_LANES, group[lane % MAX_LANES]);
                let (index, against_normal) = (usize::from(candidate.slot), against_normal >> lane);
                let (slot, distance) = (&mut slots[index], distance.lane(lane));
                // Another triangle of the same leaf may just have been hit.
                if slot.context.facing.culls(against_normal) & 1 != 0 || distance > slot.search.far() {
                    continue;
                }
                let crossing =
                    Crossing { distance, barycentrics: [u.lane(lane), v.lane(lane)], against_normal };
                // SAFETY: the caller's promise.
                let pairs = unsafe { slot.pairs(candidate.leaf) };
                let far = slot.search.far();
                let is_over =
                    slot.search.offer(&slot.context, hit(&slot.context, pairs, candidate.lane(), crossing));
                if !H::FILTERS || slot.search.far() != far {
                    children[index] = slot.pop_again(simd, &mut stacks[index], is_over);
                }
            }
            first += count;
        }
        self.count = 0;
    }

    /// Reads the triangles of up to `most` candidates from `first` on, and queues their other lanes. Returns how many.
    ///
    /// # Safety
    /// As for [`Candidates::decide`].
    #[inline(always)]
    unsafe fn gather<'a, H: BatchSearch<'a>>(
        &mut self,
        first: usize,
        most: usize,
        slots: &[Slot<'a, H>],
    ) -> usize {
        let mut count = 0;
        while count < most && first + count < self.count {
            let candidate = self.queue[first + count];
            let slot = &slots[usize::from(candidate.slot)];
            // SAFETY: the caller's promise.
            let triangle = unsafe { slot.triangle(candidate.leaf, candidate.lane()) };
            for (row, &coordinate) in self.vertices.as_flattened_mut().iter_mut().zip(triangle.as_flattened())
            {
                row.0[count] = coordinate;
            }
            (self.ranges[0].0[count], self.ranges[1].0[count]) = (slot.sheared.near, slot.search.far());
            self.add(candidate.slot.into(), candidate.leaf, (candidate.lanes & (candidate.lanes - 1)).into());
            count += 1;
        }
        count
    }
}
