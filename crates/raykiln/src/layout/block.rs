//! Typed views of a block.

use bytemuck::{Pod, cast_slice, cast_slice_mut, from_bytes, from_bytes_mut};

use super::header::Header;
use super::leaves::{LeafHead, LeafView};
use super::node::{Child, EMPTY_BOX, Node, WIDTH};
use super::region::Region;
use crate::descriptor::{PrimitiveKind, Usage};
use crate::error::Result;
use crate::math::{Keyframe, Timeline, Track};
use crate::memory::Storage;

/// The bytes of a built structure, starting on a cache line, and perhaps unused bytes after them.
#[derive(Clone, Copy)]
pub(crate) struct Block<'a>(pub(crate) &'a [u8]);

impl<'a> Block<'a> {
    pub(crate) fn header(self) -> &'a Header {
        self.read(0)
    }

    pub(crate) fn read<T: Pod>(self, offset: usize) -> &'a T {
        from_bytes(&self.0[offset..][..size_of::<T>()])
    }

    /// One keyframe of the root, with its boxes in the structure's own space. `room` takes them if they are stored in
    /// another.
    #[inline(always)]
    pub(crate) fn root<'r>(self, keyframe: usize, room: &'r mut Option<Node>) -> &'r Node
    where
        'a: 'r,
    {
        let stored = self.read(Child::ROOT.keyframe(keyframe).offset());
        let Some(shear) = self.header().shear.get() else { return stored };
        let root = room.insert(*stored);
        shear.undo(&mut root.planes);
        root
    }

    pub(crate) fn table<Record: Pod>(self) -> &'a [Record] {
        cast_slice(&self.0[self.header().sections().table])
    }

    pub(crate) fn data(self) -> &'a [u8] {
        &self.0[self.header().sections().data]
    }

    /// The track of each instance, and the keyframes that they name. Both are empty without motion records.
    pub(crate) fn motion(self) -> (&'a [Track], &'a [Keyframe]) {
        let (tracks, keyframes) =
            self.data().split_at_checked(self.header().track_bytes() as usize).unwrap_or_default();
        (
            bytemuck::try_cast_slice(tracks).unwrap_or_default(),
            bytemuck::try_cast_slice(keyframes).unwrap_or_default(),
        )
    }

    /// The bytes from one keyframe of a leaf of primitives on.
    #[inline(always)]
    pub(crate) fn leaf(self, leaf: Child, keyframe: usize) -> &'a [u8] {
        let bytes = &self.0[leaf.offset()..];
        if keyframe == 0 {
            bytes
        } else {
            &bytes[keyframe * leaf.items(bytes).1 * self.header().slot_bytes()..]
        }
    }

    /// What a leaf of primitives holds.
    #[inline(always)]
    pub(crate) fn kind(self, leaf: Child) -> PrimitiveKind {
        leaf.contents(|| LeafHead::at(&self.0[leaf.offset()..])).0
    }

    /// One keyframe of a leaf of primitives.
    #[inline(always)]
    pub(crate) fn view(self, leaf: Child, keyframe: usize) -> LeafView<'a> {
        let (kind, count) = leaf.items(self.leaf(leaf, 0));
        LeafView { kind, count, bytes: self.leaf(leaf, keyframe) }
    }

    /// The id in each lane of one keyframe of a leaf of primitives.
    #[inline(always)]
    pub(crate) fn ids(self, leaf: Child, keyframe: usize) -> impl Iterator<Item = u32> {
        let view = self.view(leaf, keyframe);
        (0..view.lanes()).map(move |lane| view.id(lane))
    }

    /// The keyframes of each node in turn.
    pub(crate) fn nodes(self) -> std::slice::Chunks<'a, Node> {
        cast_slice(&self.0[self.header().sections().nodes]).chunks(self.header().keyframes())
    }

    /// For each leaf in turn, the keyframes of the node that names it, and its slot there.
    pub(crate) fn leaf_slots(self) -> impl Iterator<Item = (&'a [Node], usize)> {
        self.nodes().flat_map(|keyframes| {
            let children = keyframes[0].children.into_iter().enumerate();
            let leaves = children.filter(|&(_, child)| !child.is_node() && child != Child::UNUSED);
            leaves.map(move |(slot, _)| (keyframes, slot))
        })
    }

    /// Without the unused bytes.
    pub(crate) fn bytes(self) -> &'a [u8] {
        &self.0[..self.header().bytes() as usize]
    }
}

/// The sections of a block, to be written.
pub(crate) struct BlockMut<'a> {
    pub(crate) header: &'a mut Header,
    pub(crate) tree: Region<'a>,
    pub(crate) table: &'a mut [u8],
    pub(crate) data: &'a mut [u8],
}

impl<'a> BlockMut<'a> {
    /// Starts a new block. The bytes between sections are cleared, so that none depends on the past.
    pub(crate) fn create(bytes: &'a mut [u8], header: &Header) -> Self {
        let sections = header.sections();
        bytes[..size_of::<Header>()].copy_from_slice(bytemuck::bytes_of(header));
        bytes[sections.nodes.end..sections.leaves.start].fill(0);
        bytes[sections.leaves.end..sections.table.start].fill(0);
        Self::open(bytes)
    }

    pub(crate) fn open(bytes: &'a mut [u8]) -> Self {
        let sections = Block(bytes).header().sections();
        let (front, data) = bytes[..sections.data.end].split_at_mut(sections.data.start);
        let (front, table) = front.split_at_mut(sections.table.start);
        let (front, leaves) = front[..sections.leaves.end].split_at_mut(sections.leaves.start);
        let (header, nodes) = front[..sections.nodes.end].split_at_mut(sections.nodes.start);
        let tree = Region::new(cast_slice_mut(nodes), sections.nodes.start, leaves, sections.leaves.start);
        Self { header: from_bytes_mut(header), tree, table, data }
    }

    /// Sets the header's bounds, given the union of the root's boxes in its first `keyframes`.
    pub(crate) fn set_bounds(&mut self, union: [[f32; 3]; 2], keyframes: usize) {
        self.header.bounds = union;
        let Some(shear) = self.header.shear.get() else { return };
        let [mut low, mut high] = EMPTY_BOX;
        for keyframe in 0..keyframes {
            let mut planes = self.tree.node(Child::ROOT.keyframe(keyframe)).planes;
            shear.undo(&mut planes);
            for (axis, [lows, highs]) in planes.iter().enumerate() {
                low[axis] = lows.iter().fold(low[axis], |least, &plane| least.min(plane));
                high[axis] = highs.iter().fold(high[axis], |most, &plane| most.max(plane));
            }
        }
        self.header.bounds = [low, high];
    }

    pub(crate) fn table<Record: Pod>(&mut self) -> &mut [Record] {
        cast_slice_mut(self.table)
    }
}

/// The block of a structure without geometries.
pub(crate) fn empty_block() -> Result<Storage> {
    let mut header = Header::of_primitives(Usage::empty(), Default::default(), 0, 0, Timeline::STILL);
    (header.nodes, header.depth, header.bounds) = (1, 1, EMPTY_BOX);
    (header.cost, header.built_cost) = (1.0, 1.0);
    let mut storage = Storage::new(header.bytes() as usize)?;
    let planes = [[[f32::INFINITY; WIDTH], [f32::NEG_INFINITY; WIDTH]]; 3];
    *BlockMut::create(&mut storage, &header).tree.node(Child::ROOT) =
        Node { planes, children: [Child::UNUSED; WIDTH] };
    Ok(storage)
}
