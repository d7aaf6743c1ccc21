//! Takes a hierarchy apart into blocks, and makes structures of blocks.

use super::slot::Link;
use super::{AccelerationStructure, hierarchy};
use crate::error::Result;
use crate::layout::Block;
use crate::memory::Storage;

/// One structure of a hierarchy.
pub(crate) struct Part<'a> {
    pub(crate) block: Block<'a>,
    /// Positions among the earlier parts.
    pub(crate) children: Vec<u32>,
    pub(crate) label: Option<String>,
    pub(crate) origin: [f64; 3],
}

impl AccelerationStructure {
    /// Pins the hierarchy, which may not be stale, and shows `work` each structure once: children before
    /// their parents, and this one last.
    pub(crate) fn with_parts<R>(&self, work: impl FnOnce(&[Part]) -> Result<R>) -> Result<R> {
        let hierarchy = hierarchy::pin_current(std::slice::from_ref(self), None)?;
        let mut order: Vec<usize> = (0..hierarchy.pins.len()).collect();
        order.sort_by_key(|&pin| hierarchy.pins[pin].contents.block().header().levels);
        let mut positions = vec![0; order.len()];
        (0..).zip(&order).for_each(|(position, &pin)| positions[pin] = position);
        let parts = order.iter().map(|&pin| {
            let pin = &hierarchy.pins[pin];
            let links = &hierarchy.links[pin.first_link..][..pin.contents.children.len()];
            Part {
                block: Block(pin.contents.block().bytes()),
                children: links.iter().map(|&child| positions[child]).collect(),
                label: pin.structure.0.given_label(),
                origin: pin.structure.origin(),
            }
        });
        work(&parts.collect::<Vec<_>>())
    }

    /// A built structure that holds `block`.
    ///
    /// # Safety
    /// The validator has accepted the block as the parent of these children, as they are now.
    pub(crate) unsafe fn from_block<'a>(
        block: Storage,
        children: impl Iterator<Item = &'a Self>,
    ) -> Result<Self> {
        let link = |child: &Self| Ok(Link { structure: child.clone(), version: child.0.read()?.version });
        let (structure, links) = (Self::holding(block), children.map(link).collect::<Result<_>>()?);
        structure.0.write(|contents| {
            contents.children = links;
            Ok(())
        })?;
        Ok(structure)
    }
}
