//! Checks a block against every rule that traversal and refit rely on.

use super::block::Block;
use super::bound::{MAX_DEPTH, MAX_LEVELS};
use super::header::{Header, Kind};
use super::node::{Child, Node, WIDTH};
use super::records::{GeometryRecord, InstanceLeaf, InstanceRecord, LaneId, PairLeaf};
use crate::descriptor::Usage;

/// A broken rule, and the offset of the bytes that break it.
#[derive(Debug, PartialEq)]
pub(crate) struct Damage {
    pub(crate) offset: usize,
    pub(crate) reason: &'static str,
}

type Corners = [[f32; 3]; 2];
const EMPTY: Corners = [[f32::INFINITY; 3], [f32::NEG_INFINITY; 3]];

fn require(holds: bool, offset: usize, reason: &'static str) -> Result<(), Damage> {
    if holds { Ok(()) } else { Err(Damage { offset, reason }) }
}

fn contains(outer: Corners, inner: Corners) -> bool {
    (0..3).all(|axis| outer[0][axis] <= inner[0][axis] && inner[1][axis] <= outer[1][axis])
}

/// `child_count` is the length of the list of children that is kept beside the block.
pub(crate) fn validate(block: Block, child_count: usize) -> Result<(), Damage> {
    require(block.0.len() >= size_of::<Header>(), 0, "the header is cut short")?;
    let header = block.header();
    require(header.bytes() <= block.0.len() as u128, 0, "the sections run past the end")?;
    require(header.empty_leaf == [0; 24], 0, "the empty leaf is not empty")?;
    require((1..=MAX_LEVELS).contains(&(header.levels as usize)), 0, "the number of levels is out of range")?;
    let sections = header.sections();
    require(check_table(block, child_count), sections.table.start, "the table contradicts the header")?;

    let mut walk = Walk {
        block,
        child_count,
        nodes: sections.nodes.clone(),
        leaves: sections.leaves.clone(),
        reached: vec![false; header.primitives as usize],
        leaf_count: 0,
        depth: 0,
    };
    walk.node(Child::ROOT, header.bounds, 1)?;
    require(walk.nodes.is_empty() && walk.leaves.is_empty(), 0, "some nodes or leaves are out of reach")?;
    require(
        (walk.leaf_count, walk.depth) == (header.leaves, header.depth),
        0,
        "the tree contradicts the header",
    )?;
    let left_out = if header.usage().contains(Usage::REFIT) { 0 } else { header.inactive as usize };
    let missing = walk.reached.iter().filter(|&&reached| !reached).count();
    require(missing == left_out, 0, "some primitives are in no leaf")
}

fn check_table(block: Block, child_count: usize) -> bool {
    let header = block.header();
    match header.kind() {
        Kind::Primitives => {
            let ends = block.table::<GeometryRecord>().iter().try_fold((0_u32, 0_u64), |starts, record| {
                let data_bytes = record.data_bytes.checked_mul(record.count.into())?;
                (starts == (record.first, record.data_offset)).then_some(())?;
                Some((starts.0.checked_add(record.count)?, starts.1.checked_add(data_bytes)?))
            });
            ends == Some((header.primitives, header.data_bytes))
        }
        Kind::Instances => {
            let records = block.table::<InstanceRecord>();
            header.records == header.primitives
                && records.is_sorted_by_key(|record| record.first_path)
                && records.iter().all(|record| (record.child as usize) < child_count)
        }
    }
}

/// Visits the tree in the order in which it must be stored, so that no child is shared or cyclic.
struct Walk<'a> {
    block: Block<'a>,
    child_count: usize,
    /// What is still to be visited of each section.
    nodes: std::ops::Range<usize>,
    leaves: std::ops::Range<usize>,
    reached: Vec<bool>,
    leaf_count: u32,
    depth: u32,
}

/// Takes `bytes` at `offset` off the front of `section`.
fn advance(section: &mut std::ops::Range<usize>, offset: usize, bytes: usize) -> Result<(), Damage> {
    require(offset == section.start && bytes <= section.len(), offset, "a child is out of place")?;
    section.start += bytes;
    Ok(())
}

