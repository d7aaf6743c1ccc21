//! A partial refit of instances. The named records are written to the block's table, and leaves are fitted from there.

use std::collections::BTreeMap;
use std::ops::Range;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut, from_bytes_mut};

use super::marked::{MarkedTree, NodeSlot, Upcoming};
use crate::descriptor::{DecodedInstance, InstanceReader};
use crate::error::Result;
use crate::fallible;
use crate::layout::{Block, BlockMut, Child, InstanceLeaf, InstanceRecord, Region, WIDTH, require};
use crate::leaf::{InstanceInput, InstanceSource, InstanceSummary, paths_through};
use crate::math::{Bounds, Keyframe, Timeline, Track};
use crate::simd::{Simd, prefetch_all};

/// What a record needs is fetched this many records ahead.
const AHEAD: usize = 12;

/// The records that a caller names, after their checks.
#[derive(Default)]
pub(crate) struct NamedInstances<'a> {
    reader: Option<InstanceReader<'a>>,
    /// In the order of their numbers.
    records: Vec<(u32, DecodedInstance)>,
}

impl<'a> NamedInstances<'a> {
    /// The numbers rise, and are those of records.
    pub(crate) fn read(
        label: impl Fn() -> String + Copy,
        reader: InstanceReader<'a>,
        numbers: &[u32],
    ) -> Result<Self> {
        let mut records = fallible::with_capacity(numbers.len())?;
        numbers.iter().take(AHEAD).for_each(|&number| prefetch_all(reader.address(number as usize), 72));
        for (turn, &number) in numbers.iter().enumerate() {
            numbers.get(turn + AHEAD).inspect(|&&later| prefetch_all(reader.address(later as usize), 72));
            reader.check_record(label, number as usize)?;
            records.push((number, reader.get(number as usize)));
        }
        Ok(Self { reader: Some(reader), records })
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    fn get(&self, number: usize) -> Option<&DecodedInstance> {
        let found = self.records.binary_search_by_key(&(number as u32), |&(number, _)| number);
        found.ok().map(|found| &self.records[found].1)
    }
}

/// All that a child adds to its parent's [`InstanceSummary`].
#[derive(Clone, Copy, PartialEq)]
struct Outline {
    paths: u64,
    levels: u32,
    timeline: Timeline,
}

impl Outline {
    fn of(child: &Block) -> Self {
        let header = child.header();
        Self { paths: header.paths, levels: header.levels, timeline: header.timeline }
    }
}

/// Who uses each child and each motion transform.
struct Users {
    /// The instances of each child, in any order.
    of_child: Vec<Vec<u32>>,
    /// Where each instance is in its child's list.
    positions: Vec<u32>,
    /// The moving instances that run through each keyframe.
    of_keyframe: Vec<u32>,
    /// Each child as the summary knows it. `None` until a partial refit has made the summary.
    outlines: Option<Vec<Outline>>,
}

impl Users {
    fn new(block: Block, child_count: usize) -> Result<Self> {
        let (records, (tracks, keyframes)) = (block.table::<InstanceRecord>(), block.motion());
        let mut users = Self {
            of_child: fallible::filled(child_count, Vec::new())?,
            positions: fallible::filled(records.len(), 0)?,
            of_keyframe: fallible::filled(keyframes.len(), 0)?,
            outlines: None,
        };
        for (number, record) in (0..).zip(records) {
            if let Some(child) = record.child() {
                fallible::reserve(&mut users.of_child[child as usize], 1)?;
                users.add(number, child);
            }
        }
        tracks.iter().flat_map(keyframes_of).for_each(|keyframe| users.of_keyframe[keyframe] += 1);
        Ok(users)
    }

    fn add(&mut self, instance: u32, child: u32) {
        self.positions[instance as usize] = self.of_child[child as usize].len() as u32;
        self.of_child[child as usize].push(instance);
    }

