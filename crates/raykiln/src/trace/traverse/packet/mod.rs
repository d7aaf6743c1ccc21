//! Traces up to 64 neighbouring rays together.
//!
//! A frustum around them all goes through the nodes, and a child is entered only with the rays that meet its box.
//! Whatever is done for each ray is done in lanes: its set-up, its box tests and its triangle tests. The rays
//! may differ in their signs and in their fastest axes.

mod beam;
mod boxes;
mod groups;
mod hits;
mod triangles;

use self::boxes::{Frustum, Slabs};
use self::groups::{Groups, groups_in, lanes_of};
use self::hits::HitGroup;
use self::triangles::ShearedPacket;
use super::collector::{OneHit, Wants};
use super::single;
use super::stack::Stack;
use crate::layout::{Child, InstanceLeaf, Node, StructureKind, WIDTH};
use crate::simd::{Lanes, Real, SetBits, Simd, opaque, prefetch, prefetch_all};
use crate::trace::hierarchy::InstanceContext;
use crate::trace::intersect::ray_node::ENTRY_SLACK;
use crate::trace::intersect::triangle_leaf::Pairs;
use crate::trace::ray::{LocalRay, Ray, RayGroup};

pub(super) const MAX_RAYS: usize = 64;

/// The entries of the stack that all levels share. A packet that needs more gives up.
const CAPACITY: usize = if cfg!(feature = "testing") { 40 } else { 256 };

/// Fewer rays than this enter an instance one by one.
const MIN_RAYS_PER_INSTANCE: u32 = 4;

/// So do all rays below this many levels of instances. A level takes a packet about twice a single ray's stack.
const MAX_LEVELS: u32 = 2;

/// What a packet spends, in steps of a ray in a stream: on a box, with one more for each of its groups; on a leaf,
/// for each group that meets it; and on entering an instance. It saves a step for each ray that meets a box, and
/// another if that holds a leaf.
const BOX_COST: i32 = 2;
const LEAF_COST: i32 = 4;
const INSTANCE_COST: i32 = 20;

/// A packet that has lost this many steps gives up.
const MAX_LOSS: i32 = 150;

/// How a packet ended.
#[derive(PartialEq)]
pub(super) enum Outcome {
    Answered,
    /// The rays would have been quicker in a stream.
    AnsweredAtALoss,
    /// They went such separate ways that the packet stopped.
    GaveUp,
}

/// What is the same at every level.
struct Packet<'r, L: Lanes> {
    rays: &'r [Ray],
    hits: Groups<L, HitGroup<L>>,
    /// An entry is a node's word plus one of its slots, so that the child's box can be found again.
    stack: Stack<CAPACITY>,
    /// The steps saved so far, less those spent.
    balance: i32,
    /// The instances that the packet is in.
    levels: u32,
}

/// There is an answer for each ray, and from 1 to [`MAX_RAYS`] of them.
#[inline(always)]
pub(super) fn trace<'a, S: Simd, H: OneHit<'a>>(
    simd: S,
    top: &InstanceContext<'a>,
    rays: &[Ray],
    answers: &mut [H::Answer],
) -> Outcome {
    let (mut groups, mut active) = (Groups::<S::Lanes, _>::new(), 0);
    let mut packet = Packet { rays, hits: Groups::new(), stack: Stack::new(), balance: 0, levels: 0 };
    for (number, rays) in rays.chunks(S::Lanes::COUNT).enumerate() {
        let (group, ranges) = RayGroup::load(simd.splat_lanes(0.0), rays);
        let (hits, is_valid) = HitGroup::new(ranges);
        active |= u64::from(is_valid & ((1 << rays.len()) - 1)) << (number * S::Lanes::COUNT);
        prefetch_all(rays.as_ptr().wrapping_add(2 * MAX_RAYS), S::Lanes::COUNT);
        groups.push(group);
        packet.hits.push(hits);
    }
    if !packet.trace_structure::<S, H>(simd, top, &groups, active, 0) {
        return Outcome::GaveUp;
    }
    for (answers, hits) in answers.chunks_mut(S::Lanes::COUNT).zip(packet.hits.iter()) {
        if H::WANTS == Wants::Closest {
            let rows = hits.rows();
            for (lane, answer) in answers.iter_mut().enumerate() {
                prefetch(std::ptr::from_ref(answer).wrapping_add(MAX_RAYS).cast());
                H::resume(rows.get(lane)).write(top.hierarchy, answer);
            }
        } else {
            for (lane, answer) in answers.iter_mut().enumerate() {
                H::resume(hits.get(lane)).write(top.hierarchy, answer);
            }
        }
    }
    if packet.balance < 0 { Outcome::AnsweredAtALoss } else { Outcome::Answered }
}

