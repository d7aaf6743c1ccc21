//! What a partial refit is told.

use std::ops::Range;

use crate::error::{Error, Result};

/// A part of a descriptor whose contents have changed, for [`refit_part`](crate::AccelerationStructure::refit_part).
///
/// Numbers are positions in the descriptor, as in hits. Changes may come in any order, and may overlap.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Change {
    /// These instances, in every field, with the motion transforms that they name.
    Instances(Range<u32>),
    /// All the vertices of one geometry, its transform and its per-primitive data.
    Geometry(u32),
    /// Some primitives, with their per-primitive data. Their vertices move in every primitive that uses them, so a
    /// closed mesh stays closed.
    Primitives {
        /// The geometry's position in the descriptor.
        geometry: u32,
        /// Positions in that geometry.
        range: Range<u32>,
    },
    /// Some vertices, boxes, control points or spheres, at every keyframe. A segment of a curve is read again whole if it or its
    /// neighbour uses one of them.
    Vertices {
        /// The geometry's position in the descriptor.
        geometry: u32,
        /// Positions in that geometry's buffer.
        range: Range<u32>,
    },
}

impl Change {
    /// [`Change::Instances`] for one instance.
    #[inline]
    pub fn instance(number: u32) -> Self {
        Self::Instances(number..number.saturating_add(1))
    }

    /// The geometry that it names, if any.
    pub(crate) fn geometry(&self) -> Option<u32> {
        match *self {
            Self::Instances(_) => None,
            Self::Geometry(geometry)
            | Self::Primitives { geometry, .. }
            | Self::Vertices { geometry, .. } => Some(geometry),
        }
    }

    /// Refuses a change that names an instance or a geometry beyond these counts.
    #[inline]
    pub(crate) fn check(
        &self,
        label: impl FnOnce() -> String,
        instances: usize,
        geometries: usize,
    ) -> Result<()> {
        match self {
            Self::Instances(range) => check_range(label, "instances", range, instances),
            Self::Geometry(geometry)
            | Self::Primitives { geometry, .. }
            | Self::Vertices { geometry, .. } => {
                check_range(label, "geometries", &(*geometry..geometry.saturating_add(1)), geometries)
            }
        }
    }

    /// The instances below `count` that `changes` name, each once and in rising order.
    pub(crate) fn instance_numbers(changes: &[Self], count: usize) -> Vec<u32> {
        let range = |change: &Self| match change {
            Self::Instances(range) => Some(range.start..range.end.min(count as u32)),
            Self::Geometry(_) | Self::Primitives { .. } | Self::Vertices { .. } => None,
        };
        merged(changes.iter().filter_map(range).collect()).into_iter().flatten().collect()
    }
}

/// Refuses a range that is not among `count` things.
#[inline]
pub(crate) fn check_range(
    label: impl FnOnce() -> String,
    what: &'static str,
    range: &Range<u32>,
    count: usize,
) -> Result<()> {
    let &Range { start, end } = range;
    if start > end || end as usize > count {
        return Err(Error::ChangeOutOfRange { label: label(), what, start, end, count });
    }
    Ok(())
}

/// The same numbers, as ranges that are apart and in rising order.
pub(crate) fn merged<T: Ord + Copy>(mut ranges: Vec<Range<T>>) -> Vec<Range<T>> {
    ranges.retain(|range| !range.is_empty());
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, last| {
        let joins = next.start <= last.end;
        last.end = if joins { last.end.max(next.end) } else { last.end };
        joins
    });
    ranges
}
