//! Pins everything below some structures one by one, and checks it. A call that reads all of it anyway does so.
//!
//! A child that no instance names is not pinned or checked. An empty structure stands in for it, so that the
//! other children keep their positions.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::AccelerationStructure;
use super::cell::{Contents, Link, Written};
use crate::error::{Error, Result};
use crate::layout::empty_block;

/// A structure that cannot be written for as long as this lives.
pub(super) struct Pin {
    pub(super) structure: AccelerationStructure,
    pub(super) contents: Arc<Contents>,
    /// Where its children start among the links.
    pub(super) first_link: usize,
    _lease: Option<Arc<()>>,
}

/// Each structure once, however many paths lead to it.
#[derive(Default)]
pub(super) struct PinnedHierarchy {
    pub(super) pins: Vec<Pin>,
    /// Positions in `pins`: those of the roots, then those of each pin's children in turn.
    pub(super) links: Vec<usize>,
    /// The position in `pins` of the empty structure, if anything needed it.
    pub(super) stand_in: Option<usize>,
    /// The roots that it stands in for.
    pub(super) unused_roots: Vec<AccelerationStructure>,
}

impl PinnedHierarchy {
    /// The positions in `pins` of a pin's children.
    pub(super) fn children(&self, pin: &Pin) -> &[usize] {
        &self.links[pin.first_link..][..pin.contents.children.links.len()]
    }

    fn push(&mut self, structure: AccelerationStructure) -> Result<usize> {
        let contents = structure.0.read()?;
        let _lease = structure.0.lease();
        self.pins.push(Pin { structure, contents, first_link: 0, _lease });
        Ok(self.pins.len() - 1)
    }

    fn link_stand_in(&mut self) -> Result<()> {
        if self.stand_in.is_none() {
            let empty = AccelerationStructure::holding(empty_block()?);
            empty.0.write(|_| Ok(((), Written::Tree)))?;
            self.stand_in = Some(self.push(empty)?);
        }
        self.links.extend(self.stand_in);
        Ok(())
    }

    /// No structure may have changed since its parent was fitted around it.
    pub(super) fn check_current(&self) -> Result<()> {
        for parent in &self.pins {
            for (child, &position) in parent.contents.children.links.iter().zip(self.children(parent)) {
                if child.is_stale(self.pins[position].contents.version) {
                    return Err(Error::Stale {
                        label: parent.structure.label(),
                        child: child.structure.label(),
                    });
                }
            }
        }
        Ok(())
    }
}

/// Pins the roots that are used, and all that they use. An unused child is pinned too if `also` says so, given
/// its parent. `destination` is about to get the roots as its children, so it may neither be among them nor
/// overlap them.
pub(super) fn pin<'a>(
    roots: impl IntoIterator<Item = (&'a AccelerationStructure, bool)>,
    destination: Option<&AccelerationStructure>,
    also: &mut dyn FnMut(&Contents, &AccelerationStructure) -> Result<bool>,
) -> Result<PinnedHierarchy> {
    let (mut hierarchy, mut positions, mut unused) = (PinnedHierarchy::default(), HashMap::new(), Vec::new());
    let mut link =
        |hierarchy: &mut PinnedHierarchy, structure: &AccelerationStructure, is_used: bool, role| {
            if !is_used {
                unused.extend(destination.map(|_| structure.clone()));
                return hierarchy.link_stand_in();
            }
            // The first is not in the map, which a lone mesh then never allocates.
            let position = match hierarchy.pins.first().is_none_or(|first| first.structure.is(structure)) {
                true => 0,
                false => *positions.entry(structure.0.serial).or_insert(hierarchy.pins.len()),
            };
            if position == hierarchy.pins.len() {
                if let Some(destination) = destination {
                    check_no_cycle(destination, structure)?;
                    destination.check_apart(structure, role)?;
                }
                hierarchy.push(structure.clone())?;
            }
            hierarchy.links.push(position);
            Ok(())
        };
    for (root, is_used) in roots {
        hierarchy.unused_roots.extend((!is_used).then(|| root.clone()));
        link(&mut hierarchy, root, is_used, "child")?;
    }
    let mut next = 0;
    while let Some(parent) = hierarchy.pins.get(next).map(|pin| pin.contents.clone()) {
        hierarchy.pins[next].first_link = hierarchy.links.len();
        for Link { structure, version } in &parent.children.links {
            link(&mut hierarchy, structure, version.is_some() || also(&parent, structure)?, "descendant")?;
        }
        next += 1;
    }
    // An unused child is still kept alive, so a cycle through one would never be freed.
    let mut visited = HashSet::new();
    while let Some((structure, destination)) = unused.pop().zip(destination) {
        if visited.insert(structure.0.serial) {
            check_no_cycle(destination, &structure)?;
            unused.extend(structure.peek_children().1.into_iter().map(|(child, _)| child));
        }
    }
    Ok(hierarchy)
}

fn check_no_cycle(destination: &AccelerationStructure, below: &AccelerationStructure) -> Result<()> {
    if destination.is(below) { Err(Error::Cycle { label: below.label() }) } else { Ok(()) }
}

/// As [`pin`], and nothing may be stale. Without flags for which of them `are_used`, all the roots are.
pub(super) fn pin_current(
    roots: &[AccelerationStructure],
    are_used: Option<&[bool]>,
    destination: Option<&AccelerationStructure>,
) -> Result<PinnedHierarchy> {
    let is_used = |position: usize| are_used.is_none_or(|are_used| are_used[position]);
    let listed = roots.iter().enumerate().map(|(position, root)| (root, is_used(position)));
    let hierarchy = pin(listed, destination, &mut |_, _| Ok(false))?;
    hierarchy.check_current().map(|()| hierarchy)
}
