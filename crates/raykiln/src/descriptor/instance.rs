//! One placement of a structure inside another.

use bytemuck::{Pod, Zeroable};

use super::flags::{InstanceOptions, check_bits};
use crate::error::{Error, Result};
use crate::math::transform::{IDENTITY, Transform};

/// Places one child in an instance structure. Its position in the list is its instance number.
///
/// ```
/// # use raykiln::Instance;
/// let two_up = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0, 2.0, 0.0]];
/// let instance = Instance::new(0).transform(two_up).mask(0b10).user_id(7);
/// assert_eq!(instance.transform[3], [0.0, 2.0, 0.0]);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Instance {
    /// From the child's space to the parent's. If it is singular or not finite, the instance is inactive.
    pub transform: Transform,
    /// How the instance's triangles are seen.
    pub options: InstanceOptions,
    /// A ray sees the instance only if their masks share a bit.
    pub mask: u32,
    /// Keeps the other fields where Metal's record with a user id has them.
    reserved: u32,
    /// The child's position in the descriptor's list of children.
    pub child: u32,
    /// Any number; hits report it.
    pub user_id: u32,
}

impl Instance {
    /// An instance of the child at this position, unmoved and visible to every ray.
    pub fn new(child: u32) -> Self {
        Self { transform: IDENTITY, mask: u32::MAX, child, ..Self::zeroed() }
    }

    /// Sets the transform.
    #[must_use]
    pub fn transform(self, transform: Transform) -> Self {
        Self { transform, ..self }
    }

    /// Sets the options.
    #[must_use]
    pub fn options(self, options: InstanceOptions) -> Self {
        Self { options, ..self }
    }

    /// Sets the mask.
    #[must_use]
    pub fn mask(self, mask: u32) -> Self {
        Self { mask, ..self }
    }

    /// Sets the user id.
    #[must_use]
    pub fn user_id(self, user_id: u32) -> Self {
        Self { user_id, ..self }
    }
}

pub(crate) fn check_instances(
    label: impl Fn() -> String,
    instances: &[Instance],
    child_count: usize,
) -> Result<()> {
    for (instance, &Instance { child, options, .. }) in instances.iter().enumerate() {
        if child as usize >= child_count {
            return Err(Error::ChildOutOfRange { label: label(), instance, child, child_count });
        }
        check_bits(options, "instance options", || format!("{}, instance {instance}", label()))?;
    }
    Ok(())
}
