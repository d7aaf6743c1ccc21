//! Finds a curve's segment by its id. A block leads only from its root to the segments, in no order.

use crate::descriptor::PrimitiveKind;
use crate::layout::{Block, Child, CurveLeaf, CurveShape};

#[derive(Clone, Copy)]
pub(crate) struct SegmentEntry {
    pub(crate) id: u32,
    /// The id of the first segment of its strand.
    pub(crate) strand: u32,
    pub(crate) leaf: Child,
    pub(crate) lane: u8,
}

impl SegmentEntry {
    /// Those of all the segments in a block, in the order of their ids.
    pub(crate) fn all(block: Block) -> Vec<Self> {
        let mut entries = Vec::new();
        for leaf in block.leaf_slots().map(|(keyframes, slot)| keyframes[0].children[slot]) {
            if block.kind(leaf) == PrimitiveKind::Curve {
                let bytes = block.leaf(leaf, 0);
                let shapes = CurveLeaf::shapes(bytes, CurveLeaf::count(bytes));
                entries.extend((0..).zip(block.ids(leaf, 0)).zip(shapes).map(|((lane, id), shape)| {
                    // For now this names the segment before it, if the strand has one.
                    let strand = id.saturating_sub((shape.ends[0] == CurveShape::JOINED).into());
                    Self { id, strand, leaf, lane }
                }));
            }
        }
        entries.sort_unstable_by_key(|entry| entry.id);
        for next in 1..entries.len() {
            let (before, entry) = (entries[next - 1], &mut entries[next]);
            entry.strand = if entry.strand == before.id { before.strand } else { entry.id };
        }
        entries
    }
}
