//! Buffers, heaps and residency sets, and what a device keeps about them and about structures.

mod allocation;
mod buffer;
mod heap;
mod host;
mod ledger;
mod memory;
mod residency;
mod resource;
mod space;

pub use allocation::Allocation;
pub use buffer::{AddressRange, Buffer, BufferRange};
pub use heap::{Heap, HeapType, SizeAndAlign, Tracking};
pub(super) use ledger::Ledger;
pub use residency::ResidencySet;
pub(super) use residency::{Attached, MAX_RESIDENCY_SETS, Resident};
pub(super) use resource::Resource;
