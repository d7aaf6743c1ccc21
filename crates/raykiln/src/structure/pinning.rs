//! Pins a hierarchy for a tracer or a partial refit, in the time that it takes to read again what has been written.
//!
//! The first time, every structure below the root is visited, and told to report its writes to one [`Watch`]. A reader
//! of that watch then pins them all at once. Those of a device form a [`ReadGroup`], of which only the unsettled are asked.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, PoisonError};

use super::cell::{AccelerationStructure, Contents, Link, WeakStructure};
use super::hierarchy;
use super::hook::ReadGroup;
use super::views::{Member, MemberLink, Views};
use super::watch::{Reading, Watch};
use crate::error::{Error, Result};
use crate::layout::Block;
use crate::solid::SolidCache;
use crate::trace::{Hierarchy, StructureView};

/// All that is below a structure, which cannot be written while this lives.
pub(super) struct PinnedBelow {
    /// Is dropped before the reading, so that whoever finds the watch unread also finds these unshared.
    views: Arc<Views<WeakStructure>>,
    _reading: Option<Reading>,
    _lease: Option<Arc<()>>,
}

/// A structure and all below it. None is stale, and none can be written while this lives.
pub(crate) struct Pinned {
    below: PinnedBelow,
    _contents: Arc<Contents>,
    _lease: Option<Arc<()>>,
    pub(crate) root: AccelerationStructure,
}

impl Pinned {
    pub(crate) fn new(root: &AccelerationStructure) -> Result<Self> {
        let (contents, lease) = (root.0.read()?, root.0.lease());
        let below = PinnedBelow::new(&contents)?;
        below.check_current(root, false)?;
        Ok(Self { below, _contents: contents, _lease: lease, root: root.clone() })
    }

    /// Its references live as long as `self` does, and no longer.
    pub(crate) fn hierarchy(&self) -> &Hierarchy<'static> {
        &self.below.views.hierarchy
    }
}

impl PinnedBelow {
    /// `root` must be held for as long as the result lives. Structures in it may be stale.
    pub(super) fn new(root: &Contents) -> Result<Self> {
        let mut kept = root.views.lock().unwrap_or_else(PoisonError::into_inner);
        let reading = match kept.as_mut().and_then(|views| update(views, root)) {
            Some(reading) => reading,
            None => {
                *kept = None;
                let (views, reading) = survey(root)?;
                *kept = Some(Arc::new(views));
                reading
            }
        };
        let views = kept.clone().expect("they were updated or made");
        let mut below = Self { views, _reading: reading, _lease: None };
        below.admit().map(|()| below)
    }

    fn member(&self, position: u32) -> Option<AccelerationStructure> {
        self.views.members[position as usize].structure.upgrade()
    }

    /// Asks the hooks of the structures that belong to a device.
    fn admit(&mut self) -> Result<()> {
        let Views { hooked, group: Some(group), watch: Some(watch), .. } = &*self.views else {
            return Ok(());
        };
        if self
            .member(hooked[0])
            .is_some_and(|any| any.0.hook.get().is_some_and(|hook| hook.checks_this_thread()))
        {
            self._lease = Some(watch.leases.clone());
            for position in group.unsettled() {
                let Some(member) = self.member(position) else { continue };
                member.0.admit(false)?;
                member.0.hook.get().inspect(|hook| hook.settle_in(group, position));
            }
        }
        Ok(())
    }

    /// Refuses a structure that shares bytes of a heap with the root, which is about to be written.
    pub(super) fn check_apart(&self, root: &AccelerationStructure) -> Result<()> {
        if !self.views.are_apart.load(Relaxed) {
            let mut hooked = self.views.hooked.iter().filter_map(|&position| self.member(position));
            hooked.try_for_each(|other| root.check_apart(&other, "descendant"))?;
            self.views.are_apart.store(true, Relaxed);
        }
        Ok(())
    }

    /// Those of the root's children. An empty one stands in for a child that no instance names.
    pub(super) fn blocks(&self) -> &[Block<'_>] {
        &self.views.blocks
    }

    /// The root's children that have changed since it was fitted, by their positions, with their versions.
    pub(super) fn changed_children(&self) -> impl Iterator<Item = (u32, u64)> {
        let Views { suspects, links, members, .. } = &*self.views;
        let own = suspects.iter().filter(|&&link| links[link as usize].parent.is_none());
        own.map(|&link| (link - 1, members[links[link as usize].child as usize].version))
    }

    /// Refuses a stale structure below the root, and a stale root unless it is about to catch up.
    pub(super) fn check_current(&self, root: &AccelerationStructure, catches_up: bool) -> Result<()> {
        let Views { suspects, links, members, .. } = &*self.views;
        let Some(&link) = suspects.iter().find(|&&link| !catches_up || links[link as usize].parent.is_some())
        else {
            return Ok(());
        };
        let MemberLink { parent, child, .. } = links[link as usize];
        let label =
            |member: u32| members[member as usize].structure.upgrade().map(|structure| structure.label());
        Err(Error::Stale {
            label: parent.and_then(label).unwrap_or_else(|| root.label()),
            child: label(child).unwrap_or_default(),
        })
    }
}

/// The block and the cache of a structure, for a lifetime that [`Views`] explains.
fn unbounded(contents: &Contents) -> (Block<'static>, &'static SolidCache) {
    // SAFETY: both stay in place for as long as their structure lives, and the views are used only while it is pinned.
    unsafe { (Block(&*std::ptr::from_ref(contents.block().0)), &*std::ptr::from_ref(&contents.solid)) }
}

