//! The description of a whole structure, and the memory that it needs.

use std::ops::Deref;

use super::AccelerationStructure;
use crate::build::scratch_bytes;
use crate::descriptor::{
    BoundingBoxes, Curves, Geometry, InstanceLayout, InstanceType, Instances, MatrixLayout, Motion,
    MotionTransform, MotionTransforms, PrimitiveKind, Relocate, Spheres, TransformType, Triangles, Usage,
    check_limit,
};
use crate::error::{Error, Result};
use crate::layout::{Header, MAX_KEYFRAMES, MAX_PRIMITIVES, MAX_TREE_BYTES, StructureKind, max_records};

/// What to build or refit. `B` is where the bytes of the input live.
///
/// A reference to a [`PrimitiveDescriptor`] or an [`InstanceDescriptor`] serves as one, and a single
/// geometry converts into one.
#[doc(alias = "VkAccelerationStructureBuildGeometryInfoKHR")]
#[doc(alias = "D3D12_BUILD_RAYTRACING_ACCELERATION_STRUCTURE_INPUTS")]
#[derive(Clone, Debug)]
pub struct Descriptor<B> {
    pub(super) usage: Usage,
    pub(super) input: Input<B>,
}

#[derive(Clone, Debug)]
pub(super) enum Input<B> {
    Primitives { geometries: Vec<Geometry<B>>, motion: Motion },
    Instances { children: Vec<AccelerationStructure>, instances: Instances<B> },
}

/// The bytes that a descriptor needs, whatever its buffers hold. They also suffice for lower counts.
#[doc(alias("MTLAccelerationStructureSizes", "VkAccelerationStructureBuildSizesInfoKHR"))]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sizes {
    /// The capacity of a build's destination. [`AccelerationStructure::compacted_size`] tells how
    /// much of it a build used.
    pub structure: usize,
    /// The scratch of a build. It may hold anything and start at any address.
    pub build_scratch: usize,
    /// The scratch of a refit.
    pub refit_scratch: usize,
}

impl<B> Descriptor<B> {
    /// The memory that a build or a refit needs. It follows from counts, formats and flags, and never from the
    /// contents of a buffer.
    ///
    /// # Errors
    /// [`Error::LimitExceeded`] if a count or a size is more than a structure can hold. Otherwise the error
    /// names the field that is wrong: [`Error::ConflictingUsage`], [`Error::UnknownFlags`],
    /// [`Error::InvalidStride`], [`Error::IncompleteTriangle`], [`Error::InvalidSegment`],
    /// [`Error::KeyframeMismatch`], [`Error::InvalidTimes`] or [`Error::MissingBuffer`].
    #[doc(alias = "accelerationStructureSizes")]
    #[doc(alias = "vkGetAccelerationStructureBuildSizesKHR")]
    #[doc(alias = "GetRaytracingAccelerationStructurePrebuildInfo")]
    pub fn sizes(&self) -> Result<Sizes> {
        self.plan().map(|(_, sizes)| sizes)
    }

    /// Checks all but the buffers, and returns the counts with the sizes that follow from them.
    pub(super) fn plan(&self) -> Result<(Header, Sizes)> {
        self.usage.check(LABEL)?;
        let header = match &self.input {
            Input::Primitives { geometries, motion } => plan_primitives(self.usage, geometries, *motion)?,
            Input::Instances { instances, .. } => {
                instances.check_format(|| LABEL.into())?;
                let count = limited(
                    "instances",
                    instances.count as u128,
                    max_records(StructureKind::Instances, self.usage),
                )?;
                let transforms = instances.transform_count();
                limited("motion transforms", transforms.unwrap_or(0) as u128, u32::MAX as usize)?;
                Header::of_instances(self.usage, count, transforms)
            }
        };
        let largest = header.largest();
        limited("bytes of nodes and leaves", largest.tree_bytes(), MAX_TREE_BYTES)?;
        let structure = limited("bytes of structure", largest.bytes(), ADDRESSABLE)?;
        let build_scratch = limited("bytes of scratch", scratch_bytes(&header), ADDRESSABLE)?;
        Ok((header, Sizes { structure, build_scratch, refit_scratch: 0 }))
    }

