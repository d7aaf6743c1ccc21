//! The description of a whole structure, and the memory that it needs.

use raykiln::{Descriptor, InstanceDescriptor, InstanceType, Motion, PrimitiveDescriptor, Sizes, Usage};

use super::constants::{RAYKILN_DESCRIPTOR_INSTANCES, RAYKILN_DESCRIPTOR_PRIMITIVES};
use super::geometry::raykiln_geometry;
use super::range::{Medium, Need, Nowhere, raykiln_range};
use crate::boundary::entry;
use crate::boundary::failure::{Failure, Result, check_reserved};
use crate::boundary::handle::object;
use crate::boundary::memory::{Inputs, Outputs, room};
use crate::boundary::status::raykiln_status;
use crate::objects::raykiln_structure;

/// What to build or refit: geometries, or instances. Zeros are the defaults. It may grow.
///
/// `raykiln_make_primitive_descriptor` and `raykiln_make_instance_descriptor` make the common ones. A call copies
/// what it needs, so the descriptor and its lists may go when the call returns.
#[repr(C)]
pub struct raykiln_descriptor {
    /// A `RAYKILN_DESCRIPTOR_*`.
    pub kind: u32,
    /// A set of `RAYKILN_USAGE_*`. A refit's must be the same as the build's.
    pub usage: u32,
    /// The geometries, which may mix kinds. A geometry's position is its number in hits.
    pub geometries: *const raykiln_geometry,
    /// Their number.
    pub geometry_count: usize,
    /// The time of the geometries' first keyframe.
    pub start_time: f32,
    /// The time of their last. If both times are left at zero, they are 0 and 1.
    pub end_time: f32,
    /// A `RAYKILN_BORDER_*`, for the time before the start.
    pub start_border: u32,
    /// A `RAYKILN_BORDER_*`, for the time after the end.
    pub end_border: u32,
    /// The structures that instances name, by position or by id. A command finds ids without this list.
    /// One that no instance names is only kept alive, and may be in any state.
    pub children: *const *mut raykiln_structure,
    /// Their number.
    pub child_count: usize,
    /// The records. An instance's position is its number in hits.
    pub instances: raykiln_range,
    /// Their number, or the most that `instance_count_buffer` may say.
    pub instance_count: usize,
    /// The bytes from one record to the next, a multiple of 4; 0 packs them.
    pub instance_stride: usize,
    /// A `RAYKILN_INSTANCE_TYPE_*`.
    pub instance_type: u32,
    /// The `RAYKILN_MATRIX_*` of the records and of the motion transforms.
    pub matrix_layout: u32,
    /// Optional: a `uint32_t` that holds the number of instances.
    pub instance_count_buffer: raykiln_range,
    /// The keyframes through which motion records run.
    pub motion_transforms: raykiln_range,
    /// Their number, or the most that `motion_transform_count_buffer` may say.
    pub motion_transform_count: usize,
    /// The bytes from one to the next, a multiple of 4; 0 packs them.
    pub motion_transform_stride: usize,
    /// Optional: a `uint32_t` that holds the number of motion transforms.
    pub motion_transform_count_buffer: raykiln_range,
    /// A `RAYKILN_TRANSFORM_*`.
    pub motion_transform_type: u32,
    /// Must be 0.
    pub reserved: u32,
}

/// The bytes that a descriptor needs, whatever its ranges hold. They also suffice for lower counts. It may grow.
#[repr(C)]
pub struct raykiln_sizes {
    /// The capacity of a build's destination.
    pub structure: usize,
    /// The scratch of a build.
    pub build_scratch: usize,
    /// The scratch of a refit.
    pub refit_scratch: usize,
}

/// A copy of the caller's descriptor, with the size of the caller's geometries.
pub(crate) struct Description {
    fields: raykiln_descriptor,
    geometry_size: usize,
}

impl Description {
    pub(crate) unsafe fn read(
        pointer: *const raykiln_descriptor,
        size: usize,
        geometry_size: usize,
    ) -> Result<Self> {
        // SAFETY: the caller's promise.
        let fields = unsafe { Inputs::one(pointer, size, "descriptor") }?;
        check_reserved(fields.reserved, "descriptor").map(|()| Self { fields, geometry_size })
    }

    pub(crate) fn geometry_count(&self) -> usize {
        self.fields.geometry_count
    }

    pub(crate) fn has_instances(&self) -> bool {
        self.fields.kind == RAYKILN_DESCRIPTOR_INSTANCES
    }

    pub(crate) unsafe fn sizes(&self) -> Result<Sizes> {
        // SAFETY: the caller's promise.
        Ok(unsafe { self.shape() }?.sizes()?)
    }

    /// The counts, the formats and the flags, which is all that sizes follow from.
    pub(crate) unsafe fn shape(&self) -> Result<Descriptor<()>> {
        // SAFETY: the caller's promise.
        unsafe { self.convert(&Nowhere) }
    }

