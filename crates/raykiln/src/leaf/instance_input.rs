//! Where the records of instances come from.

use crate::descriptor::{DecodedInstance, InstanceOptions, InstanceReader, MatrixLayout};
use crate::layout::{InstanceLeaf, InstanceRecord};
use crate::math::{Keyframe, Track};
use crate::simd::prefetch_all;

/// Records that have passed their checks.
pub(crate) enum InstanceInput<'a> {
    Given(InstanceReader<'a>),
    /// The block's own table and data. Masks and options are not there, but in the leaves.
    Stored {
        records: &'a [InstanceRecord],
        tracks: &'a [Track],
        keyframes: &'a [Keyframe],
    },
}

impl InstanceInput<'_> {
    pub(super) fn count(&self) -> usize {
        match self {
            Self::Given(reader) => reader.count,
            Self::Stored { records, .. } => records.len(),
        }
    }

    /// Whether these are motion records.
    #[inline(always)]
    pub(super) fn moves(&self) -> bool {
        match self {
            Self::Given(reader) => reader.moves(),
            Self::Stored { tracks, .. } => !tracks.is_empty(),
        }
    }

    /// Stored records have no mask and no options.
    pub(super) fn get(&self, number: usize) -> DecodedInstance {
        match self {
            Self::Given(reader) => reader.get(number),
            Self::Stored { tracks, .. } => DecodedInstance {
                track: tracks.get(number).copied().unwrap_or(Track::STILL),
                ..self.get_still(number)
            },
        }
    }

    /// [`InstanceInput::get`] for records that do not move. It is apart so that its result can stay in registers.
    #[inline(always)]
    pub(super) fn get_still(&self, number: usize) -> DecodedInstance {
        match self {
            Self::Given(reader) => reader.get_still(number),
            Self::Stored { records, .. } => {
                let InstanceRecord { transform, user_id, function_offset, .. } = records[number];
                let (child, options) = (records[number].child(), InstanceOptions::empty());
                DecodedInstance {
                    transform,
                    options,
                    mask: 0,
                    function_offset,
                    user_id,
                    child,
                    track: Track::STILL,
                }
            }
        }
    }

    /// The matrix of a record that does not move, where it lies and in the input's [layout](Self::layout).
    #[inline(always)]
    pub(super) fn matrix(&self, number: usize) -> &[u8; 48] {
        match self {
            Self::Given(reader) => reader.matrix(number),
            Self::Stored { records, .. } => bytemuck::cast_ref(&records[number].transform),
        }
    }

    #[inline(always)]
    pub(super) fn layout(&self) -> MatrixLayout {
        match self {
            Self::Given(reader) => reader.layout,
            Self::Stored { .. } => MatrixLayout::ColumnMajor,
        }
    }

    /// The child and the track alone, which are far quicker to read than the transform of a motion record.
    #[inline]
    pub(super) fn child_and_track(&self, number: usize) -> (Option<u32>, Track) {
        match self {
            Self::Given(reader) => reader.child_and_track(number),
            Self::Stored { records, tracks, .. } => {
                (records[number].child(), tracks.get(number).copied().unwrap_or(Track::STILL))
            }
        }
    }

    /// The mask and the options of an instance whose leaf is `leaf` so far.
    #[inline(always)]
    pub(super) fn visibility(
        &self,
        instance: &DecodedInstance,
        leaf: &InstanceLeaf,
    ) -> (u32, InstanceOptions) {
        match self {
            Self::Given(_) => (instance.mask, instance.options),
            Self::Stored { .. } => leaf.visibility(),
        }
    }

    pub(super) fn keyframe(&self, number: usize) -> Keyframe {
        match self {
            Self::Given(reader) => reader.keyframe(number),
            Self::Stored { keyframes, .. } => keyframes[number],
        }
    }

    /// Starts to fetch a record. Any number will do.
    #[inline(always)]
    pub(super) fn prefetch(&self, number: u32) {
        let record = match self {
            Self::Given(reader) => reader.address(number as usize),
            Self::Stored { records, .. } => records.as_ptr().wrapping_add(number as usize).cast(),
        };
        prefetch_all(record, size_of::<InstanceLeaf>() + 1);
    }
}