    fn remove(&mut self, instance: u32, child: u32) {
        let (list, position) = (&mut self.of_child[child as usize], self.positions[instance as usize]);
        list.swap_remove(position as usize);
        list.get(position as usize).inspect(|&&moved| self.positions[moved as usize] = position);
    }
}

/// An instance that stands still has its transform in its record, and reads no keyframe.
fn keyframes_of(track: &Track) -> Range<usize> {
    let count = if track.timeline.moves() { track.timeline.keyframes as usize } else { 0 };
    track.first as usize..track.first as usize + count
}

/// Fills marked leaves eight at a time, and keeps their boxes until their turns.
struct FilledAhead<S: Simd> {
    boxes: [Bounds<S>; WIDTH],
    lanes: Range<usize>,
}

impl<S: Simd> FilledAhead<S> {
    /// The box of the first of `upcoming`.
    #[inline(always)]
    fn next(
        &mut self,
        simd: S,
        source: &InstanceSource,
        region: &mut Region,
        upcoming: Upcoming,
    ) -> Bounds<S> {
        if self.lanes.is_empty() {
            let (mut places, mut leaves) = ([Child::UNUSED; WIDTH], [InstanceLeaf::zeroed(); WIDTH]);
            self.lanes = 0..upcoming.list(simd, region, &mut places);
            let leaves = &mut leaves[self.lanes.clone()];
            leaves.iter_mut().zip(places).for_each(|(leaf, place)| *leaf = *leaf_at(region, place));
            source.fill(simd, leaves, &mut self.boxes);
            leaves.iter().zip(places).for_each(|(leaf, place)| *leaf_at(region, place) = *leaf);
        }
        self.boxes[self.lanes.next().expect("the leaf is upcoming itself") % WIDTH]
    }
}

#[inline(always)]
fn leaf_at<'r>(region: &'r mut Region, leaf: Child) -> &'r mut InstanceLeaf {
    from_bytes_mut(&mut region.leaf(leaf)[..size_of::<InstanceLeaf>()])
}

pub(crate) struct InstancePart {
    tree: MarkedTree,
    /// For each instance.
    leaves: Vec<(NodeSlot, Child)>,
    users: Option<Users>,
}

impl InstancePart {
    pub(crate) fn new(label: impl Fn() -> String, block: Block) -> Result<Self> {
        let mut leaves = fallible::filled(block.header().records as usize, (NodeSlot(0), Child::END))?;
        // Loading does not check this, and here a record and its leaf must change together.
        let is_one_to_one = block.header().leaves as usize == leaves.len()
            && NodeSlot::all(block).filter(|(_, child)| !child.is_node()).all(|(slot, leaf)| {
                let number = block.read::<InstanceLeaf>(leaf.offset()).instance as usize;
                std::mem::replace(&mut leaves[number], (slot, leaf)).1 == Child::END
            });
        require(is_one_to_one, 0, "an instance is not in exactly one leaf")
            .map_err(|damage| damage.of(&label()))?;
        Ok(Self { tree: MarkedTree::new(block)?, leaves, users: None })
    }

    pub(super) fn after_whole_refit(&mut self) {
        self.tree.after_whole_refit();
        self.users = None;
    }

    /// The children that no instance names so far and one of `named` does, and the reverse. This prepares
    /// [`InstancePart::refit`].
    pub(crate) fn turned_children(
        &mut self,
        block: Block,
        child_count: usize,
        named: &NamedInstances,
    ) -> Result<Vec<u32>> {
        let users = match &mut self.users {
            Some(users) => users,
            none => none.insert(Users::new(block, child_count)?),
        };
        let (records, mut gains) = (block.table::<InstanceRecord>(), BTreeMap::new());
        for (turn, (number, instance)) in named.records.iter().enumerate() {
            if let Some(&(later, _)) = named.records.get(turn + AHEAD) {
                prefetch_all(&records[later as usize], 1);
            }
            prefetch_all(&self.leaves[*number as usize], 1);
            let earlier = records[*number as usize].child();
            if earlier != instance.child {
                earlier.inspect(|&child| *gains.entry(child).or_insert(0) -= 1);
                instance.child.inspect(|&child| *gains.entry(child).or_insert(0) += 1);
            }
        }
        let turns = |&(child, gain): &(u32, isize)| {
            let count = users.of_child[child as usize].len() as isize;
            (count == 0) != (count + gain == 0)
        };
        Ok(gains.into_iter().filter(turns).map(|(child, _)| child).collect())
    }

