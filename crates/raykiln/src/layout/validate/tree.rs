//! The rules for nodes and leaves.
//!
//! Each subtree must fill the run of nodes up to its next sibling, so no node is shared, cyclic or out of
//! reach, and threads can take subtrees. Their leaves must then join up in the order that a
//! [`Region`](crate::layout::Region) relies on.

use std::ops::Range;

use super::{Damage, Summary, require};
use crate::descriptor::{InstanceOptions, PrimitiveKind};
use crate::layout::node::EMPTY_BOX;
use crate::layout::{
    Block, Child, GeometryRecord, Header, InstanceLeaf, InstanceRecord, LaneId, LeafHead, MAX_DEPTH, Node,
    PairLeaf, StructureKind, WIDTH,
};
use crate::parallel;
use crate::simd::{SetBits, Simd, Vector, prefetch_all};

/// Smaller subtrees are not worth handing to another thread.
const PARALLEL_NODE_BYTES: usize = 96 << 10;

/// Nodes and leaves are visited in the order of their bytes, and fetched this far ahead.
const READ_AHEAD: usize = 2048;

const NODE_OUT_OF_PLACE: &str = "a node is out of place";
const LEAF_OUT_OF_PLACE: &str = "a leaf is out of place";
const WRONG_KIND: &str = "a leaf is of the wrong kind";
const NO_PRIMITIVE: &str = "a leaf names no primitive of its kind";

/// The rest of the block must have passed its checks. Returns the work below the block's instances.
pub(super) fn check<S: Simd>(simd: S, block: Block, children: &[Summary]) -> Result<u64, Damage> {
    let (header, sections) = (block.header(), block.header().sections());
    let (geometries, instances) = match header.kind() {
        StructureKind::Primitives => (block.table(), &[][..]),
        StructureKind::Instances => (&[][..], block.table()),
    };
    let walk = Walk {
        simd,
        block,
        header,
        leaves: sections.leaves.clone(),
        item_bytes: header.slot_bytes() * header.leaf_keyframes(),
        has_only_still_triangles: header.is_static_triangles() && header.holds(PrimitiveKind::Triangle),
        geometries,
        instances,
        children,
    };
    let mut totals = Totals::default();
    walk.subtree(sections.nodes, None, 1, &mut totals)?;
    require(totals.leaves.len() == sections.leaves.len(), 0, "some leaves are out of reach")?;
    let agrees = (totals.leaf_count, totals.depth) == (header.leaves, header.depth);
    require(agrees, 0, "the tree contradicts the header")?;
    Ok(totals.work_below)
}

/// What a run of valid leaves and subtrees comes to.
#[derive(Default)]
struct Totals {
    leaves: Range<usize>,
    leaf_count: u32,
    depth: u32,
    work_below: u64,
}

impl Totals {
    #[inline(always)]
    fn append(&mut self, next: &Self) -> Result<(), Damage> {
        if next.leaf_count > 0 {
            let is_first = self.leaf_count == 0;
            require(is_first || self.leaves.end == next.leaves.start, next.leaves.start, LEAF_OUT_OF_PLACE)?;
            self.leaves = if is_first { next.leaves.start } else { self.leaves.start }..next.leaves.end;
        }
        self.leaf_count += next.leaf_count;
        self.depth = self.depth.max(next.depth);
        self.work_below = self.work_below.saturating_add(next.work_below);
        Ok(())
    }
}

/// Takes the first slot out of `mask`, and the nodes of its subtree off the front of `run`.
#[inline(always)]
fn next_subtree(parent: &[Node], mask: &mut u64, run: &mut Range<usize>) -> Option<(usize, Range<usize>)> {
    let slot = SetBits(*mask).next()?;
    *mask &= *mask - 1;
    let end = SetBits(*mask).next().map_or(run.end, |next| parent[0].children[next].offset());
    Some((slot, std::mem::replace(&mut run.start, end)..end))
}

/// The keyframes of a node, and one of its slots.
type ParentSlot<'a> = (&'a [Node], usize);

struct Walk<'a, S> {
    simd: S,
    block: Block<'a>,
    header: &'a Header,
    leaves: Range<usize>,
    /// Of all the keyframes of one item.
    item_bytes: usize,
    has_only_still_triangles: bool,
    geometries: &'a [GeometryRecord],
    instances: &'a [InstanceRecord],
    children: &'a [Summary],
}

impl<'a, S: Simd> Walk<'a, S> {
    /// Checks the subtree that must fill `run`, a part of the section of nodes, and adds it to `totals`.
    fn subtree(
        &self,
        run: Range<usize>,
        parent: Option<ParentSlot>,
        depth: u32,
        totals: &mut Totals,
    ) -> Result<(), Damage> {
        let (keyframes, mut nodes) = self.node(run.clone(), parent, depth, totals)?;
        let mut rest = run.start + size_of_val(keyframes)..run.end;
        // The first subtree is the largest. A fork needs enough beside it to be worth its stack.
        let second = SetBits(nodes).nth(1).map_or(rest.end, |slot| keyframes[0].children[slot].offset());
        if rest.end - second > PARALLEL_NODE_BYTES && parallel::can_fork() {
            return self.subtrees_in_parallel(keyframes, nodes, rest, depth + 1, totals);
        }
        while let Some((slot, run)) = next_subtree(keyframes, &mut nodes, &mut rest) {
            self.subtree(run, Some((keyframes, slot)), depth + 1, totals)?;
        }
        Ok(())
    }

