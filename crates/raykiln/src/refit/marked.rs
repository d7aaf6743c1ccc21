//! Fits the leaves that have been marked, and the nodes above them.
//!
//! Nodes are stored depth first, so going through the marked ones backwards meets every child before its parent. The
//! areas are summed in the order of a whole refit, so that the two give the same cost to the bit.

use crate::error::Result;
use crate::fallible;
use crate::layout::{Block, BlockMut, Child, Node, Region, WIDTH};
use crate::leaf::{Fit, Frame};
use crate::math::Bounds;
use crate::simd::{SetBits, Simd, prefetch_all};

/// A node is fetched this many turns ahead, and its marked leaves half as many.
const NODES_AHEAD: usize = 8;

/// One child of one node: the node's number times [`WIDTH`], plus the slot.
#[derive(Clone, Copy)]
pub(super) struct NodeSlot(pub(super) u32);

impl NodeSlot {
    #[inline(always)]
    pub(super) fn node(self) -> usize {
        self.0 as usize / WIDTH
    }

    #[inline(always)]
    pub(super) fn slot(self) -> usize {
        self.0 as usize % WIDTH
    }

    /// Every used slot of a block, with its child.
    pub(super) fn all(block: Block) -> impl Iterator<Item = (Self, Child)> {
        let children = block.nodes().flat_map(|keyframes| keyframes[0].children);
        (0..).map(Self).zip(children).filter(|&(_, child)| child != Child::UNUSED)
    }
}

/// What is known to be as a refit would leave it.
#[derive(Clone, Copy, PartialEq)]
enum Known {
    /// A build pads its boxes a little differently, and so may an earlier release.
    Nothing,
    Boxes,
    BoxesAndSums,
}

/// The way up from each node, and the sums below it.
pub(super) struct MarkedTree {
    keyframes: usize,
    parents: Vec<NodeSlot>,
    /// For each node, the mask of the slots that must be fitted.
    masks: Vec<u8>,
    /// The nodes that must be fitted. It has room for all.
    marked: Vec<u32>,
    /// Of all the boxes in each node's subtree, at each keyframe.
    areas: Vec<f64>,
    /// The inactive items of each slot's leaf.
    inactive: Vec<[u8; WIDTH]>,
    known: Known,
    marks_all: bool,
}

/// The marked leaves from one on, in the order in which they are fitted.
pub(super) struct Upcoming<'a> {
    tree: &'a MarkedTree,
    turn: usize,
    slot: usize,
}

impl Upcoming<'_> {
    /// Writes the first of them to `leaves`, and returns how many.
    #[inline(always)]
    pub(super) fn list<S: Simd>(self, simd: S, region: &mut Region, leaves: &mut [Child; WIDTH]) -> usize {
        let (mut count, mut slots) = (0, u64::MAX << self.slot);
        for &number in &self.tree.marked[self.turn..] {
            let node = region.node(self.tree.node(number as usize));
            for slot in SetBits(slots & node.occupants(simd).1 & u64::from(self.tree.masks[number as usize]))
            {
                leaves[count % WIDTH] = node.children[slot % WIDTH];
                count += 1;
                if count == WIDTH {
                    return count;
                }
            }
            slots = u64::MAX;
        }
        count
    }
}

impl MarkedTree {
    pub(super) fn new(block: Block) -> Result<Self> {
        let (nodes, keyframes) = (block.header().nodes as usize, block.header().keyframes());
        let mut tree = Self {
            keyframes,
            parents: fallible::filled(nodes, NodeSlot(0))?,
            masks: fallible::filled(nodes, 0)?,
            marked: fallible::with_capacity(nodes)?,
            areas: fallible::filled(nodes * keyframes, 0.0)?,
            inactive: fallible::filled(nodes, [0; WIDTH])?,
            known: Known::Nothing,
            marks_all: false,
        };
        for (slot, child) in NodeSlot::all(block).filter(|(_, child)| child.is_node()) {
            let number = tree.position(child) / keyframes;
            tree.parents[number] = slot;
        }
        Ok(tree)
    }

    pub(super) fn after_whole_refit(&mut self) {
        self.known = Known::Boxes;
    }

    /// The first keyframe of the node with this number.
    #[inline(always)]
    pub(super) fn node(&self, number: usize) -> Child {
        Child::ROOT.keyframe(number * self.keyframes)
    }

    /// Among the keyframes of all nodes.
    #[inline(always)]
    fn position(&self, node: Child) -> usize {
        (node.offset() - Child::ROOT.offset()) / size_of::<Node>()
    }

    #[inline]
    pub(super) fn mark(&mut self, mut slot: NodeSlot) {
        loop {
            let mask = &mut self.masks[slot.node()];
            if std::mem::replace(mask, *mask | 1 << slot.slot()) != 0 {
                return;
            }
            self.marked.push(slot.node() as u32);
            if slot.node() == 0 {
                return;
            }
            slot = self.parents[slot.node()];
        }
    }

    pub(super) fn mark_all(&mut self) {
        self.marks_all = true;
    }