    /// Refits the block in `bytes` to the `named` records, and to those of its `children` that have `changed`. A child
    /// that has turned counts among those. Returns by how many the records with a high mask have grown. After an error
    /// the block is as it was.
    pub(crate) fn refit<S: Simd>(
        &mut self,
        simd: S,
        label: impl Fn() -> String + Copy,
        named: &NamedInstances,
        (children, changed): (&[Block], &[u32]),
        bytes: &mut [u8],
    ) -> Result<isize> {
        let keeps_summary = self.keeps_summary(Block(bytes), named, (children, changed));
        if !keeps_summary {
            let records = Block(bytes).table::<InstanceRecord>().iter().enumerate();
            let later =
                records.map(|(number, record)| named.get(number).map_or(record.child(), |named| named.child));
            InstanceSummary::count(label, children, later)?;
        }
        let block = &mut BlockMut::open(bytes);
        self.write_tracks(named, block);
        let high_masks = self.write_records(named, block);
        let users = self.users.as_mut().expect("`turned_children` has made them");
        for &instance in changed.iter().flat_map(|&child| &users.of_child[child as usize]) {
            self.tree.mark(self.leaves[instance as usize].0);
        }
        if !keeps_summary {
            users.outlines = Some(children.iter().map(Outline::of).collect());
            self.summarize(children, block);
        }
        let (table, data) = (std::mem::take(&mut block.table), std::mem::take(&mut block.data));
        let (input, summary) = (stored(table, data), InstanceSummary::of(block.header));
        let source = InstanceSource::new(input, children, summary, block.header.usage());
        let mut filled = FilledAhead { boxes: [Bounds::empty(simd); WIDTH], lanes: 0..0 };
        let has_fitted_all = simd.run(
            #[inline(always)]
            || {
                self.tree.refit(
                    simd,
                    block,
                    #[inline(always)]
                    |region, leaf, frame, upcoming| {
                        source.fit(
                            simd,
                            (region, leaf),
                            frame,
                            #[inline(always)]
                            |region| filled.next(simd, &source, region, upcoming),
                        )
                    },
                )
            },
        );
        source.drifts.write(block.header, has_fitted_all);
        Ok(high_masks)
    }

    /// Whether the levels, the paths and the times of all motion stay as they are.
    fn keeps_summary(
        &self,
        block: Block,
        named: &NamedInstances,
        (children, changed): (&[Block], &[u32]),
    ) -> bool {
        let Some(outlines) = self.users.as_ref().and_then(|users| users.outlines.as_ref()) else {
            return false;
        };
        let (records, (tracks, _)) = (block.table::<InstanceRecord>(), block.motion());
        let adds_the_same = |(number, instance): &(u32, DecodedInstance)| {
            let (child, track) =
                (records[*number as usize].child(), tracks.get(*number as usize).unwrap_or(&Track::STILL));
            let outline = |child: Option<u32>| child.map(|child| outlines[child as usize]);
            let is_plain = |child| outline(child).is_none_or(|own| own.paths == 1 && !own.timeline.moves());
            let is_alike = child == instance.child
                || outline(child) == outline(instance.child)
                || !track.timeline.moves() && is_plain(child) && is_plain(instance.child);
            is_alike && track.timeline == instance.track.timeline
        };
        changed.iter().all(|&child| outlines[child as usize] == Outline::of(&children[child as usize]))
            && named.records.iter().all(adds_the_same)
    }