impl Walk<'_> {
    fn node(&mut self, child: Child, bounds: Corners, depth: u32) -> Result<(), Damage> {
        let offset = child.offset();
        advance(&mut self.nodes, offset, size_of::<Node>())?;
        require(depth as usize <= MAX_DEPTH, offset, "the tree is too deep")?;
        self.depth = self.depth.max(depth);
        let node: &Node = self.block.read(offset);
        require(depth == 1 || node.children[0] != Child::UNUSED, offset, "a node has no children")?;
        for (slot, &child) in node.children.iter().enumerate() {
            require(contains(bounds, node.corners(slot)), offset, "a box is not inside its parent's")?;
            if child == Child::UNUSED {
                require(node.corners(slot) == EMPTY, offset, "an unused slot has a box")?;
            } else if !child.is_node() {
                self.leaf(child, node.corners(slot))?;
            }
        }
        (0..WIDTH)
            .filter(|&slot| node.children[slot].is_node())
            .try_for_each(|slot| self.node(node.children[slot], node.corners(slot), depth + 1))
    }

    fn leaf(&mut self, child: Child, bounds: Corners) -> Result<(), Damage> {
        let (header, offset) = (self.block.header(), child.offset());
        self.leaf_count += 1;
        if header.kind() == Kind::Instances {
            require(child.is_instance(), offset, "a leaf is of the wrong kind")?;
            advance(&mut self.leaves, offset, header.item_bytes())?;
            let leaf: &InstanceLeaf = self.block.read(offset);
            require((leaf.child as usize) < self.child_count, offset, "an instance names no child")?;
            return self.reach(leaf.instance, offset);
        }
        require(child.is_pairs(), offset, "a leaf is of the wrong kind")?;
        advance(&mut self.leaves, offset, child.pair_count() * header.item_bytes())?;
        let lanes = 2 * child.pair_count();
        let words: &[u32] =
            bytemuck::cast_slice(&self.block.0[offset..][..child.pair_count() * size_of::<PairLeaf>()]);
        for lane in 0..lanes {
            let id = LaneId(words[6 * lanes + lane]);
            require(id.rotation() < 3, offset, "a triangle starts at a fourth corner")?;
            self.reach(id.triangle(), offset)?;
            let vertex = |entry: usize| [0, 2, 4].map(|row| f32::from_bits(words[row * lanes + entry]));
            let corners = [lane, lane ^ 1, lanes + lane].map(vertex);
            let alone = lane % 2 == 1 && id.0 == words[6 * lanes + lane - 1];
            // The box of a split triangle holds only a part of it.
            let exempt =
                alone || header.may_split() || corners.as_flattened().iter().any(|value| value.is_nan());
            let inside = corners.into_iter().all(|corner| contains(bounds, [corner; 2]));
            require(exempt || inside, offset, "a triangle is not inside its box")?;
        }
        Ok(())
    }

    fn reach(&mut self, primitive: u32, offset: usize) -> Result<(), Damage> {
        require(primitive < self.block.header().primitives, offset, "a leaf names no primitive")?;
        self.reached[primitive as usize] = true;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::memory::Storage;
    use crate::{AccelerationStructure, Triangles};

    /// The reason for which a block of 200 separate triangles is refused after `damage`.
    fn reason_after(damage: impl FnOnce(&mut [u8], usize)) -> Option<&'static str> {
        let positions: Vec<_> = (0..600).map(|n| [n as f32, (n % 3 / 2) as f32, 0.0]).collect();
        let bytes =
            AccelerationStructure::new(&Triangles::unindexed(&positions).into()).unwrap().bytes().unwrap();
        let mut storage = Storage::new(bytes.len()).unwrap();
        storage.copy_from_slice(&bytes);
        let first_leaf = Block(&storage).header().sections().leaves.start;
        damage(&mut storage, first_leaf);
        validate(Block(&storage), 0).err().map(|damage| damage.reason)
    }

    fn root(bytes: &mut [u8]) -> &mut Node {
        bytemuck::from_bytes_mut(&mut bytes[Child::ROOT.offset()..][..size_of::<Node>()])
    }

    fn header(bytes: &mut [u8]) -> &mut Header {
        bytemuck::from_bytes_mut(&mut bytes[..size_of::<Header>()])
    }

    #[test]
    fn each_kind_of_damage_is_named() {
        assert_eq!(reason_after(|_, _| ()), None);
        assert_eq!(reason_after(|bytes, _| header(bytes).items += 1), Some("the sections run past the end"));
        assert_eq!(
            reason_after(|bytes, _| header(bytes).primitives -= 1),
            Some("the table contradicts the header")
        );
        assert_eq!(
            reason_after(|bytes, _| header(bytes).depth += 1),
            Some("the tree contradicts the header")
        );
        assert_eq!(
            reason_after(|bytes, _| root(bytes).children[0] = Child::ROOT),
            Some("a child is out of place")
        );
        assert_eq!(
            reason_after(|bytes, _| root(bytes).children[0] = Child::END),
            Some("a leaf is of the wrong kind")
        );
        assert_eq!(
            reason_after(|bytes, _| root(bytes).planes[0][1][0] -= 2.0),
            Some("a box is not inside its parent's")
        );
        let far_vertex =
            |bytes: &mut [u8], leaf: usize| bytes[leaf..][..4].copy_from_slice(&1e6_f32.to_ne_bytes());
        assert_eq!(reason_after(far_vertex), Some("a triangle is not inside its box"));
    }
}