    /// Checks the node at the start of `run` and its leaves, and that its subtrees start in turn in the rest of
    /// `run`. Returns its keyframes, and the mask of those subtrees' slots. What that takes must stay out of the
    /// frames of the recursion.
    #[inline(never)]
    fn node(
        &self,
        run: Range<usize>,
        parent: Option<ParentSlot>,
        depth: u32,
        totals: &mut Totals,
    ) -> Result<(&'a [Node], u64), Damage> {
        self.simd.run(
            #[inline(always)]
            || {
                let (offset, own_bytes) = (run.start, self.header.keyframes() * size_of::<Node>());
                let bytes = self.block.0[run.clone()].get(..own_bytes);
                let keyframes: &[Node] = bytes
                    .and_then(|bytes| bytemuck::try_cast_slice(bytes).ok())
                    .ok_or(Damage { offset, reason: NODE_OUT_OF_PLACE })?;
                require(depth as usize <= MAX_DEPTH, offset, "the tree is too deep")?;
                prefetch_all(keyframes.as_ptr().wrapping_byte_add(READ_AHEAD), 1);
                let (node, simd) = (&keyframes[0], self.simd);
                let difference = node.child_lanes(simd) ^ simd.splat_bits(Child::UNUSED.0);
                let used = (difference | simd.splat(0.0).sub_bits(difference)).sign_bits();
                require(depth == 1 || used & 1 == 1, offset, "a node has no first child")?;
                let empty = self.boxes(keyframes, parent, offset)?;
                require(used | empty == 0xFF, offset, "an unused slot has a box")?;

                let (nodes, mut own) = (node.occupants(simd).0, Totals { depth, ..Totals::default() });
                for slot in SetBits(u64::from(used) & !nodes) {
                    own.append(&self.leaf(node.children[slot], empty >> slot & 1 == 1, offset)?)?;
                }
                let (below, mut previous) = (offset + own_bytes..run.end, None);
                require(nodes != 0 || below.is_empty(), offset, "some nodes are out of reach")?;
                for start in SetBits(nodes).map(|slot| node.children[slot].offset()) {
                    let is_in_order =
                        previous.replace(start).map_or(start == below.start, |last| last < start);
                    require(is_in_order && start < below.end, offset, NODE_OUT_OF_PLACE)?;
                }
                totals.append(&own).map(|()| (keyframes, nodes))
            },
        )
    }

    /// Checks the subtrees in the slots of `mask`, which fill `run` in turn.
    #[inline(never)]
    fn subtrees_in_parallel(
        &self,
        parent: &[Node],
        mut mask: u64,
        mut run: Range<usize>,
        depth: u32,
        totals: &mut Totals,
    ) -> Result<(), Damage> {
        let count = mask.count_ones() as usize;
        let mut jobs: [_; WIDTH] = std::array::from_fn(|_| {
            (next_subtree(parent, &mut mask, &mut run).unwrap_or_default(), Totals::default(), Ok(()))
        });
        parallel::for_chunks(&mut jobs[..count], 1, |_, jobs| {
            for ((slot, run), totals, result) in jobs {
                *result = self.subtree(run.clone(), Some((parent, *slot)), depth, totals);
            }
        });
        // As on one thread, a misplaced first leaf is met before any later damage.
        jobs[..count]
            .iter_mut()
            .try_for_each(|(_, own, result)| totals.append(own).and(std::mem::replace(result, Ok(()))))
    }

    /// Each box must lie in the parent's, which no NaN does, or be empty at all times. Returns the empty ones.
    #[cfg_attr(optimized, inline(always))]
    fn boxes(&self, keyframes: &[Node], parent: Option<ParentSlot>, offset: usize) -> Result<u32, Damage> {
        let (simd, mut always_empty) = (self.simd, 0);
        for (number, node) in keyframes.iter().enumerate() {
            let outer = parent
                .map_or_else(|| self.header.stored_bounds(), |(parent, slot)| parent[number].corners(slot));
            let [mut inside, mut empty] = [simd.splat_bits(!0); 2];
            for (axis, [low, high]) in node.planes.iter().enumerate() {
                let (low, high) = (simd.load(low), simd.load(high));
                inside = inside & simd.splat(outer[0][axis]).le(low) & low.le(high);
                inside = inside & high.le(simd.splat(outer[1][axis]));
                empty = empty & simd.splat(f32::INFINITY).le(low) & high.le(simd.splat(f32::NEG_INFINITY));
            }
            require((inside | empty).sign_bits() == 0xFF, offset, "a box is not inside its parent's")?;
            let agrees =
                number == 0 || (node.children == keyframes[0].children && empty.sign_bits() == always_empty);
            require(agrees, offset, "the keyframes of a node differ in their children")?;
            always_empty = empty.sign_bits();
        }
        let is_bounded = parent.is_some() || always_empty != 0xFF || self.header.bounds == EMPTY_BOX;
        require(is_bounded, 0, "the bounds hold nothing")?;
        Ok(always_empty)
    }

