//! Checks a block against every rule that traversal and refit rely on.

use super::block::Block;
use super::bound::{MAX_DEPTH, MAX_LEVELS, MAX_TREE_BYTES};
use super::header::{Header, Kind};
use super::leaves::{BoxLeaf, CURVES_PER_LEAF, CurveLeaf, InstanceLeaf, PairView};
use super::node::{Child, Node, WIDTH};
use super::records::{GeometryRecord, InstanceRecord};
use crate::descriptor::PrimitiveKind;
use crate::math::Timeline;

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
    require(header.tree_bytes() <= MAX_TREE_BYTES as u128, 0, "the tree is out of the reach of offsets")?;
    require(is_sound(&header.timeline), 0, "the keyframes make no sense")?;
    require(header.empty_leaf == [0; 24], 0, "the empty leaf is not empty")?;
    require((1..=MAX_LEVELS).contains(&(header.levels as usize)), 0, "the number of levels is out of range")?;
    require(header.nodes > 0, 0, "there is no root")?;
    let sections = header.sections();
    require(check_table(block, child_count), sections.table.start, "the table contradicts the header")?;

    let mut walk = Walk {
        block,
        nodes: sections.nodes.clone(),
        leaves: sections.leaves.clone(),
        reached: vec![false; header.primitives as usize],
        leaf_count: 0,
        depth: 0,
    };
    for keyframe in 0..header.keyframes() {
        let root: &Node = block.read(Child::ROOT.keyframe(keyframe).offset());
        let is_inside = (0..WIDTH).all(|slot| contains(header.bounds, root.corners(slot)));
        require(is_inside, Child::ROOT.offset(), "a box is not inside its parent's")?;
    }
    walk.node(Child::ROOT, None, 1)?;
    require(walk.nodes.is_empty() && walk.leaves.is_empty(), 0, "some nodes or leaves are out of reach")?;
    require(
        (walk.leaf_count, walk.depth) == (header.leaves, header.depth),
        0,
        "the tree contradicts the header",
    )?;
    let left_out = if header.keeps_inactive() { 0 } else { header.inactive as usize };
    let missing = walk.reached.iter().filter(|&&reached| !reached).count();
    require(missing == left_out, 0, "some primitives are in no leaf")
}

fn is_sound(timeline: &Timeline) -> bool {
    timeline.keyframes > 0
        && timeline.start.is_finite()
        && timeline.end.is_finite()
        && timeline.start <= timeline.end
}

fn check_table(block: Block, child_count: usize) -> bool {
    let header = block.header();
    match header.kind() {
        Kind::Primitives => {
            let (records, mut counts) = (block.table::<GeometryRecord>(), [0; 3]);
            let ends = records.iter().try_fold((0_u32, 0_u64), |starts, record| {
                let data_bytes = record.data_bytes.checked_mul(record.count.into())?;
                (starts == (record.first, record.data_offset)).then_some(())?;
                let end = starts.0.checked_add(record.count)?;
                counts[PrimitiveKind::try_from(u32::from(record.kind)).ok()?.slot()] += record.count;
                Some((end, starts.1.checked_add(data_bytes)?))
            });
            ends == Some((header.primitives, header.data_bytes)) && counts == header.counts
        }
        Kind::Instances => {
            let (records, (tracks, keyframes)) = (block.table::<InstanceRecord>(), block.motion());
            let is_child = |child| child == InstanceLeaf::NO_CHILD || (child as usize) < child_count;
            header.records == header.primitives
                && header.counts == [0; 3]
                && records.is_sorted_by_key(|record| record.first_path)
                && records.iter().all(|record| is_child(record.child))
                && size_of_val(tracks) + size_of_val(keyframes) == block.data().len()
                && tracks.iter().all(|track| {
                    let end = u64::from(track.first) + u64::from(track.timeline.keyframes);
                    is_sound(&track.timeline) && end <= keyframes.len() as u64
                })
        }
    }
}

/// Visits the tree in the order in which it must be stored, so that no child is shared or cyclic.
struct Walk<'a> {
    block: Block<'a>,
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

/// A node, and one of its slots.
type Slot = (Child, usize);