    /// Fits what is marked, and clears the marks. `fit_leaf` is given each marked leaf, for
    /// each keyframe in turn. Returns whether that was every leaf.
    #[inline(always)]
    pub(super) fn refit<S: Simd>(
        &mut self,
        simd: S,
        block: &mut BlockMut,
        mut fit_leaf: impl FnMut(&mut Region, Child, Frame, Upcoming) -> Fit<S>,
    ) -> bool {
        let fits_all = self.add_what_is_unknown(simd, block);
        self.marked.sort_unstable();
        self.marked.reverse();
        let (count, mut bounds, mut cost) = (self.keyframes, Bounds::empty(simd), 0.0);
        // The boxes of the subtrees whose parents are yet to come, the one in the lowest slot on top.
        let mut waiting = Vec::with_capacity(WIDTH * block.header.depth as usize);
        for number in 0..count {
            for turn in 0..self.marked.len() {
                self.fetch_ahead(block, turn, number);
                let own =
                    self.fit_node(simd, block, (turn, Frame { number, count }), &mut waiting, &mut fit_leaf);
                waiting.push(own);
            }
            let Some(root) = waiting.pop() else { return fits_all };
            bounds = bounds.union(root);
            cost += Fit { bounds: root, area: self.areas[number], inactive: 0 }.cost();
        }
        block.set_bounds(bounds.corners(), count);
        block.header.cost = cost / count as f32;
        self.marked.drain(..).for_each(|node| self.masks[node as usize] = 0);
        fits_all
    }

    /// Marks every node if the sums are not known, and every leaf if they do not follow from the nodes. Returns whether
    /// it has marked every leaf.
    #[inline(always)]
    fn add_what_is_unknown<S: Simd>(&mut self, simd: S, block: &mut BlockMut) -> bool {
        let known = std::mem::replace(&mut self.known, Known::BoxesAndSums);
        let marks_all = std::mem::take(&mut self.marks_all);
        if known == Known::BoxesAndSums && !marks_all {
            return false;
        }
        let fits_all = marks_all || known == Known::Nothing || block.header.inactive > 0;
        self.inactive.fill([0; WIDTH]);
        block.header.inactive = 0;
        self.marked.clear();
        for number in (0..self.masks.len()).rev() {
            let (nodes, leaves) = block.tree.node(self.node(number)).occupants(simd);
            self.masks[number] |= (nodes | if fits_all { leaves } else { 0 }) as u8;
            self.marked.push(number as u32);
        }
        fits_all
    }

    #[inline(always)]
    fn fetch_ahead(&self, block: &mut BlockMut, turn: usize, keyframe: usize) {
        if let Some(&number) = self.marked.get(turn + NODES_AHEAD) {
            prefetch_all(
                block.tree.address(self.node(number as usize).keyframe(keyframe)),
                size_of::<Node>() + 32,
            );
            prefetch_all(self.areas.as_ptr().wrapping_add(number as usize * self.keyframes), 1);
        }
        if let Some(&number) = self.marked.get(turn + NODES_AHEAD / 2) {
            let children = block.tree.node(self.node(number as usize)).children;
            for slot in SetBits(self.masks[number as usize].into()) {
                prefetch_all(block.tree.address(children[slot % WIDTH]), 1);
            }
        }
    }

    /// Returns the node's box.
    #[inline(always)]
    fn fit_node<S: Simd>(
        &mut self,
        simd: S,
        block: &mut BlockMut,
        (turn, frame): (usize, Frame),
        waiting: &mut Vec<Bounds<S>>,
        fit_leaf: &mut impl FnMut(&mut Region, Child, Frame, Upcoming) -> Fit<S>,
    ) -> Bounds<S> {
        let number = self.marked[turn] as usize;
        let (mask, word) = (u64::from(self.masks[number]), self.node(number).keyframe(frame.number));
        let node = block.tree.node(word);
        let (children, mut boxes, (nodes, _)) = (node.children, node.boxes(simd), node.occupants(simd));
        for slot in SetBits(mask & !nodes).map(|slot| slot % WIDTH) {
            let fit = fit_leaf(&mut block.tree, children[slot], frame, Upcoming { tree: self, turn, slot });
            boxes[slot] = fit.bounds;
            // While nothing is inactive, the counts need not be fetched.
            if frame.number == 0 && fit.inactive + block.header.inactive > 0 {
                let earlier = std::mem::replace(&mut self.inactive[number][slot], fit.inactive as u8);
                block.header.inactive = block.header.inactive - u32::from(earlier) + fit.inactive;
            }
        }
        for slot in SetBits(mask & nodes) {
            boxes[slot % WIDTH] = waiting.pop().expect("a marked child has come before");
        }
        let below =
            SetBits(nodes).map(|slot| self.areas[self.position(children[slot % WIDTH]) + frame.number]);
        let below = below.fold(0.0, |sum, area| sum + area);
        let node = block.tree.node(word);
        let bounds = node.set_boxes(simd, &boxes);
        self.areas[number * self.keyframes + frame.number] = below + node.area(simd, bounds);
        bounds
    }
}
