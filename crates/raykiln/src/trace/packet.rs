//! Traces 64 neighbouring rays together. One interval ray that bounds them all goes through the nodes
//! (Wald, Boulos and Shirley, "Ray Tracing Deformable Scenes using Dynamic Bounding Volume Hierarchies",
//! 2007), and only the rays that meet a leaf's box are tested against its contents.

use super::instance::RayGroup;
use super::interleaved::trace_nested;
use super::query::Query;
use super::ray::{LocalRay, MAX_COMPONENT, Ray};
use super::scene::{Level, Place};
use super::slabs::{Entries, NodeTest, Slab, origin_size};
use super::stack::Stack;
use super::triangle::{Axes, Pairs, Shear};
use crate::layout::{Child, InstanceLeaf, Kind, Node};
use crate::simd::{SetBits, Simd, Vector, opaque, prefetch};

pub(super) const RAYS: usize = 64;
const GROUPS: usize = RAYS / 8;

/// Rays whose slopes differ by more than this part too soon to gain from a packet.
const MAX_SPREAD: f32 = 0.25;

/// Fewer rays than this enter an instance one by one.
const MIN_RAYS_PER_INSTANCE: u32 = 8;

/// A packet that tests more boxes than this is slower than its rays would be alone, and gives up.
const MAX_STEPS: u32 = 600;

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
    /// The rays cannot form a packet.
    Refused,
    /// They could, but went separate ways.
    GaveUp,
}

/// What is the same at every level.
struct Packet<'r, Q> {
    rays: &'r [Ray; RAYS],
    near: [[f32; 8]; GROUPS],
    queries: [Q; RAYS],
    steps: u32,
}

#[inline(always)]
pub(super) fn trace<'a, S: Simd, Q: Query<'a>>(
    simd: S,
    top: &Place<'a>,
    rays: &[Ray; RAYS],
    answers: &mut [Q::Answer],
) -> Outcome {
    let zero = simd.splat(0.0);
    let mut groups = [RayGroup::<S> { origin: [zero; 3], direction: [zero; 3] }; GROUPS];
    let mut packet = Packet { rays, near: [[0.0; 8]; GROUPS], queries: [Q::new(0.0); RAYS], steps: 0 };
    for (number, rays) in rays.as_chunks::<8>().0.iter().enumerate() {
        let (mut origins, mut directions) = ([zero; 4], [zero; 4]);
        for lane in 0..4 {
            let (low, high) = (rays[lane].halves(), rays[lane + 4].halves());
            (origins[lane], directions[lane]) =
                (simd.load_halves(low[0], high[0]), simd.load_halves(low[1], high[1]));
        }
        let ([origin @ .., near], [direction @ .., _]) =
            (Vector::transpose_halves(origins), Vector::transpose_halves(directions));
        (groups[number], packet.near[number]) = (RayGroup { origin, direction }, simd.abs(near).to_array());
    }
    for (query, ray) in packet.queries.iter_mut().zip(rays) {
        *query = Q::new(ray.far().unwrap_or(-1.0));
    }
    let outcome = packet.trace_level(simd, top, &groups, !0);
    if outcome == Outcome::Answered {
        for (answer, query) in answers.iter_mut().zip(&packet.queries) {
            *answer = query.answer(top.scene);
        }
    }
    outcome
}

/// The interval ray: no ray of the packet enters a box before `first`, or leaves it after `last`.
struct Interval<S: Simd> {
    first: NodeTest<S>,
    last: NodeTest<S>,
    axes: Axes,
    /// What the padding of every origin is a share of, by axis.
    sizes: [S::Vector; 3],
}

