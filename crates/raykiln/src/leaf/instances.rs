//! Leaves that place another structure.

use std::array::from_fn;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use bytemuck::{Zeroable, cast_slice_mut, from_bytes_mut};

use super::source::{Fit, Frame, Reference, Source};
use super::sweep::{Moment, MotionPath, Planes, union};
use crate::descriptor::{DecodedInstance, InstanceReader, STANDARD_MASK_BITS, Usage, check_limit};
use crate::error::Result;
use crate::layout::{Block, BlockMut, Child, InstanceLeaf, InstanceRecord, MAX_LEVELS};
use crate::math::transform::Affine;
use crate::math::{Bounds, Keyframe, MAX_COORDINATE, PADDING, Timeline, Track};
use crate::simd::{Simd, Vector, prefetch_all};

/// The drift that one level adds before its transform's condition number magnifies it.
///
/// Taking a ray into an instance costs 5u of |o - translation| and 4u of |t·d|, the triangle test 5u of
/// |P - o|, and placing the box 4u of |P - translation|. That is at most 14u·|o| on the ray's side, and
/// 13u·|P| + 9u·|translation| on the box's; 2 paddings are 16u.
const LEVEL_DRIFT: f32 = 2.0;

/// What motion adds to that: rounding the blended transform, blending the boxes, and rounding that weight.
const MOTION_DRIFT: f32 = 2.0;

/// The condition number is known at some moments only. A turn between them can raise it this much.
const TURN_CONDITION: f32 = 2.0;

/// One nearly singular transform must not slow every ray. Beyond this, a ray may lose a hit within
/// rounding of that instance's box.
const MAX_DRIFT: f32 = 512.0;

/// The nodes follow a path in at most this many straight stretches, and a bent part of it in this many.
const MAX_STRETCHES: f64 = 16.0;
const STRETCHES_PER_BEND: f64 = 4.0;

pub(crate) struct InstanceSource<'a> {
    reader: InstanceReader<'a>,
    children: &'a [Block<'a>],
    mask_bits: u32,
    levels: u32,
    paths: u64,
    /// Spans all the motion, with the keyframes that would follow it well.
    timeline: Timeline,
    moving_instances: u32,
    drift: AtomicU32,
}

/// What the padding of a moving instance follows from, gathered over some moments.
#[derive(Default)]
struct PaddingTerms {
    /// The largest of a box's coordinates plus those of the translation. NaN once anything is not finite.
    magnitude: f64,
    /// 0 while every moment is singular.
    condition: f64,
}

impl PaddingTerms {
    fn add(&mut self, moment: &Moment) {
        let farthest = moment.planes.iter().fold(0.0, |most: f64, plane| most.max(plane.abs()));
        let magnitude = farthest + moment.transform.0[3].iter().map(|part| part.abs()).sum::<f64>();
        let is_finite = moment.planes.iter().all(|plane| plane.is_finite()) && !self.magnitude.is_nan();
        self.magnitude = if is_finite { self.magnitude.max(magnitude) } else { f64::NAN };
        if let Some(inverse) = InstanceLeaf::zeroed().set_transform(&moment.transform.rounded()) {
            self.condition = self.condition.max(moment.transform.condition(&inverse));
        }
    }

    fn drift(&self, child: Block) -> f32 {
        let condition = TURN_CONDITION * self.condition.max(1.0) as f32;
        (condition * (LEVEL_DRIFT + MOTION_DRIFT + child.header().drift)).min(MAX_DRIFT)
    }

    fn padded<S: Simd>(&self, simd: S, child: Block, planes: Planes) -> Bounds<S> {
        let growth = f64::from(self.drift(child) * PADDING) * self.magnitude + f64::from(f32::MIN_POSITIVE);
        let [x, y, z, high_x, high_y, high_z] = planes.map(|plane| (plane + growth) as f32);
        Bounds(simd.load(&[x, y, z, 0.0, high_x, high_y, high_z, 0.0]))
    }
}

