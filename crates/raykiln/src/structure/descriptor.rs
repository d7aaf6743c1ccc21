//! The description of a whole structure, and the memory that it needs.

use std::ops::Deref;

use super::AccelerationStructure;
use crate::build::scratch_bytes;
use crate::descriptor::{Geometry, Instance, Triangles, Usage, check_limit};
use crate::error::Result;
use crate::layout::{Header, Kind, MAX_GEOMETRIES, MAX_INSTANCES, MAX_TRIANGLES};

/// What to build or refit. `B` is where the bytes of the input live.
///
/// A reference to a [`PrimitiveDescriptor`] or an [`InstanceDescriptor`] serves as one, and a single
/// [`Triangles`] converts into one.
#[derive(Clone, Debug)]
pub struct Descriptor<B> {
    pub(super) usage: Usage,
    pub(super) input: Input<B>,
}

#[derive(Clone, Debug)]
pub(super) enum Input<B> {
    Primitives(Vec<Geometry<B>>),
    Instances { children: Vec<AccelerationStructure>, records: B, count: usize },
}

/// The bytes that a descriptor needs, whatever its buffers hold. They also suffice for lower counts.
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
    /// Reads counts, formats and flags, and never the contents of a buffer.
    pub fn sizes(&self) -> Result<Sizes> {
        self.plan().map(|(_, sizes)| sizes)
    }

    /// Checks all but the buffers, and returns the counts with the sizes that follow from them.
    pub(super) fn plan(&self) -> Result<(Header, Sizes)> {
        const LABEL: &str = "descriptor";
        self.usage.check(LABEL)?;
        let addressable = |what, bytes| {
            check_limit(|| LABEL.into(), what, bytes, isize::MAX as u128).map(|()| bytes as usize)
        };
        let countable = |what, count, limit: usize| {
            check_limit(|| LABEL.into(), what, count, limit as u128).map(|()| count as usize)
        };
        let header = match &self.input {
            Input::Primitives(geometries) => {
                let (mut triangles, mut data_bytes) = (0, 0_u128);
                for (position, geometry) in geometries.iter().map(Geometry::triangles).enumerate() {
                    geometry.check_format(position)?;
                    triangles += geometry.triangle_count() as u128;
                    data_bytes = data_bytes
                        .saturating_add(geometry.triangle_count() as u128 * geometry.data_bytes() as u128);
                }
                let triangles = countable("triangles", triangles, MAX_TRIANGLES)?;
                let geometries = countable("geometries", geometries.len() as u128, MAX_GEOMETRIES)?;
                let data_bytes = addressable("bytes of primitive data", data_bytes)?;
                Header::new(Kind::Primitives, self.usage, triangles, geometries, data_bytes as u64)
            }
            &Input::Instances { count, .. } => {
                let count = countable("instances", count as u128, MAX_INSTANCES)?;
                Header::new(Kind::Instances, self.usage, count, count, 0)
            }
        };
        let structure = addressable("bytes of structure", header.max_bytes())?;
        let build_scratch = addressable("bytes of scratch", scratch_bytes(&header))?;
        Ok((header, Sizes { structure, build_scratch, refit_scratch: 0 }))
    }
}

/// Describes a structure of geometries. A geometry's position in the list is its number in hits.
#[derive(Clone, Debug)]
pub struct PrimitiveDescriptor<B>(Descriptor<B>);

impl<B> PrimitiveDescriptor<B> {
    /// Takes [`Triangles`], or [`Geometry`].
    pub fn new(geometries: impl IntoIterator<Item = impl Into<Geometry<B>>>) -> Self {
        let input = Input::Primitives(geometries.into_iter().map(Into::into).collect());
        Self(Descriptor { usage: Usage::empty(), input })
    }
}

impl<B> From<Triangles<B>> for Descriptor<B> {
    fn from(triangles: Triangles<B>) -> Self {
        PrimitiveDescriptor::new([triangles]).0
    }
}

/// Describes a structure of instances, whose children may themselves be structures of instances.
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
#[derive(Clone, Debug)]
pub struct InstanceDescriptor<B>(Descriptor<B>);

impl<'a> InstanceDescriptor<&'a [u8]> {
    /// Each instance names one of `children` by its position. All the children must be built by the
    /// time this is.
    pub fn new<'c>(
        children: impl IntoIterator<Item = &'c AccelerationStructure>,
        instances: &'a [Instance],
    ) -> Self {
        let children = children.into_iter().cloned().collect();
        let input =
            Input::Instances { children, records: bytemuck::cast_slice(instances), count: instances.len() };
        Self(Descriptor { usage: Usage::empty(), input })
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