impl<S: Simd> Interval<S> {
    /// `None` unless the rays are valid, and agree in their signs and their fastest axis.
    #[inline(always)]
    fn new(
        simd: S,
        groups: &[RayGroup<S>; GROUPS],
        near: &[[f32; 8]; GROUPS],
        level: &Level,
    ) -> Option<Self> {
        let (mut origins, mut directions, mut total) = ([[0.0; 8]; 2], [[0.0; 8]; 2], simd.splat(0.0));
        for axis in 0..3 {
            let RayGroup { origin, direction } = groups[0];
            let (mut origin, mut speed) = ([origin[axis]; 2], [simd.abs(direction[axis]); 2]);
            let sign = simd.splat(direction[axis].first()) & simd.splat(-0.0);
            let mut other_signs = simd.splat(0.0);
            for group in groups {
                let (position, pace) = (group.origin[axis], group.direction[axis] ^ sign);
                origin = [origin[0].min(position), origin[1].max(position)];
                speed = [speed[0].min(pace), speed[1].max(pace)];
                other_signs = other_signs | pace;
                total = total + (simd.abs(position) + pace);
            }
            if other_signs.sign_bits() != 0 {
                return None;
            }
            let (low, high) = (origin[0].reduce_min().first(), origin[1].reduce_max().first());
            let (ahead, behind) = if sign.sign_bits() == 0 { (high, low) } else { (low, high) };
            let (fastest, slowest) =
                ((speed[1].reduce_max() | sign).first(), (speed[0].reduce_min() | sign).first());
            for lane in [axis, axis + 4] {
                (origins[0][lane], directions[0][lane]) = (ahead, fastest);
                (origins[1][lane], directions[1][lane]) = (behind, slowest);
            }
        }
        let [fastest, slowest] =
            [simd.abs(simd.load(&directions[0])).to_array(), simd.abs(simd.load(&directions[1])).to_array()];
        let axes = Axes::new(simd.load(&fastest));
        let [x, y, z] = axes.get();
        // The sum keeps a NaN, and is no less than any component.
        if total.le(simd.splat(MAX_COMPONENT)).sign_bits() != 0xFF
            || slowest[z % 4] <= fastest[x % 4].max(fastest[y % 4])
        {
            return None;
        }

        let mut least_near = simd.load(&near[0]);
        for near in near {
            least_near = least_near.min_distance(simd.load(near));
        }
        // An invalid range may be NaN; its ray is ruled out by its far end.
        let near = least_near.reduce_min().first().min(f32::MAX);
        let first = LocalRay::<S> {
            origin: simd.load(&origins[0]),
            direction: simd.load(&directions[0]),
            near,
            mask: 0,
        };
        let last = LocalRay::<S> {
            origin: simd.load(&origins[1]),
            direction: simd.load(&directions[1]),
            near,
            mask: 0,
        };
        let magnitudes = simd.abs(first.origin).max(simd.abs(last.origin));
        let size = origin_size(simd, magnitudes, magnitudes.reduce_max(), level);
        let (first, last) = (
            NodeTest::from_slab(simd, &first, Slab::new(simd, first.origin, first.direction, size, level)),
            NodeTest::from_slab(simd, &last, Slab::new(simd, last.origin, last.direction, size, level)),
        );
        Some(Self { first, last, axes, sizes: size.spread() })
    }
}

/// The rays of a packet, ready for the boxes and triangles of one structure.
struct Bundle<S: Simd> {
    slabs: [[Slab<S>; 3]; GROUPS],
    /// Negative for a ray that takes no part.
    far: [[f32; 8]; GROUPS],
    /// The fields of each ray's [`Shear`].
    shears: [[[f32; 8]; GROUPS]; 6],
}

impl<S: Simd> Bundle<S> {
    #[inline(always)]
    fn new(simd: S, groups: &[RayGroup<S>; GROUPS], interval: &Interval<S>, level: &Level) -> Self {
        let zero = simd.splat(0.0);
        let slabs = [[Slab { reciprocal: zero, entry: zero, exit: zero }; 3]; GROUPS];
        let mut bundle = Self { slabs, far: [[-1.0; 8]; GROUPS], shears: [[[0.0; 8]; GROUPS]; 6] };
        let [x, y, z] = interval.axes.get();
        for (number, RayGroup { origin, direction }) in groups.iter().enumerate() {
            for axis in 0..3 {
                bundle.slabs[number][axis] =
                    Slab::new(simd, origin[axis], direction[axis], interval.sizes[axis], level);
            }
            let fields = [
                origin[x],
                origin[y],
                origin[z],
                direction[x] / direction[z],
                direction[y] / direction[z],
                direction[z],
            ];
            for (rows, field) in bundle.shears.iter_mut().zip(fields) {
                rows[number] = field.to_array();
            }
        }
        bundle
    }

    #[inline(always)]
    fn shear(&self, ray: usize, near: f32) -> Shear {
        let field = |field: usize| self.shears[field].as_flattened()[ray];
        Shear {
            origin: [field(0), field(1), field(2), 0.0],
            slopes: [field(3), field(4), 0.0, 0.0],
            direction_z: field(5),
            near,
        }
    }

    #[inline(always)]
    fn farthest(&self, simd: S) -> S::Vector {
        let mut farthest = simd.load(&self.far[0]);
        for far in &self.far[1..] {
            farthest = farthest.max(simd.load(far));
        }
        farthest.reduce_max()
    }

