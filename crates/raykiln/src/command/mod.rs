//! Commands that are recorded, and then run in the background on all cores, as in Metal.
//!
//! ```
//! use raykiln::command::Device;
//! use raykiln::{Instance, InstanceDescriptor, PrimitiveDescriptor, Ray, Triangles};
//!
//! let device = Device::new()?;
//! let vertices = device.buffer_from(&[[0.0_f32, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]])?;
//! let mesh_descriptor = PrimitiveDescriptor::new([Triangles::from_buffer(vertices.typed(..))]);
//! let mesh_sizes = device.sizes(&mesh_descriptor)?;
//! let mesh = device.structure(mesh_sizes.structure)?;
//!
//! let records = device.buffer_from(&[Instance::new(0)])?;
//! let scene_descriptor = InstanceDescriptor::from_buffer([&mesh], records.typed::<Instance>(..));
//! let scene_sizes = device.sizes(&scene_descriptor)?;
//! let scene = device.structure(scene_sizes.structure)?;
//!
//! let half = mesh_sizes.build_scratch.max(scene_sizes.build_scratch);
//! let (scratch, size) = (device.buffer(2 * half)?, device.buffer(8)?);
//!
//! let mut commands = device.queue().command_buffer();
//! let mut encoder = commands.encoder();
//! encoder.build(&mesh, &mesh_descriptor, scratch.range(..half))?;
//! encoder.build(&scene, &scene_descriptor, scratch.range(half..))?;
//! encoder.write_compacted_size(&mesh, size.range(..))?;
//! encoder.end();
//! commands.commit().wait()?;
//!
//! assert_eq!(size.to_vec::<u64>()?, [mesh.compacted_size()? as u64]);
//! assert!(scene.tracer()?.any_hit(Ray::new([0.25, 0.25, 1.0], [0.0, 0.0, -1.0])));
//! # Ok::<(), raykiln::Error>(())
//! ```
//!
//! | Model | Queue | Order comes from |
//! |---|---|---|
//! | Classic | [`Queue`] | The resources that commands share; for untracked ones, a [`Fence`] |
//! | Explicit, as Metal 4 | [`ExplicitQueue`] | [Barriers](Encoder::barrier), fences and [events](Event) alone |
//!
//! Two commands race if they share bytes, one writes them, and nothing orders the two. The later one then
//! fails with [`Error::Race`](crate::Error::Race), on every run. So does the host, with
//! [`Error::InFlight`](crate::Error::InFlight), if it touches what a command uses without having seen that
//! command finish. It sees that through a [`Submission`], a [`SharedEvent`] or a handler of theirs.
//!
//! Without the `parallel` feature a device has no threads. Commands and handlers then run inside the call that
//! lets them start: a commit, or a signal.

// From the top down: each uses only those below it.
mod device;

mod classic;
mod explicit;

mod event;
mod submission;

mod schedule;

mod recording;

mod resources;

mod workers;

mod order;

mod support;

#[doc(no_inline)]
pub use crate::trace::HitRecord;
pub use classic::{CommandBuffer, Queue};
pub use device::{Device, Limits};
pub use event::{Event, SharedEvent};
pub use explicit::{ExplicitCommandBuffer, ExplicitQueue, Recording};
#[cfg(feature = "testing")]
#[doc(hidden)]
pub use order::scheduling_steps;
pub use order::{CommandKind, Stages};
pub use recording::{Encoder, Fence, SizeType, TraceOptions};
#[cfg(feature = "testing")]
#[doc(hidden)]
pub use resources::visiting_every_child;
pub use resources::{
    AddressRange, Allocation, Buffer, BufferRange, Heap, HeapType, ResidencySet, SizeAndAlign, Tracking,
    TypedRange,
};
pub use schedule::{Outcome, Status};
pub use submission::Submission;
