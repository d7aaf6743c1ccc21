//! Moves the boxes of a tree to fit new contents, keeping its shape.
//!
//! | File | Job |
//! |---|---|
//! | `whole` | Reads every leaf again, in one walk, and needs nothing but the block |
//! | `marked` | Fits some leaves as they are stored, and the nodes above them |
//! | `primitive_part`, `instance_part` | Find the leaves of what a caller names, and write that into them |
//! | `stored` | Fits a whole block to what a GPU has written into it |
//! | `vertex_index` | Finds the leaves that use a vertex |
//!
//! What a partial refit needs beside the block is made at its first use, as a [`PartIndex`].

mod instance_part;
mod marked;
mod primitive_part;
mod stored;
mod vertex_index;
mod whole;

pub(crate) use instance_part::{InstancePart, NamedInstances};
pub(crate) use primitive_part::PrimitivePart;
pub(crate) use stored::refit_stored;
pub(crate) use whole::{refit, refit_while};

/// It holds for as long as the tree keeps its shape.
#[derive(Default)]
pub(crate) struct PartIndex {
    pub(crate) primitives: Option<Box<PrimitivePart>>,
    pub(crate) instances: Option<Box<InstancePart>>,
}

impl PartIndex {
    /// Forgets what a whole refit has outdated.
    pub(crate) fn after_whole_refit(&mut self) {
        self.primitives.iter_mut().for_each(|part| part.after_whole_refit());
        self.instances.iter_mut().for_each(|part| part.after_whole_refit());
    }
}
