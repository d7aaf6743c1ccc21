//! What a structure remembers of the hierarchy below it, from one tracer or partial refit to the next.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::hook::ReadGroup;
use super::watch::Watch;
use crate::layout::Block;
use crate::trace::Hierarchy;

/// `W` is a weak handle. A strong one could outlive the link that it came from, and close a cycle.
///
/// A *link* is a structure in its place among its parent's children, and has the number of its view. Link 0 is the root.
/// The references in here are good only while the root is held, the watch has a reader, and all that was written
/// before has been read again.
pub(super) struct Views<W> {
    pub(super) hierarchy: Hierarchy<'static>,
    /// Those of the root's children.
    pub(super) blocks: Vec<Block<'static>>,
    /// The root's [list of children](Member::list), and its count of writes.
    pub(super) list: u64,
    pub(super) writes: u64,
    /// Each structure below the root once. The watch knows them by their positions.
    pub(super) members: Vec<Member<W>>,
    /// Keeps the member alive that stands in for unused children.
    pub(super) _stand_in: Option<Arc<dyn Send + Sync>>,
    /// For each link.
    pub(super) links: Vec<MemberLink>,
    /// The links whose child may have changed since its parent was fitted.
    pub(super) suspects: Vec<u32>,
    /// The members that belong to a device, and their group unless there are none.
    pub(super) hooked: Vec<u32>,
    pub(super) group: Option<Arc<ReadGroup>>,
    /// Whether those are known to share no bytes of a heap with the root. Nothing moves in a heap.
    pub(super) are_apart: AtomicBool,
    /// `None` without members.
    pub(super) watch: Option<Arc<Watch>>,
}

pub(super) struct Member<W> {
    pub(super) structure: W,
    pub(super) version: u64,
    /// Names its list of children.
    pub(super) list: u64,
    /// The link of its first child.
    pub(super) first_child: u32,
    /// One of the links that lead to it.
    pub(super) link: u32,
}

#[derive(Clone, Copy)]
pub(super) struct MemberLink {
    /// `None` for a child of the root.
    pub(super) parent: Option<u32>,
    pub(super) child: u32,
    /// Another link to the same child; 0 after the last.
    pub(super) next: u32,
}
