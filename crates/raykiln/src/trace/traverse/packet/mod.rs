//! Traces 64 neighbouring rays together. One interval ray that bounds them all goes through the nodes
//! (Wald, Boulos and Shirley, "Ray Tracing Deformable Scenes using Dynamic Bounding Volume Hierarchies",
//! 2007), and a child is entered only with the rays that meet its box.

mod bundle;
mod interval;

use self::bundle::Bundle;
use self::interval::Interval;
use super::collector::Query;
use super::single::trace_nested;
use super::stack::Stack;
use crate::layout::{Child, InstanceLeaf, Node};
use crate::simd::{LANE_NUMBERS, SetBits, Simd, Vector, opaque, prefetch_all};
use crate::trace::hierarchy::InstanceContext;
use crate::trace::intersect::instance::RayGroup;
use crate::trace::intersect::ray_triangle::Pairs;
use crate::trace::ray::{LocalRay, Ray};

pub(super) const RAYS: usize = 64;
const GROUPS: usize = RAYS / 8;

type Groups<S> = [RayGroup<S>; GROUPS];
type PerRay = [[f32; 8]; GROUPS];

/// Rays whose slopes differ by more than this part too soon to gain from a packet.
const MAX_SPREAD: f32 = 0.25;

/// Fewer rays than this enter an instance one by one.
const MIN_RAYS_PER_INSTANCE: u32 = 8;

/// What a packet spends on a box and on entering an instance, in steps of a ray alone. It saves one such
/// step for each ray that meets the box.
const BOX_COST: i32 = 2;
const INSTANCE_COST: i32 = 20;

/// A packet that has lost this many steps gives up.
const MAX_LOSS: i32 = 400;

/// Two rays that could be in one packet: a test that is cheap enough for every run of a batch.
#[inline(always)]
pub(super) fn are_neighbours(a: &Ray, b: &Ray) -> bool {
    let dot = |[a, b, c]: [f32; 3], [x, y, z]: [f32; 3]| a * x + b * y + c * z;
    let cosine = dot(a.direction, b.direction);
    cosine * cosine.abs() * (1.0 + MAX_SPREAD * MAX_SPREAD)
        >= dot(a.direction, a.direction) * dot(b.direction, b.direction)
}

/// How a packet ended.
#[derive(PartialEq)]
pub(super) enum Outcome {
    Answered,
    /// The rays would have been quicker alone.
    AnsweredAtALoss,
    /// The rays cannot form a packet.
    Refused,
    /// They went such separate ways that the packet stopped.
    GaveUp,
}

/// What is the same at every level.
struct Packet<'r, Q> {
    rays: &'r [Ray; RAYS],
    near: &'r PerRay,
    queries: [Q; RAYS],
    /// The steps saved so far, less those spent.
    balance: i32,
}

#[inline(always)]
pub(super) fn trace<'a, S: Simd, Q: Query<'a>>(
    simd: S,
    top: &InstanceContext<'a>,
    rays: &[Ray; RAYS],
    answers: &mut [Q::Answer],
) -> Outcome {
    let zero = simd.splat(0.0);
    let mut groups = [RayGroup::<S> { origin: [zero; 3], direction: [zero; 3] }; GROUPS];
    let mut nears = [[0.0; 8]; GROUPS];
    for (number, rays) in rays.as_chunks::<8>().0.iter().enumerate() {
        let (mut origins, mut directions) = ([zero; 4], [zero; 4]);
        for lane in 0..4 {
            let (low, high) = (rays[lane].halves(), rays[lane + 4].halves());
            (origins[lane], directions[lane]) =
                (simd.load_halves(low[0], high[0]), simd.load_halves(low[1], high[1]));
        }
        let ([origin @ .., near], [direction @ .., _]) =
            (Vector::transpose_halves(origins), Vector::transpose_halves(directions));
        // A NaN would spread to the interval ray, and so to the valid rays.
        let near = near.le(simd.splat(f32::MAX)).select(simd.abs(near), simd.splat(f32::MAX));
        (groups[number], nears[number]) = (RayGroup { origin, direction }, near.to_array());
    }
    let mut packet = Packet { rays, near: &nears, queries: [Q::new(0.0); RAYS], balance: 0 };
    for (query, ray) in packet.queries.iter_mut().zip(rays) {
        *query = Q::new(ray.far().unwrap_or(-1.0));
    }
    let outcome = packet.trace_level(simd, top, &groups, !0);
    if outcome == Outcome::Answered {
        for ((answer, query), ray) in answers.iter_mut().zip(&packet.queries).zip(rays) {
            // Fetched all at once, the memory of the next packets would stall this one.
            prefetch_all(std::ptr::from_ref(ray).wrapping_add(2 * RAYS), 1);
            if size_of::<Q::Answer>() > 1 {
                prefetch_all(std::ptr::from_ref(answer).wrapping_add(RAYS), 1);
            }
            *answer = query.answer(top.hierarchy);
        }
        if packet.balance < 0 {
            return Outcome::AnsweredAtALoss;
        }
    }
    outcome
}

