//! One ray of a stream, and the steps that it takes.

use crate::descriptor::PrimitiveKinds;
use crate::layout::{Child, InstanceLeaf, Node, StructureKind, WIDTH};
use crate::simd::{Simd, Vector, prefetch};
use crate::trace::hierarchy::InstanceContext;
use crate::trace::intersect::cone_node::{ConeTest, SavedConeTest, SlowSide};
use crate::trace::intersect::motion::BlendedTest;
use crate::trace::intersect::ray_node::{BoxTest, ENTRY_SLACK, NodeTest, SavedNodeTest};
use crate::trace::intersect::ray_triangle::ShearedRay;
use crate::trace::intersect::triangle_leaf::{MovingPairs, Pairs, TriangleLeaf};
use crate::trace::ray::{LocalRay, Ray};
use crate::trace::traverse::batch_search::BatchSearch;
use crate::trace::traverse::collector::Wants;

/// The most rays in flight. More would crowd the nearest cache, and a small thread's stack.
pub(crate) const SLOTS: usize = 48;

/// How the slots of one loop test their nodes.
#[derive(PartialEq)]
pub(super) enum Boxes {
    Ray,
    Cone,
    Blended,
}

/// Far less than the deepest tree can need, but enough for nearly every ray. The others go on alone.
const CAPACITY: usize = if cfg!(feature = "testing") { 24 } else { 48 };

/// The children that a ray has still to visit, and where it enters them. The first entry marks the end of the
/// ray, and a later end that of an instance. Those have no distance, so they are never dropped.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(super) struct ShortStack {
    children: [Child; CAPACITY],
    distances: [f32; CAPACITY],
}

impl ShortStack {
    pub(super) const EMPTY: Self = Self { children: [Child::END; CAPACITY], distances: [0.0; CAPACITY] };

    /// Writes eight entries.
    #[inline(always)]
    fn write<V: Vector>(&mut self, height: usize, children: V, distances: Option<V>) {
        self.children[height..][..WIDTH]
            .copy_from_slice(&bytemuck::cast::<_, [Child; WIDTH]>(children.to_bits()));
        if let Some(distances) = distances {
            self.distances[height..][..WIDTH].copy_from_slice(&distances.to_array());
        }
    }

    /// Drops the entries beyond `far`, and returns the new height.
    #[inline(always)]
    fn trim<S: Simd>(&mut self, simd: S, height: usize, far: f32) -> usize {
        let (mut kept, mut waiting) = (0, (1_u64 << height) - 1);
        for chunk in 0..CAPACITY / WIDTH {
            let children = simd.load(bytemuck::cast_ref(&self.children.as_chunks::<WIDTH>().0[chunk]));
            let distances = simd.load(&self.distances.as_chunks().0[chunk]);
            let mask = distances.le(simd.splat(far * ENTRY_SLACK)).sign_bits() & waiting as u32;
            self.write(kept, children.pack(mask), Some(distances.pack(mask)));
            (kept, waiting) = (kept + mask.count_ones() as usize, waiting >> WIDTH);
            // Whether there is a second chunk is too hard to predict.
            if chunk > 0 && waiting == 0 {
                break;
            }
        }
        kept
    }
}

/// A ray in flight. It takes turns in the top structure and in a mesh just below it. Deeper ones it traces in one go.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Slot<'a, H> {
    boxes: SavedNodeTest,
    pub(super) sheared: ShearedRay,
    pub(super) search: H,
    /// The start of the block of `context`.
    block: *const u8,
    /// Where the child that the ray visits was taken from the stack. All below is still to be visited.
    height: usize,
    pub(super) context: InstanceContext<'a>,
    /// Is not kept up under a top without drift.
    slow: SlowSide,
    /// The ray's position in the batch.
    pub(super) number: usize,
    has_overflowed: bool,
}

