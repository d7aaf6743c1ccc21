//! Leaves that place another structure.

use std::array::from_fn;
use std::ops::Range;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};

use super::drift::Drifts;
use super::instance_input::InstanceInput;
use super::instance_summary::{InstanceSummary, paths_through};
use super::moving_terms::MovingTerms;
use super::placement::Placements;
use super::source::{Fit, Frame, Reference, Source};
use super::sweep::{MotionPath, union};
use crate::descriptor::{DecodedInstance, InstanceOptions, MatrixLayout, STANDARD_MASK_BITS, Usage};
use crate::layout::{Block, BlockMut, Child, Header, InstanceLeaf, InstanceRecord, Region, WIDTH};
use crate::math::transform::IDENTITY;
use crate::math::{Bounds, Keyframe, Track};
use crate::parallel;
use crate::simd::{SetBits, Simd, Vector, prefetch_all};

/// A whole refit fetches the record of the leaf this many ahead, and the child of the one half as far.
const LEAVES_AHEAD: usize = 24;

/// Fewer leaves are not worth handing to another thread.
const PARALLEL_LEAVES: usize = if cfg!(feature = "testing") { 100 } else { 4096 };

/// The headers and the roots of no more children than this stay in the cache.
const CACHED_CHILDREN: usize = 256;

/// If one instance in this many moves, or more, the nodes follow the motion.
const MOVING_SHARE: usize = 16;

/// A ray loses little by entering this many instances in vain, however large their boxes.
const FEW_MOVERS: usize = 4;

/// More may move, if their paths add less than this share to the area that typical instances would have.
const TOLERATED_SWEEP: f32 = 0.25;

pub(crate) struct InstanceSource<'a> {
    input: InstanceInput<'a>,
    children: &'a [Block<'a>],
    mask_bits: u32,
    summary: InstanceSummary,
    /// The most keyframes that the nodes should get. With one, each box holds a whole path.
    keyframes: usize,
    /// What the instances need that have been fitted so far.
    pub(crate) drifts: Drifts,
}

