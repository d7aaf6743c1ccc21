//! What a partial refit is told.

use raykiln::Change;

use crate::boundary::failure::{Failure, Result};
use crate::boundary::memory::{Inputs, room};

/// Instances, in every field, with the motion transforms that they name.
pub const RAYKILN_CHANGE_INSTANCES: u32 = 0;
/// Whole geometries, with their transforms and their per-primitive data.
pub const RAYKILN_CHANGE_GEOMETRIES: u32 = 1;
/// Primitives of one geometry, with their per-primitive data. Their vertices move in every primitive that uses them.
pub const RAYKILN_CHANGE_PRIMITIVES: u32 = 2;
/// Vertices, boxes or control points of one geometry, at every keyframe.
pub const RAYKILN_CHANGE_VERTICES: u32 = 3;

/// A run of things in a descriptor whose contents have changed. It never grows.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct raykiln_change {
    /// One of `RAYKILN_CHANGE_*`.
    pub kind: u32,
    /// The position of the first, and how many there are.
    pub first: u32,
    /// See `first`.
    pub count: u32,
    /// The position of the geometry that holds the primitives or the vertices. It is not read for the other kinds.
    pub geometry: u32,
}

/// # Safety
/// `changes` points to `count` of them. The descriptor has `geometries`.
pub(crate) unsafe fn read(
    changes: *const raykiln_change,
    count: usize,
    geometries: usize,
) -> Result<Vec<Change>> {
    // SAFETY: the caller's promise.
    let (given, mut changes) = (unsafe { Inputs::fixed(changes, count, "changes") }?, room(count)?);
    for index in 0..count {
        let raykiln_change { kind, first, count, geometry } = given.get(index)?;
        // No structure has so many of anything that the greatest end could pass for the true one.
        let range = first..first.saturating_add(count);
        match kind {
            RAYKILN_CHANGE_INSTANCES => changes.push(Change::Instances(range)),
            // One beyond the last is enough to be refused.
            RAYKILN_CHANGE_GEOMETRIES => changes.extend(
                (0..count).take(geometries + 1).map(|later| Change::Geometry(first.saturating_add(later))),
            ),
            RAYKILN_CHANGE_PRIMITIVES => changes.push(Change::Primitives { geometry, range }),
            RAYKILN_CHANGE_VERTICES => changes.push(Change::Vertices { geometry, range }),
            other => return Err(Failure::unknown_value("kind of change", other)),
        }
    }
    Ok(changes)
}