impl<'a, Q: Query<'a>> Packet<'_, Q> {
    /// Traces the `active` rays through the structure of `context`, in whose space `groups` holds them.
    fn trace_level<S: Simd>(
        &mut self,
        simd: S,
        context: &InstanceContext<'a>,
        groups: &Groups<S>,
        active: u64,
    ) -> Outcome {
        simd.run(
            #[inline(always)]
            || {
                let structure = *context.structure;
                let Some(interval) = Interval::new(simd, groups, self.near, &structure) else {
                    return Outcome::Refused;
                };
                let root = structure.block.root();
                if interval.first.test_until(simd, &interval.last, root, simd.splat(f32::MAX)).hits() == 0 {
                    return Outcome::Answered;
                }
                let mut bundle = Bundle::new(simd, groups, self.near, &interval, &structure);
                for ray in SetBits(active) {
                    bundle.far.as_flattened_mut()[ray] = self.queries[ray].far();
                }

                // An entry is a node's word plus one of its slots, so that the child's box can be found again.
                let (mut stack, mut height, mut child) = (<Stack>::new(), 0, Child::ROOT);
                let mut far = bundle.farthest(simd);
                loop {
                    // SAFETY: `child` is the root or a node of this structure. No more than seven siblings wait
                    // for each node above it, and the depth is capped.
                    unsafe {
                        let entries =
                            interval.first.test_until(simd, &interval.last, structure.node(child), far);
                        stack.push_sorted(
                            height,
                            simd.splat_bits(child.0) | simd.load_bits(&LANE_NUMBERS),
                            &entries,
                        );
                        height += entries.hits().count_ones() as usize;
                    }
                    loop {
                        if height == 0 {
                            return Outcome::Answered;
                        }
                        height -= 1;
                        // SAFETY: the entry was written above, from a node of this structure.
                        let (node, slot) = unsafe {
                            if stack.distance(height) > far.first() {
                                continue;
                            }
                            let entry = stack.child(height);
                            (structure.node(Child::node(entry.offset())), entry.0 as usize % 8)
                        };
                        child = node.children[slot];
                        prefetch_all(structure.near(child), size_of::<Node>());
                        let rays = opaque(&bundle).rays_through(simd, &interval.first, node, slot) & active;
                        self.balance += rays.count_ones() as i32 - BOX_COST;
                        if self.balance < -MAX_LOSS {
                            return Outcome::GaveUp;
                        } else if rays == 0 {
                            continue;
                        } else if child.is_node() {
                            break;
                        }
                        if child.is_pairs() {
                            // SAFETY: a node of this structure names the leaf.
                            let pairs = unsafe { Pairs::new(&structure, child) };
                            bundle.test_leaf(simd, pairs, rays, context, &mut self.queries);
                        } else if child.is_single() {
                            // SAFETY: a node of this structure names the instance.
                            let instance = unsafe { structure.instance(child) };
                            if self.trace_instance(simd, context, instance, groups, rays) == Outcome::GaveUp {
                                return Outcome::GaveUp;
                            }
                            for ray in SetBits(rays) {
                                bundle.far.as_flattened_mut()[ray] = self.queries[ray].far();
                            }
                        }
                        far = bundle.farthest(simd);
                    }
                }
            },
        )
    }

    #[inline(always)]
    fn trace_instance<S: Simd>(
        &mut self,
        simd: S,
        context: &InstanceContext<'a>,
        instance: &InstanceLeaf,
        groups: &Groups<S>,
        mut rays: u64,
    ) -> Outcome {
        for ray in SetBits(rays) {
            rays ^= u64::from(self.rays[ray].mask & instance.mask == 0) << ray;
        }
        if rays.count_ones() >= MIN_RAYS_PER_INSTANCE {
            self.balance -= INSTANCE_COST;
            let mut inside = *groups;
            for group in &mut inside {
                *group = group.inside(simd, instance);
            }
            match self.trace_level(simd, &context.inside(instance), &inside, rays) {
                Outcome::Refused => {}
                outcome => return outcome,
            }
        }
        for ray in SetBits(rays) {
            let (mut origin, mut direction, group) = ([0.0; 4], [0.0; 4], &groups[ray / 8]);
            for axis in 0..3 {
                (origin[axis], direction[axis]) =
                    (group.origin[axis].to_array()[ray % 8], group.direction[axis].to_array()[ray % 8]);
            }
            let (origin, direction) =
                (simd.load_halves(origin, origin), simd.load_halves(direction, direction));
            let single = LocalRay {
                origin,
                direction,
                near: self.near.as_flattened()[ray],
                mask: self.rays[ray].mask,
            };
            trace_nested(simd, context, instance, &single, &mut self.queries[ray]);
        }
        Outcome::Answered
    }
}