    /// The same descriptor with its buffers elsewhere.
    pub(crate) fn try_map<'s, C>(&'s self, relocate: Relocate<'_, 's, B, C>) -> Result<Descriptor<C>> {
        let input = match &self.input {
            Input::Primitives { geometries, motion } => {
                // Collecting would make room for four, and a command buffer keeps one of these for each build.
                let mut mapped = Vec::with_capacity(geometries.len());
                for geometry in geometries {
                    mapped.push(geometry.try_map(relocate)?);
                }
                Input::Primitives { geometries: mapped, motion: *motion }
            }
            Input::Instances { children, instances } => {
                Input::Instances { children: children.clone(), instances: instances.try_map(relocate)? }
            }
        };
        Ok(Descriptor { usage: self.usage, input })
    }

    /// Empty for a primitive structure.
    pub(crate) fn children(&self) -> &[AccelerationStructure] {
        match &self.input {
            Input::Primitives { .. } => &[],
            Input::Instances { children, .. } => children,
        }
    }

    pub(crate) fn set_children(&mut self, list: Vec<AccelerationStructure>) {
        if let Input::Instances { children, .. } = &mut self.input {
            *children = list;
        }
    }

    /// Empty for an instance structure.
    pub(crate) fn geometries(&self) -> &[Geometry<B>] {
        match &self.input {
            Input::Primitives { geometries, .. } => geometries,
            Input::Instances { .. } => &[],
        }
    }

    pub(crate) fn geometries_mut(&mut self) -> &mut [Geometry<B>] {
        match &mut self.input {
            Input::Primitives { geometries, .. } => geometries,
            Input::Instances { .. } => &mut [],
        }
    }

    /// `None` for a primitive structure.
    pub(crate) fn instances(&self) -> Option<&Instances<B>> {
        match &self.input {
            Input::Primitives { .. } => None,
            Input::Instances { instances, .. } => Some(instances),
        }
    }

    /// Whether its records name children by position, and it lists none. A partial refit then takes the structure's.
    pub(crate) fn omits_children(&self) -> bool {
        self.children().is_empty() && self.instances().is_some_and(|own| !own.record_type.is_indirect())
    }

    pub(crate) fn is_of_instances(&self) -> bool {
        matches!(self.input, Input::Instances { .. })
    }
}

const LABEL: &str = "descriptor";
const ADDRESSABLE: usize = isize::MAX as usize;

fn limited(what: &'static str, value: u128, limit: usize) -> Result<usize> {
    check_limit(|| LABEL.into(), what, value, limit as u128).map(|()| value as usize)
}

fn plan_primitives<B>(usage: Usage, geometries: &[Geometry<B>], motion: Motion) -> Result<Header> {
    let (mut counts, mut data_bytes) = ([0; PrimitiveKind::COUNT], 0_u128);
    let expected = geometries.first().map_or(1, Geometry::keyframe_count);
    for (position, geometry) in geometries.iter().enumerate() {
        geometry.check_format(position)?;
        let (count, keyframes) = (geometry.primitive_count() as u128, geometry.keyframe_count());
        if keyframes != expected {
            return Err(Error::KeyframeMismatch { label: geometry.name(position), keyframes, expected });
        }
        counts[geometry.kind.index()] += count;
        data_bytes = data_bytes.saturating_add(count * geometry.data_bytes() as u128);
    }
    let total = counts.iter().sum();
    let what = if counts[PrimitiveKind::Triangle.index()] == total { "triangles" } else { "primitives" };
    limited(what, total, MAX_PRIMITIVES)?;
    let geometries =
        limited("geometries", geometries.len() as u128, max_records(StructureKind::Primitives, usage))?;
    let data_bytes = limited("bytes of primitive data", data_bytes, ADDRESSABLE)? as u64;
    let timeline =
        motion.timeline(|| LABEL.into(), limited("keyframes", expected as u128, MAX_KEYFRAMES)? as u32)?;
    Ok(Header::of_primitives(usage, counts.map(|count| count as u32), geometries, data_bytes, timeline))
}