/// What the records of some leaves say, by lane.
struct Group<'a> {
    matrices: [&'a [u8; 48]; WIDTH],
    layout: MatrixLayout,
    blocks: [Option<Block<'a>>; WIDTH],
    headers: [&'a Header; WIDTH],
    /// The mask, the child, the number and the options, as an active leaf has them.
    words: [[u32; WIDTH]; 4],
    /// The mask of the instances that have a child, and stand still with it.
    still: u32,
}

/// The leaves that a whole refit has filled ahead of the nodes. A node has about half as many as are filled at once.
pub(crate) struct FilledLeaves<S: Simd> {
    /// The offset of the first.
    start: usize,
    count: usize,
    boxes: [Bounds<S>; WIDTH],
}

/// Stands in the lanes that have no child.
static NO_HEADER: Header = bytemuck::must_cast([0_u64; 32]);

impl<'a> InstanceSource<'a> {
    pub(crate) fn new(
        input: InstanceInput<'a>,
        children: &'a [Block<'a>],
        summary: InstanceSummary,
        usage: Usage,
    ) -> Self {
        let mask_bits = if usage.contains(Usage::EXTENDED_LIMITS) { u32::MAX } else { STANDARD_MASK_BITS };
        let keyframes = summary.timeline.keyframes as usize;
        Self { input, children, mask_bits, summary, keyframes, drifts: Drifts::new() }
    }

    /// Lets the nodes stand still if the motion matters too little to store and fit them several times. `references`
    /// have the boxes of the instances at all times.
    pub(crate) fn weigh_motion<S: Simd>(&mut self, simd: S, references: &[Reference]) {
        if !self.moves() {
            return;
        }
        let is_mover = |reference: &&Reference| {
            let (child, track) = self.input.child_and_track(reference.words()[0] as usize);
            !reference.is_inactive()
                && child.is_some_and(|child| is_moving(&track, self.children[child as usize]))
        };
        let (movers, most) = (references.iter().filter(is_mover), references.len() / MOVING_SHARE);
        let count = movers.clone().take(most + 1).count();
        let area = |reference: &Reference| reference.bounds(simd).area();
        let is_slight = || {
            // The mean of the bits is about the geometric mean, which one huge instance does not sway.
            let active = references.iter().filter(|reference| !reference.is_inactive());
            let bits: u64 = active.clone().map(|reference| u64::from(area(reference).to_bits())).sum();
            let typical = f32::from_bits((bits / active.count() as u64) as u32);
            let midway = |mover: &Reference| self.bounds_at(simd, mover.words(), 0.5).area();
            let added: f32 = movers.clone().map(|mover| area(mover) - midway(mover)).sum();
            added <= TOLERATED_SWEEP * typical * references.len() as f32
        };
        if count <= most && (count <= FEW_MOVERS || is_slight()) {
            self.keyframes = 1;
        }
    }

    /// Writes the table, the data and the header's summary of the children. The leaves must be written.
    pub(crate) fn write_table(self, block: &mut BlockMut) {
        if !self.input.moves() {
            self.write_records(block.table(), |number| self.input.get_still(number));
        } else {
            self.write_records(block.table(), |number| self.input.get(number));
            let (tracks, keyframes) = block.data.split_at_mut(block.header.track_bytes() as usize);
            for (number, track) in cast_slice_mut::<_, Track>(tracks).iter_mut().enumerate() {
                *track = self.input.child_and_track(number).1;
            }
            for (number, keyframe) in cast_slice_mut::<_, Keyframe>(keyframes).iter_mut().enumerate() {
                *keyframe = self.input.keyframe(number);
            }
        }
        self.summary.write(block.header);
        self.drifts.write(block.header, true);
    }

    fn write_records(&self, records: &mut [InstanceRecord], get: impl Fn(usize) -> DecodedInstance) {
        let (mut first_path, is_flat) = (0, self.children.iter().all(|child| child.header().paths == 1));
        for (number, record) in records.iter_mut().enumerate() {
            let instance = get(number);
            *record = InstanceRecord::new(&instance, first_path);
            first_path += if is_flat { 1 } else { paths_through(self.children, instance.child) };
        }
    }

    /// The boxes at all times of one to eight instances. Those of inactive ones are empty.
    #[inline(always)]
    pub(crate) fn bounds<S: Simd>(&self, simd: S, numbers: Range<u32>) -> [Bounds<S>; WIDTH] {
        let (mut leaves, mut boxes) = ([InstanceLeaf::zeroed(); WIDTH], [Bounds::empty(simd); WIDTH]);
        let leaves = &mut leaves[..numbers.len()];
        leaves.iter_mut().zip(numbers).for_each(|(leaf, number)| leaf.instance = number);
        self.fill(simd, leaves, &mut boxes);
        boxes
    }

    /// Fills from one to eight leaves, which name their instances, and gives their boxes at all times. One costs nearly as
    /// much as eight.
    #[inline(never)]
    pub(crate) fn fill<S: Simd>(&self, simd: S, leaves: &mut [InstanceLeaf], boxes: &mut [Bounds<S>; WIDTH]) {
        simd.run(
            #[inline(always)]
            || {
                let mut decoded = None;
                let group = self.gather(leaves, &mut decoded);
                let placed =
                    Placements::new(simd, (group.matrices, group.layout), (&group.blocks, group.headers));
                let still = placed.active & group.still;
                placed.write(simd, &group.words, leaves);
                *boxes = placed.boxes;
                for lane in SetBits((!still & !(u32::MAX << leaves.len())).into()).map(|lane| lane % WIDTH) {
                    boxes[lane] =
                        self.fill_other(simd, group.words.map(|words| words[lane]), &mut leaves[lane]);
                }
                self.drifts.add_carried((placed.carried & simd.expand_mask(still)).reduce_max().first());
                for lane in SetBits((placed.skewed & still).into()) {
                    self.drifts.add_skewed(placed.needed[lane % WIDTH], placed.boxes[lane % WIDTH]);
                }
            },
        );
    }

    /// [`InstanceSource::fill`] for an instance that moves or is inactive, given the `words` of its [`Group`].
    #[inline(always)]
    fn fill_other<S: Simd>(
        &self,
        simd: S,
        [mask, child, number, options]: [u32; 4],
        leaf: &mut InstanceLeaf,
    ) -> Bounds<S> {
        let options = InstanceOptions::from_bits_retain(options);
        let Some(bounds) = self.place_moving(simd, number, leaf) else {
            *leaf = InstanceLeaf::inactive(number, child, (mask, options - InstanceLeaf::ACTIVE));
            return Bounds::empty(simd);
        };
        (leaf.instance, leaf.child, leaf.mask) = (number, child, mask);
        leaf.options |= options;
        bounds
    }

    /// Fills the first of `leaves`, which are followed by those that will come next. Returns how many.
    #[inline(always)]
    fn fill_first<S: Simd>(
        &self,
        simd: S,
        leaves: &mut [InstanceLeaf],
        boxes: &mut [Bounds<S>; WIDTH],
    ) -> usize {
        let count = leaves.len().min(WIDTH);
        self.fetch_ahead(leaves);
        self.fill(simd, &mut leaves[..count], boxes);
        count
    }

    /// The fit at one keyframe of the nodes of a leaf that has been filled. `filled` gives its box at all times, and is
    /// asked only at the first keyframe.
    #[inline(always)]
    pub(crate) fn fit<S: Simd>(
        &self,
        simd: S,
        (region, leaf): (&mut Region, Child),
        frame: Frame,
        filled: impl FnOnce(&mut Region) -> Bounds<S>,
    ) -> Fit<S> {
        let mut bounds = if frame.number == 0 { filled(region) } else { Bounds::empty(simd) };
        if frame.count > 1 {
            let leaf: &InstanceLeaf = &cast_slice(region.leaf(leaf))[0];
            if leaf.options.contains(InstanceLeaf::ACTIVE) {
                bounds = self.follow(simd, leaf.instance, frame);
            }
        }
        Fit::leaf(bounds, bounds.is_empty().into())
    }

    /// Reads the records that the leaves name. The matrices of motion records are computed, and kept in `decoded`.
    #[inline(always)]
    fn gather<'g>(
        &'g self,
        leaves: &[InstanceLeaf],
        decoded: &'g mut Option<[DecodedInstance; WIDTH]>,
    ) -> Group<'g> {
        let mut group = Group {
            matrices: [bytemuck::cast_ref(&IDENTITY); WIDTH],
            layout: self.input.layout(),
            blocks: [None; WIDTH],
            headers: [&NO_HEADER; WIDTH],
            words: [[0; WIDTH]; 4],
            still: 0,
        };
        if self.input.moves() {
            (*decoded, group.layout) = (Some(self.decode(leaves)), MatrixLayout::ColumnMajor);
        }
        for (lane, leaf) in leaves.iter().enumerate().take(WIDTH) {
            let (instance, matrix) = match &*decoded {
                Some(decoded) => (decoded[lane], bytemuck::cast_ref(&decoded[lane].transform)),
                None => {
                    (self.input.get_still(leaf.instance as usize), self.input.matrix(leaf.instance as usize))
                }
            };
            let (mask, options) = self.input.visibility(&instance, leaf);
            let child = instance.child.unwrap_or(InstanceLeaf::NO_CHILD);
            let words =
                [mask & self.mask_bits, child, leaf.instance, (options | InstanceLeaf::ACTIVE).bits()];
            group.words.iter_mut().zip(words).for_each(|(lanes, word)| lanes[lane] = word);
            group.matrices[lane] = matrix;
            if let Some(child) = instance.child {
                let block = self.children[child as usize];
                (group.blocks[lane], group.headers[lane]) = (Some(block), block.header());
                group.still |= u32::from(!is_moving(&instance.track, block)) << lane;
            }
        }
        group
    }

    #[inline(never)]
    fn decode(&self, leaves: &[InstanceLeaf]) -> [DecodedInstance; WIDTH] {
        let mut decoded = [self.input.get(leaves[0].instance as usize); WIDTH];
        for (instance, leaf) in decoded.iter_mut().zip(leaves).skip(1) {
            *instance = self.input.get(leaf.instance as usize);
        }
        decoded
    }

    /// Starts to fetch what eight leaves will need that come later among `leaves`.
    #[inline(always)]
    fn fetch_ahead(&self, leaves: &[InstanceLeaf]) {
        let ahead = |distance: usize| leaves.iter().skip(distance).take(WIDTH);
        prefetch_all(leaves.as_ptr().wrapping_add(2 * LEAVES_AHEAD), WIDTH);
        ahead(LEAVES_AHEAD).for_each(|leaf| self.input.prefetch(leaf.instance));
        if self.children.len() > CACHED_CHILDREN {
            ahead(LEAVES_AHEAD)
                .for_each(|leaf| prefetch_all(self.children.as_ptr().wrapping_add(leaf.child as usize), 1));
            for child in ahead(LEAVES_AHEAD / 2).filter_map(|leaf| self.children.get(leaf.child as usize)) {
                prefetch_all(child.0.as_ptr(), 128);
                prefetch_all(child.0.as_ptr().wrapping_add(Child::ROOT.offset()), 192);
            }
        }
    }

    /// Calls `work` with the path of an instance, if it or its child moves.
    fn along_path<R>(&self, number: u32, work: impl FnOnce(&MotionPath) -> R) -> Option<R> {
        let (child, track) = self.input.child_and_track(number as usize);
        let child = Some(self.children[child? as usize]).filter(|&child| is_moving(&track, child))?;
        Some(work(&MotionPath { input: &self.input, instance: &self.input.get(number as usize), child }))
    }

    /// Fills `leaf` with the transform and zeros, and returns the box. `None` unless the instance is active, and it or its
    /// child moves.
    #[inline(never)]
    fn place_moving<S: Simd>(&self, simd: S, number: u32, leaf: &mut InstanceLeaf) -> Option<Bounds<S>> {
        self.along_path(number, |path| {
            *leaf = InstanceLeaf::zeroed();
            let (mut planes, mut terms) = ([f64::NEG_INFINITY; 6], MovingTerms::default());
            let timeline = &self.summary.timeline;
            path.sweep(path.at(timeline.time_at(0.0)), timeline.time_at(1.0), &mut |moment, margin| {
                planes = union(planes, moment.planes.map(|plane| plane + margin));
                terms.add(moment);
            });
            if path.instance.track.timeline.moves() {
                leaf.options |= InstanceLeaf::MOVING;
            } else {
                leaf.set_transform(&path.instance.transform)?;
            }
            let is_active = terms.is_ever_regular() && terms.is_in_range();
            let bounds = is_active.then(|| terms.padded(simd, path.child, planes))?;
            terms.add_drift(path.child, bounds, &self.drifts);
            Some(bounds)
        })?
    }

    /// The box of an active instance at one of several keyframes of the nodes.
    #[inline(never)]
    fn follow<S: Simd>(&self, simd: S, number: u32, frame: Frame) -> Bounds<S> {
        let moving = self.along_path(number, |path| {
            let at = |number: usize| {
                path.at(self.summary.timeline.time_at(number as f64 / (frame.count - 1) as f64))
            };
            let (here, mut growth, mut terms) = (at(frame.number), [0.0; 6], MovingTerms::default());
            if frame.number > 0 {
                growth = path.growth(at(frame.number - 1), here, &mut |moment| terms.add(moment));
            }
            if frame.number + 1 < frame.count {
                growth =
                    union(growth, path.growth(here, at(frame.number + 1), &mut |moment| terms.add(moment)));
            }
            terms.padded(simd, path.child, from_fn(|plane| here.planes[plane] + growth[plane]))
        });
        moving.unwrap_or_else(|| self.still_bounds(simd, number))
    }

    /// [`InstanceSource::bounds`] among nodes that move, out of line.
    fn still_bounds<S: Simd>(&self, simd: S, number: u32) -> Bounds<S> {
        simd.run(
            #[inline(always)]
            || self.bounds(simd, number..number + 1)[0].padded_for_blending(simd),
        )
    }
}

