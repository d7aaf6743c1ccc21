//! Traces up to 64 neighbouring rays together.
//!
//! A frustum around them all goes through the nodes, and a child is entered only with the rays that meet its box.
//! Whatever is done for each ray is done in lanes: its set-up, its box tests and its triangle tests. The rays
//! may differ in their signs and in their fastest axes.
//!
//! Searches that filter go alone through whatever moves and through leaves of curves and spheres. They also do so where a packet
//! of other searches would give up, since they must not start again.

mod beam;
mod boxes;
mod filtering;
mod groups;
mod hits;
mod searches;
mod triangles;

use self::boxes::{Frustum, Slabs};
pub(super) use self::filtering::FilteredLanes;
pub(super) use self::groups::MAX_RAYS;
use self::groups::{Groups, groups_in, lanes_of};
use self::hits::HitGroup;
pub(super) use self::searches::InLanes;
use self::searches::{Group, Searches};
use self::triangles::ShearedPacket;
use super::collector::Wants;
use super::stack::Stack;
use crate::layout::{Child, InstanceLeaf, Node, StoredShear, StructureKind, WIDTH};
use crate::simd::{Lanes, Real, SetBits, Simd, opaque, prefetch, prefetch_all};
use crate::trace::hierarchy::{InstanceContext, StructureView};
use crate::trace::intersect::ray_node::ENTRY_SLACK;
use crate::trace::intersect::triangle_leaf::Pairs;
use crate::trace::ray::{Ray, RayGroup};

/// The entries of the stack that all levels share. A packet that needs more gives up.
const CAPACITY: usize = if cfg!(feature = "testing") { 40 } else { 256 };

/// Fewer rays than this enter an instance one by one.
const MIN_RAYS_PER_INSTANCE: u32 = 4;

/// So do all rays below this many levels of instances. A level takes a packet about twice a single ray's stack.
const MAX_LEVELS: u32 = 2;

/// What a packet spends, in steps of a ray in a stream: on a box, with one more for each of its groups; on a leaf,
/// for each group that meets it; and on entering an instance. It saves a step for each ray that meets a box, and
/// another if that holds a leaf. A ray in a stream is set up twice for each instance, which saves far more.
const BOX_COST: i32 = 2;
const LEAF_COST: i32 = 4;
const INSTANCE_COST: i32 = 20;
const INSTANCE_SAVING: i32 = 8;

/// What it spends on each ray that takes a leaf of curves or spheres alone. A stream screens those far more quickly.
const LONE_LEAF_COST: i32 = 4;

/// A packet that has lost this many steps gives up.
const MAX_LOSS: i32 = 150;

/// How a packet ended.
#[derive(PartialEq)]
pub(crate) enum Outcome {
    Answered,
    /// The rays would have been quicker in a stream.
    AnsweredAtALoss,
    /// They went such separate ways that the packet stopped.
    GaveUp,
}

/// What is the same at every level.
struct Packet<'r, L: Lanes, K> {
    searches: &'r mut K,
    rays: &'r [Ray],
    hits: Groups<L, HitGroup<L>>,
    /// An entry is a node's word plus one of its slots, so that the child's box can be found again.
    stack: Stack<CAPACITY>,
    /// The steps saved so far, less those spent.
    balance: i32,
    /// The instances that the packet is in.
    levels: u32,
}

/// Whether the rays of a packet can share the tests of a structure's nodes. At different times they share no boxes.
#[inline(always)]
pub(super) fn suits(structure: &StructureView) -> bool {
    !structure.timeline.moves() && structure.shear == StoredShear::NONE
}

/// Starts to fetch all the children of a node. Those that this packet misses are the ones that the next will meet.
#[inline(always)]
fn fetch_children(structure: &StructureView, node: &Node) {
    for line in (0..size_of::<Node>()).step_by(64) {
        for child in node.children {
            prefetch(structure.near(child).wrapping_add(line));
        }
    }
}

/// The top [`suits`] packets. There is a search for each ray, and from 1 to [`MAX_RAYS`] of them.
#[inline(always)]
pub(super) fn trace<'a, S: Simd>(
    simd: S,
    top: &InstanceContext<'a>,
    rays: &[Ray],
    searches: &mut impl Searches<'a>,
) -> Outcome {
    let (mut groups, mut active) = (Groups::<S::Lanes, _>::new(), 0);
    let mut packet =
        Packet { searches, rays, hits: Groups::new(), stack: Stack::new(), balance: 0, levels: 0 };
    for (number, rays) in rays.chunks(S::Lanes::COUNT).enumerate() {
        let (group, ranges) = RayGroup::load(simd.splat_lanes(0.0), rays);
        let (hits, is_valid) = HitGroup::new(ranges);
        active |= u64::from(is_valid & ((1 << rays.len()) - 1)) << (number * S::Lanes::COUNT);
        prefetch_all(rays.as_ptr().wrapping_add(2 * MAX_RAYS), S::Lanes::COUNT);
        groups.push(group);
        packet.hits.push(hits);
    }
    if !packet.trace_structure(simd, top, &groups, active, 0) {
        return Outcome::GaveUp;
    }
    packet.searches.finish(&packet.hits);
    if packet.balance < 0 { Outcome::AnsweredAtALoss } else { Outcome::Answered }
}

