//! Traces unrelated rays in turns. The rays that are at the same kind of step take it one after another,
//! and no step branches on its outcome. So the CPU overlaps them, and one's memory arrives during the others.

use std::hint::select_unpredictable;

use super::collector::Query;
use super::single::trace_nested;
use super::stack::{ONE_LEVEL, Stack};
use crate::layout::{Child, Kind, Node, WIDTH};
use crate::memory::Room;
use crate::simd::{SetBits, Simd, prefetch, prefetch_all};
use crate::trace::hierarchy::InstanceContext;
use crate::trace::intersect::ray_node::{NodeTest, SavedNodeTest};
use crate::trace::intersect::ray_triangle::{Axes, Pairs, Projected, Shear};
use crate::trace::ray::{LocalRay, Ray};

/// The rays in flight. More would crowd the nearest cache.
const SLOTS: usize = 16;

/// Steps through nodes are the commonest, so they get several turns while the other queues fill.
const NODE_TURNS: usize = 3;

/// End markers under every stack, so that its top eight entries always exist.
const FLOOR: usize = WIDTH;

/// A ray takes turns in the top structure and in one below it. Deeper ones it traces in one go.
type TwoLevels = Stack<{ FLOOR + 2 * ONE_LEVEL }>;

/// What a slot does next, as its bit in [`Queues`] if it were the first slot.
#[derive(Clone, Copy)]
struct Step(u64);

impl Step {
    const NODE: Self = Self(0);
    const FILTER: Self = Self(1);
    const DECIDE: Self = Self(1 << SLOTS);
    /// Enter or leave an instance, or answer and take the next ray.
    const CHANGE: Self = Self(1 << (2 * SLOTS));

    #[inline(always)]
    fn at(child: Child) -> Self {
        const BY_CODE: [Step; 8] = {
            let mut steps = [Step::CHANGE; 8];
            (steps[0], steps[1], steps[2], steps[3], steps[4]) =
                (Step::NODE, Step::FILTER, Step::FILTER, Step::FILTER, Step::FILTER);
            steps
        };
        BY_CODE[child.pair_count()]
    }
}

/// The slots that wait for each step. A busy slot that waits for none of them is at a node.
struct Queues(u64);

impl Queues {
    const ALL: u64 = (1 << SLOTS) - 1;

    #[inline(always)]
    fn add(&mut self, slot: usize, step: Step) {
        self.0 |= step.0 << slot;
    }

    #[inline(always)]
    fn take(&mut self, step: Step) -> SetBits {
        let slots = (self.0 / step.0) & Self::ALL;
        self.0 ^= slots * step.0;
        SetBits(slots)
    }

    #[inline(always)]
    fn at_nodes(&self, busy: u64) -> SetBits {
        SetBits(busy & !(self.0 | (self.0 / Step::DECIDE.0) | (self.0 / Step::CHANGE.0)))
    }
}

/// A ray in flight.
#[derive(Clone, Copy)]
#[repr(C)]
struct Slot<'a, S: Simd, Q> {
    boxes: NodeTest<S>,
    /// The block of `context`.
    block: *const u8,
    /// What the ray visits. It was taken from the stack at `height`.
    child: Child,
    /// The lanes of that leaf that are still to be decided.
    candidates: u32,
    height: usize,
    axes: Axes,
    shear: Shear,
    query: Q,
    context: InstanceContext<'a>,
    /// The ray's position in the batch.
    number: usize,
    is_inside: bool,
    projected: Projected,
    /// The ray in the top structure, and its test there while it is inside an instance.
    ray: LocalRay<S>,
    outer_boxes: SavedNodeTest,
}