    /// `parent` is the offset of the node that names the leaf.
    #[cfg_attr(optimized, inline(always))]
    fn leaf(&self, leaf: Child, is_hidden: bool, parent: usize) -> Result<Totals, Damage> {
        let (offset, mut work_below) = (leaf.offset(), 0);
        let fits = |count: usize| {
            let room = self.leaves.end.saturating_sub(offset) / count;
            require(self.leaves.start <= offset && self.item_bytes <= room, parent, LEAF_OUT_OF_PLACE)
        };
        let mut count = 1;
        if self.has_only_still_triangles {
            require(leaf.is_pairs(), parent, WRONG_KIND)?;
            count = leaf.pair_count();
            let is_inside = (self.leaves.start..self.leaves.end).contains(&offset)
                && count * self.item_bytes <= self.leaves.end - offset;
            require(is_inside, parent, LEAF_OUT_OF_PLACE)?;
            self.still_pairs(offset, count)?;
        } else if self.header.kind() == StructureKind::Instances {
            require(leaf.is_single(), parent, WRONG_KIND)?;
            fits(1)?;
            work_below = self.instance(offset, is_hidden)?;
        } else {
            require(leaf.is_pairs() || leaf.is_single() || leaf.is_headed(), parent, WRONG_KIND)?;
            fits(1)?;
            let (bytes, kind) = (self.block.leaf(leaf, 0), self.block.kind(leaf));
            let is_known = !leaf.is_headed() || LeafHead::at(bytes).is_known();
            require(is_known && self.header.holds(kind), parent, WRONG_KIND)?;
            count = leaf.items(bytes).1;
            let is_counted = (1..=kind.facts().leaf_capacity).contains(&count);
            require(is_counted, offset, "a leaf has too few or too many items")?;
            fits(count)?;
            self.primitives(leaf)?;
        }
        Ok(Totals { leaves: offset..offset + count * self.item_bytes, leaf_count: 1, depth: 0, work_below })
    }

    /// [`Walk::primitives`] for the commonest leaf, all lanes at once.
    #[inline(always)]
    fn still_pairs(&self, offset: usize, count: usize) -> Result<(), Damage> {
        let (simd, bytes) = (self.simd, &self.block.0[offset + PairLeaf::ids_offset(count)..][..32]);
        prefetch_all(bytes.as_ptr().wrapping_add(READ_AHEAD), 192);
        let ids = simd.load(&bytemuck::pod_read_unaligned(bytes));
        let highest = simd.splat_bits(LaneId::new(self.header.primitives - 1, 3).0);
        let beyond = (ids | highest.sub_bits(ids)).sign_bits();
        require(beyond & ((1 << (2 * count)) - 1) == 0, offset, NO_PRIMITIVE)
    }

    #[inline(never)]
    fn primitives(&self, leaf: Child) -> Result<(), Damage> {
        let (block, offset, kind) = (self.block, leaf.offset(), self.block.kind(leaf));
        let (total, geometries) = (self.header.primitives, self.geometries);
        let is_mixed = self.header.count(kind) < total;
        let is_of_kind = |id| geometries[GeometryRecord::holding(geometries, id)].kind == kind as u8;
        prefetch_all(block.0.as_ptr().wrapping_add(offset + READ_AHEAD), 192);
        let exists = block.ids(leaf, 0).all(|id| id < total && (!is_mixed || is_of_kind(id)));
        require(exists, offset, NO_PRIMITIVE)?;
        let items = |keyframe| leaf.items(block.leaf(leaf, keyframe));
        let agrees = (1..self.header.keyframes())
            .all(|later| items(later) == items(0) && block.ids(leaf, later).eq(block.ids(leaf, 0)));
        require(agrees, offset, "the keyframes of a leaf differ in their primitives")
    }

    /// Returns the work inside the instance.
    #[inline(always)]
    fn instance(&self, offset: usize, is_hidden: bool) -> Result<u64, Damage> {
        let leaf: &InstanceLeaf = self.block.read(offset);
        let record = self.instances.get(leaf.instance as usize);
        let agrees = record.is_some_and(|record| record.child == leaf.child);
        require(agrees, offset, "an instance differs from its record")?;
        let moving =
            if self.header.moving_instances > 0 { InstanceLeaf::MOVING } else { InstanceLeaf::ACTIVE };
        let is_known = (InstanceOptions::all() | InstanceLeaf::ACTIVE | moving).contains(leaf.options)
            && !leaf.options.contains(InstanceOptions::OPAQUE | InstanceOptions::NON_OPAQUE);
        require(is_known, offset, "the options of an instance are unknown or contradict each other")?;
        match self.children.get(leaf.child as usize) {
            Some(child) if leaf.options.contains(InstanceLeaf::ACTIVE) => Ok(child.work),
            _ => require(is_hidden && leaf.mask == 0, offset, "a ray can reach an inactive instance")
                .map(|()| 0),
        }
    }
}