/// Describes a structure of geometries: a bottom-level structure, or BLAS. A geometry's position in the list is its number in hits.
#[doc(alias("BLAS", "MTLPrimitiveAccelerationStructureDescriptor"))]
#[derive(Clone, Debug)]
pub struct PrimitiveDescriptor<B>(Descriptor<B>);

impl<B> PrimitiveDescriptor<B> {
    /// Takes [`Triangles`], [`BoundingBoxes`], [`Curves`] or [`Spheres`], or any mix of them as [`Geometry`].
    /// All must have the same number of keyframes.
    pub fn new(geometries: impl IntoIterator<Item = impl Into<Geometry<B>>>) -> Self {
        let geometries = geometries.into_iter().map(Into::into).collect();
        Self(Descriptor {
            usage: Usage::empty(),
            input: Input::Primitives { geometries, motion: Motion::default() },
        })
    }

    /// Sets when the keyframes of the geometries apply.
    #[must_use]
    pub fn motion(mut self, times: Motion) -> Self {
        if let Input::Primitives { motion, .. } = &mut self.0.input {
            *motion = times;
        }
        self
    }
}

macro_rules! from_geometry {
    ($($name:ident),*) => {$(
        impl<B> From<$name<B>> for Descriptor<B> {
            fn from(geometry: $name<B>) -> Self {
                PrimitiveDescriptor::new([geometry]).0
            }
        }
    )*};
}

from_geometry!(Triangles, BoundingBoxes, Curves, Spheres, Geometry);

/// Describes a structure of instances: a top-level structure, or TLAS. Its children may themselves be structures
/// of instances.
///
/// ```
/// use raykiln::{AccelerationStructure, Instance, InstanceDescriptor, Ray, Triangles};
///
/// let positions = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
/// let mesh = AccelerationStructure::new(&Triangles::unindexed(&positions).into())?;
/// let moved = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [5.0, 0.0, 0.0]];
/// let instances = [Instance::new(0), Instance::new(0).transform(moved)];
/// let scene = AccelerationStructure::new(&InstanceDescriptor::new([&mesh], &instances))?;
///
/// let tracer = scene.tracer()?;
/// let hit = tracer.closest_hit(Ray::new([5.25, 0.25, 1.0], [0.0, 0.0, -1.0]));
/// assert_eq!(hit.and_then(|hit| hit.instance()), Some(1));
/// # Ok::<(), raykiln::Error>(())
/// ```
#[doc(alias("TLAS", "MTLInstanceAccelerationStructureDescriptor"))]
#[derive(Clone, Debug)]
pub struct InstanceDescriptor<B>(Descriptor<B>);

impl<'a> InstanceDescriptor<&'a [u8]> {
    /// Takes records of any [`InstanceLayout`], such as [`Instance`](crate::Instance). Each names one of
    /// `children`, by its position or by its id. Each child that a record names must be built by the time
    /// this is. The others are only kept alive, and may be in any state.
    pub fn new<'c, R: InstanceLayout>(
        children: impl IntoIterator<Item = &'c AccelerationStructure>,
        instances: &'a [R],
    ) -> Self {
        Self::from_bytes(children, bytemuck::cast_slice(instances), R::TYPE, 0, instances.len())
    }

    /// Sets the keyframes through which motion records run.
    ///
    /// ```
    /// use raykiln::{AccelerationStructure, ComponentTransform, InstanceDescriptor, MotionInstance, Ray, Triangles};
    ///
    /// let blade = [[1.0, -0.1, 0.0], [2.0, 0.0, 0.0], [1.0, 0.1, 0.0]];
    /// let blade = AccelerationStructure::new(&Triangles::unindexed(&blade).into())?;
    /// let quarter_turn = [0.0, 0.0, 0.5_f32.sqrt(), 0.5_f32.sqrt()];
    /// let keyframes = [ComponentTransform::default(), ComponentTransform { rotation: quarter_turn, ..Default::default() }];
    /// let instances = [MotionInstance::new(0, 0, 2)];
    /// let fan = InstanceDescriptor::new([&blade], &instances).motion_transforms(&keyframes);
    /// let tracer = AccelerationStructure::new(&fan)?.tracer()?;
    ///
    /// let ray = Ray::new([1.0, 1.0, 1.0], [0.0, 0.0, -1.0]);
    /// assert_eq!([0.0, 0.5, 1.0].map(|time| tracer.any_hit(ray.time(time))), [false, true, false]);
    /// # Ok::<(), raykiln::Error>(())
    /// ```
    #[must_use]
    pub fn motion_transforms<T: MotionTransform>(self, transforms: &'a [T]) -> Self {
        self.motion_transform_bytes(bytemuck::cast_slice(transforms), T::TYPE, 0, transforms.len())
    }
}

