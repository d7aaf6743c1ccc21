//! Traces unrelated rays in turns. Each takes one step while the others' memory is on its way, and the
//! step through a node has no branch to mispredict.

use super::query::Query;
use super::ray::{LocalRay, Ray};
use super::scene::Place;
use super::single::trace_instance;
use super::slabs::{NodeTest, Slab};
use super::stack::{ONE_LEVEL, Stack};
use super::triangle::{Pairs, Shear};
use crate::layout::{Child, Kind};
use crate::simd::{SetBits, Simd, Vector, prefetch, prefetch_all};

const SLOTS: usize = 16;

/// A ray takes turns in the top structure and in one below it. Deeper ones it traces in one go.
type TwoLevels = Stack<{ 2 * ONE_LEVEL }>;

/// A ray in flight.
struct Slot<'a, S: Simd, Q> {
    boxes: NodeTest<S>,
    place: Place<'a>,
    /// The block of `place`.
    block: *const u8,
    /// What the ray visits next. It was taken from the stack at `height`.
    child: Child,
    height: usize,
    axes: [usize; 3],
    shear: Shear,
    query: Q,
    /// The ray's position in the batch.
    number: usize,
    /// The ray in the top structure, and its test there while it is inside an instance.
    ray: LocalRay<S>,
    outer_boxes: NodeTest<S>,
    is_inside: bool,
}

/// Traces the rays at `numbers`.
#[inline(always)]
pub(super) fn trace<'a, S: Simd, Q: Query<'a>>(
    simd: S,
    top: &Place<'a>,
    rays: &[Ray],
    mut numbers: impl Iterator<Item = usize>,
    answers: &mut [Q::Answer],
) {
    let mut stacks = [const { TwoLevels::new() }; SLOTS];
    let mut room = crate::memory::Room::<_, SLOTS>::new();
    let slots = room.filled(SLOTS, Slot::<S, Q>::idle(simd, top));
    // One bit for each slot, by what it does next. An idle slot is at its end.
    let (mut at_node, mut at_pairs, mut elsewhere) = (0_u32, 0_u32, u32::MAX >> (32 - SLOTS));
    while at_node | at_pairs | elsewhere != 0 {
        let mut routes = Routes(0);
        let mut busy = at_node | at_pairs | elsewhere;
        for index in SetBits(elsewhere.into()) {
            let (slot, stack) = (&mut slots[index % SLOTS], &mut stacks[index % SLOTS]);
            if slot.child.is_instance() {
                slot.enter_instance(simd, stack);
            } else if slot.is_inside {
                slot.leave_instance(top, stack);
            } else {
                if let Some(answer) = answers.get_mut(slot.number) {
                    *answer = slot.query.answer(top.scene);
                }
                let Some(number) = numbers.next() else {
                    busy ^= 1 << index;
                    continue;
                };
                prefetch_all(rays.as_ptr().wrapping_add(number + SLOTS), 1);
                prefetch_all(answers.as_ptr().wrapping_add(number + 1), 1);
                slot.start(simd, top, number, &rays[number], stack);
            }
            routes.add(slot.child, index);
        }
        for index in SetBits(at_pairs.into()) {
            routes.add(slots[index % SLOTS].visit_pairs(simd, &mut stacks[index % SLOTS]), index);
        }
        for _ in 0..ROUNDS {
            for index in SetBits((busy & !routes.at_pairs() & !routes.elsewhere()).into()) {
                routes.add(slots[index % SLOTS].visit_node(simd, &mut stacks[index % SLOTS]), index);
            }
        }
        (at_pairs, elsewhere) = (routes.at_pairs(), routes.elsewhere());
        at_node = busy & !at_pairs & !elsewhere;
    }
}
const ROUNDS: usize = 1;
const SORT: bool = false;

/// The slots that are at a leaf of pairs, in the low half, and at an instance or their end, in the high half.
struct Routes(u64);

impl Routes {
    #[inline(always)]
    fn add(&mut self, child: Child, index: usize) {
        const BY_CODE: [u64; 8] = [0, 1, 1, 1, 1, 1 << 32, 1 << 32, 1 << 32];
        self.0 |= BY_CODE[child.pair_count()] << index;
    }

    fn at_pairs(&self) -> u32 {
        self.0 as u32
    }

    fn elsewhere(&self) -> u32 {
        (self.0 >> 32) as u32
    }
}

impl<S: Simd, Q: Copy> Copy for Slot<'_, S, Q> {}
impl<S: Simd, Q: Copy> Clone for Slot<'_, S, Q> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<'a, S: Simd, Q: Query<'a>> Slot<'a, S, Q> {
    #[inline(always)]
    fn idle(simd: S, top: &Place<'a>) -> Self {
        let ray = LocalRay::new(simd, &Ray::new([0.0; 3], [1.0; 3]));
        let boxes = NodeTest::from_slab(
            simd,
            &ray,
            Slab { reciprocal: ray.origin, entry: ray.origin, exit: ray.origin },
        );
        let (axes, shear) = ([0; 3], Shear::new(simd, &ray).1);
        let (child, query, number, block) = (Child::END, Q::new(0.0), usize::MAX, top.level.block.0.as_ptr());
        Self {
            boxes,
            place: *top,
            block,
            child,
            height: 0,
            axes,
            shear,
            query,
            number,
            ray,
            outer_boxes: boxes,
            is_inside: false,
        }
    }

    #[inline(always)]
    fn start(&mut self, simd: S, top: &Place<'a>, number: usize, ray: &Ray, stack: &mut TwoLevels) {
        let (far, ray) = (ray.far(), LocalRay::new(simd, ray));
        (self.number, self.query, self.height) = (number, Q::new(far.unwrap_or(0.0)), 0);
        if top.level.kind == Kind::Instances {
            self.ray = ray;
        }
        if far.is_some()
            && let Some(boxes) = NodeTest::new(simd, &ray, top.level, top.level.kind)
        {
            self.begin(simd, &ray, boxes, stack);
        }
    }

