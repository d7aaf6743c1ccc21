//! The limits at which the builder turns to a fallback. Real input seldom meets them, so a test can shrink them.
//! They shape the tree, and so stay as they are for every other test.

use crate::layout::{Header, MAX_DEPTH};

#[derive(Clone, Copy)]
pub(super) struct Caps {
    /// The most forks on a path from the root. Near it, sets are halved and no subtree is moved down.
    pub(super) depth: usize,
    /// The most nodes. A larger tree gives way to that of [`Plan::FALLBACK`](super::plan::Plan::FALLBACK).
    pub(super) nodes: usize,
    /// The most pieces of one pair that wait to be cut. Further pieces stay whole.
    pub(super) waiting_pieces: usize,
    /// The most threads that pair triangles at once. Others wait their turn.
    pub(super) workspaces: usize,
}

impl Caps {
    /// Each cut takes a bit from one of three coordinates of 32 bits.
    pub(super) const WAITING_PIECES: usize = 3 * 32 + 1;
    pub(super) const WORKSPACES: usize = 64;

    pub(super) fn new(header: &Header) -> Self {
        let nodes = header.max_nodes();
        #[cfg(feature = "testing")]
        if ARE_SMALL.get() {
            let depth = header.max_items().max(1).ilog2() as usize + 4;
            return Self { depth, nodes: nodes / 2, waiting_pieces: 2, workspaces: 1 };
        }
        Self { depth: MAX_DEPTH, nodes, waiting_pieces: Self::WAITING_PIECES, workspaces: Self::WORKSPACES }
    }
}

#[cfg(feature = "testing")]
thread_local! {
    static ARE_SMALL: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Makes the builds that `work` starts on this thread meet the builder's limits, whatever their size.
#[cfg(feature = "testing")]
pub fn with_small_build_caps<R>(work: impl FnOnce() -> R) -> R {
    let earlier = ARE_SMALL.replace(true);
    let result = work();
    ARE_SMALL.set(earlier);
    result
}