impl<'a> InstanceSource<'a> {
    /// The records must have passed [`InstanceReader::check`].
    pub(crate) fn new(
        label: impl Fn() -> String + Copy,
        reader: InstanceReader<'a>,
        children: &'a [Block<'a>],
        usage: Usage,
    ) -> Result<Self> {
        let levels = 1 + children.iter().map(|child| child.header().levels).max().unwrap_or(1);
        check_limit(label, "levels", levels.into(), MAX_LEVELS as u128)?;
        let mask_bits = if usage.contains(Usage::EXTENDED_LIMITS) { u32::MAX } else { STANDARD_MASK_BITS };
        let (timeline, drift) = (Timeline::STILL, 0.into());
        let mut source =
            Self { reader, children, mask_bits, levels, paths: 0, timeline, moving_instances: 0, drift };
        let each =
            (0..source.reader.count).map(|number| u128::from(source.paths(&source.reader.get(number))));
        let is_flat = children.iter().all(|child| child.header().paths == 1);
        let paths = if is_flat { source.reader.count as u128 } else { each.sum() };
        check_limit(label, "instance paths", paths, u64::MAX.into())?;
        source.paths = paths as u64;
        if source.reader.moves() || children.iter().any(|child| child.header().timeline.moves()) {
            source.survey_motion();
        }
        Ok(source)
    }

    fn survey_motion(&mut self) {
        let (mut start, mut end, mut finest) = (f32::INFINITY, f32::NEG_INFINITY, f64::INFINITY);
        for number in 0..self.reader.count {
            let instance = self.reader.get(number);
            let Some(child) = self.child(&instance) else { continue };
            let [own, below] = [instance.track.timeline, child.header().timeline];
            self.moving_instances += u32::from(own.moves());
            let is_bent = own.moves() && (instance.track.turns != 0 || below.moves());
            for timeline in [own, below].into_iter().filter(Timeline::moves) {
                let over = if timeline.start < timeline.end { timeline.end } else { timeline.end.next_up() };
                (start, end) = (start.min(timeline.start), end.max(over.min(f32::MAX)));
                let stretches =
                    f64::from(timeline.keyframes - 1) * if is_bent { STRETCHES_PER_BEND } else { 1.0 };
                finest = finest.min(timeline.duration() / stretches);
            }
        }
        if start <= end {
            self.timeline = Timeline { start, end, ..Timeline::STILL };
            let stretches = (self.timeline.duration() / finest - 0.001).ceil();
            self.timeline.keyframes = 1 + stretches.clamp(1.0, MAX_STRETCHES) as u32;
        }
    }

    #[inline(always)]
    fn child(&self, instance: &DecodedInstance) -> Option<Block<'a>> {
        instance.child.map(|child| self.children[child as usize])
    }

    #[inline(always)]
    fn paths(&self, instance: &DecodedInstance) -> u64 {
        self.child(instance).map_or(1, |child| child.header().paths)
    }

    /// Writes the table, the data and the header's summary of the children. The leaves must be written.
    pub(crate) fn write_table(self, block: &mut BlockMut) {
        if !self.reader.moves() {
            self.write_records(block.table(), |number| self.reader.get_still(number));
        } else {
            self.write_records(block.table(), |number| self.reader.get(number));
            let (tracks, keyframes) = block.data.split_at_mut(block.header.track_bytes() as usize);
            for (number, track) in cast_slice_mut::<_, Track>(tracks).iter_mut().enumerate() {
                *track = self.reader.get(number).track;
            }
            for (number, keyframe) in cast_slice_mut::<_, Keyframe>(keyframes).iter_mut().enumerate() {
                *keyframe = self.reader.keyframe(number);
            }
        }
        let header = &mut *block.header;
        (header.levels, header.paths, header.moving_instances) =
            (self.levels, self.paths, self.moving_instances);
        header.timeline = Timeline { keyframes: header.timeline.keyframes, ..self.timeline };
        // Blending the boxes of the nodes adds to the error of a ray, even at an instance that stands still.
        header.drift = f32::from_bits(self.drift.into_inner()) + f32::from(header.timeline.moves());
    }

    fn write_records(&self, records: &mut [InstanceRecord], get: impl Fn(usize) -> DecodedInstance) {
        let mut first_path = 0;
        for (number, record) in records.iter_mut().enumerate() {
            let instance @ DecodedInstance { transform, user_id, function_offset, .. } = get(number);
            let child = instance.child.unwrap_or(InstanceLeaf::NO_CHILD);
            *record = InstanceRecord { transform, user_id, child, first_path, function_offset, unused: 0 };
            first_path += self.paths(&instance);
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
        if self.reader.moves() {
            return simd.run(
                #[inline(always)]
                || self.fill_from(simd, number, self.reader.get(number as usize), leaf),
            );
        }
        self.fill_from(simd, number, self.reader.get_still(number as usize), leaf)
    }

    #[cfg_attr(optimized, inline(always))]
    fn fill_from<S: Simd>(
        &self,
        simd: S,
        number: u32,
        instance: DecodedInstance,
        leaf: &mut InstanceLeaf,
    ) -> (Bounds<S>, f32) {
        let child = instance.child.unwrap_or(InstanceLeaf::NO_CHILD);
        let inactive = InstanceLeaf { instance: number, child, ..InstanceLeaf::zeroed() };
        let (mask, options) = (instance.mask & self.mask_bits, instance.options | InstanceLeaf::ACTIVE);
        *leaf = InstanceLeaf { mask, options, ..inactive };
        let placed = match self.child(&instance) {
            Some(child) if is_moving(&instance, child) => self.place_moving(simd, number, leaf),
            Some(child) => place(simd, &instance, child, leaf),
            None => None,
        };
        if placed.is_none() {
            *leaf = inactive;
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
        let instance = &self.reader.get(number as usize);
        let child = self.child(instance).filter(|&child| is_moving(instance, child))?;
        Some(work(&MotionPath { reader: &self.reader, instance, child }))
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
            let (mut planes, mut terms) = ([f64::NEG_INFINITY; 6], PaddingTerms::default());
            path.sweep(
                path.at(self.timeline.time_at(0.0)),
                self.timeline.time_at(1.0),
                &mut |moment, margin| {
                    planes = union(planes, moment.planes.map(|plane| plane + margin));
                    terms.add(moment);
                },
            );
            if path.instance.track.timeline.moves() {
                leaf.options |= InstanceLeaf::MOVING;
            } else {
                leaf.set_transform(&path.instance.transform)?;
            }
            let is_active = terms.condition > 0.0 && terms.magnitude <= f64::from(4.0 * MAX_COORDINATE);
            is_active.then(|| (terms.padded(simd, path.child, planes), terms.drift(path.child)))
        })?
    }

    /// The box of an active instance at one of several keyframes of the nodes.
    #[inline(never)]
    fn follow<S: Simd>(&self, simd: S, number: u32, frame: Frame) -> Bounds<S> {
        let moving = self.along_path(number, |path| {
            let at = |number: usize| path.at(self.timeline.time_at(number as f64 / (frame.count - 1) as f64));
            let (here, mut growth, mut terms) = (at(frame.number), [0.0; 6], PaddingTerms::default());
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
            || self.bounds(simd, number).padded_unless_empty(simd),
        )
    }
}

