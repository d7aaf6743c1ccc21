//! The totals of a hierarchy, in which a shared structure is visited once.

use std::collections::HashMap;

use raykiln::{AccelerationStructure, Result, Statistics};
use raykiln_scene::internal::is_hidden;

/// What a structure comes to, with all below it.
#[derive(Clone, Copy)]
pub struct Totals {
    /// Every instance counts, unless it is hidden.
    pub triangles: u64,
    /// The nodes on the longest way down.
    pub depth: usize,
}

/// The figures of each structure, by its id.
#[derive(Default)]
pub struct Census(HashMap<u64, (Statistics, Totals)>);

impl Census {
    /// Counts `structure` and all below it.
    pub fn add(&mut self, structure: &AccelerationStructure) -> Result<Totals> {
        if let Some(&(_, known)) = self.0.get(&structure.resource_id()) {
            return Ok(known);
        }
        let children =
            structure.children()?.iter().map(|child| self.add(child)).collect::<Result<Vec<_>>>()?;
        let (own, instances) = (structure.statistics()?, structure.instances()?);
        let placed = instances
            .iter()
            .filter(|instance| !is_hidden(instance))
            .filter_map(|instance| children.get(instance.child as usize));
        let totals = Totals {
            triangles: placed.map(|child| child.triangles).fold(own.triangles as u64, u64::saturating_add),
            depth: own.depth + children.iter().map(|child| child.depth).max().unwrap_or(0),
        };
        self.0.insert(structure.resource_id(), (own, totals));
        Ok(totals)
    }

    pub fn total(&self, figure: impl Fn(&Statistics) -> usize) -> usize {
        self.0.values().map(|(statistics, _)| figure(statistics)).sum()
    }
}