impl<'a, L: Lanes, K: Searches<'a>> Packet<'_, L, K> {
    /// Traces the `active` rays through the structure of `context`, in whose space `rays` holds them. The stack is
    /// free from `bottom` on. Returns `false` if the packet gives up.
    fn trace_structure<S: Simd<Lanes = L>>(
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
                    if let Some(axis) = sheared.common_axis(active).filter(|_| K::WANTS == Wants::Closest) {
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
                        let node = structure.node(child);
                        fetch_children(structure, node);
                        let entries = opaque(&frustum).test(simd, node, simd.splat(far));
                        height =
                            self.stack.push_slots(simd, height, child, &entries, K::WANTS == Wants::Closest);
                    }
                    loop {
                        if height == bottom {
                            return true;
                        }
                        height -= 1;
                        // SAFETY: the entry was written above, from a node of this structure.
                        let (node, slot) = unsafe {
                            if K::WANTS == Wants::Closest && self.stack.distance(height) > far * ENTRY_SLACK {
                                continue;
                            }
                            let entry = self.stack.child(height);
                            (structure.node(Child::node(entry.offset())), entry.0 as usize % WIDTH)
                        };
                        child = node.children[slot];
                        let met =
                            opaque(&frustum).rays_through(simd, &slabs, &self.hits, (node, slot)) & active;
                        self.balance += met.count_ones() as i32 - (BOX_COST + rays.len() as i32);
                        if !K::FILTERS && self.balance < -MAX_LOSS {
                            return false;
                        } else if met == 0 {
                            continue;
                        }
                        // SAFETY: a node of this structure names the child.
                        if K::FILTERS && unsafe { self.is_for_single_rays(structure, child, height) } {
                            // SAFETY: a node of this structure names the child.
                            unsafe { self.visit_alone(simd, (context, child), rays, met) };
                            if !(child.is_node() || child.is_single()) {
                                self.balance -= LONE_LEAF_COST * met.count_ones() as i32;
                            }
                        } else if child.is_node() {
                            break;
                        } else if child.is_pairs() {
                            // SAFETY: a node of this structure names the leaf.
                            let pairs = unsafe { Pairs::new(structure, child) };
                            self.balance += met.count_ones() as i32 - LEAF_COST * groups_in::<L>(met) as i32;
                            // The beam rules out few triangles of a leaf that is smaller than a packet of several groups.
                            let is_large = rays.len() == 1 || 4 * met.count_ones() >= 3 * active.count_ones();
                            let triangles = match opaque(&beam) {
                                Some(beam) if is_large => beam.candidates(simd, pairs),
                                _ => pairs.mask(),
                            };
                            if triangles == 0 {
                                continue;
                            }
                            let leaf = (context, pairs, triangles);
                            if !sheared.intersect(simd, leaf, (rays, met), &mut self.hits, self.searches) {
                                continue;
                            }
                        } else if K::FILTERS && structure.kind == StructureKind::Primitives {
                            self.balance += met.count_ones() as i32 - LEAF_COST * groups_in::<L>(met) as i32;
                            self.visit_box(context, child, rays, met);
                        } else if child.is_single() {
                            // SAFETY: a node of this structure names the instance.
                            let instance = unsafe { structure.instance(child) };
                            if !self.trace_instance(simd, context, instance, (rays, met), height) {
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

    /// Whether searches that filter are to take a child one by one, with the stack at this height.
    ///
    /// # Safety
    /// One of the structure's nodes names the child.
    #[inline(always)]
    unsafe fn is_for_single_rays(&self, structure: &StructureView, child: Child, height: usize) -> bool {
        let is_other_leaf = !(child.is_node() || child.is_pairs() || child.is_single());
        let moves = structure.kind == StructureKind::Instances
            && child.is_single()
            // SAFETY: the child is an instance, and comes from a node of this structure.
            && unsafe { structure.instance(child) }.options.contains(InstanceLeaf::MOVING);
        self.balance < -MAX_LOSS || height + WIDTH > CAPACITY || is_other_leaf || moves
    }

    /// # Safety
    /// As for [`Searches::visit_alone`].
    #[inline(always)]
    unsafe fn visit_alone<S: Simd<Lanes = L>>(
        &mut self,
        simd: S,
        (context, child): (&InstanceContext<'a>, Child),
        rays: &[RayGroup<L>],
        active: u64,
    ) {
        for number in SetBits(active) {
            let (group, lane) = (number / L::COUNT, number % L::COUNT);
            let group =
                &mut Group { context, first: number - lane, rays: &rays[group], hits: &mut self.hits[group] };
            // SAFETY: the caller's promise.
            unsafe { self.searches.visit_alone(simd, group, (lane, self.rays[number].mask), child) };
        }
    }

    /// `leaf` holds one of the user's boxes.
    #[inline(always)]
    fn visit_box(&mut self, context: &InstanceContext<'a>, leaf: Child, rays: &[RayGroup<L>], mut met: u64) {
        while met != 0 {
            let group = met.trailing_zeros() as usize / L::COUNT;
            let (first, lanes) = (group * L::COUNT, lanes_of::<L>(met, group));
            met ^= u64::from(lanes) << first;
            let group = &mut Group { context, first, rays: &rays[group], hits: &mut self.hits[group] };
            self.searches.visit_box(group, lanes, leaf);
        }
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
    fn trace_instance<S: Simd<Lanes = L>>(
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
        let is_for_packets = active.count_ones() >= MIN_RAYS_PER_INSTANCE && self.levels < MAX_LEVELS;
        if is_for_packets && (!K::FILTERS || suits(inner.structure)) {
            self.balance += INSTANCE_SAVING * active.count_ones() as i32 - INSTANCE_COST;
            self.levels += 1;
            let is_answered = self.trace_structure(simd, &inner, &inside, active, bottom);
            self.levels -= 1;
            return is_answered;
        }
        // SAFETY: every structure has a root.
        unsafe { self.visit_alone(simd, (&inner, Child::ROOT), &inside, active) };
        true
    }
}
