//! Traces a stream of unrelated rays in turns.
//!
//! Each ray in flight has a slot. In a round, all the rays at nodes take one step, then those at leaves, and so
//! on. No step branches on its outcome, so the CPU overlaps them, and one ray's memory arrives during the steps
//! of the others. The candidates of all the leaves are then decided together, one in each lane.
//!
//! A search that filters takes the same turns. It tests a leaf of another kind by itself, and slots in structures that
//! move have a loop of their own over their nodes.

mod candidates;
mod slot;

use self::candidates::Candidates;
pub(crate) use self::slot::SLOTS;
use self::slot::{Boxes, ShortStack, Slot};
use super::batch_search::BatchSearch;
use crate::layout::{Child, StructureKind};
use crate::memory::UninitArray;
use crate::simd::{Lanes, Real, SetBits, Simd, prefetch_all};
use crate::trace::hierarchy::InstanceContext;
use crate::trace::ray::{LocalRay, Ray};

/// Rays at leaves, and those that change their structure or their slot, wait until they are this share of all.
const LEAF_SHARE: u32 = 3;
const CHANGE_SHARE: u32 = 6;

/// What a stream is asked for.
pub(crate) trait Job<'a> {
    type Search: BatchSearch<'a>;

    /// The position of the next ray to trace.
    fn next_ray(&mut self) -> Option<usize>;
    fn search(&self, number: usize, far: f32) -> Self::Search;
    fn finish(&mut self, number: usize, search: &Self::Search);
}

/// Traces those of `rays` that `job` names, with at most `N` in flight.
#[inline(always)]
pub(crate) fn trace<'a, S: Simd, const N: usize>(
    simd: S,
    top: &InstanceContext<'a>,
    rays: &[Ray],
    job: &mut impl Job<'a>,
) {
    const { assert!(N <= SLOTS) };
    // Without a quick sort of a node's children, turns gain nothing.
    if S::IS_FALLBACK {
        return trace_one_by_one(simd, top, rays, job);
    }
    simd.call(
        #[inline(always)]
        || {
            let (mut slots, mut stacks) = (UninitArray::<_, N>::new(), UninitArray::<_, N>::new());
            let (count, idle) = (rays.len().min(N), Slot::idle(simd, top, job.search(0, 0.0)));
            let mut stream = Stream {
                top,
                rays,
                slots: slots.filled(count, idle),
                stacks: stacks.filled(count, ShortStack::EMPTY),
                children: [Child::END; SLOTS],
                busy: (1 << count) - 1,
                moving: 0,
                in_meshes: 0,
            };
            stream.run(simd, job);
        },
    );
}

fn trace_one_by_one<'a, S: Simd>(simd: S, top: &InstanceContext<'a>, rays: &[Ray], job: &mut impl Job<'a>) {
    while let Some(number) = job.next_ray() {
        let ray = LocalRay::new(simd, &rays[number]);
        let mut search = job.search(number, ray.map_or(0.0, |ray| ray.limit));
        if let Some(ray) = ray {
            search.trace_alone(simd, top, &ray);
        }
        job.finish(number, &search);
    }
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
    /// Those that are in a structure that moves.
    moving: u64,
    /// Those that are in a primitive structure. Both masks are kept up only for searches that filter.
    in_meshes: u64,
}

