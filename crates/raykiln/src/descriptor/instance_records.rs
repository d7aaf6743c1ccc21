//! Metal's five records that place one structure inside another, byte for byte.

use bytemuck::{Pod, Zeroable};

use super::flags::InstanceOptions;
use super::metal_enum::metal_enum;
use super::motion::Motion;
use crate::math::transform::{IDENTITY, Transform};

metal_enum! {
    /// Which record a buffer of instances holds.
    InstanceType, "instance type" {
        /// [`DefaultInstance`].
        Default = 0,
        /// [`Instance`].
        UserId = 1,
        /// [`MotionInstance`].
        Motion = 2,
        /// [`IndirectInstance`].
        Indirect = 3,
        /// [`IndirectMotionInstance`].
        IndirectMotion = 4,
    }
}

impl InstanceType {
    pub(super) fn bytes(self) -> usize {
        match self {
            Self::Default => size_of::<DefaultInstance>(),
            Self::UserId => size_of::<Instance>(),
            Self::Motion => size_of::<MotionInstance>(),
            Self::Indirect => size_of::<IndirectInstance>(),
            Self::IndirectMotion => size_of::<IndirectMotionInstance>(),
        }
    }

    pub(crate) fn moves(self) -> bool {
        matches!(self, Self::Motion | Self::IndirectMotion)
    }

    pub(crate) fn is_indirect(self) -> bool {
        matches!(self, Self::Indirect | Self::IndirectMotion)
    }
}

/// One of the five records of an instance; see [`InstanceType`].
pub trait InstanceLayout: sealed::InstanceLayout {}

mod sealed {
    pub trait InstanceLayout: super::Pod {
        const TYPE: super::InstanceType;
    }
}

/// Places one child in an instance structure. Its position in the list is its instance number.
/// This is Metal's record with a user id, of 68 bytes.
///
/// ```
/// # use raykiln::Instance;
/// let two_up = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0, 2.0, 0.0]];
/// let instance = Instance::new(0).transform(two_up).mask(0b10).user_id(7);
/// assert_eq!(instance.transform[3], [0.0, 2.0, 0.0]);
/// ```
#[doc(alias = "MTLAccelerationStructureUserIDInstanceDescriptor")]
#[doc(alias = "VkAccelerationStructureInstanceKHR")]
#[doc(alias = "D3D12_RAYTRACING_INSTANCE_DESC")]
#[doc(alias = "RTC_GEOMETRY_TYPE_INSTANCE")]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Instance {
    /// From the child's space to the parent's. If it is singular or not finite, the instance is inactive.
    pub transform: Transform,
    /// How the instance's primitives are seen.
    pub options: InstanceOptions,
    /// A ray sees the instance only if their masks share a bit. Only the low eight bits count, unless the
    /// structure has [extended limits](crate::Usage::EXTENDED_LIMITS).
    pub mask: u32,
    /// Added to the geometry's offset to choose a slot of a [`FunctionTable`](crate::FunctionTable).
    pub function_offset: u32,
    /// The child's position in the descriptor's list of children.
    pub child: u32,
    /// Any number; hits report it.
    pub user_id: u32,
}

/// An [`Instance`] whose user id is 0: Metal's default record, of 64 bytes.
#[doc(alias("MTLAccelerationStructureInstanceDescriptor"))]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct DefaultInstance {
    /// As in [`Instance`].
    pub transform: Transform,
    /// As in [`Instance`].
    pub options: InstanceOptions,
    /// As in [`Instance`].
    pub mask: u32,
    /// As in [`Instance`].
    pub function_offset: u32,
    /// As in [`Instance`].
    pub child: u32,
}

/// An instance that moves through a run of the descriptor's
/// [motion transforms](crate::InstanceDescriptor::motion_transforms): Metal's motion record, of 44 bytes.
///
/// It is inactive if a keyframe is not finite, or if all are singular. Otherwise it is missed only at
/// the instants when it is singular.
///
/// An instance structure keeps 2 to 17 keyframes of its boxes, as many as the motion needs and its size allows. Motion
/// records get four times the room of plain ones, so use them, with one keyframe, also for still instances of children
/// whose paths bend.
///
/// A refit may change all of a motion record, but cannot replace plain records with motion records. It keeps the number
/// of keyframes of the boxes, so if nothing moved at the build, each box spans a whole path.
#[doc(alias("MTLAccelerationStructureMotionInstanceDescriptor"))]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct MotionInstance {
    /// As in [`Instance`].
    pub options: InstanceOptions,
    /// As in [`Instance`].
    pub mask: u32,
    /// As in [`Instance`].
    pub function_offset: u32,
    /// As in [`Instance`].
    pub child: u32,
    /// As in [`Instance`].
    pub user_id: u32,
    /// The position of the first keyframe among the descriptor's motion transforms.
    pub first_transform: u32,
    /// The number of keyframes. With 1 the instance stands still, at all times.
    pub transform_count: u32,
    /// A [`BorderMode`](crate::BorderMode), for the time before the start.
    pub start_border: u32,
    /// A [`BorderMode`](crate::BorderMode), for the time after the end.
    pub end_border: u32,
    /// The time of the first keyframe.
    pub start_time: f32,
    /// The time of the last keyframe.
    pub end_time: f32,
}