    /// Returns by how many the records with a high mask have grown.
    fn write_records(&mut self, named: &NamedInstances, block: &mut BlockMut) -> isize {
        let (users, mut high_masks) = (self.users.as_mut().expect("`turned_children` has made them"), 0);
        for (turn, &(number, ref instance)) in named.records.iter().enumerate() {
            if let Some(&(later, _)) = named.records.get(turn + AHEAD) {
                prefetch_all(block.tree.address(self.leaves[later as usize].1), 1);
            }
            let ((slot, leaf), record) =
                (self.leaves[number as usize], &mut block.table::<InstanceRecord>()[number as usize]);
            if record.child() != instance.child {
                record.child().inspect(|&child| users.remove(number, child));
                instance.child.inspect(|&child| users.add(number, child));
            }
            let earlier = std::mem::replace(record, InstanceRecord::new(instance, record.first_path));
            high_masks += isize::from(record.has_high_mask != 0) - isize::from(earlier.has_high_mask != 0);
            // Until it is fitted, the leaf only carries the mask and the options.
            let waiting = InstanceLeaf::inactive(number, record.child, (instance.mask, instance.options));
            *leaf_at(&mut block.tree, leaf) = waiting;
            self.tree.mark(slot);
        }
        high_masks
    }

    /// Writes the tracks and their keyframes. Whatever else runs through a keyframe that changes must follow it.
    fn write_tracks(&mut self, named: &NamedInstances, block: &mut BlockMut) {
        let Some(reader) = named.reader.as_ref().filter(|reader| reader.moves()) else { return };
        let users = &mut self.users.as_mut().expect("`turned_children` has made them").of_keyframe;
        let (tracks, keyframes) = block.data.split_at_mut(block.header.track_bytes() as usize);
        let (tracks, keyframes): (&mut [Track], &mut [Keyframe]) =
            (cast_slice_mut(tracks), cast_slice_mut(keyframes));
        for (number, instance) in &named.records {
            keyframes_of(&tracks[*number as usize]).for_each(|keyframe| users[keyframe] -= 1);
            tracks[*number as usize] = instance.track;
        }
        let (used, mut shared) =
            (named.records.iter().flat_map(|(_, instance)| keyframes_of(&instance.track)), Vec::new());
        for number in used.clone() {
            let earlier = std::mem::replace(&mut keyframes[number], reader.keyframe(number));
            if users[number] > 0 && bytemuck::bytes_of(&earlier) != bytemuck::bytes_of(&keyframes[number]) {
                shared.push(number);
            }
        }
        used.for_each(|keyframe| users[keyframe] += 1);
        shared.sort_unstable();
        for (number, track) in tracks.iter().enumerate().take_while(|_| !shared.is_empty()) {
            let own = keyframes_of(track);
            if shared
                .get(shared.partition_point(|&keyframe| keyframe < own.start))
                .is_some_and(|next| own.contains(next))
            {
                let transform = track.transform_at(0.0, |keyframe| keyframes[keyframe]).rounded();
                cast_slice_mut::<_, InstanceRecord>(block.table)[number].transform = transform;
                self.tree.mark(self.leaves[number].0);
            }
        }
    }

    /// Makes the header's summary and the records' paths anew, whose limits have been checked.
    fn summarize(&mut self, children: &[Block], block: &mut BlockMut) {
        let mut first_path = 0;
        for record in block.table::<InstanceRecord>() {
            // A needless write would copy a page of a mapped file.
            if record.first_path != first_path {
                record.first_path = first_path;
            }
            first_path += paths_through(children, record.child());
        }
        let summary = InstanceSummary::new(String::new, &stored(block.table, block.data), children);
        let earlier = block.header.timeline;
        summary.expect("the limits have been checked").write(block.header);
        if block.header.timeline != earlier {
            self.tree.mark_all();
        }
    }
}

/// The records in the table and the data of a block.
fn stored<'a>(table: &'a [u8], data: &'a [u8]) -> InstanceInput<'a> {
    let records: &[InstanceRecord] = cast_slice(table);
    let (tracks, keyframes) = data.split_at_checked(records.len() * size_of::<Track>()).unwrap_or_default();
    InstanceInput::Stored {
        records,
        tracks: bytemuck::try_cast_slice(tracks).unwrap_or_default(),
        keyframes: bytemuck::try_cast_slice(keyframes).unwrap_or_default(),
    }
}
