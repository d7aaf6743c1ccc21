//! The handle that owns a structure's memory and its children, and the calls on it.

mod blocks;
mod build;
mod cell;
mod descriptor;
pub(crate) mod exchange;
mod hierarchy;
mod hook;
mod inventory;
mod part;
mod pinning;
mod report;
mod views;
mod watch;
mod write;

pub(crate) use blocks::StoredBlock;
pub use cell::AccelerationStructure;
pub(crate) use cell::WeakStructure;
pub use descriptor::{Descriptor, InstanceDescriptor, PrimitiveDescriptor, Sizes};
pub(crate) use hook::{AccessHook, ReadGroup};
pub use inventory::StoredTriangle;
pub(crate) use pinning::Pinned;
pub use report::{Report, Statistics};

use crate::error::{Error, Result};
use crate::layout::{Summary, validate, validate_contents};
use crate::memory::Storage;

impl AccelerationStructure {
    /// Allocates an empty structure, to be filled by a build, a refit or a copy.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`] if the system refuses the memory.
    pub fn with_capacity(bytes: usize) -> Result<Self> {
        Storage::new(bytes).map(Self::holding)
    }

    /// The bytes that the structure can hold.
    pub fn capacity(&self) -> usize {
        self.0.capacity
    }

    /// The id by which indirect instance records name the structure. It is never 0, and no other structure
    /// of this process has it or will have it.
    #[doc(alias("gpuResourceID", "vkGetAccelerationStructureDeviceAddressKHR"))]
    pub fn resource_id(&self) -> u64 {
        self.0.serial
    }

    /// The structure's name in errors.
    pub fn label(&self) -> String {
        self.0.label()
    }

    /// Names the structure in errors.
    pub fn set_label(&self, label: &str) {
        self.0.set_label(Some(label.to_owned()));
    }

    /// Where the structure's zero lies in the user's coordinates; by default at zero.
    pub fn origin(&self) -> [f64; 3] {
        self.0.origin()
    }

    /// Notes that the positions were counted from this point, as survey data must be to fit 32 bits.
    ///
    /// Like the label, it stays with the handle and is saved, and no build or ray heeds it. Whoever traces
    /// subtracts it from each ray's origin before rounding that.
    ///
    /// # Errors
    /// [`Error::InvalidOrigin`] if a coordinate is NaN or infinite.
    pub fn set_origin(&self, origin: [f64; 3]) -> Result<()> {
        if !origin.iter().all(|coordinate| coordinate.is_finite()) {
            return Err(Error::InvalidOrigin { label: self.label(), origin });
        }
        self.0.set_origin(origin);
        Ok(())
    }

    /// The exact capacity that [`copy_and_compact`](Self::copy_and_compact) needs. It is also enough
    /// for the destination of a copy or a refit.
    ///
    /// # Errors
    /// [`Error::NotBuilt`] if the structure is empty, and [`Error::BeingWritten`] while another call writes it.
    /// On a device also [`Error::InFlight`], and in a heap [`Error::Aliasable`] or [`Error::Overwritten`].
    pub fn compacted_size(&self) -> Result<usize> {
        Ok(self.0.read()?.block().bytes().len())
    }

    /// A copy in a new structure of the least capacity, with the same label and origin.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`], and those of [`copy`](Self::copy).
    pub fn compacted(&self) -> Result<Self> {
        let compacted = Self::with_capacity(self.compacted_size()?)?;
        self.copy_and_compact(&compacted)?;
        compacted.0.set_label(self.0.given_label());
        compacted.0.set_origin(self.origin());
        Ok(compacted)
    }

    /// The size and the shape of this structure, without its children.
    ///
    /// # Errors
    /// Those of [`compacted_size`](Self::compacted_size).
    pub fn statistics(&self) -> Result<Statistics> {
        Ok(Statistics::new(self.0.read()?.block().header()))
    }

    /// Checks this structure and all below it: none is stale, and each obeys the rules of the layout.
    ///
    /// This goes further than loading does: every primitive must be in a leaf, and inside that leaf's box.
    ///
    /// # Errors
    /// [`Error::Damaged`] if a rule is broken, and those of [`tracer`](Self::tracer).
    pub fn validate(&self) -> Result<()> {
        let hierarchy = hierarchy::pin_current(std::slice::from_ref(self), None, None)?;
        hierarchy.pins.iter().try_for_each(|pin| {
            let block = pin.contents.block();
            let summary = |&child: &usize| Summary::of(hierarchy.pins[child].contents.block().header());
            let children = hierarchy.children(pin).iter().map(summary);
            let checked =
                validate(block, &children.collect::<Vec<_>>()).and_then(|_| validate_contents(block));
            checked.map_err(|damage| damage.of(&pin.structure.label()))
        })
    }

    #[cfg(feature = "testing")]
    pub(crate) fn bytes(&self) -> Result<Vec<u8>> {
        Ok(self.0.read()?.block().bytes().to_vec())
    }
}

impl std::fmt::Debug for AccelerationStructure {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("AccelerationStructure");
        fields.field("label", &self.label()).field("capacity", &self.capacity()).finish_non_exhaustive()
    }
}
