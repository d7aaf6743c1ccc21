//! Pins everything below some structures, and checks it.

use std::collections::HashMap;
use std::sync::Arc;

use super::AccelerationStructure;
use super::slot::Contents;
use crate::error::{Error, Result};

/// A structure that cannot be written for as long as this lives.
pub(super) struct Pin {
    pub(super) structure: AccelerationStructure,
    pub(super) contents: Arc<Contents>,
    /// Where its children start among the links.
    pub(super) first_link: usize,
    _lease: Option<Arc<()>>,
}

/// Each structure once, however many paths lead to it.
pub(super) struct Hierarchy {
    pub(super) pins: Vec<Pin>,
    /// Positions in `pins`: those of the roots, then those of each pin's children in turn.
    pub(super) links: Vec<usize>,
}

/// Pins `roots` and all below them. Meeting `destination`, which is about to get them as its children,
/// is a cycle.
pub(super) fn pin<'a>(
    roots: impl IntoIterator<Item = &'a AccelerationStructure>,
    destination: Option<&AccelerationStructure>,
) -> Result<Hierarchy> {
    let (mut hierarchy, mut positions) = (Hierarchy { pins: Vec::new(), links: Vec::new() }, HashMap::new());
    let mut link = |hierarchy: &mut Hierarchy, structure: &AccelerationStructure| {
        if destination.is_some_and(|destination| destination.is(structure)) {
            return Err(Error::Cycle { label: structure.label() });
        }
        // The first is not in the map, which a lone mesh then never allocates.
        let position = match hierarchy.pins.first().is_none_or(|first| first.structure.is(structure)) {
            true => 0,
            false => *positions.entry(structure.0.serial).or_insert(hierarchy.pins.len()),
        };
        if position == hierarchy.pins.len() {
            hierarchy.pins.push(Pin {
                structure: structure.clone(),
                contents: structure.0.read()?,
                first_link: 0,
                _lease: structure.0.owner.get().and_then(|owner| owner.lease()),
            });
        }
        hierarchy.links.push(position);
        Ok(())
    };
    roots.into_iter().try_for_each(|root| link(&mut hierarchy, root))?;
    let mut next = 0;
    while let Some(parent) = hierarchy.pins.get(next).map(|pin| pin.contents.clone()) {
        hierarchy.pins[next].first_link = hierarchy.links.len();
        parent.children.iter().try_for_each(|child| link(&mut hierarchy, &child.structure))?;
        next += 1;
    }
    Ok(hierarchy)
}

/// As [`pin`], and no structure may have changed since its parent was fitted around it.
pub(super) fn pin_current(
    roots: &[AccelerationStructure],
    destination: Option<&AccelerationStructure>,
) -> Result<Hierarchy> {
    let hierarchy = pin(roots, destination)?;
    let children = hierarchy
        .pins
        .iter()
        .flat_map(|parent| parent.contents.children.iter().map(move |child| (parent, child)));
    for ((parent, child), &position) in children.zip(&hierarchy.links[roots.len()..]) {
        if child.version != hierarchy.pins[position].contents.version {
            return Err(Error::Stale { label: parent.structure.label(), child: child.structure.label() });
        }
    }
    Ok(hierarchy)
}