impl<L: Lanes> Packet<'_, L> {
    /// Traces the `active` rays through the structure of `context`, in whose space `rays` holds them. The stack is
    /// free from `bottom` on. Returns `false` if the packet gives up.
    fn trace_structure<'a, S: Simd<Lanes = L>, H: OneHit<'a>>(
        &mut self,
        simd: S,
        context: &InstanceContext<'a>,
        rays: &[RayGroup<L>],
        mut active: u64,
        bottom: usize,
    ) -> bool {
        simd.call(
            #[inline(always)]
            || {
                let structure = &{ *context.structure };
                for (group, rays) in rays.iter().enumerate() {
                    active &= !(u64::from(rays.valid_lanes() ^ L::ALL) << (group * L::COUNT));
                }
                if active == 0 {
                    return true;
                }
                let frustum = Frustum::new(simd, rays, &self.hits, active, structure);
                let mut far = self.farthest(active);
                // SAFETY: every structure has a root.
                if frustum.test(simd, unsafe { structure.node(Child::ROOT) }, simd.splat(far)).hits() == 0 {
                    return true;
                }
                let (mut slabs, mut sheared) = (Slabs::new(), ShearedPacket::new());
                frustum.add_slabs(rays, structure, &mut slabs);
                let mut beam = None;
                if structure.kind == StructureKind::Primitives {
                    sheared.add(rays);
                    // Shadow rays are seldom close enough for that to pay.
                    if let Some(axis) = sheared.common_axis(active).filter(|_| H::WANTS == Wants::Closest) {
                        beam = frustum.beam(simd, axis);
                    }
                }

                let (mut height, mut child) = (bottom, Child::ROOT);
                loop {
                    if height + WIDTH > CAPACITY {
                        return false;
                    }
                    // SAFETY: `child` is the root or a node of this structure, and the stack has room.
                    unsafe {
                        let entries = opaque(&frustum).test(simd, structure.node(child), simd.splat(far));
                        height =
                            self.stack.push_slots(simd, height, child, &entries, H::WANTS == Wants::Closest);
                    }
                    loop {
                        if height == bottom {
                            return true;
                        }
                        height -= 1;
                        // SAFETY: the entry was written above, from a node of this structure.
                        let (node, slot) = unsafe {
                            if H::WANTS == Wants::Closest && self.stack.distance(height) > far * ENTRY_SLACK {
                                continue;
                            }
                            let entry = self.stack.child(height);
                            (structure.node(Child::node(entry.offset())), entry.0 as usize % WIDTH)
                        };
                        child = node.children[slot];
                        prefetch_all(structure.near(child), size_of::<Node>());
                        let met =
                            opaque(&frustum).rays_through(simd, &slabs, &self.hits, (node, slot), structure)
                                & active;
                        self.balance += met.count_ones() as i32 - (BOX_COST + rays.len() as i32);
                        if self.balance < -MAX_LOSS {
                            return false;
                        } else if met == 0 {
                            continue;
                        } else if child.is_node() {
                            break;
                        }
                        if child.is_pairs() {
                            // SAFETY: a node of this structure names the leaf.
                            let pairs = unsafe { Pairs::new(structure, child) };
                            self.balance += met.count_ones() as i32 - LEAF_COST * groups_in::<L>(met) as i32;
                            let triangles = match opaque(&beam) {
                                Some(beam) => beam.candidates(simd, pairs),
                                None => pairs.mask(),
                            };
                            if triangles == 0 {
                                continue;
                            }
                            let is_hit = if H::WANTS == Wants::Closest {
                                sheared.intersect::<true>((pairs, triangles), met, context, &mut self.hits)
                            } else {
                                sheared.intersect::<false>((pairs, triangles), met, context, &mut self.hits)
                            };
                            if !is_hit {
                                continue;
                            }
                        } else if child.is_single() {
                            // SAFETY: a node of this structure names the instance.
                            let instance = unsafe { structure.instance(child) };
                            if !self.trace_instance::<S, H>(simd, context, instance, (rays, met), height) {
                                return false;
                            }
                        }
                        far = self.farthest(active);
                        if far < 0.0 {
                            return true;
                        }
                    }
                }
            },
        )
    }

    /// The greatest distance that is of interest to any of the `active` rays.
    #[inline(always)]
    fn farthest(&self, active: u64) -> f32 {
        let mut farthest = self.hits[0].far.splat(-1.0);
        for (group, hits) in self.hits.iter().enumerate() {
            farthest = farthest.blend(lanes_of::<L>(active, group), farthest.max(hits.far));
        }
        farthest.reduce_max()
    }

    /// [`Packet::trace_structure`] for the child of an instance of `context`.
    #[inline(always)]
    fn trace_instance<'a, S: Simd<Lanes = L>, H: OneHit<'a>>(
        &mut self,
        simd: S,
        context: &InstanceContext<'a>,
        instance: &InstanceLeaf,
        (rays, mut active): (&[RayGroup<L>], u64),
        bottom: usize,
    ) -> bool {
        let mut masks = 0;
        for ray in SetBits(active) {
            masks |= self.rays[ray].mask;
            active ^= u64::from(self.rays[ray].mask & instance.mask == 0) << ray;
        }
        let Some(inner) = context.enter(instance, masks) else { return true };
        let mut inside = Groups::<L, _>::new();
        for group in rays {
            inside.push(group.inside(instance));
        }
        if active.count_ones() >= MIN_RAYS_PER_INSTANCE && self.levels < MAX_LEVELS {
            (self.balance, self.levels) = (self.balance - INSTANCE_COST, self.levels + 1);
            let is_answered = self.trace_structure::<S, H>(simd, &inner, &inside, active, bottom);
            self.levels -= 1;
            return is_answered;
        }
        for number in SetBits(active) {
            let (group, lane) = (number / L::COUNT, number % L::COUNT);
            let hits = &mut self.hits[group];
            let range = [hits.near.lane(lane), hits.far.lane(lane)];
            let ray = LocalRay::of_lane(simd, &inside[group], lane, range, self.rays[number].mask);
            let mut search = H::resume(hits.get(lane));
            single::trace(simd, &inner, &ray, &mut search);
            hits.set(lane, search.best());
        }
        true
    }
}
