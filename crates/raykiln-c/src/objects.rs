//! The handles that descriptors name, below the modules that hold their calls.

use raykiln::AccelerationStructure;
use raykiln::command::Buffer;

use crate::boundary::handle::labelled_handle;

/// Memory of a fixed capacity for one acceleration structure. It keeps its children alive.
///
/// Any number of calls may read it at once, but a write needs it alone. A call that cannot have it fails with
/// `RAYKILN_STATUS_PINNED` or `RAYKILN_STATUS_BEING_WRITTEN`; none waits.
pub struct raykiln_structure(pub(crate) AccelerationStructure);

/// Bytes of a device, for the inputs, the scratch and the results of commands.
pub struct raykiln_buffer(pub(crate) Buffer);

labelled_handle!(raykiln_structure, Allocation);
labelled_handle!(raykiln_buffer, Allocation);
