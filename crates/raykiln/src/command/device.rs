//! The maker of every other object.

use std::sync::Arc;

use bytemuck::Pod;

use super::classic::Queue;
use super::event::{Event, SharedEvent};
use super::explicit::{ExplicitCommandBuffer, ExplicitQueue};
use super::order::Model;
use super::recording::{Fence, Recorder};
use super::resources::{
    AddressRange, Allocation, Buffer, BufferRange, Heap, HeapType, MAX_RESIDENCY_SETS, ResidencySet,
    SizeAndAlign, Tracking,
};
use super::schedule::{QueueHandle, Scheduler};
use crate::descriptor::Usage;
use crate::error::Result;
use crate::layout::{MAX_KEYFRAMES, MAX_LEVELS, MAX_PRIMITIVES, StructureKind, max_records};
use crate::structure::{AccelerationStructure, Descriptor, Sizes};

/// The largest counts that a structure or a queue may have.
#[doc(alias("VkPhysicalDeviceAccelerationStructurePropertiesKHR"))]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Primitives in one structure. With motion, fewer may fit: [`Device::sizes`] tells.
    pub primitives: usize,
    /// Geometries in one structure.
    pub geometries: usize,
    /// Instances in one structure.
    pub instances: usize,
    /// Keyframes of one geometry.
    pub keyframes: usize,
    /// Levels of structures, the primitive structure included.
    pub levels: usize,
    /// Residency sets on one queue, and again on one command buffer.
    pub residency_sets: usize,
}

impl Limits {
    /// Those of every device, and of the direct calls; see [`Device::limits`].
    pub fn new(usage: Usage) -> Self {
        Self {
            primitives: MAX_PRIMITIVES,
            geometries: max_records(StructureKind::Primitives, usage),
            instances: max_records(StructureKind::Instances, usage),
            keyframes: MAX_KEYFRAMES,
            levels: MAX_LEVELS,
            residency_sets: MAX_RESIDENCY_SETS,
        }
    }
}

/// A pool of threads, and the objects whose commands run on it. A clone is the same device.
///
/// Objects may be dropped in any order, and no drop hangs. They work only with those of the same device. A
/// structure that no device made joins the first device that it is given to, as a tracked resource.
#[doc(alias("MTLDevice", "VkDevice", "ID3D12Device5", "RTCDevice"))]
#[derive(Clone)]
pub struct Device(Arc<Scheduler>);

impl Device {
    /// A device with a thread for each core, or as many as `RAYON_NUM_THREADS` says.
    ///
    /// # Errors
    /// Those of [`with_threads`](Self::with_threads).
    pub fn new() -> Result<Self> {
        Self::with_threads(0)
    }

    /// A device with this many threads; 0 is as for [`new`](Self::new). Without the `parallel` feature it has
    /// none, whatever is asked.
    ///
    /// # Errors
    /// [`Error::NoThreads`](crate::Error::NoThreads) if the system refuses the threads.
    pub fn with_threads(threads: usize) -> Result<Self> {
        Scheduler::new(threads).map(Self)
    }

    /// The threads that run commands.
    pub fn threads(&self) -> usize {
        self.0.workers.count()
    }

    /// The limits for structures of this usage. Of its flags, only [`Usage::EXTENDED_LIMITS`] changes them.
    pub fn limits(&self, usage: Usage) -> Limits {
        Limits::new(usage)
    }

    /// The bytes of its live heaps, and of its buffers and structures outside heaps.
    #[doc(alias("currentAllocatedSize"))]
    pub fn allocated_size(&self) -> usize {
        self.0.registry.allocated_size()
    }

    /// The same as [`Descriptor::sizes`].
    ///
    /// # Errors
    /// Those of [`Descriptor::sizes`].
    pub fn sizes<B>(&self, descriptor: &Descriptor<B>) -> Result<Sizes> {
        descriptor.sizes()
    }

    /// The room in a heap for a buffer of this length, or a structure of this capacity.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`](crate::Error::OutOfMemory) if no heap could be so large.
    #[doc(alias("heapAccelerationStructureSizeAndAlign", "heapBufferSizeAndAlign"))]
    pub fn heap_size_and_align(&self, bytes: usize) -> Result<SizeAndAlign> {
        SizeAndAlign::new(bytes)
    }

    /// The room in a heap for a structure that is built from `descriptor`.
    ///
    /// # Errors
    /// Those of [`Descriptor::sizes`].
    pub fn heap_size_and_align_for<B>(&self, descriptor: &Descriptor<B>) -> Result<SizeAndAlign> {
        SizeAndAlign::new(descriptor.sizes()?.structure)
    }