impl<B> InstanceDescriptor<B> {
    /// As [`new`](InstanceDescriptor::new), with a record every `stride` bytes of a buffer that may start at
    /// any address. The stride is a multiple of 4; 0 packs the records.
    pub fn from_bytes<'c>(
        children: impl IntoIterator<Item = &'c AccelerationStructure>,
        records: B,
        record_type: InstanceType,
        stride: usize,
        count: usize,
    ) -> Self {
        let instances = Instances {
            records,
            record_type,
            stride,
            count,
            count_buffer: None,
            layout: MatrixLayout::ColumnMajor,
            transforms: None,
            transform_count_buffer: None,
        };
        let children = children.into_iter().cloned().collect();
        Self(Descriptor { usage: Usage::empty(), input: Input::Instances { children, instances } })
    }

    fn with(mut self, change: impl FnOnce(&mut Instances<B>)) -> Self {
        if let Input::Instances { instances, .. } = &mut self.0.input {
            change(instances);
        }
        self
    }

    /// Sets the order of the floats in the matrices of records and of motion transforms; by default, by columns.
    #[must_use]
    pub fn matrix_layout(self, layout: MatrixLayout) -> Self {
        self.with(|instances| instances.layout = layout)
    }

    /// [`motion_transforms`](InstanceDescriptor::motion_transforms) from a buffer, with one every `stride` bytes.
    /// The stride is a multiple of 4; 0 packs them.
    #[must_use]
    pub fn motion_transform_bytes(
        self,
        bytes: B,
        transform_type: TransformType,
        stride: usize,
        count: usize,
    ) -> Self {
        self.with(|instances| {
            instances.transforms = Some(MotionTransforms { bytes, transform_type, stride, count })
        })
    }

    /// Reads the number of instances from the `u32` that starts `buffer`, when a command runs. The count in the
    /// descriptor is then an upper limit, and [`sizes`](Descriptor::sizes) uses that limit.
    #[must_use]
    pub fn instance_count_buffer(self, buffer: B) -> Self {
        self.with(|instances| instances.count_buffer = Some(buffer))
    }

    /// As [`instance_count_buffer`](Self::instance_count_buffer), for the number of motion transforms.
    #[must_use]
    pub fn motion_transform_count_buffer(self, buffer: B) -> Self {
        self.with(|instances| instances.transform_count_buffer = Some(buffer))
    }
}

macro_rules! descriptor {
    ($($name:ident),*) => {$(
        impl<B> $name<B> {
            /// Sets the usage. A refit's must be the same as the build's.
            #[must_use]
            pub fn usage(self, usage: Usage) -> Self {
                Self(Descriptor { usage, ..self.0 })
            }
        }

        impl<B> Deref for $name<B> {
            type Target = Descriptor<B>;

            fn deref(&self) -> &Descriptor<B> {
                &self.0
            }
        }

        impl<B> From<$name<B>> for Descriptor<B> {
            fn from(descriptor: $name<B>) -> Self {
                descriptor.0
            }
        }
    )*};
}

descriptor!(PrimitiveDescriptor, InstanceDescriptor);
