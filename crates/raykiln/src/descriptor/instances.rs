//! The buffers of an instance structure: their checks, and how their records are read.

use std::borrow::Cow;

use bytemuck::Zeroable;

use super::buffer::{Spacing, Strided};
use super::checks::check_limit;
use super::flags::{InstanceOptions, check_bits};
use super::formats::MatrixLayout;
use super::instance_records::{
    DefaultInstance, IndirectInstance, IndirectMotionInstance, Instance, InstanceType, MotionInstance,
};
use super::motion::{BorderMode, ComponentTransform, Motion, TransformType};
use super::role::{BufferUse, Relocate, Role};
use crate::error::{Error, Result};
use crate::math::transform::Transform;
use crate::math::{Keyframe, Timeline, Track};

/// How far the length of a rotation may be from 1. Quaternions stored in 8 bits a component pass.
const UNIT_TOLERANCE: f32 = 0.01;

/// The bits of a mask that count without extended limits.
pub(crate) const STANDARD_MASK_BITS: u32 = 0xFF;

/// Whether a mask has bits, but none of those.
#[inline]
pub(crate) fn is_high(mask: u32) -> bool {
    mask != 0 && mask & STANDARD_MASK_BITS == 0
}

/// What the check of the records has found in them.
pub(crate) struct Survey {
    /// For each child, whether a record names it.
    pub(crate) is_used: Vec<bool>,
    /// The records whose mask has bits, but none of [`STANDARD_MASK_BITS`].
    pub(crate) high_masks: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Instances<B> {
    pub(crate) records: B,
    pub(crate) record_type: InstanceType,
    pub(crate) stride: usize,
    /// With a count buffer, the most that it may hold.
    pub(crate) count: usize,
    pub(crate) count_buffer: Option<B>,
    pub(crate) layout: MatrixLayout,
    pub(crate) transforms: Option<MotionTransforms<B>>,
    pub(crate) transform_count_buffer: Option<B>,
}

#[derive(Clone, Debug)]
pub(crate) struct MotionTransforms<B> {
    pub(crate) bytes: B,
    pub(crate) transform_type: TransformType,
    pub(crate) stride: usize,
    /// With a count buffer, the most that it may hold.
    pub(crate) count: usize,
}

impl<B> MotionTransforms<B> {
    fn spacing(&self) -> Spacing {
        Spacing::new(self.transform_type.bytes(), self.stride)
    }
}

impl<B> Instances<B> {
    fn spacing(&self) -> Spacing {
        Spacing::new(self.record_type.bytes(), self.stride)
    }

    /// The transforms, if the records use them.
    fn used_transforms(&self) -> Option<&MotionTransforms<B>> {
        self.transforms.as_ref().filter(|_| self.record_type.moves())
    }

    /// The most motion transforms; `None` for records that do not move.
    pub(crate) fn transform_count(&self) -> Option<usize> {
        self.used_transforms().map(|transforms| transforms.count)
    }

    /// The same records, to be read for the children that they name.
    pub(crate) fn without_transforms(mut self) -> Self {
        self.transforms.iter_mut().for_each(|transforms| transforms.count = 0);
        Self { transform_count_buffer: None, ..self }
    }

    /// Checks everything but the buffers.
    pub(crate) fn check_format(&self, label: impl Fn() -> String) -> Result<()> {
        self.spacing().check(&label, "instance stride", 4)?;
        match self.used_transforms() {
            Some(transforms) => transforms.spacing().check(label, "motion transform stride", 4),
            None if self.record_type.moves() => {
                Err(Error::MissingBuffer { label: label(), buffer: Role::MotionTransforms.name() })
            }
            None => Ok(()),
        }
    }

    pub(crate) fn try_map<'s, C>(&'s self, relocate: Relocate<'_, 's, B, C>) -> Result<Instances<C>> {
        let records =
            relocate(&self.records, BufferUse::new(Role::Instances, self.spacing().span(self.count)))?;
        let mut optional = |buffer: Option<&'s B>, role, length| {
            buffer.map(|buffer| relocate(buffer, BufferUse::new(role, length))).transpose()
        };
        let [length, count_length] =
            self.used_transforms().map_or([0; 2], |used| [used.spacing().span(used.count), size_of::<u32>()]);
        let transforms =
            optional(self.transforms.as_ref().map(|given| &given.bytes), Role::MotionTransforms, length)?;
        Ok(Instances {
            records,
            record_type: self.record_type,
            stride: self.stride,
            count: self.count,
            count_buffer: optional(self.count_buffer.as_ref(), Role::InstanceCount, size_of::<u32>())?,
            layout: self.layout,
            transforms: transforms.zip(self.transforms.as_ref()).map(|(bytes, given)| {
                let &MotionTransforms { transform_type, stride, count, .. } = given;
                MotionTransforms { bytes, transform_type, stride, count }
            }),
            transform_count_buffer: optional(
                self.transform_count_buffer.as_ref(),
                Role::MotionTransformCount,
                count_length,
            )?,
        })
    }
}

