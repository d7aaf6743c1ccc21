//! Traces unrelated rays in turns. Each takes one step while the others' memory is on its way, and the
//! step through a node has no branch to mispredict.

use super::query::Query;
use super::ray::{LocalRay, Ray};
use super::scene::Place;
use super::single::trace_instance;
use super::slabs::NodeTest;
use super::stack::{ONE_LEVEL, Stack};
use super::triangle::{Axes, Pairs, Shear};
use crate::layout::{Child, Kind};
use crate::simd::{SetBits, Simd, prefetch};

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
    axes: Axes,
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
    let (mut at_node, mut at_pairs, mut elsewhere) = (0_u64, 0_u64, (1_u64 << SLOTS) - 1);
    while at_node | at_pairs | elsewhere != 0 {
        for index in SetBits(std::mem::take(&mut elsewhere)) {
            let (slot, stack) = (&mut slots[index % SLOTS], &mut stacks[index % SLOTS]);
            if slot.child.is_instance() {
                slot.enter_instance(simd, stack);
            } else if slot.is_inside {
                slot.leave_instance(top, stack);
            } else {
                if let Some(answer) = answers.get_mut(slot.number) {
                    *answer = slot.query.answer(top.scene);
                }
                let Some(number) = numbers.next() else { continue };
                slot.start(simd, top, number, &rays[number], stack);
            }
            at_node |= u64::from(slot.child.is_node()) << index;
            elsewhere |= u64::from(!slot.child.is_node()) << index;
        }
        for index in SetBits(std::mem::take(&mut at_node)) {
            let child = slots[index % SLOTS].visit_node(simd, &mut stacks[index % SLOTS]);
            route(child, index, [&mut at_node, &mut at_pairs, &mut elsewhere]);
        }
        for index in SetBits(std::mem::take(&mut at_pairs)) {
            let child = slots[index % SLOTS].visit_pairs(simd, &mut stacks[index % SLOTS]);
            route(child, index, [&mut at_node, &mut at_pairs, &mut elsewhere]);
        }
    }
}

#[inline(always)]
fn route(child: Child, index: usize, [at_node, at_pairs, elsewhere]: [&mut u64; 3]) {
    *at_node |= u64::from(child.is_node()) << index;
    *at_pairs |= u64::from(child.is_pairs()) << index;
    *elsewhere |= u64::from(!child.is_node() & !child.is_pairs()) << index;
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
        let (boxes, (axes, shear)) =
            (NodeTest::new(simd, &ray, top.level, Kind::Primitives), Shear::new(simd, &ray));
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
        (self.number, self.query, self.ray, self.height) =
            (number, Q::new(ray.far()), LocalRay::new(simd, ray), 0);
        let ray = self.ray;
        if ray.is_valid(simd) {
            self.begin(simd, &ray, top.level.kind, stack);
        }
    }

    /// Starts on the structure at `self.place`.
    #[inline(always)]
    fn begin(&mut self, simd: S, ray: &LocalRay<S>, kind: Kind, stack: &mut TwoLevels) {
        self.boxes = NodeTest::new(simd, ray, self.place.level, kind);
        if kind == Kind::Primitives {
            (self.axes, self.shear) = Shear::new(simd, ray);
        }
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
        let node = unsafe { self.place.level.node(self.child) };
        let entries = self.boxes.test(simd, node, simd.splat(self.query.far()));
        let children = simd.load(bytemuck::cast_ref(&node.children));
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
            pairs.test(simd, &pairs.rows(simd, self.axes), &self.shear, &self.place, &mut self.query);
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
            && ray.is_valid(simd)
        {
            (self.outer_boxes, self.place, self.is_inside) = (self.boxes, inside, true);
            self.block = inside.level.block.0.as_ptr();
            self.begin(simd, &ray, Kind::Primitives, stack);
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