/// Traces the rays at `numbers`.
#[inline(always)]
pub(crate) fn trace<'a, S: Simd, Q: Query<'a>>(
    simd: S,
    top: &InstanceContext<'a>,
    rays: &[Ray],
    mut numbers: impl Iterator<Item = usize>,
    answers: &mut [Q::Answer],
) {
    let (mut stacks, mut slots) = ([const { TwoLevels::new() }; SLOTS], Room::<_, SLOTS>::new());
    let slots = slots.filled(SLOTS, Slot::<S, Q>::idle(simd, top));
    for stack in &mut stacks {
        (0..FLOOR).for_each(|height| stack.mark_end(height));
    }
    let (mut busy, mut queues) = (Queues::ALL, Queues(Queues::ALL * Step::CHANGE.0));
    while busy != 0 {
        for index in queues.take(Step::CHANGE) {
            let (slot, stack) = (&mut slots[index], &mut stacks[index]);
            if slot.child.is_single() {
                slot.enter_instance(simd, stack);
            } else if slot.is_inside {
                slot.leave_instance(simd, top, stack);
            } else {
                if let Some(answer) = answers.get_mut(slot.number) {
                    *answer = slot.query.answer(top.hierarchy);
                }
                let Some(number) = numbers.next() else {
                    busy ^= 1 << index;
                    continue;
                };
                prefetch_all(rays.as_ptr().wrapping_add(number + SLOTS), 1);
                prefetch_all(answers.as_ptr().wrapping_add(number + 1), 1);
                slot.start(simd, top, number, &rays[number]);
            }
            queues.add(index, Step::at(slot.child));
        }
        for _ in 0..NODE_TURNS {
            for index in queues.at_nodes(busy) {
                queues.add(index, slots[index].visit_node(simd, &mut stacks[index]));
            }
        }
        for index in queues.take(Step::FILTER) {
            queues.add(index, slots[index].filter(simd, &stacks[index]));
        }
        for index in queues.take(Step::DECIDE) {
            queues.add(index, slots[index].decide(simd, &mut stacks[index]));
        }
    }
}