impl<'a, H: BatchSearch<'a>> Stream<'_, 'a, H> {
    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S, job: &mut impl Job<'a, Search = H>) {
        let mut candidates = Candidates::new();
        while self.busy != 0 {
            let [at_nodes, at_leaves, at_others] = self.classify(simd);
            let (changing, busy) = (self.busy & !(at_nodes | at_leaves | at_others), self.busy.count_ones());
            let (top, moving) = (self.top.structure, if H::FILTERS { self.moving } else { 0 });
            // SAFETY: the slots are at nodes.
            unsafe {
                if top.kind == StructureKind::Instances || (H::FILTERS && top.drift > 0.0) {
                    self.visit_nodes::<S, { Boxes::Cone as u8 }>(simd, at_nodes & !moving);
                } else {
                    self.visit_nodes::<S, { Boxes::Ray as u8 }>(simd, at_nodes & !moving);
                }
                self.visit_nodes::<S, { Boxes::Blended as u8 }>(simd, at_nodes & moving);
            }
            if H::FILTERS
                && (at_others.count_ones() * CHANGE_SHARE >= busy || at_nodes.count_ones() * 2 < busy)
            {
                let mut doubtful = 0;
                for index in SetBits(at_others) {
                    let slot = &self.slots[index];
                    doubtful |=
                        u64::from(slot.search.may_hit(simd, &slot.context, self.children[index])) << index;
                }
                for index in SetBits(at_others ^ doubtful) {
                    self.children[index] = self.slots[index].pop(&self.stacks[index]);
                }
                for index in SetBits(doubtful) {
                    // SAFETY: only busy slots are at leaves, and a child is a word of its slot's structure.
                    unsafe {
                        let (slot, stack, child) = self.parts(index);
                        *child = slot.visit_alone(simd, stack, *child);
                    }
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
                    if H::FILTERS {
                        let slot = &self.slots[index];
                        let is_in_mesh = slot.context.structure.kind == StructureKind::Primitives;
                        self.moving =
                            self.moving & !(1 << index) | u64::from(slot.search.blend().is_some()) << index;
                        self.in_meshes = self.in_meshes & !(1 << index) | u64::from(is_in_mesh) << index;
                    }
                }
            }
            // SAFETY: the slots that have candidates have only popped since, so they are in the same structure.
            unsafe { candidates.decide(simd, self.slots, self.stacks, &mut self.children) };
        }
    }

    /// # Safety
    /// The slots in `mask` are at nodes, which are blended if and only if they move.
    #[inline(always)]
    unsafe fn visit_nodes<S: Simd, const BOXES: u8>(&mut self, simd: S, mask: u64) {
        for index in SetBits(mask) {
            // SAFETY: only busy slots are at nodes, and a child is a word of its slot's structure.
            unsafe {
                let (slot, stack, child) = self.parts(index);
                *child = slot.visit_node::<S, BOXES>(simd, stack, *child);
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

    /// The slots at nodes, at leaves of triangles, and at leaves of other primitives. A slot that is not busy is at the end.
    #[inline(always)]
    fn classify<S: Simd>(&self, simd: S) -> [u64; 3] {
        let (mut nodes, mut nodes_or_pairs, mut under_way, any) = (0, 0, 0, simd.splat_lanes(0.0));
        for first in (0..SLOTS).step_by(S::Lanes::COUNT) {
            let words = any.load(bytemuck::cast_slice(&self.children[first..]));
            let codes = words & any.splat_bits(7);
            // Any other word has an offset, so halved it is more than 3.
            under_way |= u64::from(any.splat_bits(3).sub_bits(words.shift_right(1)).sign_bits()) << first;
            nodes |= u64::from(codes.sub_bits(any.splat_bits(1)).sign_bits()) << first;
            nodes_or_pairs |= u64::from(codes.sub_bits(any.splat_bits(5)).sign_bits()) << first;
        }
        [
            nodes,
            nodes_or_pairs ^ nodes,
            if H::FILTERS { under_way & !nodes_or_pairs & self.in_meshes } else { 0 },
        ]
    }

    /// Enters or leaves an instance, or finishes a ray and starts the next. Returns what the slot visits then.
    #[inline(always)]
    fn change<S: Simd>(&mut self, simd: S, index: usize, job: &mut impl Job<'a, Search = H>) -> Child {
        let (slot, stack, top) = (&mut self.slots[index], &mut self.stacks[index], self.top);
        if top.structure.kind == StructureKind::Instances && slot.is_under_way() {
            let Some(ray) = LocalRay::new(simd, &self.rays[slot.number]) else { return Child::END };
            let child = self.children[index];
            if !child.is_single() {
                return slot.leave_instance(simd, stack, top, &ray);
            }
            // SAFETY: a slot at a leaf of a mesh is not changed, so this is a word of the top.
            let instance = unsafe { top.structure.instance(child) };
            return slot.enter_instance(simd, stack, top, instance, (&ray, self.rays[slot.number].time));
        }
        if let Some(ray) = self.rays.get(slot.number) {
            if slot.has_overflowed()
                && let Some(ray) = LocalRay::new(simd, ray)
            {
                slot.search.trace_alone(simd, top, &ray);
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
