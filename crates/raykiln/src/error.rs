//! Everything that can go wrong, with the values that show why.

/// The result of any raykiln call that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A mistake in a call. The call that returns one has changed no structure.
///
/// A `label` is that of the structure or geometry at fault, or a stand-in such as `structure 7` or
/// `geometry 0` if it has none.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message shows what its fields mean")]
pub enum Error {
    /// The destination of a build, refit, copy or compaction cannot hold the result.
    #[error("{label}: the destination holds {capacity} bytes, but {needed} are needed")]
    DestinationTooSmall { label: String, capacity: usize, needed: usize },

    /// The scratch is shorter than `sizes()` asked for.
    #[error("{label}: the scratch holds {length} bytes, but {needed} are needed")]
    ScratchTooSmall { label: String, length: usize, needed: usize },

    /// The system refused the memory.
    #[error("cannot allocate {bytes} bytes")]
    OutOfMemory { bytes: usize },

    /// A count is beyond what a structure can hold.
    #[error("{label}: {value} {what} are over the limit of {limit}")]
    LimitExceeded { label: String, what: &'static str, value: u128, limit: u128 },

    /// Two usage flags exclude each other.
    #[error("the usages PREFER_FAST_BUILD and PREFER_FAST_INTERSECTION exclude each other")]
    ConflictingUsage,

    /// A set of flags has a bit that means nothing.
    #[error("{label}: unknown bits {bits:#x} in the {what}")]
    UnknownFlags { label: String, what: &'static str, bits: u32 },

    /// A stride or an element size is too small or not a multiple of 4.
    #[error("{label}: the {what} is {value}, but must be a multiple of {multiple} and at least {minimum}")]
    InvalidStride { label: String, what: &'static str, value: usize, minimum: usize, multiple: usize },

    /// A list of indices or vertices does not divide into triangles.
    #[error("{label}: {count} {what} do not make whole triangles")]
    IncompleteTriangle { label: String, what: &'static str, count: usize },

    /// An input buffer ends before its last element does.
    #[error("{label}: the {buffer} buffer holds {length} bytes, but {needed} are needed")]
    BufferTooShort { label: String, buffer: &'static str, length: usize, needed: usize },

    /// A triangle names a vertex that the vertex buffer does not hold.
    #[error("{label}: triangle {primitive} names vertex {index}, but there are {vertex_count} vertices")]
    IndexOutOfRange { label: String, primitive: usize, index: u32, vertex_count: usize },

    /// An instance names a child that the descriptor does not list.
    #[error("{label}: instance {instance} names child {child}, but there are {child_count} children")]
    ChildOutOfRange { label: String, instance: usize, child: u32, child_count: usize },

    /// A structure was used before a build, refit or copy filled it.
    #[error("{label} is empty: build it, or copy a structure into it, first")]
    NotBuilt { label: String },

    /// A structure built without `Usage::REFIT` was refitted.
    #[error("{label} cannot be refitted: it was built without Usage::REFIT")]
    NotRefittable { label: String },

    /// A refit's descriptor differs from the build's in something that only a build can change.
    #[error("{label}: a refit cannot change the {what} (built with {built}, given {given})")]
    RefitMismatch { label: String, what: &'static str, built: String, given: String },

    /// A refit's triangles have other indices than the build's.
    #[error("{label}: a refit cannot change the indices; build again instead")]
    IndicesChanged { label: String },

    /// A copy or compaction names one structure as both source and destination.
    #[error("{label} is both the source and the destination")]
    SameStructure { label: String },

    /// An instance structure would contain itself.
    #[error("{label} would contain itself")]
    Cycle { label: String },

    /// A child has changed since its parent was built or refitted.
    #[error("{label} is stale: its child {child} has changed since; refit or rebuild {label}")]
    Stale { label: String, child: String },

    /// A structure was written while a tracer or another call was reading it.
    #[error("{label} cannot be written while a tracer or another call reads it; drop the tracer first")]
    Pinned { label: String },

    /// A structure was used while another thread was writing it.
    #[error("{label} is being written by another call")]
    BeingWritten { label: String },

    /// A batch has another number of results than of rays.
    #[error("the batch has {rays} rays, but room for {results} results")]
    BatchLengthMismatch { rays: usize, results: usize },

    /// `validate()` found bytes that break the layout's rules.
    #[error("{label} is damaged at byte {offset}: {reason}")]
    Damaged { label: String, offset: usize, reason: &'static str },
}
