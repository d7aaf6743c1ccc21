//! Traces a stream of unrelated rays in turns.
//!
//! Each ray in flight has a slot. In a round, all the rays at nodes take one step, then those at leaves, and so
//! on. No step branches on its outcome, so the CPU overlaps them, and one ray's memory arrives during the steps
//! of the others. The candidates of all the leaves are then decided together, one in each lane.

mod candidates;
mod slot;

use self::candidates::Candidates;
use self::slot::{SLOTS, ShortStack, Slot};
use super::collector::HitSearch;
use super::single;
use crate::layout::{Child, StructureKind};
use crate::memory::UninitArray;
use crate::simd::{Lanes, Real, SetBits, Simd, prefetch_all};
use crate::trace::hierarchy::InstanceContext;
use crate::trace::ray::{LocalRay, Ray};

/// Rays at leaves, and those that change their structure or their slot, wait until they are this share of all.
const LEAF_SHARE: u32 = 3;
const CHANGE_SHARE: u32 = 6;

/// What a stream is asked for.
pub(crate) trait Job {
    type Search: HitSearch;

    /// The position of the next ray to trace.
    fn next_ray(&mut self) -> Option<usize>;
    fn search(&self, number: usize, far: f32) -> Self::Search;
    fn finish(&mut self, number: usize, search: &Self::Search);
}

/// Traces those of `rays` that `job` names.
#[inline(always)]
pub(crate) fn trace<S: Simd, J: Job>(simd: S, top: &InstanceContext, rays: &[Ray], job: &mut J) {
    simd.call(
        #[inline(always)]
        || {
            let (mut slots, mut stacks) = (UninitArray::<_, SLOTS>::new(), UninitArray::<_, SLOTS>::new());
            let count = rays.len().min(SLOTS);
            let mut stream = Stream {
                top,
                rays,
                slots: slots.filled(count, Slot::idle(simd, top, job.search(0, 0.0))),
                stacks: stacks.filled(count, ShortStack::EMPTY),
                children: [Child::END; SLOTS],
                busy: (1 << count) - 1,
            };
            stream.run(simd, job);
        },
    );
}

struct Stream<'s, 'a, H> {
    top: &'s InstanceContext<'a>,
    rays: &'s [Ray],
    slots: &'s mut [Slot<'a, H>],
    /// One for each slot.
    stacks: &'s mut [ShortStack],
    /// What each slot visits next: a word of the structure that it is in, or the end of that.
    children: [Child; SLOTS],
    /// The slots that have a ray, or may yet get one.
    busy: u64,
}

impl<'a, H: HitSearch> Stream<'_, 'a, H> {
    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S, job: &mut impl Job<Search = H>) {
        let mut candidates = Candidates::new();
        while self.busy != 0 {
            let (at_nodes, at_leaves) = self.classify(simd);
            let (changing, busy) = (self.busy & !(at_nodes | at_leaves), self.busy.count_ones());
            // SAFETY: the slots are at nodes.
            unsafe {
                match self.top.structure.kind {
                    StructureKind::Primitives => self.visit_nodes::<S, false>(simd, at_nodes),
                    StructureKind::Instances => self.visit_nodes::<S, true>(simd, at_nodes),
                }
            }
            if at_leaves.count_ones() * LEAF_SHARE >= busy || at_nodes.count_ones() * 2 < busy {
                for index in SetBits(at_leaves) {
                    // SAFETY: only busy slots are at leaves, each at most once a round, and a child is a word of its
                    // slot's structure.
                    unsafe {
                        let (slot, stack, child) = self.parts(index);
                        candidates.add(index, *child, slot.candidates(simd, *child));
                        *child = slot.pop(stack);
                    }
                }
            }
            if changing.count_ones() * CHANGE_SHARE >= busy || at_nodes.count_ones() * 2 < busy {
                for index in SetBits(changing) {
                    self.children[index] = self.change(simd, index, job);
                }
            }
            // SAFETY: the slots that have candidates have only popped since, so they are in the same structure.
            unsafe { candidates.decide(simd, self.slots, self.stacks, &mut self.children) };
        }
    }

    /// # Safety
    /// The slots in `mask` are at nodes.
    #[inline(always)]
    unsafe fn visit_nodes<S: Simd, const HAS_INSTANCES: bool>(&mut self, simd: S, mask: u64) {
        for index in SetBits(mask) {
            // SAFETY: only busy slots are at nodes, and a child is a word of its slot's structure.
            unsafe {
                let (slot, stack, child) = self.parts(index);
                *child = slot.visit_node::<S, HAS_INSTANCES>(simd, stack, *child);
            }
        }
    }

    /// # Safety
    /// The slot is busy.
    #[inline(always)]
    unsafe fn parts(&mut self, index: usize) -> (&mut Slot<'a, H>, &mut ShortStack, &mut Child) {
        // SAFETY: only slots that exist are ever busy.
        unsafe {
            (
                self.slots.get_unchecked_mut(index),
                self.stacks.get_unchecked_mut(index),
                self.children.get_unchecked_mut(index),
            )
        }
    }

    /// The slots at nodes, and those at leaves of triangles. A slot that is not busy is at the end.
    #[inline(always)]
    fn classify<S: Simd>(&self, simd: S) -> (u64, u64) {
        let (mut nodes, mut nodes_or_pairs, any) = (0, 0, simd.splat_lanes(0.0));
        for first in (0..SLOTS).step_by(S::Lanes::COUNT) {
            let codes = any.load(bytemuck::cast_slice(&self.children[first..])) & any.splat_bits(7);
            nodes |= u64::from(codes.sub_bits(any.splat_bits(1)).sign_bits()) << first;
            nodes_or_pairs |= u64::from(codes.sub_bits(any.splat_bits(5)).sign_bits()) << first;
        }
        (nodes, nodes_or_pairs ^ nodes)
    }

    /// Enters or leaves an instance, or finishes a ray and starts the next. Returns what the slot visits then.
    #[inline(always)]
    fn change<S: Simd>(&mut self, simd: S, index: usize, job: &mut impl Job<Search = H>) -> Child {
        let (slot, stack, top) = (&mut self.slots[index], &mut self.stacks[index], self.top);
        if top.structure.kind == StructureKind::Instances && slot.is_under_way() {
            let Some(ray) = LocalRay::new(simd, &self.rays[slot.number]) else { return Child::END };
            let child = self.children[index];
            if !child.is_single() {
                return slot.leave_instance(simd, stack, top, &ray);
            }
            // SAFETY: the slot is not inside a mesh, whose leaves are all pairs, so this is a word of the top.
            return slot.enter_instance(simd, stack, top, unsafe { top.structure.instance(child) }, &ray);
        }
        if let Some(ray) = self.rays.get(slot.number) {
            if slot.has_overflowed()
                && let Some(ray) = LocalRay::new(simd, ray)
            {
                single::trace(simd, top, &ray, &mut slot.search);
            }
            job.finish(slot.number, &slot.search);
        }
        let Some(number) = job.next_ray() else {
            self.busy ^= 1 << index;
            return Child::END;
        };
        prefetch_all(self.rays.as_ptr().wrapping_add(number + 16), 1);
        let ray = LocalRay::new(simd, &self.rays[number]);
        slot.start(simd, top, number, ray, job.search(number, ray.map_or(0.0, |ray| ray.limit)))
    }
}
