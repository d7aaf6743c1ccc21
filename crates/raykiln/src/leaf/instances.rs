//! Leaves that place another structure.

use std::array::from_fn;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use bytemuck::{Zeroable, cast_slice_mut, from_bytes, from_bytes_mut};

use super::instance_input::InstanceInput;
use super::instance_summary::{InstanceSummary, paths_through};
use super::placement::{MovingTerms, place};
use super::source::{Fit, Frame, Reference, Source};
use super::sweep::{MotionPath, union};
use crate::descriptor::{DecodedInstance, STANDARD_MASK_BITS, Usage};
use crate::layout::{Block, BlockMut, Child, InstanceLeaf, InstanceRecord};
use crate::math::{Bounds, Keyframe, Track};
use crate::simd::{Simd, prefetch_all};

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

    #[inline(always)]
    fn child(&self, instance: &DecodedInstance) -> Option<Block<'a>> {
        instance.child.map(|child| self.children[child as usize])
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
        self.fill(simd, number, &mut InstanceLeaf::zeroed()).0
    }

    /// Returns the box of the instance at all times, and its drift.
    #[cfg_attr(optimized, inline(always))]
    fn fill<S: Simd>(&self, simd: S, number: u32, leaf: &mut InstanceLeaf) -> (Bounds<S>, f32) {
        if self.input.moves() {
            return simd.run(
                #[inline(always)]
                || self.fill_from(simd, number, self.input.get(number as usize), leaf),
            );
        }
        self.fill_from(simd, number, self.input.get_still(number as usize), leaf)
    }

    #[cfg_attr(optimized, inline(always))]
    fn fill_from<S: Simd>(
        &self,
        simd: S,
        number: u32,
        instance: DecodedInstance,
        leaf: &mut InstanceLeaf,
    ) -> (Bounds<S>, f32) {
        let (child, (mask, options)) =
            (instance.child.unwrap_or(InstanceLeaf::NO_CHILD), self.input.visibility(&instance, leaf));
        let mask = mask & self.mask_bits;
        *leaf = InstanceLeaf {
            instance: number,
            child,
            mask,
            options: options | InstanceLeaf::ACTIVE,
            ..InstanceLeaf::zeroed()
        };
        let placed = match self.child(&instance) {
            Some(child) if is_moving(&instance.track, child) => self.place_moving(simd, number, leaf),
            Some(child) => place(simd, &instance.transform, child, leaf),
            None => None,
        };
        if placed.is_none() {
            *leaf = InstanceLeaf::inactive(number, child, (mask, options));
        }
        placed.unwrap_or((Bounds::empty(simd), 0.0))
    }

    /// [`InstanceSource::fill`], for the leaf in a block.
    #[inline(always)]
    fn store<S: Simd>(&self, simd: S, number: u32, leaf: &mut InstanceLeaf) -> Bounds<S> {
        let (bounds, drift) = self.fill(simd, number, leaf);
        // Positive floats are ordered as their bits are. Reading first keeps the cache line shared.
        if drift.to_bits() > self.drift.load(Relaxed) {
            self.drift.fetch_max(drift.to_bits(), Relaxed);
        }
        bounds
    }

    /// Calls `work` with the path of an instance, if it or its child moves.
    fn along_path<R>(&self, number: u32, work: impl FnOnce(&MotionPath) -> R) -> Option<R> {
        let (child, track) = self.input.child_and_track(number as usize);
        let child = Some(self.children[child? as usize]).filter(|&child| is_moving(&track, child))?;
        Some(work(&MotionPath { input: &self.input, instance: &self.input.get(number as usize), child }))
    }

    /// [`place`] for an instance that moves, or whose child does.
    #[inline(never)]
    fn place_moving<S: Simd>(
        &self,
        simd: S,
        number: u32,
        leaf: &mut InstanceLeaf,
    ) -> Option<(Bounds<S>, f32)> {
        self.along_path(number, |path| {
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
    fn prefetch_after(&self, bytes: &[u8]) {
        let ahead = |count: usize| -> Option<&InstanceLeaf> {
            bytes.get(count * size_of::<InstanceLeaf>()..)?.get(..size_of::<InstanceLeaf>()).map(from_bytes)
        };
        let Some((far, near)) = ahead(LEAVES_AHEAD).zip(ahead(LEAVES_AHEAD / 2)) else { return };
        self.input.prefetch(far.instance);
        if self.children.len() > CACHED_CHILDREN {
            prefetch_all(self.children.as_ptr().wrapping_add(far.child as usize), 1);
            if let Some(child) = self.children.get(near.child as usize) {
                prefetch_all(child.0.as_ptr(), 128);
                prefetch_all(child.0.as_ptr().wrapping_add(Child::ROOT.offset()), 192);
            }
        }
    }

    #[inline(always)]
    fn write_leaf<S: Simd>(&self, simd: S, items: &[Reference], offset: usize, bytes: &mut [u8]) -> Child {
        self.store(simd, items[0].words()[0], from_bytes_mut(bytes));
        Child::single(offset)
    }

    #[inline(always)]
    fn refit_leaf<S: Simd>(&self, simd: S, _: Child, bytes: &mut [u8], frame: Frame) -> Fit<S> {
        let leaf: &mut InstanceLeaf = from_bytes_mut(&mut bytes[..size_of::<InstanceLeaf>()]);
        let mut bounds =
            if frame.number == 0 { self.store(simd, leaf.instance, leaf) } else { Bounds::empty(simd) };
        let is_active = leaf.options.contains(InstanceLeaf::ACTIVE);
        if is_active && frame.count > 1 {
            bounds = self.follow(simd, leaf.instance, frame);
        }
        Fit::leaf(bounds, (!is_active).into())
    }
}
