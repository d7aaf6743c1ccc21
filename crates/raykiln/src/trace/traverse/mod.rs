//! The traversals.
//!
//! | Traversal | Serves | Loop |
//! |---|---|---|
//! | [`single`] | One ray, through static triangles | [`depth_first`] |
//! | [`filtered`] | One ray, through any geometry, with a filter that sees each candidate | [`depth_first`] |
//! | [`proximity`] | One point or box | [`depth_first`] |
//! | [`packet`] | Neighbouring rays of a [`batch`], which share their way through the tree | Its own |
//! | [`stream`] | The other rays of a batch, which take turns to hide each other's waits for memory | Its own |
//! | [`half_lines`] | A batch of points that ask whether they are inside one mesh | Its own |
//!
//! Packets and streams serve both static triangles and searches that filter. [`tasks`] starts either kind.

mod batch;
mod batch_search;
mod child_order;
pub(crate) mod collector;
pub(crate) mod depth_first;
pub(crate) mod filtered;
pub(crate) mod half_lines;
mod packet;
pub(crate) mod proximity;
pub(crate) mod single;
mod single_mesh;
mod stack;
pub(crate) mod stream;
pub(crate) mod tasks;