/// A record of any type.
#[derive(Clone, Copy)]
pub(crate) struct DecodedInstance {
    /// For an instance that moves, as it is at time 0.
    pub(crate) transform: Transform,
    pub(crate) options: InstanceOptions,
    pub(crate) mask: u32,
    pub(crate) function_offset: u32,
    pub(crate) user_id: u32,
    /// The position among the children; `None` for a null id.
    pub(crate) child: Option<u32>,
    pub(crate) track: Track,
}

/// Reads the records of a descriptor whose format has been checked.
pub(crate) struct InstanceReader<'a> {
    records: Strided<'a>,
    record_type: InstanceType,
    pub(crate) count: usize,
    pub(crate) layout: MatrixLayout,
    transforms: Strided<'a>,
    transform_type: TransformType,
    /// `None` for records that do not move.
    pub(crate) transform_count: Option<usize>,
    /// The id and the position of each child, sorted, if the records are indirect.
    ids: Cow<'a, [(u64, u32)]>,
    child_count: usize,
}

/// A record as it is stored, but of one type: the child is an id or a position.
struct RawInstance {
    transform: Transform,
    child: u64,
    /// Its own child is unused.
    rest: MotionInstance,
}

impl<'a> InstanceReader<'a> {
    /// Reads the counts and checks the lengths of the buffers. `children` gives the id of each.
    pub(crate) fn new(
        label: impl Fn() -> String + Copy,
        source: &Instances<&'a [u8]>,
        children: impl ExactSizeIterator<Item = u64>,
    ) -> Result<Self> {
        let read_count = |buffer: Option<&[u8]>, role, what, most: usize| {
            let Some(buffer) = buffer.map(|bytes| Spacing::new(4, 0).over(bytes)) else { return Ok(most) };
            buffer.require(label, role, 1)?;
            let count = buffer.read::<u32>(0);
            check_limit(label, what, count.into(), most as u128).map(|()| count as usize)
        };
        let (records, child_count) = (source.spacing().over(source.records), children.len());
        let count = read_count(
            source.count_buffer,
            Role::InstanceCount,
            "instances in the count buffer",
            source.count,
        )?;
        records.require(label, Role::Instances, count)?;
        let ids =
            if source.record_type.is_indirect() { Self::sorted_ids(children) } else { Vec::new() }.into();
        let mut reader = Self {
            records,
            record_type: source.record_type,
            count,
            layout: source.layout,
            transforms: Spacing::new(0, 0).over(&[]),
            transform_type: TransformType::Matrix,
            transform_count: None,
            ids,
            child_count,
        };
        if let Some(given) = source.used_transforms() {
            let (role, what) = (Role::MotionTransformCount, "motion transforms in the count buffer");
            let count = read_count(source.transform_count_buffer, role, what, given.count)?;
            (reader.transforms, reader.transform_type) =
                (given.spacing().over(given.bytes), given.transform_type);
            reader.transforms.require(label, Role::MotionTransforms, count)?;
            reader.transform_count = Some(count);
        }
        Ok(reader)
    }

    pub(crate) fn sorted_ids(children: impl Iterator<Item = u64>) -> Vec<(u64, u32)> {
        let mut ids: Vec<_> = children.zip(0..).collect();
        ids.sort_unstable();
        ids
    }

    /// The same records, as naming `child_count` children. If they are indirect, `ids` are the children's
    /// [sorted ids](Self::sorted_ids).
    pub(crate) fn among(self, child_count: usize, ids: &'a [(u64, u32)]) -> Self {
        Self { ids: ids.into(), child_count, ..self }
    }

    /// Whether the records are motion records.
    #[inline(always)]
    pub(crate) fn moves(&self) -> bool {
        self.transform_count.is_some()
    }

    #[inline(always)]
    fn stored(&self, number: usize) -> RawInstance {
        if self.moves() { self.stored_moving(number) } else { self.stored_still(number) }
    }