impl<'a, H: BatchSearch<'a>> Slot<'a, H> {
    /// A slot at the end of no ray.
    #[inline(always)]
    pub(super) fn idle<S: Simd>(simd: S, top: &InstanceContext<'a>, search: H) -> Self {
        let ray = LocalRay::new(simd, &Ray::new([0.0; 3], [1.0; 3])).expect("the range is valid");
        let (_, boxes) = NodeTest::new(simd, &ray, top.structure).expect("the ray is valid");
        Self {
            boxes,
            slow: SlowSide::of_ray(&boxes),
            sheared: ShearedRay::new(simd, &ray),
            search,
            block: top.structure.block.0.as_ptr(),
            height: 0,
            context: *top,
            number: usize::MAX,
            has_overflowed: false,
        }
    }

    /// Returns the first child to visit, which for an invalid ray is the end.
    #[inline(always)]
    pub(super) fn start<S: Simd>(
        &mut self,
        simd: S,
        top: &InstanceContext<'a>,
        number: usize,
        ray: Option<LocalRay<S>>,
        search: H,
    ) -> Child {
        (self.number, self.search, self.has_overflowed, self.height) = (number, search, false, 0);
        let Some(ray) = ray else { return Child::END };
        let is_aimed = match H::FILTERS || top.structure.kind == StructureKind::Instances {
            true => self.move_to(simd, top, &ray),
            false => self.aim(simd, top, &ray),
        };
        self.height = is_aimed.into();
        if is_aimed { Child::ROOT } else { Child::END }
    }

    /// Prepares the tests of a ray in the static mesh of `context`. Returns whether the ray is valid there.
    #[inline(always)]
    fn aim<S: Simd>(&mut self, simd: S, context: &InstanceContext, ray: &LocalRay<S>) -> bool {
        let Some((_, slabs)) = NodeTest::new(simd, ray, context.structure) else { return false };
        (self.boxes, self.sheared) = (slabs, ShearedRay::new(simd, ray));
        true
    }

    /// [`Slot::aim`] for any structure. Returns `false`, with nothing changed, if the ray is to pass it by.
    #[inline(always)]
    fn move_to<S: Simd>(&mut self, simd: S, context: &InstanceContext<'a>, ray: &LocalRay<S>) -> bool {
        // With every kind in it, that is too much code to have at each of its uses.
        if H::FILTERS {
            self.call_prepare(simd.narrow(), context, &ray.narrow())
        } else {
            self.prepare(simd, context, ray)
        }
    }

    fn call_prepare<S: Simd>(&mut self, simd: S, context: &InstanceContext<'a>, ray: &LocalRay<S>) -> bool {
        simd.call(
            #[inline(always)]
            || self.prepare(simd, context, ray),
        )
    }

    #[inline(always)]
    fn prepare<S: Simd>(&mut self, simd: S, context: &InstanceContext<'a>, ray: &LocalRay<S>) -> bool {
        let (structure, is_mesh) = (context.structure, context.structure.kind == StructureKind::Primitives);
        let (boxes, slow) = if is_mesh && !(H::FILTERS && structure.drift > 0.0) {
            let Some((_, boxes)) = NodeTest::new(simd, ray, structure) else { return false };
            (boxes, SlowSide::of_ray(&boxes))
        } else {
            let among_boxes = if H::FILTERS { ray.among_boxes(simd, structure) } else { Some(*ray) };
            let Some(ray) = &among_boxes else { return false };
            let Some((_, SavedConeTest(boxes, slow))) = ConeTest::new(simd, ray, structure) else {
                return false;
            };
            (boxes, slow)
        };
        if !self.search.aim(simd, context, ray) {
            return false;
        }
        (self.boxes, self.slow) = (boxes, slow);
        if is_mesh && (!H::FILTERS || structure.kinds.contains(PrimitiveKinds::TRIANGLES)) {
            self.sheared = ShearedRay::new(simd, ray);
        }
        (self.context, self.block) = (*context, context.structure.block.0.as_ptr());
        true
    }

    /// Whether the ray has not yet taken the first entry of its stack.
    #[inline(always)]
    pub(super) fn is_under_way(&self) -> bool {
        self.height > 0
    }

    /// Whether the ray has ended because its stack was full.
    #[inline(always)]
    pub(super) fn has_overflowed(&self) -> bool {
        !H::FILTERS && self.has_overflowed
    }

    /// Takes the next child from the stack, and starts to fetch it.
    #[inline(always)]
    pub(super) fn pop(&mut self, stack: &ShortStack) -> Child {
        self.height -= 1;
        let child = stack.children[self.height];
        let (keyframe, lines) =
            self.search.blend().map_or((0, 0..0), |blend| (blend.near.min(blend.other), 4..8));
        let start = self.block.wrapping_add(child.0 as usize + keyframe * size_of::<Node>());
        for line in 0..4 {
            prefetch(start.wrapping_add(64 * line));
        }
        // The rows of a leaf of curves seldom start on a line.
        if H::FILTERS {
            prefetch(start.wrapping_add(255));
        }
        for line in lines {
            prefetch(start.wrapping_add(64 * line));
        }
        child
    }

    /// Returns the next child.
    ///
    /// # Safety
    /// `node` is the root of the slot's structure, or a node that one of its nodes names. The boxes are blended if that
    /// moves.
    #[inline(always)]
    pub(super) unsafe fn visit_node<S: Simd, const BOXES: u8>(
        &mut self,
        simd: S,
        stack: &mut ShortStack,
        node: Child,
    ) -> Child {
        if self.height > CAPACITY - WIDTH {
            if !H::FILTERS {
                return self.overflow();
            }
            // SAFETY: the caller's promise.
            return unsafe { self.spill(simd.narrow(), stack, node) };
        }
        let (far, cone) = (simd.splat(self.search.far()), ConeTest::widened(simd, &self.boxes, &self.slow));
        // SAFETY: the caller's promise, and the search's blend is that of the slot's structure.
        let (node, entries) = unsafe {
            if BOXES == Boxes::Blended as u8 {
                let blend = self.search.blend().unwrap_unchecked();
                BlendedTest::at(simd, cone, blend).visit(simd, self.context.structure, node, far)
            } else {
                let node: &Node = &*self.block.add(node.0 as usize).cast();
                let is_cone = BOXES == Boxes::Cone as u8;
                (node, if is_cone { cone.test(simd, node, far) } else { cone.slabs.test(simd, node, far) })
            }
        };
        let children = node.child_lanes(simd);
        if H::WANTS == Wants::Closest {
            let (distances, children) = entries.distances.sort_farthest_first(entries.missed, children);
            stack.write(self.height, children, Some(distances));
        } else {
            stack.write(self.height, children.pack(entries.hits()), None);
        }
        self.height += entries.hits().count_ones() as usize;
        self.pop(stack)
    }

    /// Searches all below a child without the other rays, and returns the next child.
    ///
    /// # Safety
    /// The search filters, and the child is the root of the slot's structure or one that its nodes name.
    #[inline(always)]
    pub(super) unsafe fn visit_alone<S: Simd>(
        &mut self,
        simd: S,
        stack: &mut ShortStack,
        child: Child,
    ) -> Child {
        let far = self.search.far();
        // SAFETY: the caller's promise, and the search is aimed where the slot is.
        let is_over = unsafe { self.search.visit_alone(simd, &self.context, child) };
        if self.search.far() == far {
            return self.pop(stack);
        }
        self.height -= 1;
        self.pop_again(simd, stack, is_over)
    }

    /// [`Slot::visit_alone`] for a node whose children the stack has no room for.
    ///
    /// # Safety
    /// As for that.
    #[cold]
    unsafe fn spill<S: Simd>(&mut self, simd: S, stack: &mut ShortStack, node: Child) -> Child {
        // SAFETY: the caller's promise.
        simd.call(
            #[inline(always)]
            || unsafe { self.visit_alone(simd, stack, node) },
        )
    }

    #[cold]
    fn overflow(&mut self) -> Child {
        (self.has_overflowed, self.height) = (true, 0);
        Child::END
    }

    /// # Safety
    /// `leaf` is a leaf of pairs that one of the nodes of the slot's structure names.
    #[inline(always)]
    pub(super) unsafe fn pairs(&self, leaf: Child) -> Pairs<'a> {
        // SAFETY: the caller's promise.
        unsafe { Pairs::in_block(self.block, leaf) }
    }

    /// The lanes of a leaf that the ray may hit.
    ///
    /// # Safety
    /// As for [`Slot::pairs`].
    #[inline(always)]
    pub(super) unsafe fn candidates<S: Simd>(&self, simd: S, leaf: Child) -> u32 {
        // SAFETY: the caller's promise.
        unsafe {
            match self.moving_pairs(leaf) {
                Some(pairs) => self.sheared.candidates(simd, pairs).1,
                None => self.sheared.candidates(simd, self.pairs(leaf)).1,
            }
        }
    }

    /// The triangle in one lane of a leaf, in the order of the ray's axes.
    ///
    /// # Safety
    /// As for [`Slot::pairs`].
    #[inline(always)]
    pub(super) unsafe fn triangle(&self, leaf: Child, lane: usize) -> [[f32; 3]; 3] {
        // SAFETY: the caller's promise.
        unsafe {
            match self.moving_pairs(leaf) {
                Some(pairs) => pairs.vertices(lane, self.sheared.axes),
                None => self.pairs(leaf).vertices(lane, self.sheared.axes),
            }
        }
    }

    /// # Safety
    /// As for [`Slot::pairs`].
    #[inline(always)]
    unsafe fn moving_pairs(&self, leaf: Child) -> Option<MovingPairs<'a>> {
        // SAFETY: the caller's promise, and the search's blend is that of the slot's structure.
        Some(unsafe { MovingPairs::new(self.context.structure, leaf, self.search.blend()?) })
    }

    /// Chooses the next child again after a hit, which may have ended the search or ruled out what was popped.
    #[inline(always)]
    pub(super) fn pop_again<S: Simd>(&mut self, simd: S, stack: &mut ShortStack, is_over: bool) -> Child {
        self.height = if is_over {
            1
        } else if H::WANTS == Wants::Closest {
            stack.trim(simd, self.height + 1, self.search.far())
        } else {
            self.height + 1
        };
        self.pop(stack)
    }

    /// Returns the next child. `ray` is in the space of `top`, which holds the instance.
    #[inline(always)]
    pub(super) fn enter_instance<S: Simd>(
        &mut self,
        simd: S,
        stack: &mut ShortStack,
        top: &InstanceContext<'a>,
        instance: &InstanceLeaf,
        (ray, time): (&LocalRay<S>, f32),
    ) -> Child {
        let Some(inner) = top.enter(instance, ray.mask) else { return self.pop(stack) };
        let mut room = None;
        let posed = if H::FILTERS { top.structure.posed(instance, time, &mut room) } else { Some(instance) };
        let Some(instance) = posed else { return self.pop(stack) };
        let local = ray.inside(simd, instance);
        if inner.structure.kind == StructureKind::Instances {
            let is_over = self.search.trace_alone(simd, &inner, &local);
            if H::FILTERS && !is_over {
                self.move_to(simd, top, ray);
            }
            self.height -= 1;
            return self.pop_again(simd, stack, is_over);
        }
        if !self.move_to(simd, &inner, &local) {
            return self.pop(stack);
        }
        (stack.children[self.height], stack.distances[self.height]) = (Child::END, 0.0);
        self.height += 1;
        Child::ROOT
    }

    /// Returns the next child of `top`.
    #[inline(always)]
    pub(super) fn leave_instance<S: Simd>(
        &mut self,
        simd: S,
        stack: &ShortStack,
        top: &InstanceContext<'a>,
        ray: &LocalRay<S>,
    ) -> Child {
        // The words below belong to the top, so the slot must not take one while it is anywhere else.
        assert!(self.move_to(simd, top, ray), "the ray was valid when it started");
        self.pop(stack)
    }
}