/// Visits everything below `root`.
fn survey(root: &Contents) -> Result<(Views<WeakStructure>, Option<Reading>)> {
    let children = &root.children.links;
    let below = hierarchy::pin(
        children.iter().map(|link| (&link.structure, link.version.is_some())),
        None,
        &mut |_, _| Ok(false),
    )?;
    let (watch, reading) = (!below.pins.is_empty()).then(|| Watch::new(below.pins.len())).unzip();
    let (mut members, mut hooked) = (Vec::with_capacity(below.pins.len()), Vec::new());
    let mut links = vec![MemberLink { parent: None, child: 0, next: 0 }; 1 + below.links.len()];
    for ((position, pin), watch) in (0..).zip(&below.pins).zip(watch.iter().cycle()) {
        // The pins keep writers out until the watch does.
        pin.structure.0.add_watch(watch, position);
        hooked.extend(pin.structure.0.hook.get().map(|_| position));
        let (Contents { version, children, .. }, first_child) = (&*pin.contents, 1 + pin.first_link);
        links[first_child..][..children.links.len()].iter_mut().for_each(|link| link.parent = Some(position));
        let structure = pin.structure.downgrade();
        members.push(Member {
            structure,
            version: *version,
            list: children.list,
            first_child: first_child as u32,
            link: 0,
        });
    }
    let (mut views, mut suspects) = (Vec::with_capacity(links.len()), Vec::new());
    let view = |contents, number, first_child| {
        let (block, solid) = unbounded(contents);
        StructureView::new(block, solid, number, first_child)
    };
    views.push(view(root, 0, 1));
    for (number, &position) in (1..).zip(&below.links) {
        let (link, pin) = (&mut links[number], &below.pins[position]);
        (link.child, link.next) =
            (position as u32, std::mem::replace(&mut members[position].link, number as u32));
        views.push(view(&pin.contents, number, 1 + pin.first_link));
        let (siblings, first) = link
            .parent
            .map(|parent| &below.pins[parent as usize])
            .map_or((children, 0), |parent| (&parent.contents.children.links, parent.first_link));
        suspects.extend(siblings[number - 1 - first].is_stale(pin.contents.version).then_some(number as u32));
    }
    let blocks = views[1..=children.len()].iter().map(|view| view.block).collect();
    // SAFETY: only the builder, the refits, a validated load and copies fill a structure. The hierarchy is traced only when
    // nothing is stale, so each parent's count of levels is still true then, and that count was checked.
    let hierarchy = unsafe { Hierarchy::new(views) };
    let (list, writes) = (root.children.list, root.writes);
    let _stand_in =
        below.stand_in.map(|position| -> Arc<dyn Send + Sync> { below.pins[position].structure.0.clone() });
    let (group, are_apart) =
        ((!hooked.is_empty()).then(|| ReadGroup::new(hooked.iter().copied())), false.into());
    Ok((
        Views {
            hierarchy,
            blocks,
            list,
            writes,
            _stand_in,
            members,
            links,
            suspects,
            hooked,
            group,
            are_apart,
            watch,
        },
        reading,
    ))
}

/// Adds a reader, and reads again what has been written. `None` if the views must be made anew, which also finds out
/// whether a member that cannot be read still counts.
fn update(views: &mut Arc<Views<WeakStructure>>, root: &Contents) -> Option<Option<Reading>> {
    (views.list == root.children.list).then_some(())?;
    let (reading, written) = match &views.watch {
        Some(watch) => watch.read().map(|(reading, written)| (Some(reading), written))?,
        None => (None, Vec::new()),
    };
    if written.is_empty() && views.writes == root.writes {
        return Some(reading);
    }
    let views = Arc::get_mut(views)?;
    let mut replace = |link: u32, contents: &Contents| {
        let (block, solid) = unbounded(contents);
        // SAFETY: as in `survey`, and the structure has the same list of children as it had there.
        unsafe { views.hierarchy.replace(link as usize, block, solid) };
        if let Some(own) = views.blocks.get_mut((link as usize).wrapping_sub(1)) {
            *own = block;
        }
    };
    replace(0, root);
    for position in written {
        let member = &mut views.members[position as usize];
        let contents = member
            .structure
            .upgrade()?
            .0
            .read()
            .ok()
            .filter(|contents| contents.children.list == member.list)?;
        member.version = contents.version;
        let mut link = member.link;
        while link != 0 {
            replace(link, &contents);
            views.suspects.push(link);
            link = views.links[link as usize].next;
        }
    }
    views.suspects.sort_unstable();
    views.suspects.dedup();
    for link in std::mem::take(&mut views.suspects) {
        let MemberLink { parent, child, .. } = views.links[link as usize];
        let is_stale = |siblings: &[Link], first: u32| {
            siblings[(link - first) as usize].is_stale(views.members[child as usize].version)
        };
        let is_stale = match parent.map(|parent| &views.members[parent as usize]) {
            None => is_stale(&root.children.links, 1),
            Some(parent) => {
                is_stale(&parent.structure.upgrade()?.0.read().ok()?.children.links, parent.first_child)
            }
        };
        views.suspects.extend(is_stale.then_some(link));
    }
    views.writes = root.writes;
    Some(reading)
}
