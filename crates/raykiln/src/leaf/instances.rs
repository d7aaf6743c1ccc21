//! Leaves that place another structure.

use std::array::from_fn;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};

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
use crate::simd::{SetBits, Simd, prefetch_all};

/// A whole refit fetches the record of the leaf this many ahead, and the child of the one half as far.
const LEAVES_AHEAD: usize = 24;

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
    drift: AtomicU32,
}

/// What the records of some leaves say, by lane.
struct Group<'a> {
    matrices: [&'a [u8; 48]; WIDTH],
    layout: MatrixLayout,
    headers: [&'a Header; WIDTH],
    children: [u32; WIDTH],
    visibility: [(u32, InstanceOptions); WIDTH],
    /// The mask of the instances that move, or whose children do.
    moving: u32,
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
        Self { input, children, mask_bits, summary, keyframes, drift: 0.into() }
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

    /// The drift that the instances need which have been stored so far, in a structure whose nodes move or not.
    pub(crate) fn drift(&self, nodes_move: bool) -> f32 {
        // Blending the boxes of the nodes adds to the error of a ray, even at an instance that stands still.
        f32::from_bits(self.drift.load(Relaxed)) + f32::from(nodes_move)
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
        block.header.drift = self.drift(block.header.timeline.moves());
    }

    fn write_records(&self, records: &mut [InstanceRecord], get: impl Fn(usize) -> DecodedInstance) {
        let (mut first_path, is_flat) = (0, self.children.iter().all(|child| child.header().paths == 1));
        for (number, record) in records.iter_mut().enumerate() {
            let instance = get(number);
            *record = InstanceRecord::new(&instance, first_path);
            first_path += if is_flat { 1 } else { paths_through(self.children, instance.child) };
        }
    }

    /// The box of an instance at all times, which is empty if it is inactive.
    #[inline(always)]
    pub(crate) fn bounds<S: Simd>(&self, simd: S, number: u32) -> Bounds<S> {
        let mut bounds = [Bounds::empty(simd); WIDTH];
        self.fill(simd, &mut [InstanceLeaf { instance: number, ..InstanceLeaf::zeroed() }], &mut bounds);
        bounds[0]
    }

    /// Fills from one to eight leaves, which name their instances, and gives their boxes at all times.
    #[inline(never)]
    fn fill<S: Simd>(&self, simd: S, leaves: &mut [InstanceLeaf], boxes: &mut [Bounds<S>; WIDTH]) {
        simd.run(
            #[inline(always)]
            || {
                let (mut decoded, mut drift) = (None, 0.0);
                let group = self.gather(leaves, &mut decoded);
                let placements = Placements::new(simd, (group.matrices, group.layout), group.headers);
                for (lane, (leaf, bounds)) in leaves.iter_mut().zip(boxes).enumerate() {
                    let (number, child, (mask, options)) =
                        (leaf.instance, group.children[lane], group.visibility[lane]);
                    let placed = match self.children.get(child as usize) {
                        Some(_) if group.moving >> lane & 1 == 1 => self.place_moving(simd, number, leaf),
                        Some(&child) => placements.place(simd, lane, child, leaf),
                        None => None,
                    };
                    let mask = mask & self.mask_bits;
                    if let Some((placed, needed)) = placed {
                        (leaf.instance, leaf.child, leaf.mask) = (number, child, mask);
                        leaf.options |= options | InstanceLeaf::ACTIVE;
                        (*bounds, drift) = (placed, if needed > drift { needed } else { drift });
                    } else {
                        (*leaf, *bounds) =
                            (InstanceLeaf::inactive(number, child, (mask, options)), Bounds::empty(simd));
                    }
                }
                // Positive floats are ordered as their bits are. Reading first keeps the cache line shared.
                if drift.to_bits() > self.drift.load(Relaxed) {
                    self.drift.fetch_max(drift.to_bits(), Relaxed);
                }
            },
        );
    }

    /// The boxes of some leaves at one keyframe of the nodes. Those of inactive ones are empty.
    #[inline(always)]
    fn refit<S: Simd>(&self, simd: S, leaves: &mut [InstanceLeaf], frame: Frame) -> [Bounds<S>; WIDTH] {
        let mut boxes = [Bounds::empty(simd); WIDTH];
        if frame.number == 0 {
            self.fill(simd, leaves, &mut boxes);
        }
        for (leaf, bounds) in leaves.iter().zip(&mut boxes).take_while(|_| frame.count > 1) {
            if leaf.options.contains(InstanceLeaf::ACTIVE) {
                *bounds = self.follow(simd, leaf.instance, frame);
            }
        }
        boxes
    }

    /// [`Source::refit_leaves`] for one leaf, with nothing fetched ahead.
    #[inline(always)]
    pub(crate) fn refit_one<S: Simd>(
        &self,
        simd: S,
        region: &mut Region,
        leaf: Child,
        frame: Frame,
    ) -> Fit<S> {
        let [bounds, ..] = self.refit(simd, &mut cast_slice_mut(region.leaf(leaf))[..1], frame);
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
            headers: [&NO_HEADER; WIDTH],
            children: [InstanceLeaf::NO_CHILD; WIDTH],
            visibility: [(0, InstanceOptions::empty()); WIDTH],
            moving: 0,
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
            (group.matrices[lane], group.visibility[lane]) = (matrix, self.input.visibility(&instance, leaf));
            if let Some(child) = instance.child {
                let block = self.children[child as usize];
                (group.children[lane], group.headers[lane]) = (child, block.header());
                group.moving |= u32::from(is_moving(&instance.track, block)) << lane;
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

    /// Starts to fetch what `count` leaves will need that come later among `leaves`.
    #[inline(always)]
    fn fetch_ahead(&self, leaves: &[InstanceLeaf], count: usize) {
        let ahead = |distance: usize| leaves.iter().skip(distance).take(count);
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

    /// [`Placements::place`] for an instance that moves, or whose child does.
    #[inline(never)]
    fn place_moving<S: Simd>(
        &self,
        simd: S,
        number: u32,
        leaf: &mut InstanceLeaf,
    ) -> Option<(Bounds<S>, f32)> {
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
            is_active.then(|| (terms.padded(simd, path.child, planes), terms.drift(path.child)))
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
            || self.bounds(simd, number).padded_for_blending(simd),
        )
    }
}

#[inline(always)]
fn is_moving(track: &Track, child: Block) -> bool {
    track.timeline.moves() || child.header().timeline.moves()
}

impl Source for InstanceSource<'_> {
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
    fn prefetch(&self, item: &Reference) {
        self.input.prefetch(item.words()[0]);
    }

    #[inline(always)]
    fn write_leaf<S: Simd>(&self, simd: S, items: &[Reference], offset: usize, bytes: &mut [u8]) -> Child {
        let leaf: &mut [InstanceLeaf] = cast_slice_mut(bytes);
        leaf[0].instance = items[0].words()[0];
        self.fill(simd, leaf, &mut [Bounds::empty(simd); WIDTH]);
        Child::single(offset)
    }

    #[inline(always)]
    fn refit_leaves<S: Simd>(
        &self,
        simd: S,
        region: &mut Region,
        (children, mask): (&[Child; WIDTH], u64),
        frame: Frame,
        mut fitted: impl FnMut(usize, Fit<S>),
    ) {
        let Some(first) = SetBits(mask).next() else { return };
        let (bytes, count) = (region.leaf(children[first % WIDTH]), mask.count_ones() as usize);
        self.fetch_ahead(cast_slice(bytes), count);
        let boxes = self.refit(simd, &mut cast_slice_mut(bytes)[..count], frame);
        for (slot, &bounds) in SetBits(mask).zip(&boxes) {
            fitted(slot % WIDTH, Fit::leaf(bounds, bounds.is_empty().into()));
        }
    }
}