impl<'a, S: Simd, Q: Query<'a>> Slot<'a, S, Q> {
    /// A slot at the end of no ray.
    #[inline(always)]
    fn idle(simd: S, top: &InstanceContext<'a>) -> Self {
        let ray = LocalRay::new(simd, &Ray::new([0.0; 3], [1.0; 3]));
        let (boxes, outer_boxes) = NodeTest::new(simd, &ray, top.structure, false).expect("the ray is valid");
        Self {
            boxes,
            block: top.structure.block.0.as_ptr(),
            child: Child::END,
            candidates: 0,
            height: 0,
            axes: Axes::UNCHANGED,
            shear: Shear::new(simd, &ray).1,
            query: Q::new(0.0),
            context: *top,
            number: usize::MAX,
            is_inside: false,
            projected: Projected::default(),
            ray,
            outer_boxes,
        }
    }

    /// An invalid ray stays at the end.
    #[inline(always)]
    fn start(&mut self, simd: S, top: &InstanceContext<'a>, number: usize, ray: &Ray) {
        let (far, ray) = (ray.far(), LocalRay::new(simd, ray));
        (self.number, self.query) = (number, Q::new(far.unwrap_or(0.0)));
        if far.is_some()
            && let Some((boxes, saved)) =
                NodeTest::new(simd, &ray, top.structure, top.structure.kind == Kind::Instances)
        {
            (self.boxes, self.child, self.height) = (boxes, Child::ROOT, FLOOR);
            match top.structure.kind {
                Kind::Primitives => (self.axes, self.shear) = Shear::new(simd, &ray),
                Kind::Instances => (self.ray, self.outer_boxes) = (ray, saved),
            }
        }
    }

    /// The entry on top of a stack of this height.
    #[inline(always)]
    fn top(stack: &TwoLevels, height: usize) -> Child {
        // SAFETY: the entries below a slot's height are written, and it takes no more after an end marker
        // of the floor.
        unsafe { stack.child(height - 1) }
    }

    /// Goes to `child`, and starts to fetch it.
    #[inline(always)]
    fn go_to(&mut self, child: Child, height: usize) -> Step {
        (self.child, self.height) = (child, height);
        for line in 0..4 {
            prefetch(self.block.wrapping_add(child.0 as usize + 64 * line));
        }
        Step::at(child)
    }

    #[inline(always)]
    fn pop(&mut self, stack: &TwoLevels) -> Step {
        self.go_to(Self::top(stack, self.height), self.height - 1)
    }

    /// Stays at the leaf while it has candidates.
    #[inline(always)]
    fn stay_or_pop(&mut self, stack: &TwoLevels, candidates: u32) -> Step {
        let stays = candidates != 0;
        let child = select_unpredictable(stays, self.child, Self::top(stack, self.height));
        self.candidates = candidates;
        select_unpredictable(stays, Step::DECIDE, self.go_to(child, self.height - usize::from(!stays)))
    }

    #[inline(always)]
    fn visit_node(&mut self, simd: S, stack: &mut TwoLevels) -> Step {
        // SAFETY: the slot is at a node, which is the root of its block or a word in one of its nodes.
        let node: &Node = unsafe { &*self.block.add(self.child.0 as usize).cast() };
        let entries = self.boxes.test(simd, node, simd.splat(self.query.far()));
        let children = node.child_lanes(simd);
        // SAFETY: the stack has room for two levels.
        unsafe {
            if Q::NEAREST_FIRST {
                stack.push_sorted(self.height, children, &entries);
            } else {
                stack.push_unsorted(self.height, children, entries.hits());
            }
        }
        self.height += entries.hits().count_ones() as usize;
        self.pop(stack)
    }

    #[inline(always)]
    fn pairs(&self) -> Pairs<'a> {
        // SAFETY: this is called only in the steps at a leaf of pairs, which a node of the structure named.
        unsafe { Pairs::new(self.context.structure, self.child) }
    }

    #[inline(always)]
    fn filter(&mut self, simd: S, stack: &TwoLevels) -> Step {
        let (projected, candidates) =
            self.pairs().filter(simd, self.pairs().rows(simd, self.axes), &self.shear);
        self.projected = Projected::new(projected);
        self.stay_or_pop(stack, candidates)
    }

    /// Decides one candidate.
    #[inline(always)]
    fn decide(&mut self, simd: S, stack: &mut TwoLevels) -> Step {
        // SAFETY: a slot takes this step only with candidates, which the filter masked.
        let candidate = unsafe { self.pairs().candidate(self.candidates.trailing_zeros() as usize) };
        let mut is_over = false;
        if let Some(crossing) =
            candidate.crossing::<false>(self.projected.of(&candidate), &self.shear, &self.context)
        {
            // A crossing out of range goes to a query that nobody asks.
            let (is_in_range, mut ignored) =
                (self.shear.reaches(crossing.distance, self.query.far()), Q::new(f32::INFINITY));
            is_over = select_unpredictable(is_in_range, &mut self.query, &mut ignored).offer(crossing)
                & is_in_range;
        }
        self.trim(simd, stack, is_over);
        self.stay_or_pop(stack, select_unpredictable(is_over, 0, self.candidates & (self.candidates - 1)))
    }

    /// Drops from the stack what the query no longer needs, as far as that is cheap.
    #[inline(always)]
    fn trim(&mut self, simd: S, stack: &mut TwoLevels, is_over: bool) {
        if Q::NEAREST_FIRST {
            // SAFETY: this query pushes distances, and the floor is still under the slot's height.
            self.height = unsafe { stack.trim(simd, self.height, self.query.far()) };
        }
        // The floor has an end marker for the instance and one for the top.
        self.height = select_unpredictable(is_over, FLOOR, self.height);
    }

    #[inline(always)]
    fn enter_instance(&mut self, simd: S, stack: &mut TwoLevels) {
        // SAFETY: the child, a word of this structure, is an instance.
        let instance = unsafe { self.context.structure.instance(self.child) };
        let inside = self.context.inside(instance);
        if inside.structure.kind == Kind::Instances {
            let is_over = trace_nested(simd, &self.context, instance, &self.ray, &mut self.query);
            self.trim(simd, stack, is_over);
        } else if let Some(ray) = self.ray.inside(simd, instance)
            && let Some((boxes, _)) = NodeTest::new(simd, &ray, inside.structure, false)
        {
            (self.boxes, self.context, self.is_inside) = (boxes, inside, true);
            self.block = inside.structure.block.0.as_ptr();
            (self.axes, self.shear) = Shear::new(simd, &ray);
            stack.mark_end(self.height);
            self.go_to(Child::ROOT, self.height + 1);
            return;
        }
        self.pop(stack);
    }

    #[inline(always)]
    fn leave_instance(&mut self, simd: S, top: &InstanceContext<'a>, stack: &TwoLevels) {
        (self.boxes, self.context, self.is_inside) = (self.outer_boxes.resume(simd), *top, false);
        self.block = top.structure.block.0.as_ptr();
        self.pop(stack);
    }
}
