//! The times of keyframes, and the transforms that move an instance.

use bytemuck::{Pod, Zeroable};

use super::metal_enum::metal_enum;
use crate::error::{Error, Result};
use crate::math::Timeline;
use crate::math::transform::Transform;

metal_enum! {
    /// What becomes of a moving thing before its first keyframe, or after its last.
    #[doc(alias("MTLMotionBorderMode"))]
    BorderMode, "motion border mode" {
        /// It stays as it is at that keyframe.
        Clamp = 0,
        /// It is not there. At the keyframe's own time, it is.
        Vanish = 1,
    }
}

/// When keyframes apply. They are evenly spaced from the start to the end, and a ray sees the two around
/// its [time](crate::Ray::time) blended. The default runs from 0 to 1, and clamps.
///
/// A thing with one keyframe stands still, whatever this says. A primitive that is inactive in one keyframe is inactive
/// at all times.
///
/// ```
/// use raykiln::{AccelerationStructure, BorderMode, Motion, PrimitiveDescriptor, Ray, Triangles};
///
/// let at_height = |z| [[0.0, 0.0, z], [1.0, 0.0, z], [0.0, 1.0, z]];
/// let (low, high) = (at_height(0.0), at_height(4.0));
/// let motion = Motion::new(10.0, 12.0).borders(BorderMode::Clamp, BorderMode::Vanish);
/// let rising = PrimitiveDescriptor::new([Triangles::unindexed(&low).keyframe(&high)]).motion(motion);
/// let tracer = AccelerationStructure::new(&rising)?.tracer()?;
///
/// let ray = Ray::new([0.25, 0.25, 5.0], [0.0, 0.0, -1.0]);
/// let distances = [0.0, 10.5, 12.0, 13.0].map(|time| tracer.closest_hit(ray.time(time)).map(|hit| hit.distance()));
/// assert_eq!(distances, [Some(5.0), Some(4.0), Some(1.0), None]);
/// # Ok::<(), raykiln::Error>(())
/// ```
#[doc(alias("rtcSetGeometryTimeRange"))]
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Motion {
    /// The time of the first keyframe.
    pub start_time: f32,
    /// The time of the last keyframe. If it equals the start, the last keyframe holds right after it.
    pub end_time: f32,
    /// What holds before the start.
    pub start_border: BorderMode,
    /// What holds after the end.
    pub end_border: BorderMode,
}

impl Default for Motion {
    fn default() -> Self {
        Self::new(0.0, 1.0)
    }
}

impl Motion {
    /// Keyframes between these times, clamped on both sides.
    pub fn new(start_time: f32, end_time: f32) -> Self {
        Self { start_time, end_time, start_border: BorderMode::Clamp, end_border: BorderMode::Clamp }
    }

    /// Sets the border modes.
    #[must_use]
    pub fn borders(self, start_border: BorderMode, end_border: BorderMode) -> Self {
        Self { start_border, end_border, ..self }
    }

    /// One keyframe stands still, whatever the times are.
    pub(crate) fn timeline(self, label: impl FnOnce() -> String, keyframes: u32) -> Result<Timeline> {
        let Self { start_time: start, end_time: end, start_border, end_border } = self;
        if keyframes == 1 {
            return Ok(Timeline::STILL);
        }
        if !(start.is_finite() && end.is_finite() && start <= end) {
            return Err(Error::InvalidTimes { label: label(), start, end });
        }
        Ok(Timeline { keyframes, start, end, vanishes: [start_border as u16, end_border as u16] })
    }

    pub(crate) fn of(timeline: &Timeline) -> Self {
        let [start, end] = timeline.vanishes.map(|vanishes| match vanishes {
            0 => BorderMode::Clamp,
            _ => BorderMode::Vanish,
        });
        Self::new(timeline.start, timeline.end).borders(start, end)
    }
}

/// A keyframe of an instance that turns, laid out as `MTLComponentTransform`.
///
/// It takes p to `rotation · (S · p + pivot) + translation`, where S has the rows (scale x, shear x, shear y),
/// (0, scale y, shear z) and (0, 0, scale z). Between keyframes the rotation turns evenly along the shorter
/// arc, and the other fields are blended. The default is the identity.
#[doc(alias("MTLComponentTransform", "VkSRTDataNV", "RTCQuaternionDecomposition"))]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct ComponentTransform {
    /// The diagonal of S.
    pub scale: [f32; 3],
    /// The rest of S.
    pub shear: [f32; 3],
    /// Added before the rotation.
    pub pivot: [f32; 3],
    /// A quaternion x, y, z, w, whose length is within 1% of 1.
    pub rotation: [f32; 4],
    /// Added last.
    pub translation: [f32; 3],
}

impl Default for ComponentTransform {
    fn default() -> Self {
        Self { scale: [1.0; 3], rotation: [0.0, 0.0, 0.0, 1.0], ..Self::zeroed() }
    }
}

metal_enum! {
    /// How the keyframes of instances are stored.
    TransformType, "motion transform type" {
        /// Twelve floats, blended one by one.
        Matrix = 0,
        /// A [`ComponentTransform`].
        Components = 1,
    }
}

impl TransformType {
    pub(super) fn bytes(self) -> usize {
        match self {
            Self::Matrix => size_of::<Transform>(),
            Self::Components => size_of::<ComponentTransform>(),
        }
    }
}

/// A keyframe of an instance: a [`Transform`] or a [`ComponentTransform`].
pub trait MotionTransform: sealed::MotionTransform {}

mod sealed {
    pub trait MotionTransform: super::Pod {
        const TYPE: super::TransformType;
    }
}

impl MotionTransform for Transform {}
impl sealed::MotionTransform for Transform {
    const TYPE: TransformType = TransformType::Matrix;
}

impl MotionTransform for ComponentTransform {}
impl sealed::MotionTransform for ComponentTransform {
    const TYPE: TransformType = TransformType::Components;
}