    pub(crate) unsafe fn convert<M: Medium>(&self, medium: &M) -> Result<Descriptor<M::Bytes>> {
        // SAFETY: the caller's promise.
        unsafe { self.fields.convert(medium, self.geometry_size) }
    }
}

impl raykiln_descriptor {
    unsafe fn convert<M: Medium>(&self, medium: &M, geometry_size: usize) -> Result<Descriptor<M::Bytes>> {
        let usage = Usage::from_bits_retain(self.usage);
        let conflict = |message| Err(Failure::new(raykiln_status::ConflictingFields, message));
        // SAFETY: the caller's promise.
        unsafe {
            match self.kind {
                RAYKILN_DESCRIPTOR_PRIMITIVES if self.instance_count > 0 || self.child_count > 0 => conflict(
                    "descriptor: it has instances or children, but its kind is not RAYKILN_DESCRIPTOR_INSTANCES",
                ),
                RAYKILN_DESCRIPTOR_INSTANCES if self.geometry_count > 0 => {
                    conflict("descriptor: it has geometries, but its kind is RAYKILN_DESCRIPTOR_INSTANCES")
                }
                RAYKILN_DESCRIPTOR_PRIMITIVES => {
                    Ok(self.primitives(medium, geometry_size)?.usage(usage).into())
                }
                RAYKILN_DESCRIPTOR_INSTANCES => Ok(self.instances(medium)?.usage(usage).into()),
                other => Err(Failure::unknown_value("kind of descriptor", other)),
            }
        }
    }

    unsafe fn primitives<M: Medium>(
        &self,
        medium: &M,
        geometry_size: usize,
    ) -> Result<PrimitiveDescriptor<M::Bytes>> {
        // SAFETY: the caller's promise.
        let given =
            unsafe { Inputs::new(self.geometries, self.geometry_count, geometry_size, "geometries") }?;
        let mut geometries = room(given.count())?;
        for position in 0..given.count() {
            // SAFETY: the caller's promise.
            geometries.push(unsafe { given.get(position)?.convert(medium, position) }?);
        }
        // By bits, so that -0.0 can still ask for a motion that starts and ends at 0.
        let is_unset = self.start_time.to_bits() | self.end_time.to_bits() == 0;
        let motion = if is_unset { Motion::default() } else { Motion::new(self.start_time, self.end_time) };
        let motion = motion.borders(self.start_border.try_into()?, self.end_border.try_into()?);
        Ok(PrimitiveDescriptor::new(geometries).motion(motion))
    }

    unsafe fn instances<M: Medium>(&self, medium: &M) -> Result<InstanceDescriptor<M::Bytes>> {
        let (record_type, transform_type) =
            (self.instance_type.try_into()?, self.motion_transform_type.try_into()?);
        // SAFETY: the caller's promise.
        unsafe {
            let given =
                Inputs::fixed(self.children, if M::READS { self.child_count } else { 0 }, "children")?;
            let mut children = room(given.count())?;
            for position in 0..given.count() {
                let child = object(given.get(position)?, "the child");
                children.push(&child.map_err(|failure| failure.within(&format!("children[{position}]")))?.0);
            }
            let (count, stride) = (self.instance_count, self.instance_stride);
            let records = medium.take(&self.instances, "instances", Need::positions(count > 0))?;
            let mut descriptor =
                InstanceDescriptor::from_bytes(children, records, record_type, stride, count)
                    .matrix_layout(self.matrix_layout.try_into()?);
            if let Some(count) = medium.optional(&self.instance_count_buffer, "instance_count_buffer")? {
                descriptor = descriptor.instance_count_buffer(count);
            }
            if matches!(record_type, InstanceType::Motion | InstanceType::IndirectMotion) {
                let (count, stride) = (self.motion_transform_count, self.motion_transform_stride);
                let transforms =
                    medium.take(&self.motion_transforms, "motion_transforms", Need::positions(count > 0))?;
                descriptor = descriptor.motion_transform_bytes(transforms, transform_type, stride, count);
                let role = "motion_transform_count_buffer";
                if let Some(count) = medium.optional(&self.motion_transform_count_buffer, role)? {
                    descriptor = descriptor.motion_transform_count_buffer(count);
                }
            }
            Ok(descriptor)
        }
    }
}

/// The memory that a descriptor needs. This reads counts, formats and flags, so the ranges and the children
/// may be left out.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_descriptor_sizes_sized(
    descriptor: *const raykiln_descriptor,
    sizes: *mut raykiln_sizes,
    sizeof_descriptor: usize,
    sizeof_geometry: usize,
    sizeof_sizes: usize,
) -> raykiln_status {
    entry!({
        let Sizes { structure, build_scratch, refit_scratch, .. } =
            Description::read(descriptor, sizeof_descriptor, sizeof_geometry)?.sizes()?;
        Outputs::new(sizes, 1, sizeof_sizes, "sizes")?.fill([raykiln_sizes {
            structure,
            build_scratch,
            refit_scratch,
        }])
    })
}
