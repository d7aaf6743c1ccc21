//! Metal's five records that place one structure inside another, byte for byte.

use bytemuck::{Pod, Zeroable};

use super::flags::InstanceOptions;
use super::metal_enum;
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

/// Declares a record. Each field has the same type, meaning and setter in all the records that have it.
macro_rules! record {
    ($(#[$doc:meta])* $name:ident = $instance_type:ident { $($field:ident)* }) => {
        record!(@fields [$(#[$doc])*] $name [] $($field)*);

        impl InstanceLayout for $name {}
        impl sealed::InstanceLayout for $name {
            const TYPE: InstanceType = InstanceType::$instance_type;
        }
    };
    (@fields $docs:tt $name:ident [$($done:tt)*] transform $($rest:ident)*) => {
        record!(@setter $docs $name [$($done)*] transform: Transform,
            "From the child's space to the parent's. If it is singular or not finite, the instance is inactive." $($rest)*);
    };
    (@fields $docs:tt $name:ident [$($done:tt)*] options $($rest:ident)*) => {
        record!(@setter $docs $name [$($done)*] options: InstanceOptions,
            "How the instance's primitives are seen." $($rest)*);
    };
    (@fields $docs:tt $name:ident [$($done:tt)*] mask $($rest:ident)*) => {
        record!(@setter $docs $name [$($done)*] mask: u32,
            "A ray sees the instance only if their masks share a bit." $($rest)*);
    };
    (@fields $docs:tt $name:ident [$($done:tt)*] function_offset $($rest:ident)*) => {
        record!(@setter $docs $name [$($done)*] function_offset: u32,
            "The instance's term in the index into a [`FunctionTable`](crate::FunctionTable)." $($rest)*);
    };
    (@fields $docs:tt $name:ident [$($done:tt)*] user_id $($rest:ident)*) => {
        record!(@setter $docs $name [$($done)*] user_id: u32, "Any number; hits report it." $($rest)*);
    };
    (@fields $docs:tt $name:ident [$($done:tt)*] child $($rest:ident)*) => {
        record!(@fields $docs $name [$($done)*
            /// The child's position in the descriptor's list of children.
            pub child: u32,
        ] $($rest)*);
    };
    (@fields $docs:tt $name:ident [$($done:tt)*] resource_id $($rest:ident)*) => {
        record!(@fields $docs $name [$($done)*
            /// The child's [`resource_id`](crate::AccelerationStructure::resource_id). With 0 the instance is inactive.
            pub resource_id: u64,
        ] $($rest)*);
    };
    (@fields $docs:tt $name:ident [$($done:tt)*] motion $($rest:ident)*) => {
        record!(@fields $docs $name [$($done)*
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
        ] $($rest)*);

        impl $name {
            /// Sets the times and the border modes.
            #[must_use]
            pub fn motion(self, motion: Motion) -> Self {
                let Motion { start_time, end_time, start_border, end_border } = motion;
                Self { start_time, end_time, start_border: start_border as u32, end_border: end_border as u32, ..self }
            }
        }
    };
    (@fields [$($docs:tt)*] $name:ident [$($done:tt)*]) => {
        $($docs)*
        #[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
        #[repr(C)]
        pub struct $name { $($done)* }
    };
    (@setter $docs:tt $name:ident [$($done:tt)*] $field:ident: $type:ty, $doc:literal $($rest:ident)*) => {
        record!(@fields $docs $name [$($done)* #[doc = $doc] pub $field: $type,] $($rest)*);

        impl $name {
            #[doc = concat!("Sets [`", stringify!($field), "`](#structfield.", stringify!($field), ").")]
            #[must_use]
            pub fn $field(self, $field: $type) -> Self {
                Self { $field, ..self }
            }
        }
    };
}

record! {
    /// Places one child in an instance structure. Its position in the list is its instance number.
    /// This is Metal's record with a user id, of 68 bytes.
    ///
    /// ```
    /// # use raykiln::Instance;
    /// let two_up = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0, 2.0, 0.0]];
    /// let instance = Instance::new(0).transform(two_up).mask(0b10).user_id(7);
    /// assert_eq!(instance.transform[3], [0.0, 2.0, 0.0]);
    /// ```
    Instance = UserId { transform options mask function_offset child user_id }
}

record! {
    /// An [`Instance`] whose user id is 0: Metal's default record, of 64 bytes.
    DefaultInstance = Default { transform options mask function_offset child }
}

record! {
    /// An instance that moves through a run of the descriptor's
    /// [motion transforms](crate::InstanceDescriptor::motion_transforms): Metal's motion record, of 44 bytes.
    ///
    /// It is inactive if a keyframe is not finite, or if all are singular. Otherwise it is missed only at
    /// the instants when it is singular.
    MotionInstance = Motion { options mask function_offset child user_id motion }
}

record! {
    /// An [`Instance`] that names its child by id: Metal's indirect record, of 72 bytes.
    IndirectInstance = Indirect { transform options mask function_offset user_id resource_id }
}

record! {
    /// A [`MotionInstance`] that names its child by id: Metal's indirect motion record, of 48 bytes.
    IndirectMotionInstance = IndirectMotion { options mask function_offset user_id resource_id motion }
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
}

impl IndirectMotionInstance {
    /// As [`MotionInstance::new`], for the structure with this id.
    pub fn new(resource_id: u64, first_transform: u32, transform_count: u32) -> Self {
        Self { mask: u32::MAX, resource_id, first_transform, transform_count, ..Self::zeroed() }
            .motion(Motion::default())
    }
}