    /// Starts on the structure at `self.place`.
    #[inline(always)]
    fn begin(&mut self, simd: S, ray: &LocalRay<S>, boxes: NodeTest<S>, stack: &mut TwoLevels) {
        let (axes, shear) = Shear::new(simd, ray);
        (self.boxes, self.axes, self.shear) = (boxes, axes.get(), shear);
        stack.mark_end(self.height);
        (self.child, self.height) = (Child::ROOT, self.height + 1);
    }

    /// Takes the next child off a stack of this height, which holds nothing beyond the query's range.
    #[inline(always)]
    fn pop(&mut self, stack: &TwoLevels, height: usize) -> Child {
        self.height = height - 1;
        // SAFETY: the end marker of each level is under its entries, and nothing is taken after the last.
        self.child = unsafe { stack.child(self.height) };
        for line in 0..4 {
            prefetch(self.block.wrapping_add(self.child.0 as usize + 64 * line));
        }
        self.child
    }

    #[inline(always)]
    fn visit_node(&mut self, simd: S, stack: &mut TwoLevels) -> Child {
        // SAFETY: the slot was routed here because its child, the root or a word of this level, is a node.
        let node = unsafe { &*self.block.add(self.child.0 as usize).cast::<crate::layout::Node>() };
        let entries = self.boxes.test(simd, node, simd.splat(self.query.far()));
        let children = simd.load(bytemuck::cast_ref(&node.children));
        if Q::NEAREST_FIRST && !SORT {
            let hits = entries.hits();
            let keys = entries.distances & simd.splat_bits(!7)
                | simd.load_bits(&[0, 1, 2, 3, 4, 5, 6, 7])
                | entries.missed & simd.splat_bits(0x7f800000);
            let four = keys.min_distance(keys.swap_halves());
            let two = four.min_distance(four.swizzle::<0x4e>());
            let slot = two.min_distance(two.swizzle::<0xb1>()).to_bits()[0] as usize % 8;
            unsafe {
                let below = stack.child(self.height - 1);
                stack.push_with_distances(self.height, children, entries.distances, hits & !(1 << slot));
                self.height = self.height + hits.count_ones() as usize - 1;
                self.child = std::hint::select_unpredictable(hits == 0, below, node.children[slot]);
            }
            for line in 0..4 {
                prefetch(self.block.wrapping_add(self.child.0 as usize + 64 * line));
            }
            return self.child;
        }
        // SAFETY: the stack has room for two levels.
        unsafe {
            if Q::NEAREST_FIRST {
                stack.push_sorted(self.height, children, &entries);
            } else {
                stack.push_unsorted(self.height, children, entries.hits());
            }
        }
        self.pop(stack, self.height + entries.hits().count_ones() as usize)
    }

    #[inline(always)]
    fn visit_pairs(&mut self, simd: S, stack: &mut TwoLevels) -> Child {
        // SAFETY: the slot was routed here because its child, a word of this level, is a leaf of pairs.
        let (pairs, far) = (unsafe { Pairs::new(self.place.level, self.child) }, self.query.far());
        let is_over =
            pairs.test(simd, pairs.rows(simd, self.axes), &self.shear, &self.place, &mut self.query);
        self.go_on(simd, stack, far, is_over)
    }

    /// Goes on after a leaf, before which the query's range ended at `far`.
    #[inline(always)]
    fn go_on(&mut self, simd: S, stack: &mut TwoLevels, far: f32, is_over: bool) -> Child {
        let mut height = self.height;
        if is_over {
            // Only the end markers remain: that of the top, and that of the instance on it.
            height = 1 + usize::from(self.is_inside);
            stack.mark_end(height - 1);
        } else if Q::NEAREST_FIRST && self.query.far() < far {
            // SAFETY: this query pushes distances, and the stack has room for two levels.
            height = unsafe { stack.keep_within(simd, height, self.query.far()) };
        }
        self.pop(stack, height)
    }

    #[inline(always)]
    fn enter_instance(&mut self, simd: S, stack: &mut TwoLevels) {
        // SAFETY: the child, a word of this level, is an instance.
        let instance = unsafe { self.place.level.instance(self.child) };
        let (inside, far) = (self.place.inside(instance), self.query.far());
        if inside.level.kind == Kind::Instances {
            let is_over = trace_nested(simd, &self.place, instance, &self.ray, &mut self.query);
            self.go_on(simd, stack, far, is_over);
        } else if let Some(ray) = self.ray.inside(simd, instance)
            && let Some(boxes) = NodeTest::new(simd, &ray, inside.level, Kind::Primitives)
        {
            (self.outer_boxes, self.place, self.is_inside) = (self.boxes, inside, true);
            self.block = inside.level.block.0.as_ptr();
            self.begin(simd, &ray, boxes, stack);
        } else {
            self.pop(stack, self.height);
        }
    }

    #[inline(always)]
    fn leave_instance(&mut self, top: &Place<'a>, stack: &TwoLevels) {
        (self.boxes, self.place, self.is_inside) = (self.outer_boxes, *top, false);
        self.block = top.level.block.0.as_ptr();
        self.pop(stack, self.height);
    }
}

/// [`trace_instance`], out of line.
pub(super) fn trace_nested<'a, S: Simd>(
    simd: S,
    place: &Place<'a>,
    instance: &crate::layout::InstanceLeaf,
    ray: &LocalRay<S>,
    query: &mut impl Query<'a>,
) -> bool {
    simd.run(
        #[inline(always)]
        || trace_instance(simd, place, instance, ray, query),
    )
}
