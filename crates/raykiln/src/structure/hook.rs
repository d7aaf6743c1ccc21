//! How a device has a say in the direct calls on its structures, which know nothing of devices.

use std::ops::Range;
use std::sync::Arc;

use crate::error::Result;

/// A structure has at most one of these, for good.
pub(crate) trait AccessHook: Send + Sync {
    /// Is asked before each call that reads or writes the structure.
    fn admit(&self, writes: bool) -> Result<()>;

    /// Is told of each write that has succeeded.
    fn written(&self);

    /// The heap that the structure lies in, by a number that no other live heap has, and its range there.
    fn heap_range(&self) -> Option<(usize, Range<usize>)>;

    /// What a pin on the structure holds, so that the hook can count the pins.
    fn lease(&self) -> Option<Arc<()>>;
}