#[inline(always)]
fn is_moving(instance: &DecodedInstance, child: Block) -> bool {
    instance.track.timeline.moves() || child.header().timeline.moves()
}

/// Stores the transform in `leaf`, and returns the instance's box and its drift; `None` if it is inactive.
#[cfg_attr(optimized, inline(always))]
fn place<S: Simd>(
    simd: S,
    instance: &DecodedInstance,
    child: Block,
    leaf: &mut InstanceLeaf,
) -> Option<(Bounds<S>, f32)> {
    let transform = &instance.transform;
    let inverse = leaf.set_transform(transform)?;
    let condition = Affine::new(transform).condition(&inverse) as f32;
    let drift = (condition * (LEVEL_DRIFT + child.header().drift)).min(MAX_DRIFT);
    let [x, y, z] = transform[3];
    let moved = x.abs() + y.abs() + z.abs();
    (moved <= 3.0 * MAX_COORDINATE).then_some(())?;

    // The eight boxes of the child's root hug a turned child better than their union would.
    let planes = &child.root().planes;
    let used = simd.load(&planes[0][0]).le(simd.load(&planes[0][1]));
    if used.sign_bits() == 0 {
        // An instance of nothing stands as a point, to which a refit may bring a child's primitives.
        return Some((Bounds::point(simd, [x, y, z, 0.0]).padded(simd), drift));
    }
    let (mut corners, mut farthest) = ([0.0; 8], simd.splat(0.0));
    for row in 0..3 {
        let (mut low, mut high) = (simd.splat(transform[3][row]), simd.splat(transform[3][row]));
        for (column, [lows, highs]) in transform.iter().zip(planes) {
            let factor = simd.splat(column[row]);
            let (a, b) = ((simd.load(lows) & used) * factor, (simd.load(highs) & used) * factor);
            (low, high) = (low + a.min(b), high + a.max(b));
        }
        farthest = farthest + simd.abs(low) + simd.abs(high);
        corners[row] = used.select(low, simd.splat(f32::INFINITY)).reduce_min().first();
        corners[row + 4] = used.select(high, simd.splat(f32::NEG_INFINITY)).reduce_max().first();
    }
    let bounds = Bounds::from_corners(simd, simd.load(&corners));
    let magnitude = simd.abs(bounds.0).reduce_max().first();
    // Unlike a minimum or a maximum, the sum keeps a NaN. The limit leaves room for the child's padding.
    if farthest.lt(simd.splat(f32::INFINITY)).sign_bits() != 0xFF || magnitude > 2.0 * MAX_COORDINATE {
        return None;
    }
    let growth = drift * PADDING * (magnitude + moved) + f32::MIN_POSITIVE;
    Some((Bounds(bounds.0 + simd.splat(growth)), drift))
}

impl Source for InstanceSource<'_> {
    fn moves(&self) -> bool {
        self.timeline.moves()
    }

    fn keyframes(&self, most: usize) -> usize {
        most.min(self.timeline.keyframes as usize)
    }

    fn bounds_at<S: Simd>(&self, simd: S, [number, _]: [u32; 2], share: f64) -> Bounds<S> {
        let moving = self.along_path(number, |path| {
            let (moment, mut terms) = (path.at(self.timeline.time_at(share)), PaddingTerms::default());
            terms.add(&moment);
            let is_in_range = terms.magnitude <= f64::from(4.0 * MAX_COORDINATE);
            if is_in_range { terms.padded(simd, path.child, moment.planes) } else { Bounds::empty(simd) }
        });
        moving.unwrap_or_else(|| self.still_bounds(simd, number))
    }

    #[inline(always)]
    fn prefetch(&self, item: &Reference) {
        prefetch_all(self.reader.record_bytes(item.words()[0] as usize).as_ptr(), 128);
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
