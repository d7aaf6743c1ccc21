//! Buffers, heaps and residency sets, and what a device keeps about them and about structures.

mod allocation;
mod buffer;
mod children;
mod free_list;
mod heap;
mod host;
mod memory;
mod registry;
mod residency;
mod resource;
mod settled;
mod typed;

pub use allocation::Allocation;
pub use buffer::{AddressRange, Buffer, BufferRange};
pub(super) use children::{ChildList, Descendant, Descendants, Residence};
pub use heap::{Heap, HeapType, SizeAndAlign, Tracking};
pub use residency::ResidencySet;
pub(super) use residency::{AttachedSets, MAX_RESIDENCY_SETS, ResidentSets};
pub(super) use resource::{Registry, Resource};
pub(super) use settled::GroupPlace;
#[cfg(feature = "testing")]
pub use settled::visiting_every_child;
pub use typed::TypedRange;
