//! One allocation that buffers and structures are placed in.

use std::sync::{Arc, Mutex};

use super::buffer::Buffer;
use super::free_list::FreeList;
use super::memory::{Accounted, Bytes, Memory};
use super::resource::Registry;
use super::resource::{HeapState, Location, Resource};
use crate::command::support::{Label, labelled, lock};
use crate::error::{Error, Result};
use crate::structure::{AccelerationStructure, Descriptor};

const ALIGNMENT: usize = 256;

/// Who chooses where a heap's members lie.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum HeapType {
    /// The heap does.
    #[default]
    Automatic,
    /// You do, and members may overlap.
    Placement,
}

/// Whether a classic queue orders the commands that use a resource.
#[doc(alias("MTLHazardTrackingMode"))]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Tracking {
    /// It does.
    Tracked,
    /// You do, with fences.
    Untracked,
}

/// The room that a buffer or a structure takes in a heap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SizeAndAlign {
    /// The bytes that it takes up.
    pub size: usize,
    /// Its offset is a multiple of this.
    pub align: usize,
}

impl SizeAndAlign {
    pub(in crate::command) fn new(bytes: usize) -> Result<Self> {
        let size = bytes.max(1).checked_next_multiple_of(ALIGNMENT).ok_or(Error::OutOfMemory { bytes })?;
        Ok(Self { size, align: ALIGNMENT })
    }
}

/// A range of memory that buffers and structures are placed in. A clone is the same heap, and members keep it
/// alive.
///
/// Members that overlap are aliases. Buffers that are aliases share their bytes. A structure is lost when an
/// alias is written, and using it is then an error until it is filled again.
///
/// ```
/// use raykiln::command::{Device, HeapType, Tracking};
///
/// let device = Device::new()?;
/// let heap = device.heap(1024, HeapType::Automatic, Tracking::Untracked)?;
/// let first = heap.buffer(1000)?;
/// assert!(heap.structure(1000).is_err());
/// heap.make_aliasable(&first)?;
/// assert_eq!(heap.offset_of(&heap.structure(1000)?)?, 0);
/// # Ok::<(), raykiln::Error>(())
/// ```
#[doc(alias("MTLHeap", "VkDeviceMemory", "ID3D12Heap"))]
#[derive(Clone)]
pub struct Heap(pub(super) Arc<HeapState>);

labelled!(Heap, |heap| heap.0.label);

impl Heap {
    pub(in crate::command) fn new(
        registry: &Arc<Registry>,
        size: usize,
        heap_type: HeapType,
        tracking: Tracking,
    ) -> Result<Self> {
        let (size, key) = (SizeAndAlign::new(size)?.size, registry.serial());
        let memory = Memory::new(Bytes::new(size)?, Accounted::new(&registry.allocated, size));
        let free_list = (heap_type == HeapType::Automatic).then(|| {
            let mut free_list = FreeList::default();
            free_list.give(0..size);
            Mutex::new(free_list)
        });
        let (label, is_tracked) = (Label::new("heap", key), tracking == Tracking::Tracked);
        Ok(Self(Arc::new(HeapState {
            registry: registry.clone(),
            key,
            label,
            size,
            is_tracked,
            memory,
            free_list,
        })))
    }

    /// The number of bytes, rounded up to the alignment.
    pub fn size(&self) -> usize {
        self.0.size
    }

    /// Who chooses where the members lie.
    pub fn heap_type(&self) -> HeapType {
        if self.0.free_list.is_some() { HeapType::Automatic } else { HeapType::Placement }
    }

    /// The bytes that an automatic heap has handed out. A placement heap hands out none.
    pub fn used_size(&self) -> usize {
        self.0.free_list.as_ref().map_or(0, |free_list| self.size() - lock(free_list).free())
    }

    /// The size of the largest member that can be made now.
    pub fn max_available_size(&self) -> usize {
        self.0.free_list.as_ref().map_or(self.size(), |free_list| lock(free_list).largest())
    }

    /// A buffer in an automatic heap. It holds whatever was there.
    ///
    /// # Errors
    /// [`Error::HeapFull`], or [`Error::WrongHeapType`] in a placement heap.
    pub fn buffer(&self, length: usize) -> Result<Buffer> {
        Ok(Buffer::placed(&self.0.registry, length, self.place(length, None)?))
    }

    /// A buffer at `offset` in a placement heap. It holds whatever was there.
    ///
    /// # Errors
    /// [`Error::InvalidPlacement`] if the offset is misaligned or leaves too little room, or
    /// [`Error::WrongHeapType`] in an automatic heap.
    pub fn buffer_at(&self, length: usize, offset: usize) -> Result<Buffer> {
        Ok(Buffer::placed(&self.0.registry, length, self.place(length, Some(offset))?))
    }

    /// An empty structure in an automatic heap.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`], and those of [`buffer`](Self::buffer).
    pub fn structure(&self, capacity: usize) -> Result<AccelerationStructure> {
        self.place_structure(capacity, None)
    }

    /// An empty structure at `offset` in a placement heap.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`], and those of [`buffer_at`](Self::buffer_at).
    pub fn structure_at(&self, capacity: usize, offset: usize) -> Result<AccelerationStructure> {
        self.place_structure(capacity, Some(offset))
    }

    /// A [`structure`](Self::structure) with the capacity that a build of `descriptor` needs.
    ///
    /// # Errors
    /// Those of [`Descriptor::sizes`] and of [`structure`](Self::structure).
    pub fn structure_for<B>(&self, descriptor: &Descriptor<B>) -> Result<AccelerationStructure> {
        self.structure(descriptor.sizes()?.structure)
    }

    /// A [`structure_at`](Self::structure_at) with the capacity that a build of `descriptor` needs.
    ///
    /// # Errors
    /// Those of [`Descriptor::sizes`] and of [`structure_at`](Self::structure_at).
    pub fn structure_for_at<B>(
        &self,
        descriptor: &Descriptor<B>,
        offset: usize,
    ) -> Result<AccelerationStructure> {
        self.structure_at(descriptor.sizes()?.structure, offset)
    }

    fn place_structure(&self, capacity: usize, offset: Option<usize>) -> Result<AccelerationStructure> {
        let location = self.place(capacity, offset)?;
        let structure = AccelerationStructure::with_capacity(capacity)?;
        let resource = Resource::for_structure(&self.0.registry, &structure, location);
        structure.ensure_hook(&mut || resource.clone());
        Ok(structure)
    }

    fn place(&self, bytes: usize, offset: Option<usize>) -> Result<Location> {
        let (SizeAndAlign { size, align }, heap_size) = (SizeAndAlign::new(bytes)?, self.size());
        let wrong_type = |remedy| Err(Error::WrongHeapType { label: self.label(), remedy });
        let start = match (&self.0.free_list, offset) {
            (Some(free_list), None) => {
                let mut free_list = lock(free_list);
                let full = |available| Error::HeapFull { label: self.label(), needed: size, available };
                free_list.take(size).ok_or_else(|| full(free_list.largest()))?
            }
            (None, Some(offset))
                if offset.is_multiple_of(align) && size <= heap_size.saturating_sub(offset) =>
            {
                offset
            }
            (None, Some(offset)) => {
                return Err(Error::InvalidPlacement { label: self.label(), offset, size, align, heap_size });
            }
            (Some(_), Some(_)) => return wrong_type("an automatic heap takes no offset"),
            (None, None) => return wrong_type("a placement heap needs an offset"),
        };
        let (memory, heap) = (self.0.memory.clone(), Some(self.0.clone()));
        Ok(Location { memory, range: start..start + size, heap, is_aliasable: false.into() })
    }
}
