//! What each command does when it runs, which is to make the direct call.

use super::trace::Trace;
use crate::command::resources::BufferRange;
use crate::descriptor::{Change, RefitOptions, check_limit};
use crate::error::Result;
use crate::parallel;
use crate::structure::{AccelerationStructure, Descriptor, Report};

/// The integer that a compacted size is written as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SizeType {
    /// Four bytes. A size that does not fit is an error.
    U32,
    /// Eight bytes.
    U64,
}

impl SizeType {
    pub(super) fn bytes(self) -> usize {
        match self {
            Self::U32 => 4,
            Self::U64 => 8,
        }
    }

    /// `slot` has the type's length.
    fn write(self, size: u64, slot: &mut [u8], label: impl FnOnce() -> String) -> Result<()> {
        match self {
            Self::U32 => {
                check_limit(label, "bytes of compacted size", size.into(), u32::MAX.into())?;
                slot.copy_from_slice(&(size as u32).to_ne_bytes());
            }
            Self::U64 => slot.copy_from_slice(&size.to_ne_bytes()),
        }
        Ok(())
    }
}

/// Every range is in bounds, and is no longer than what is written to it.
pub(crate) enum Operation {
    BuildOrRefit(Box<BuildOrRefit>),
    CatchUp(AccelerationStructure),
    Copy { source: AccelerationStructure, destination: AccelerationStructure },
    WriteSize { structure: AccelerationStructure, slot: BufferRange, size_type: SizeType },
    CopyBuffer { source: BufferRange, destination: BufferRange },
    Fill { range: BufferRange, value: u8 },
    Trace(Box<Trace>),
}

/// A build or a refit.
pub(crate) struct BuildOrRefit {
    pub(crate) destination: AccelerationStructure,
    pub(crate) descriptor: Descriptor<BufferRange>,
    pub(super) scratch: Option<BufferRange>,
    /// The source of a refit.
    pub(super) source: Option<AccelerationStructure>,
    /// All, unless this refits primitives and leaves some out. The ranges of those are empty.
    pub(super) read: RefitOptions,
    /// What a partial refit reads.
    pub(crate) changes: Option<Vec<Change>>,
    /// Whether the descriptor has ranges that another buffer names.
    pub(crate) has_indirect_ranges: bool,
    /// Whether it reads vertices that indices choose. The encoder cannot tell how far, and has not listed them.
    pub(crate) has_indexed_vertices: bool,
}

impl BuildOrRefit {
    /// # Safety
    /// As [`Operation::run`].
    unsafe fn run(&self, descriptor: &Descriptor<BufferRange>) -> Result<Report> {
        // SAFETY: each range has been cut to what the command reads of it, and listed among its reads.
        let input = descriptor.try_map(&mut |range, _| Ok(unsafe { range.bytes() }))?;
        // SAFETY: the scratch is among the command's writes.
        let scratch = self.scratch.as_ref().map_or(&mut [][..], |scratch| unsafe { scratch.bytes_mut() });
        match (&self.source, &self.changes) {
            (None, _) => self.destination.build(&input, scratch),
            (Some(source), Some(changes)) => source.refit_part(&input, changes),
            (Some(source), None) => source.refit_with(&input, self.read, Some(&self.destination), scratch),
        }
    }
}

impl Operation {
    /// `resolved` stands in for a descriptor that the scheduler had to complete.
    ///
    /// # Safety
    /// Meanwhile nothing else may write what the command reads, or use what it writes. What it writes must be
    /// disjoint from all else that it uses.
    pub(crate) unsafe fn run(&self, resolved: Option<&Descriptor<BufferRange>>) -> Result<Option<Report>> {
        // SAFETY: each range is used as the encoder listed it, and the caller vouches for that list.
        unsafe {
            match self {
                Self::BuildOrRefit(fit) => return fit.run(resolved.unwrap_or(&fit.descriptor)).map(Some),
                Self::CatchUp(structure) => return structure.catch_up().map(Some),
                Self::Copy { source, destination } => source.copy(destination)?,
                Self::WriteSize { structure, slot, size_type } => {
                    size_type
                        .write(structure.compacted_size()? as u64, slot.bytes_mut(), || structure.label())?;
                }
                Self::CopyBuffer { source, destination } => {
                    parallel::copy(destination.bytes_mut(), source.bytes())
                }
                Self::Fill { range, value } => range.bytes_mut().fill(*value),
                Self::Trace(trace) => trace.run(trace.rays.bytes(), trace.hits.bytes_mut())?,
            }
        }
        Ok(None)
    }
}

#[cfg(test)]
mod tests {
    use super::SizeType;
    use crate::Error;

    #[test]
    fn a_size_beyond_u32_is_refused_and_not_written() {
        let mut slot = [7; 4];
        let result = SizeType::U32.write(1 << 32, &mut slot, String::new);
        assert!(matches!(result, Err(Error::LimitExceeded { value: 0x1_0000_0000, .. })));
        assert_eq!(slot, [7; 4]);
        SizeType::U32.write(u32::MAX.into(), &mut slot, String::new).unwrap();
        assert_eq!(slot, [255; 4]);
    }
}
