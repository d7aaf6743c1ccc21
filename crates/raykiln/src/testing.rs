//! Hooks for raykiln's own tests. They are not part of the supported API.

use crate::AccelerationStructure;
pub use crate::build::with_small_build_caps;
pub use crate::memory::mapped_bytes;
use crate::simd::Backend;

/// One of the sets of instructions for which the kernels are compiled.
#[derive(Clone, Copy, Debug)]
pub struct InstructionSet(Backend);

/// Every set that this CPU runs, the fastest first.
pub fn instruction_sets() -> Vec<InstructionSet> {
    Backend::all().into_iter().map(InstructionSet).collect()
}

/// Makes the builds, refits and tracers that `work` starts on this thread use `set`.
pub fn with_instruction_set<R>(set: InstructionSet, work: impl FnOnce() -> R) -> R {
    let earlier = Backend::force(Some(set.0));
    let result = work();
    Backend::force(earlier);
    result
}

/// The block of a built structure.
pub fn bytes(structure: &AccelerationStructure) -> Vec<u8> {
    structure.bytes().expect("the structure is built and not being written")
}

/// How often any thread has locked a structure, looked it up on a device, or come to it from a list.
pub fn visits(structure: &AccelerationStructure) -> u64 {
    structure.visits()
}