    #[inline(always)]
    fn stored_still(&self, number: usize) -> RawInstance {
        // The three records begin alike.
        let DefaultInstance { transform, options, mask, function_offset, child } = self.records.read(number);
        let (child, user_id) = match self.record_type {
            InstanceType::UserId => (child.into(), self.records.read::<Instance>(number).user_id),
            InstanceType::Indirect => {
                let IndirectInstance { resource_id, user_id, .. } = self.records.read(number);
                (resource_id, user_id)
            }
            InstanceType::Default | InstanceType::Motion | InstanceType::IndirectMotion => (child.into(), 0),
        };
        let rest = MotionInstance { options, mask, function_offset, user_id, ..MotionInstance::zeroed() };
        RawInstance { transform, child, rest }
    }

    fn stored_moving(&self, number: usize) -> RawInstance {
        macro_rules! indirect {
            ($($field:ident)*) => {{
                let IndirectMotionInstance { resource_id, $($field),* } = self.records.read(number);
                (resource_id, MotionInstance { child: 0, $($field),* })
            }};
        }
        let (child, rest) = if self.record_type.is_indirect() {
            indirect!(options mask function_offset user_id first_transform transform_count start_border end_border start_time end_time)
        } else {
            let rest: MotionInstance = self.records.read(number);
            (rest.child.into(), rest)
        };
        RawInstance { transform: Transform::zeroed(), child, rest }
    }

    /// The position of the child that a record names, if there is one.
    #[inline(always)]
    fn child(&self, named: u64) -> Option<u32> {
        if self.record_type.is_indirect() {
            self.ids.binary_search_by_key(&named, |&(id, _)| id).ok().map(|found| self.ids[found].1)
        } else {
            (named < self.child_count as u64).then_some(named as u32)
        }
    }

    /// The distinct ids that some indirect records name, in rising order and without the null id.
    pub(crate) fn resource_ids(&self, numbers: impl Iterator<Item = usize>) -> Vec<u64> {
        let ids: std::collections::BTreeSet<_> = numbers.map(|number| self.stored(number).child).collect();
        ids.into_iter().filter(|&id| id != 0).collect()
    }

    /// For each child, whether one of these records names it. The records need not have been checked.
    pub(crate) fn used_children(&self, numbers: impl Iterator<Item = usize>) -> Vec<bool> {
        let (mut is_used, mut unused) = (vec![false; self.child_count], self.child_count);
        for number in numbers {
            if let Some(child) = self.child(self.stored(number).child) {
                unused -= usize::from(!std::mem::replace(&mut is_used[child as usize], true));
            }
            if unused == 0 {
                break;
            }
        }
        is_used
    }

    /// Checks every record, and the transforms that it names.
    pub(crate) fn check(&self, label: impl Fn() -> String) -> Result<Survey> {
        let mut survey = Survey { is_used: vec![false; self.child_count], high_masks: 0 };
        for instance in self.survey_plain_records(&mut survey)..self.count {
            let (child, mask) = self.check_record(&label, instance)?;
            child.inspect(|&position| survey.is_used[position as usize] = true);
            survey.high_masks += usize::from(is_high(mask));
        }
        Ok(survey)
    }

    /// Checks one record and the transforms that it names. Returns its child and its mask.
    #[inline]
    pub(crate) fn check_record(
        &self,
        label: impl Fn() -> String,
        instance: usize,
    ) -> Result<(Option<u32>, u32)> {
        let RawInstance { child: named, rest, .. } = self.stored(instance);
        let (child, label_here) = (self.child(named), || format!("{}, instance {instance}", label()));
        if child.is_none() && !self.record_type.is_indirect() {
            let (child, child_count) = (named as u32, self.child_count);
            return Err(Error::ChildOutOfRange { label: label(), instance, child, child_count });
        } else if child.is_none() && named != 0 {
            return Err(Error::UnknownResource { label: label(), instance, id: named });
        }
        check_bits(rest.options, "instance options", label_here)?;
        if rest.options.contains(InstanceOptions::OPAQUE | InstanceOptions::NON_OPAQUE) {
            return Err(Error::ConflictingOpacity { label: label_here() });
        }
        // A record that was left zeroed is inactive, and needs no keyframes.
        let is_unused = child.is_none() && rest.transform_count == 0;
        if let Some(total) = self.transform_count.filter(|_| !is_unused) {
            self.check_motion(label_here, &rest, total)?;
        }
        Ok((child, rest.mask))
    }