#[inline(always)]
fn is_moving(track: &Track, child: Block) -> bool {
    track.timeline.moves() || child.header().timeline.moves()
}

impl Source for InstanceSource<'_> {
    type Ahead<S: Simd> = FilledLeaves<S>;

    fn moves(&self) -> bool {
        self.keyframes > 1
    }

    fn keyframes(&self, most: usize) -> usize {
        most.min(self.keyframes)
    }

    fn bounds_at<S: Simd>(&self, simd: S, [number, _]: [u32; 2], share: f64) -> Bounds<S> {
        let moving = self.along_path(number, |path| {
            let (moment, mut terms) = (path.at(self.summary.timeline.time_at(share)), MovingTerms::default());
            terms.add(&moment);
            if terms.is_in_range() {
                terms.padded(simd, path.child, moment.planes)
            } else {
                Bounds::empty(simd)
            }
        });
        moving.unwrap_or_else(|| self.still_bounds(simd, number))
    }

    #[inline(always)]
    fn prefetch(&self, _: &Reference) {}

    #[inline(always)]
    fn write_leaf<S: Simd>(&self, _: S, items: &[Reference], offset: usize, bytes: &mut [u8]) -> Child {
        let leaf: &mut [InstanceLeaf] = cast_slice_mut(bytes);
        leaf[0] = InstanceLeaf { instance: items[0].words()[0], ..InstanceLeaf::zeroed() };
        Child::single(offset)
    }

    fn complete_leaves<S: Simd>(&self, simd: S, leaves: &mut [u8]) {
        parallel::for_chunks(cast_slice_mut(leaves), PARALLEL_LEAVES, |_, leaves: &mut [InstanceLeaf]| {
            let mut boxes = [Bounds::empty(simd); WIDTH];
            for first in (0..leaves.len()).step_by(WIDTH) {
                self.fill_first(simd, &mut leaves[first..], &mut boxes);
            }
        });
    }

    fn ahead<S: Simd>(simd: S) -> FilledLeaves<S> {
        FilledLeaves { start: 0, count: 0, boxes: [Bounds::empty(simd); WIDTH] }
    }

    #[inline(always)]
    fn refit_leaves<S: Simd>(
        &self,
        simd: S,
        (region, ahead): (&mut Region, &mut FilledLeaves<S>),
        (children, mask): (&[Child; WIDTH], u64),
        frame: Frame,
        mut fitted: impl FnMut(usize, Fit<S>),
    ) {
        for slot in SetBits(mask).map(|slot| slot % WIDTH) {
            let leaf = children[slot];
            let fit = self.fit(
                simd,
                (region, leaf),
                frame,
                #[inline(always)]
                |region| {
                    let mut lane = leaf.offset().wrapping_sub(ahead.start) / size_of::<InstanceLeaf>();
                    if lane >= ahead.count {
                        ahead.count =
                            self.fill_first(simd, cast_slice_mut(region.leaf(leaf)), &mut ahead.boxes);
                        (ahead.start, lane) = (leaf.offset(), 0);
                    }
                    ahead.boxes[lane % WIDTH]
                },
            );
            fitted(slot, fit);
        }
    }
}
