//! The rules on which only the answers depend. Checking them reads every vertex.

use super::{Damage, require};
use crate::descriptor::{PrimitiveKind, Usage};
use crate::layout::{Block, GeometryRecord, InstanceLeaf, LeafView, PairLeaf, PairView, StructureKind};

/// The block must have passed [`validate`](super::validate).
pub(crate) fn validate_contents(block: Block) -> Result<(), Damage> {
    let header = block.header();
    let mut reached = vec![false; header.primitives as usize];
    for (keyframes, slot) in block.leaf_slots() {
        let leaf = keyframes[0].children[slot];
        if header.kind() == StructureKind::Instances {
            let number = block.read::<InstanceLeaf>(leaf.offset()).instance as usize;
            require(
                !std::mem::replace(&mut reached[number], true),
                leaf.offset(),
                "an instance is in two leaves",
            )?;
            continue;
        }
        block.ids(leaf, 0).for_each(|id| reached[id as usize] = true);
        for (number, node) in keyframes.iter().enumerate() {
            check_leaf(block, leaf.offset(), block.view(leaf, number), node.corners(slot))?;
        }
    }
    let left_out = if header.keeps_inactive() { 0 } else { header.inactive as usize };
    let missing = reached.iter().filter(|&&reached| !reached).count();
    require(missing == left_out, 0, "some primitives are in no leaf")
}

/// One keyframe of the leaf at `offset`, with its box.
fn check_leaf(block: Block, offset: usize, leaf: LeafView, [low, high]: [[f32; 3]; 2]) -> Result<(), Damage> {
    let check_inside = |lane: usize| {
        let shear = block.header().shear.get();
        let points = leaf.extremes(lane).map(|point| shear.map_or(point, |shear| shear.apply(point)));
        // The box of a split triangle holds only a part of it.
        let exempt = block.header().may_split() || points.as_flattened().iter().any(|value| value.is_nan());
        let inside = |point: &[f32; 3]| (0..3).all(|axis| (low[axis]..=high[axis]).contains(&point[axis]));
        require(exempt || points.iter().all(inside), offset, "a primitive is not inside its box")
    };
    let LeafView { kind, count, bytes } = leaf;
    if kind != PrimitiveKind::Triangle {
        return (0..count).try_for_each(check_inside);
    }
    let pairs = PairView::new(bytes, count);
    for lane in pairs.triangles() {
        require(pairs.id(lane).rotation() < 3, offset, "a triangle starts at a fourth corner")?;
        check_inside(lane)?;
    }
    let numbered = if block.header().usage().contains(Usage::REFIT) { count } else { 0 };
    (0..numbered).try_for_each(|pair| {
        let records = block.table::<GeometryRecord>();
        let record = &records[GeometryRecord::holding(records, pairs.id(2 * pair).triangle())];
        let highest = if record.index_bytes == 0 { 3 * record.count - 1 } else { record.highest_index };
        let numbers: &[u32; 4] = Block(bytes).read(count * size_of::<PairLeaf>() + 16 * pair);
        require(numbers.iter().all(|&number| number <= highest), offset, "a vertex number is too high")
    })
}
