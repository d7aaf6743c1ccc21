//! Finds what [`crate::solid`] derives from the structures of a hierarchy, and makes it at first use.

use std::collections::HashSet;

use super::hierarchy::{Hierarchy, StructureView};
use crate::error::Result;
use crate::layout::{InstanceLeaf, StructureKind};
use crate::solid::{Expansions, Orientation, Survey, Topology};

impl<'a> StructureView<'a> {
    /// That of a primitive structure.
    #[inline(always)]
    pub(crate) fn topology(&self) -> Result<&'a Topology> {
        self.solid.topology.get_or_make(|| Topology::new(self.block))
    }
}

impl<'a> Hierarchy<'a> {
    /// The children of a structure's active instances, once for each instance.
    fn placed_children(&self, parent: &StructureView<'a>) -> impl Iterator<Item = &StructureView<'a>> {
        let leaves = parent.block.leaf_slots().take_while(|_| parent.kind == StructureKind::Instances);
        let instances =
            leaves.map(|(keyframes, slot)| parent.block.read(keyframes[0].children[slot].offset()));
        instances.filter_map(|instance| self.placed_child(parent, instance))
    }

    fn placed_child(
        &self,
        parent: &StructureView<'a>,
        instance: &InstanceLeaf,
    ) -> Option<&StructureView<'a>> {
        (instance.mask != 0).then(|| self.child(parent, instance.child))
    }

    /// Once this is made, so is the topology of every mesh that a query can reach.
    #[inline(always)]
    pub(crate) fn survey(&self) -> Result<&'a Survey> {
        self.root().solid.survey.get_or_make(|| {
            let (mut survey, mut waiting, mut seen) = (Survey::EMPTY, vec![self.root()], HashSet::new());
            while let Some(structure) = waiting.pop() {
                if structure.kind == StructureKind::Primitives {
                    survey.add(&structure.topology()?.report);
                }
                let children = self.placed_children(structure);
                waiting.extend(children.filter(|child| seen.insert(std::ptr::from_ref(child.solid))));
            }
            Ok(survey)
        })
    }

    /// Once these are made, so are those of all the structures below.
    #[inline(always)]
    pub(crate) fn expansions(
        &self,
        structure: &StructureView<'a>,
        orientation: Orientation,
    ) -> Result<&'a Expansions> {
        match structure.solid.expansions[orientation as usize].get() {
            Some(expansions) => Ok(expansions),
            None => self.expand(structure, orientation),
        }
    }

    /// The children come first, so that this recursion has small frames and holds no lock.
    #[cold]
    fn expand(&self, structure: &StructureView<'a>, orientation: Orientation) -> Result<&'a Expansions> {
        for child in self.placed_children(structure) {
            self.expansions(child, orientation)?;
        }
        let index = orientation as usize;
        structure.solid.expansions[index].get_or_make(|| {
            let child = |instance: &_| self.placed_child(structure, instance)?.solid.expansions[index].get();
            if orientation == Orientation::AsGiven || structure.kind == StructureKind::Instances {
                return Expansions::new(structure.block, &|_| 1, &child);
            }
            match structure.topology()? {
                closed if closed.report.is_closed => Expansions::none(),
                open => Expansions::new(structure.block, &|id| open.weight(id), &child),
            }
        })
    }
}