/// An [`Instance`] that names its child by id: Metal's indirect record, of 72 bytes.
#[doc(alias("MTLIndirectAccelerationStructureInstanceDescriptor"))]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct IndirectInstance {
    /// As in [`Instance`].
    pub transform: Transform,
    /// As in [`Instance`].
    pub options: InstanceOptions,
    /// As in [`Instance`].
    pub mask: u32,
    /// As in [`Instance`].
    pub function_offset: u32,
    /// As in [`Instance`].
    pub user_id: u32,
    /// The child's [`resource_id`](crate::AccelerationStructure::resource_id). With 0 the instance is inactive.
    pub resource_id: u64,
}

/// A [`MotionInstance`] that names its child by id: Metal's indirect motion record, of 48 bytes.
#[doc(alias("MTLIndirectAccelerationStructureMotionInstanceDescriptor"))]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct IndirectMotionInstance {
    /// As in [`Instance`].
    pub options: InstanceOptions,
    /// As in [`Instance`].
    pub mask: u32,
    /// As in [`Instance`].
    pub function_offset: u32,
    /// As in [`Instance`].
    pub user_id: u32,
    /// As in [`IndirectInstance`].
    pub resource_id: u64,
    /// As in [`MotionInstance`].
    pub first_transform: u32,
    /// As in [`MotionInstance`].
    pub transform_count: u32,
    /// As in [`MotionInstance`].
    pub start_border: u32,
    /// As in [`MotionInstance`].
    pub end_border: u32,
    /// As in [`MotionInstance`].
    pub start_time: f32,
    /// As in [`MotionInstance`].
    pub end_time: f32,
}

impl Instance {
    /// An instance of the child at this position, unmoved and visible to every ray.
    pub fn new(child: u32) -> Self {
        Self { transform: IDENTITY, mask: u32::MAX, child, ..Self::zeroed() }
    }
}

impl DefaultInstance {
    /// As [`Instance::new`].
    pub fn new(child: u32) -> Self {
        Self { transform: IDENTITY, mask: u32::MAX, child, ..Self::zeroed() }
    }
}

impl IndirectInstance {
    /// An instance of the structure with this id, unmoved and visible to every ray.
    pub fn new(resource_id: u64) -> Self {
        Self { transform: IDENTITY, mask: u32::MAX, resource_id, ..Self::zeroed() }
    }
}

impl MotionInstance {
    /// An instance of the child at this position, visible to every ray, that goes through
    /// `transform_count` keyframes from `first_transform` on, with the default [`Motion`].
    pub fn new(child: u32, first_transform: u32, transform_count: u32) -> Self {
        Self { mask: u32::MAX, child, first_transform, transform_count, ..Self::zeroed() }
            .motion(Motion::default())
    }

    /// Sets the times and the border modes.
    #[must_use]
    pub fn motion(self, motion: Motion) -> Self {
        let (start_border, end_border) = (motion.start_border as u32, motion.end_border as u32);
        Self { start_time: motion.start_time, end_time: motion.end_time, start_border, end_border, ..self }
    }
}

impl IndirectMotionInstance {
    /// As [`MotionInstance::new`], for the structure with this id.
    pub fn new(resource_id: u64, first_transform: u32, transform_count: u32) -> Self {
        Self { mask: u32::MAX, resource_id, first_transform, transform_count, ..Self::zeroed() }
            .motion(Motion::default())
    }

    /// Sets the times and the border modes.
    #[must_use]
    pub fn motion(self, motion: Motion) -> Self {
        let (start_border, end_border) = (motion.start_border as u32, motion.end_border as u32);
        Self { start_time: motion.start_time, end_time: motion.end_time, start_border, end_border, ..self }
    }
}

/// Makes a struct a record of this type, with a setter for each of these fields.
macro_rules! record {
    ($name:ident = $instance_type:ident; $($field:ident: $type:ty),*) => {
        impl InstanceLayout for $name {}
        impl sealed::InstanceLayout for $name {
            const TYPE: InstanceType = InstanceType::$instance_type;
        }

        impl $name {$(
            #[doc = concat!("Sets [`", stringify!($field), "`](#structfield.", stringify!($field), ").")]
            #[must_use]
            pub fn $field(self, $field: $type) -> Self {
                Self { $field, ..self }
            }
        )*}
    };
}

record!(Instance = UserId; transform: Transform, options: InstanceOptions, mask: u32, function_offset: u32, user_id: u32);
record!(DefaultInstance = Default; transform: Transform, options: InstanceOptions, mask: u32, function_offset: u32);
record!(MotionInstance = Motion; options: InstanceOptions, mask: u32, function_offset: u32, user_id: u32);
record!(IndirectInstance = Indirect; transform: Transform, options: InstanceOptions, mask: u32, function_offset: u32, user_id: u32);
record!(IndirectMotionInstance = IndirectMotion; options: InstanceOptions, mask: u32, function_offset: u32, user_id: u32);
