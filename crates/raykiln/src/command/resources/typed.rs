//! Descriptors made of ranges that know the type and the number of their items.

use std::marker::PhantomData;
use std::ops::RangeBounds;

use bytemuck::Pod;

use super::buffer::{Buffer, BufferRange};
use crate::descriptor::{
    BoundingBoxes, CurveBasis, Curves, Index, InstanceLayout, MotionTransform, Spheres, Triangles,
};
use crate::structure::{AccelerationStructure, InstanceDescriptor};

/// A range of a buffer that holds tightly packed items of the type `T`. It is to a command what a slice is to a
/// direct call: the `from_buffers` constructors take their counts and formats from it.
///
/// ```
/// use raykiln::command::Device;
/// use raykiln::{Ray, Triangles};
///
/// let device = Device::new()?;
/// let positions = device.buffer_from(&[[0.0_f32, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]])?;
/// let indices = device.buffer_from(&[0_u16, 1, 2])?;
/// let descriptor = Triangles::from_buffers(positions.typed(..), indices.typed::<u16>(..)).into();
///
/// let mesh = device.structure_for(&descriptor)?;
/// let scratch = device.buffer(descriptor.sizes()?.build_scratch)?;
/// let mut commands = device.queue().command_buffer();
/// commands.encoder().build(&mesh, &descriptor, scratch.range(..))?;
/// commands.commit().wait()?;
/// assert!(mesh.tracer()?.any_hit(Ray::new([0.25, 0.25, 1.0], [0.0, 0.0, -1.0])));
/// # Ok::<(), raykiln::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct TypedRange<T>(BufferRange, PhantomData<T>);

impl Buffer {
    /// A [`range`](Self::range) of *bytes* that holds items of the type `T`. If it ends inside an item, the command
    /// that reads that item fails with [`Error::BufferTooShort`](crate::Error::BufferTooShort).
    pub fn typed<T: Pod>(&self, bytes: impl RangeBounds<usize>) -> TypedRange<T> {
        TypedRange(self.range(bytes), PhantomData)
    }
}

impl<T> TypedRange<T> {
    fn count(&self) -> usize {
        self.0.length().div_ceil(size_of::<T>())
    }
}

/// For the setters that take any range, such as [`Triangles::keyframe_bytes`].
impl<T> From<TypedRange<T>> for BufferRange {
    fn from(typed: TypedRange<T>) -> Self {
        typed.0
    }
}

impl Triangles<BufferRange> {
    /// [`Triangles::new`] for a command.
    pub fn from_buffers<I: Index>(positions: TypedRange<[f32; 3]>, indices: TypedRange<I>) -> Self {
        Self::from_buffer(positions).indices(indices.0, I::TYPE)
    }

    /// [`Triangles::unindexed`] for a command. Indices that are added later must not be an indirect range, whose
    /// length is not theirs; use [`Triangles::from_bytes`] with those.
    pub fn from_buffer(positions: TypedRange<[f32; 3]>) -> Self {
        /// # Safety
        /// `range` points to a `BufferRange`.
        unsafe fn length(range: *const ()) -> usize {
            // SAFETY: the caller's promise.
            unsafe { &*range.cast::<BufferRange>() }.length()
        }
        let count = positions.count();
        // SAFETY: `B` is `BufferRange`.
        unsafe { Self::counted_by_length(positions.0, count, length) }
    }
}

impl BoundingBoxes<BufferRange> {
    /// [`BoundingBoxes::new`] for a command.
    pub fn from_buffer(boxes: TypedRange<[[f32; 3]; 2]>) -> Self {
        let count = boxes.count();
        Self::from_bytes(boxes.0, 0, count)
    }
}

impl Curves<BufferRange> {
    /// [`Curves::new`] for a command.
    pub fn from_buffers<I: Index>(
        basis: CurveBasis,
        points: TypedRange<[f32; 3]>,
        radii: TypedRange<f32>,
        indices: TypedRange<I>,
    ) -> Self {
        let (point_count, segment_count) = (points.count(), indices.0.length().div_ceil(I::TYPE.bytes()));
        Self::from_bytes(basis, points.0, radii.0, point_count, indices.0, I::TYPE, segment_count)
    }
}

impl Spheres<BufferRange> {
    /// [`Spheres::new`] for a command.
    pub fn from_buffers(centres: TypedRange<[f32; 3]>, radii: TypedRange<f32>) -> Self {
        let count = centres.count();
        Self::from_bytes(centres.0, radii.0, count)
    }
}

impl InstanceDescriptor<BufferRange> {
    /// [`InstanceDescriptor::new`] for a command.
    pub fn from_buffer<'c, R: InstanceLayout>(
        children: impl IntoIterator<Item = &'c AccelerationStructure>,
        instances: TypedRange<R>,
    ) -> Self {
        let count = instances.count();
        Self::from_bytes(children, instances.0, R::TYPE, 0, count)
    }

    /// [`InstanceDescriptor::motion_transforms`] for a command.
    #[must_use]
    pub fn motion_transform_buffer<T: MotionTransform>(self, transforms: TypedRange<T>) -> Self {
        let count = transforms.count();
        self.motion_transform_bytes(transforms.0, T::TYPE, 0, count)
    }
}