impl<'a> Walk<'a> {
    fn keyframe(&self, node: Child, keyframe: usize) -> &'a Node {
        self.block.read(node.keyframe(keyframe).offset())
    }

    fn corners(&self, (node, slot): Slot, keyframe: usize) -> Corners {
        self.keyframe(node, keyframe).corners(slot)
    }

    fn node(&mut self, child: Child, parent: Option<Slot>, depth: u32) -> Result<(), Damage> {
        let (offset, keyframes) = (child.offset(), self.block.header().keyframes());
        advance(&mut self.nodes, offset, keyframes * size_of::<Node>())?;
        require(depth as usize <= MAX_DEPTH, offset, "the tree is too deep")?;
        self.depth = self.depth.max(depth);
        let children = self.keyframe(child, 0).children;
        require(depth == 1 || children[0] != Child::UNUSED, offset, "a node has no children")?;
        for keyframe in 0..keyframes {
            let (node, bounds) =
                (self.keyframe(child, keyframe), parent.map(|slot| self.corners(slot, keyframe)));
            require(node.children == children, offset, "the keyframes of a node differ in their children")?;
            for slot in 0..WIDTH {
                let is_inside = bounds.is_none_or(|bounds| contains(bounds, node.corners(slot)));
                require(is_inside, offset, "a box is not inside its parent's")?;
                let is_used = children[slot] != Child::UNUSED;
                require(is_used || node.corners(slot) == EMPTY, offset, "an unused slot has a box")?;
            }
        }
        for (slot, leaf) in children.into_iter().enumerate() {
            if leaf != Child::UNUSED && !leaf.is_node() {
                self.leaf_count += 1;
                match self.block.header().kind() {
                    Kind::Instances => self.instance(leaf, (child, slot))?,
                    Kind::Primitives => self.primitives(leaf, (child, slot))?,
                }
            }
        }
        (0..WIDTH)
            .filter(|&slot| children[slot].is_node())
            .try_for_each(|slot| self.node(children[slot], Some((child, slot)), depth + 1))
    }

    fn instance(&mut self, child: Child, slot: Slot) -> Result<(), Damage> {
        let (header, offset) = (self.block.header(), child.offset());
        require(child.is_single(), offset, "a leaf is of the wrong kind")?;
        advance(&mut self.leaves, offset, header.slot_bytes())?;
        let leaf: &InstanceLeaf = self.block.read(offset);
        self.reach(leaf.instance, offset)?;
        let record = &self.block.table::<InstanceRecord>()[leaf.instance as usize];
        let is_hidden =
            || leaf.mask == 0 && (0..header.keyframes()).all(|at| self.corners(slot, at) == EMPTY);
        let is_named = leaf.child == record.child && (leaf.child != InstanceLeaf::NO_CHILD || is_hidden());
        require(is_named, offset, "an instance names no child")?;
        let has_track = header.moving_instances > 0 && header.data_bytes > 0;
        require(has_track || !leaf.options.contains(InstanceLeaf::MOVING), offset, "an instance has no track")
    }

    fn primitives(&mut self, child: Child, slot: Slot) -> Result<(), Damage> {
        let (header, offset, kind) = (self.block.header(), child.offset(), child.primitive_kind());
        let is_leaf = child.is_pairs() || kind != PrimitiveKind::Triangle;
        require(is_leaf && header.holds(kind), offset, "a leaf is of the wrong kind")?;
        advance(&mut self.leaves.clone(), offset, header.slot_bytes())?;
        let count = child.item_count(&self.block.0[offset..]);
        require((1..=CURVES_PER_LEAF).contains(&count), offset, "a leaf has too few or too many items")?;
        advance(&mut self.leaves, offset, count * header.slot_bytes() * header.keyframes())?;
        let first = self.block.leaf(child, 0);
        for keyframe in 0..header.keyframes() {
            let (bytes, bounds) = (self.block.leaf(child, keyframe), self.corners(slot, keyframe));
            // The box of a split triangle holds only a part of it.
            let mut check = |id: u32, first_id: u32, points: &[[f32; 3]]| {
                require(id == first_id, offset, "the keyframes of a leaf differ in their primitives")?;
                self.reach(id, offset)?;
                let exempt = header.may_split() || points.as_flattened().iter().any(|value| value.is_nan());
                let inside = points.iter().all(|&point| contains(bounds, [point; 2]));
                require(exempt || inside, offset, "a primitive is not inside its box")
            };
            match kind {
                PrimitiveKind::Triangle => {
                    let [pairs, first] = [bytes, first].map(|bytes| PairView::new(bytes, count));
                    for lane in 0..2 * count {
                        require(
                            pairs.id(lane).rotation() < 3,
                            offset,
                            "a triangle starts at a fourth corner",
                        )?;
                        let corners = if pairs.is_own(lane) { &pairs.vertices(lane)[..] } else { &[] };
                        check(pairs.id(lane).triangle(), first.id(lane).triangle(), corners)?;
                    }
                }
                PrimitiveKind::BoundingBox => {
                    let [leaf, first]: [&BoxLeaf; 2] = [bytes, first].map(|bytes| Block(bytes).read(0));
                    check(leaf.id, first.id, &[leaf.low, leaf.high])?;
                }
                PrimitiveKind::Curve => {
                    let [segments, first] = [bytes, first].map(|bytes| CurveLeaf::segments(bytes, count));
                    for (segment, first) in segments.iter().zip(first) {
                        let [[x, y, z, _], .., [end_x, end_y, end_z, _]] = segment.points;
                        check(segment.id, first.id, &[[x, y, z], [end_x, end_y, end_z]])?;
                    }
                }
            }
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
        assert_eq!(reason_after(far_vertex), Some("a primitive is not inside its box"));
    }
}
