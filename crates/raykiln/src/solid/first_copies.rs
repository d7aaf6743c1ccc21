//! Names each active triangle of a block once, though one that was split lies in several leaves.

use crate::error::Result;
use crate::fallible;
use crate::layout::{Block, Child, PairView};

pub(super) struct FirstCopies<'a> {
    block: Block<'a>,
    /// By id; empty if no triangle is split.
    is_seen: Vec<bool>,
}

impl<'a> FirstCopies<'a> {
    pub(super) fn new(block: Block<'a>) -> Result<Self> {
        let count = if block.header().may_split() { block.header().primitives } else { 0 };
        Ok(Self { block, is_seen: fallible::filled(count as usize, false)? })
    }

    /// The lanes of a leaf of pairs whose triangles are active, and were in no leaf that was asked about before.
    #[inline]
    pub(super) fn lanes(&mut self, leaf: Child) -> u8 {
        let (pairs, mut lanes) = (PairView::new(self.block.leaf(leaf, 0), leaf.pair_count()), 0);
        for lane in pairs.triangles() {
            let is_seen = self.is_seen.get_mut(pairs.id(lane).triangle() as usize);
            let [a, b, c] = pairs.vertices(lane);
            if !is_seen.is_some_and(|is_seen| std::mem::replace(is_seen, true))
                && !(a[0] + b[0] + c[0]).is_nan()
            {
                lanes |= 1 << lane;
            }
        }
        lanes
    }
}