    /// A tracked buffer of zeros.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`](crate::Error::OutOfMemory) if the system refuses the memory.
    #[doc(alias("makeBuffer", "rtcNewBuffer"))]
    pub fn buffer(&self, length: usize) -> Result<Buffer> {
        Buffer::new(&self.0.registry, length)
    }

    /// A tracked buffer with a copy of `items`.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`](crate::Error::OutOfMemory) if the system refuses the memory.
    pub fn buffer_from<T: Pod>(&self, items: &[T]) -> Result<Buffer> {
        let buffer = self.buffer(size_of_val(items))?;
        buffer.write(0, items).map(|()| buffer)
    }

    /// An empty, tracked structure.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`](crate::Error::OutOfMemory) if the system refuses the memory.
    #[doc(alias("makeAccelerationStructure", "vkCreateAccelerationStructureKHR"))]
    pub fn structure(&self, capacity: usize) -> Result<AccelerationStructure> {
        let structure = AccelerationStructure::with_capacity(capacity)?;
        self.0.registry.resource(&structure).map(|_| structure)
    }

    /// An empty, tracked structure with the capacity that a build of `descriptor` needs.
    ///
    /// # Errors
    /// Those of [`Descriptor::sizes`], and [`Error::OutOfMemory`](crate::Error::OutOfMemory).
    pub fn structure_for<B>(&self, descriptor: &Descriptor<B>) -> Result<AccelerationStructure> {
        self.structure(descriptor.sizes()?.structure)
    }

    /// An empty heap, whose members are tracked or not as it is.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`](crate::Error::OutOfMemory) if the system refuses the memory.
    pub fn heap(&self, size: usize, heap_type: HeapType, tracking: Tracking) -> Result<Heap> {
        Heap::new(&self.0.registry, size, heap_type, tracking)
    }

    /// Whether classic queues order the commands that use this.
    ///
    /// # Errors
    /// [`Error::WrongDevice`](crate::Error::WrongDevice) for an object of another device.
    pub fn tracking(&self, allocation: impl Into<Allocation>) -> Result<Tracking> {
        allocation.into().tracking(&self.0.registry)
    }

    /// Makes a buffer or a structure untracked, for good.
    ///
    /// # Errors
    /// [`Error::WrongDevice`](crate::Error::WrongDevice) for an object of another device, and
    /// [`Error::WrongHeapType`](crate::Error::WrongHeapType) for a heap.
    pub fn untrack(&self, resource: impl Into<Allocation>) -> Result<()> {
        resource.into().untrack(&self.0.registry)
    }

    /// The range that these numbers name. The address 0, with a length of 0 or `u64::MAX`, names
    /// [`BufferRange::none`].
    ///
    /// # Errors
    /// [`Error::UnknownAddress`](crate::Error::UnknownAddress) if no live buffer of this device holds the
    /// address, and [`Error::RangeOutOfBounds`](crate::Error::RangeOutOfBounds) if the range runs past that
    /// buffer.
    pub fn range(&self, range: AddressRange) -> Result<BufferRange> {
        if range.is_none() { Ok(BufferRange::none()) } else { range.resolve(&self.0.registry) }
    }

    /// A queue of the classic model.
    pub fn queue(&self) -> Queue {
        Queue(QueueHandle::new(&self.0, Model::Classic))
    }

    /// A queue of Metal 4's model.
    pub fn explicit_queue(&self) -> ExplicitQueue {
        ExplicitQueue(QueueHandle::new(&self.0, Model::Explicit))
    }

    /// An empty command buffer for any explicit queue.
    pub fn explicit_command_buffer(&self) -> ExplicitCommandBuffer {
        ExplicitCommandBuffer(Recorder::new(&self.0.registry, Model::Explicit))
    }

    /// A fence that has not been updated.
    pub fn fence(&self) -> Fence {
        Fence::new(&self.0.registry)
    }

    /// An event at 0.
    pub fn event(&self) -> Event {
        Event::new(&self.0)
    }

    /// An event at 0 that the host can use too.
    pub fn shared_event(&self) -> SharedEvent {
        SharedEvent(self.event())
    }

    /// An empty residency set.
    pub fn residency_set(&self) -> ResidencySet {
        ResidencySet::new(&self.0.registry)
    }
}

impl std::fmt::Debug for Device {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Device");
        fields.field("threads", &self.threads()).field("allocated_size", &self.allocated_size()).finish()
    }
}