    /// The rays that meet one box of a node.
    #[inline(always)]
    fn rays_through(
        &self,
        simd: S,
        near: &[[f32; 8]; GROUPS],
        signs: &NodeTest<S>,
        node: &Node,
        slot: usize,
    ) -> u64 {
        let mut planes = [[simd.splat(0.0); 2]; 3];
        for (axis, planes) in planes.iter_mut().enumerate() {
            let [entry, exit] = signs.planes(node, axis);
            *planes = [simd.splat(entry[slot]), simd.splat(exit[slot])];
        }
        let mut missed = 0;
        for (number, slabs) in self.slabs.iter().enumerate() {
            let (mut entries, mut exits) = ([planes[0][0]; 3], [planes[0][0]; 3]);
            for axis in 0..3 {
                entries[axis] = planes[axis][0].mul_add(slabs[axis].reciprocal, slabs[axis].entry);
                exits[axis] = planes[axis][1].mul_add(slabs[axis].reciprocal, slabs[axis].exit);
            }
            let entries =
                Entries::<S>::between(entries, exits, simd.load(&near[number]), simd.load(&self.far[number]));
            missed |= u64::from(entries.missed.sign_bits()) << (8 * number);
        }
        !missed
    }
}

impl<'a, Q: Query<'a>> Packet<'_, Q> {
    /// Traces the `active` rays through the structure at `place`, in whose space `groups` holds them.
    fn trace_level<S: Simd>(
        &mut self,
        simd: S,
        place: &Place<'a>,
        groups: &[RayGroup<S>; GROUPS],
        active: u64,
    ) -> Outcome {
        simd.run(
            #[inline(always)]
            || {
                let level = *place.level;
                let Some(interval) = Interval::new(simd, groups, &self.near, &level) else {
                    return Outcome::Refused;
                };
                let mut bundle = Bundle::new(simd, groups, &interval, &level);
                for ray in SetBits(active) {
                    bundle.far.as_flattened_mut()[ray] = self.queries[ray].far();
                }

                // An entry is a node's word plus one of its slots, so that the child's box can be found again.
                let (mut stack, mut height, mut child) = (<Stack>::new(), 0, Child::ROOT);
                let mut far = bundle.farthest(simd);
                loop {
                    // SAFETY: `child` is the root or a node of this level. No more than seven siblings wait
                    // for each node above it, and the depth is capped.
                    unsafe {
                        let entries = interval.first.test_until(simd, &interval.last, level.node(child), far);
                        stack.push_sorted(
                            height,
                            simd.splat_bits(child.0) | simd.load_bits(&[0, 1, 2, 3, 4, 5, 6, 7]),
                            &entries,
                        );
                        height += entries.hits().count_ones() as usize;
                    }
                    loop {
                        if height == 0 {
                            return Outcome::Answered;
                        }
                        height -= 1;
                        // SAFETY: the entry was written above, from a node of this level.
                        let (node, slot) = unsafe {
                            if stack.distance(height) > far.first() {
                                continue;
                            }
                            let entry = stack.child(height);
                            (level.node(Child::node(entry.offset())), entry.0 as usize % 8)
                        };
                        self.steps += 1;
                        if self.steps > MAX_STEPS {
                            return Outcome::GaveUp;
                        }
                        child = node.children[slot];
                        for line in 0..4 {
                            prefetch(level.near(child).wrapping_add(64 * line));
                        }
                        if child.is_node() {
                            break;
                        }
                        let rays =
                            opaque(&bundle).rays_through(simd, &self.near, &interval.first, node, slot)
                                & active;
                        if rays == 0 {
                            continue;
                        }
                        if level.kind == Kind::Primitives && child.is_pairs() {
                            // SAFETY: a node of this level names the leaf.
                            let pairs = unsafe { Pairs::new(&level, child) };
                            let rows = pairs.rows(simd, interval.axes.get());
                            for ray in SetBits(rays) {
                                let shear = bundle.shear(ray, self.near.as_flattened()[ray]);
                                pairs.test(simd, &rows, &shear, place, &mut self.queries[ray]);
                                bundle.far.as_flattened_mut()[ray] = self.queries[ray].far();
                            }
                        } else if child.is_instance() {
                            // SAFETY: a node of this level names the instance.
                            let instance = unsafe { level.instance(child) };
                            if self.trace_instance(simd, place, instance, groups, rays) == Outcome::GaveUp {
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
        place: &Place<'a>,
        instance: &InstanceLeaf,
        groups: &[RayGroup<S>; GROUPS],
        mut rays: u64,
    ) -> Outcome {
        for ray in SetBits(rays) {
            rays ^= u64::from(self.rays[ray].mask & instance.mask == 0) << ray;
        }
        if rays.count_ones() >= MIN_RAYS_PER_INSTANCE {
            let mut inside = *groups;
            for group in &mut inside {
                *group = group.inside(simd, instance);
            }
            match self.trace_level(simd, &place.inside(instance), &inside, rays) {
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
            trace_nested(simd, place, instance, &single, &mut self.queries[ray]);
        }
        Outcome::Answered
    }
}
