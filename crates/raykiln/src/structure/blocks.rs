//! Takes a hierarchy apart into blocks, and makes structures of blocks.

use std::collections::HashMap;

use super::AccelerationStructure;
use super::cell::{Link, Written};
use super::hierarchy::{self, PinnedHierarchy};
use crate::error::{Error, Result};
use crate::layout::{Block, BlockMut, Header, InstanceRecord, MAX_LEVELS, StructureKind};
use crate::memory::Storage;

/// One structure of a hierarchy, as a file stores it.
pub(crate) struct StoredBlock<'a> {
    /// In a file, a structure's levels also count the children that no instance names.
    pub(crate) header: Header,
    /// The rest of the block.
    pub(crate) body: &'a [u8],
    /// Positions among the earlier blocks.
    pub(crate) children: Vec<u32>,
    pub(crate) label: Option<String>,
    pub(crate) origin: [f64; 3],
    pub(crate) resource_id: u64,
}

impl AccelerationStructure {
    /// Pins the hierarchy, which may not be stale, and shows `work` each structure once: children before
    /// their parents, and this one last.
    pub(crate) fn with_blocks<R>(&self, work: impl FnOnce(&[StoredBlock]) -> Result<R>) -> Result<R> {
        let (hierarchy, levels) = match self.pin_for_saving(true)? {
            Some(blocks) => blocks,
            None => self.pin_for_saving(false)?.expect("each child has fewer levels than its parent"),
        };
        let mut order: Vec<usize> = (0..hierarchy.pins.len()).collect();
        order.sort_by_key(|&pin| levels[pin]);
        let mut positions = vec![0; order.len()];
        (0..).zip(&order).for_each(|(position, &pin)| positions[pin] = position);
        let blocks = order.iter().map(|&position| {
            let pin = &hierarchy.pins[position];
            let mut header = *pin.contents.block().header();
            header.levels = levels[position];
            StoredBlock {
                header,
                body: &pin.contents.block().bytes()[size_of::<Header>()..],
                children: hierarchy.children(pin).iter().map(|&child| positions[child]).collect(),
                label: pin.structure.0.given_label(),
                origin: pin.structure.origin(),
                resource_id: pin.structure.resource_id(),
            }
        });
        work(&blocks.collect::<Vec<_>>())
    }

    /// Pins the hierarchy with those unused children that can be traced, and counts the levels of each pin.
    /// `None` if that makes too many levels, which it cannot unless unused children `may_deepen` their parents.
    fn pin_for_saving(&self, may_deepen: bool) -> Result<Option<(PinnedHierarchy, Vec<u32>)>> {
        let mut known = HashMap::new();
        let hierarchy = hierarchy::pin([(self, true)], None, &mut |parent, child| {
            let levels = known.entry(child.resource_id()).or_insert_with(|| child.traceable_levels());
            Ok(levels.clone()?.is_some_and(|levels| may_deepen || levels < parent.block().header().levels))
        })?;
        hierarchy.check_current()?;
        let mut levels = vec![0; hierarchy.pins.len()];
        Ok(count_levels(&hierarchy, 0, MAX_LEVELS as u32, &mut levels).map(|_| (hierarchy, levels)))
    }

    /// `None` if the structure holds nothing that a file could.
    fn traceable_levels(&self) -> Result<Option<u32>> {
        match hierarchy::pin_current(std::slice::from_ref(self), None, None) {
            Ok(hierarchy) => Ok(Some(hierarchy.pins[0].contents.block().header().levels)),
            Err(
                Error::NotBuilt { .. }
                | Error::Stale { .. }
                | Error::Overwritten { .. }
                | Error::Aliasable { .. },
            ) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// A built structure that holds `block`.
    ///
    /// # Safety
    /// The validator has accepted the block as the parent of these children, as they are now.
    pub(crate) unsafe fn from_block<'a>(
        mut block: Storage,
        children: impl Iterator<Item = &'a Self>,
    ) -> Result<Self> {
        let mut links: Vec<_> =
            children.map(|child| Link { structure: child.clone(), version: None }).collect();
        let mut high_masks = 0;
        if Block(&block).header().kind() == StructureKind::Instances {
            let mut below = 1;
            for record in Block(&block).table::<InstanceRecord>() {
                high_masks += usize::from(record.has_high_mask != 0);
                if let Some(link) = links.get_mut(record.child as usize).filter(|link| link.version.is_none())
                {
                    let child = link.structure.0.read()?;
                    (link.version, below) = (Some(child.version), below.max(child.block().header().levels));
                }
            }
            // The file has counted the unused children too. A needless write would copy a page of a mapped one.
            if Block(&block).header().levels != below + 1 {
                BlockMut::open(&mut block).header.levels = below + 1;
            }
        }
        let structure = Self::holding(block);
        structure.0.write(|contents| {
            contents.children.replace(links, high_masks);
            Ok(((), Written::Tree))
        })?;
        Ok(structure)
    }
}

/// The levels of a pin, unless they are more than `most`. `levels` has 0 for those not yet counted.
fn count_levels(hierarchy: &PinnedHierarchy, position: usize, most: u32, levels: &mut [u32]) -> Option<u32> {
    if levels[position] == 0 {
        let pin = &hierarchy.pins[position];
        let mut below = u32::from(pin.contents.block().header().kind() == StructureKind::Instances);
        for &child in hierarchy.children(pin) {
            below = below.max(count_levels(hierarchy, child, most.checked_sub(1)?, levels)?);
        }
        levels[position] = below + 1;
    }
    Some(levels[position]).filter(|&levels| levels <= most)
}