    /// A quicker check for records that stand still and name children by position. It stops at the first that is
    /// wrong, and returns how many it has passed.
    fn survey_plain_records(&self, survey: &mut Survey) -> usize {
        let count = if self.moves() || self.record_type.is_indirect() { 0 } else { self.count };
        let mut high_masks = 0;
        let is_wrong = |&number: &usize| {
            let DefaultInstance { options, mask, child, .. } = self.records.read(number);
            high_masks += usize::from(is_high(mask));
            // Both opacities, or an unknown bit, make a larger number than any valid options do.
            survey.is_used.get_mut(child as usize).map(|is_used| *is_used = true).is_none()
                || options.bits() >= (InstanceOptions::OPAQUE | InstanceOptions::NON_OPAQUE).bits()
        };
        let passed = (0..count).find(is_wrong).unwrap_or(count);
        survey.high_masks = high_masks;
        passed
    }

    fn check_motion(&self, label: impl Fn() -> String, record: &MotionInstance, total: usize) -> Result<()> {
        let (first, count) = (record.first_transform, record.transform_count);
        if count == 0 || u64::from(first) + u64::from(count) > total as u64 {
            return Err(Error::MotionOutOfRange { label: label(), first, count, total });
        }
        for value in [record.start_border, record.end_border] {
            if BorderMode::try_from(value).is_err() {
                return Err(Error::UnknownValue { label: label(), what: "motion border mode", value });
            }
        }
        Motion::new(record.start_time, record.end_time).timeline(&label, count)?;
        if self.transform_type == TransformType::Components {
            for transform in first as usize..first as usize + count as usize {
                let rotation = self.transforms.read::<ComponentTransform>(transform).rotation;
                let length = rotation.iter().map(|part| part * part).sum::<f32>().sqrt();
                // One that is not finite makes the instance inactive.
                if rotation.iter().all(|part| part.is_finite()) && (length - 1.0).abs() > UNIT_TOLERANCE {
                    return Err(Error::NotUnitQuaternion { label: label(), transform, length });
                }
            }
        }
        Ok(())
    }

    /// The records must have passed [`InstanceReader::check`].
    pub(crate) fn get(&self, number: usize) -> DecodedInstance {
        if !self.moves() {
            return self.get_still(number);
        }
        let stored = self.stored_moving(number);
        let track = self.track(&stored.rest);
        let transform = match stored.rest.transform_count {
            0 => Transform::zeroed(),
            _ => track.transform_at(0.0, |number| self.keyframe(number)).rounded(),
        };
        self.decoded(&stored, (transform, track))
    }

    /// Those parts of [`InstanceReader::get`].
    #[inline]
    pub(crate) fn child_and_track(&self, number: usize) -> (Option<u32>, Track) {
        let stored = self.stored(number);
        (self.child(stored.child), self.track(&stored.rest))
    }

    /// [`InstanceReader::get`] for records that do not move. It is apart so that its result can stay in registers.
    #[inline(always)]
    pub(crate) fn get_still(&self, number: usize) -> DecodedInstance {
        let stored = self.stored_still(number);
        self.decoded(&stored, (self.layout.decode(stored.transform), Track::STILL))
    }

    #[inline(always)]
    fn decoded(&self, stored: &RawInstance, (transform, track): (Transform, Track)) -> DecodedInstance {
        let MotionInstance { options, mask, function_offset, user_id, .. } = stored.rest;
        DecodedInstance {
            transform,
            options,
            mask,
            function_offset,
            user_id,
            child: self.child(stored.child),
            track,
        }
    }

    #[inline]
    fn track(&self, record: &MotionInstance) -> Track {
        let timeline = match record.transform_count {
            0 => return Track::STILL,
            1 => Timeline::STILL,
            keyframes => Timeline {
                keyframes,
                start: record.start_time,
                end: record.end_time,
                vanishes: [record.start_border as u16, record.end_border as u16],
            },
        };
        Track { timeline, first: record.first_transform, turns: self.transform_type as u32 }
    }

    /// One of the motion transforms.
    pub(crate) fn keyframe(&self, number: usize) -> Keyframe {
        match self.transform_type {
            TransformType::Matrix => Keyframe::from_matrix(self.layout.decode(self.transforms.read(number))),
            TransformType::Components => self.transforms.read(number),
        }
    }

    /// The matrix of a record that does not move, as it is stored.
    #[inline(always)]
    pub(crate) fn matrix(&self, number: usize) -> &'a [u8; 48] {
        self.records.bytes[number * self.records.spacing.stride..]
            .first_chunk()
            .expect("a record starts with it")
    }

    /// Where a record would be, to fetch it ahead.
    #[inline(always)]
    pub(crate) fn address(&self, number: usize) -> *const u8 {
        self.records.bytes.as_ptr().wrapping_add(number.wrapping_mul(self.records.spacing.stride))
    }
}
