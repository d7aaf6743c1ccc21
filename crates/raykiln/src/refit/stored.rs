//! Fits a block to the vertices or the transforms that it holds, after something else has written those.

use super::marked::MarkedTree;
use super::whole::refit;
use crate::descriptor::Usage;
use crate::error::Result;
use crate::layout::{Block, BlockMut, InstanceRecord, StructureKind};
use crate::leaf::{InstanceInput, InstanceSource, InstanceSummary, PrimitiveSource};
use crate::simd::Simd;

/// The block is valid as the parent of `children`. It is left alone unless it holds instances or refittable triangles,
/// and nothing in it moves.
pub(crate) fn refit_stored<S: Simd>(simd: S, bytes: &mut [u8], children: &[Block]) -> Result<()> {
    let header = *Block(bytes).header();
    if !header.is_static_triangles() {
        return Ok(());
    }
    if header.kind() == StructureKind::Instances {
        let records = Block(bytes).table::<InstanceRecord>().to_vec();
        let input = InstanceInput::Stored { records: &records, tracks: &[], keyframes: &[] };
        let source = InstanceSource::new(input, children, InstanceSummary::of(&header), header.usage());
        let block = &mut BlockMut::open(bytes);
        refit(simd, &source, block);
        source.drifts.write(block.header, true);
        if !header.keeps_inactive() {
            // Those are in no leaf, so the refit has not met them.
            block.header.inactive = header.inactive;
        }
    } else if header.usage().contains(Usage::REFIT) {
        let (source, mut tree) = (PrimitiveSource::new(&[], &header), MarkedTree::new(Block(bytes))?);
        tree.mark_all();
        simd.run(
            #[inline(always)]
            || {
                tree.refit(
                    simd,
                    &mut BlockMut::open(bytes),
                    #[inline(always)]
                    |region, leaf, frame, _| source.measure(simd, leaf, region.leaf(leaf), frame),
                )
            },
        );
    }
    Ok(())
}
