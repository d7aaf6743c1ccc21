//! Everything that can go wrong, with the values that show why.

/// The result of any raykiln call that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A mistake in a call. The call that returns one has changed no structure.
///
/// A `label` is that of the structure or geometry at fault, or a stand-in such as `structure 7` or
/// `geometry 0` if it has none. Match on variants and numbers: the wording of messages, and of fields that hold
/// text, may improve in a later release.
///
/// ```
/// use raykiln::{AccelerationStructure, Error, Triangles};
///
/// let positions = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
/// let sail = Triangles::new(&positions, &[0_u32, 1, 3]).label("sail");
/// let error = AccelerationStructure::new(&sail.into()).unwrap_err();
///
/// assert!(matches!(error, Error::IndexOutOfRange { index: 3, vertex_count: 3, .. }));
/// println!("{error}"); // sail: triangle 0 names vertex 3, but there are 3 vertices
/// ```
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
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

    /// A number stands for none of the values of its enum.
    #[error("{label}: {value} is not a supported {what}")]
    UnknownValue { label: String, what: &'static str, value: u32 },

    /// The descriptor lacks a buffer that its other fields call for.
    #[error("{label}: there is no {buffer} buffer")]
    MissingBuffer { label: String, buffer: &'static str },

    /// A stride or an element size is too small, or not the multiple that it must be.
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

    /// A segment of a curve runs past the control points.
    #[error(
        "{label}: segment {segment} takes {points} control points from {index}, but there are {point_count}"
    )]
    SegmentOutOfRange { label: String, segment: usize, index: u32, points: usize, point_count: usize },

    /// A curve's basis has no segments of this many control points.
    #[error("{label}: a {basis} segment cannot have {points} control points")]
    InvalidSegment { label: String, basis: String, points: usize },

    /// A control point or a sphere has a radius below zero.
    #[error("{label}: point {point} has the negative radius {radius} in keyframe {keyframe}")]
    NegativeRadius { label: String, keyframe: usize, point: usize, radius: f32 },

    /// The geometries of one structure differ in their number of keyframes. One that stands still has 1.
    #[error("{label} has {keyframes} keyframes, but the first geometry has {expected}")]
    KeyframeMismatch { label: String, keyframes: usize, expected: usize },

    /// The times of a motion are not finite, or run backwards.
    #[error("{label}: a motion cannot run from time {start} to time {end}")]
    InvalidTimes { label: String, start: f32, end: f32 },

    /// A moving instance has no keyframes, or some that the descriptor does not hold.
    #[error(
        "{label} takes {count} motion transforms from {first}, but needs at least 1 and there are {total}"
    )]
    MotionOutOfRange { label: String, first: u32, count: u32, total: usize },

    /// The rotation of a component transform is not a unit quaternion.
    #[error("{label}: the rotation of motion transform {transform} has length {length}, not 1")]
    NotUnitQuaternion { label: String, transform: usize, length: f32 },

    /// An instance is marked both opaque and not opaque.
    #[error("{label}: the options OPAQUE and NON_OPAQUE exclude each other")]
    ConflictingOpacity { label: String },

    /// An instance names its child by an id that none of the children has.
    #[error(
        "{label}: instance {instance} names the resource id {id}, which is that of no structure in reach"
    )]
    UnknownResource { label: String, instance: usize, id: u64 },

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

    /// A refit's triangles or curves have other indices than the build's.
    #[error("{label}: a refit cannot change the indices; build again instead")]
    IndicesChanged { label: String },

    /// A copy or compaction names one structure as both source and destination.
    #[error("{label} is both the source and the destination")]
    SameStructure { label: String },

    /// An instance structure would contain itself.
    #[error("{label} would contain itself")]
    Cycle { label: String },

    /// A child's geometry has changed since its parent was built or refitted.
    #[error(
        "{label} is stale: its child {child} has changed since; rebuild {label}, or refit it if it allows that"
    )]
    Stale { label: String, child: String },

    /// A structure was written while a tracer or another call was reading it.
    #[error("{label} cannot be written while a tracer or another call reads it; drop the tracer first")]
    Pinned { label: String },

    /// A structure was used while another thread was writing it.
    #[error("{label} is being written by another call")]
    BeingWritten { label: String },

    /// A batch has another number of results than of rays, points or boxes.
    #[error("the batch has {queries} queries, but room for {results} results")]
    BatchLengthMismatch { queries: usize, results: usize },

    /// A function table has no slot at this index.
    #[error("function {index} is asked for, but the table has {count} slots")]
    FunctionOutOfRange { index: u64, count: usize },

    /// A primitive led to a function for another kind.
    #[error(
        "function {index} is for a {expected}, but primitive {primitive} of geometry {geometry} is a {found}"
    )]
    WrongFunctionKind {
        index: u64,
        expected: &'static str,
        found: &'static str,
        geometry: u32,
        primitive: u32,
    },

    /// A ray query was told to commit while it had no candidate.
    #[error("the ray query has no candidate to commit")]
    NoCandidate,

    /// A ray query was given a distance for a candidate that has its own.
    #[error("only a bounding box is committed at a distance, but the candidate is a {found}")]
    WrongCandidateKind { found: &'static str },

    /// An origin has a coordinate that is NaN or infinite.
    #[error("{label}: the origin {origin:?} is not finite")]
    InvalidOrigin { label: String, origin: [f64; 3] },

    /// A file, a reader or a writer failed.
    #[error("cannot {action} {label}: {message}")]
    Io { label: String, action: &'static str, kind: std::io::ErrorKind, message: String },

    /// What was to be loaded does not begin as an `.rkas` file does.
    #[error("{label} is not a saved structure: it does not begin like an .rkas file")]
    NotRkas { label: String },

    /// A file comes from a later release.
    #[error("{label} has format version {version}, but this release of raykiln reads only up to {supported}")]
    NewerVersion { label: String, version: u32, supported: u32 },

    /// A file has a section that may not be skipped, and that this release does not know.
    #[error("{label} has the section \"{tag}\", which needs a later release of raykiln")]
    UnknownSection { label: String, tag: String },

    /// A file ends before it says that it does.
    #[error("{label} is cut short: it holds {length} bytes, but {needed} are needed")]
    CutShort { label: String, length: u64, needed: u64 },

    /// A file's bytes are not those that were saved.
    #[error("{label} is damaged: its checksum is {stored:#018x}, but its bytes give {computed:#018x}")]
    ChecksumMismatch { label: String, stored: u64, computed: u64 },

    /// Saving or loading was tried on a big-endian machine.
    #[error("saved structures are little-endian, and this machine is big-endian")]
    BigEndian,

    /// Loading or `validate()` found bytes that break the layout's rules. The offset is in the file, or in the
    /// structure's block.
    #[error("{label} is damaged at byte {offset}: {reason}")]
    Damaged { label: String, offset: usize, reason: &'static str },

    /// A range of a buffer ends before it starts, or after the buffer does.
    #[error("{label} holds {length} bytes, so it has no range {start}..{end}")]
    RangeOutOfBounds { label: String, start: usize, end: usize, length: usize },

    /// An address is in no live buffer of the device.
    #[error("no buffer of this device has the address {address:#x}")]
    UnknownAddress { address: u64 },

    /// A range that another buffer names was given outside a descriptor.
    #[error("{label}: only a descriptor takes an indirect range")]
    IndirectRange { label: String },

    /// Objects of two devices were used together.
    #[error("{label} belongs to another device")]
    WrongDevice { label: String },

    /// The system refused the threads of a device.
    #[error("cannot start the device's threads: {reason}")]
    NoThreads { reason: String },

    /// A command, or a direct call on members of a heap, would write bytes that it also uses in another role.
    #[error("{label} ({role}) overlaps {other} ({other_role}) in one command")]
    Overlap { label: String, role: &'static str, other: String, other_role: &'static str },

    /// An automatic heap has no free range that is long enough.
    #[error("{label}: {needed} bytes are needed, but the longest free range has {available}")]
    HeapFull { label: String, needed: usize, available: usize },

    /// An offset in a placement heap is misaligned, or leaves too little room.
    #[error(
        "{label}: {size} bytes at offset {offset} must start at a multiple of {align} and end by {heap_size}"
    )]
    InvalidPlacement { label: String, offset: usize, size: usize, align: usize, heap_size: usize },

    /// A heap was asked for what its type does not offer.
    #[error("{label}: {remedy}")]
    WrongHeapType { label: String, remedy: &'static str },

    /// A heap was given something that is not its member.
    #[error("{label} is not a member of {heap}")]
    NotInHeap { label: String, heap: String },

    /// A member of a heap was used after it was made aliasable.
    #[error("{label} was made aliasable, and cannot be used again")]
    Aliasable { label: String },

    /// A member of a heap was read after an alias had been written.
    #[error("{label} was lost when {alias} was written in the same part of their heap")]
    Overwritten { label: String, alias: String },

    /// Two commands use the same bytes, one writes them, and nothing orders the two. The second did not run.
    #[error("{second} races with {first} on {resource}: {remedy}")]
    Race { first: String, second: String, resource: String, remedy: String },

    /// The host touched what a command uses, without having seen that command finish.
    #[error("{label} is in use by {command}: wait for that submission first, even if it has finished")]
    InFlight { label: String, command: String },

    /// A command uses something that was not made resident for it.
    #[error("{label} is not resident for {command}: {remedy}")]
    NotResident { label: String, command: String, remedy: String },

    /// A command did not run, since it reads what a failed command was to write.
    #[error("{command} did not run: it needs the result of {failed}, which failed")]
    DependencyFailed { command: String, failed: String },

    /// An intersection function panicked in a command.
    #[error("{command} panicked: {message}")]
    Panicked { command: String, message: String },

    /// An encoder was given a call of the other model.
    #[error("{label} has no {call}: {remedy}")]
    WrongModel { label: String, call: &'static str, remedy: &'static str },

    /// A barrier within an encoder, or a fence, names a stage that an encoder does not have.
    #[error("{label}: an encoder has no stages {bits:#x}")]
    InvalidStages { label: String, bits: u64 },

    /// An encoder waits for a fence that it has itself updated.
    #[error("{encoder} waits for {label} after updating it; wait in a later encoder")]
    FenceWaitAfterUpdate { label: String, encoder: String },

    /// A queue waits for a fence that only other queues have updated.
    #[error("{queue} waits for {label}, which is updated on another queue; use an event")]
    FenceAcrossQueues { label: String, queue: String },

    /// A queue waits for an event that nothing can signal any more.
    #[error("{label} can never reach {value}: its handles are gone, and no committed signal can get there")]
    WaitNeverMet { label: String, value: u64 },

    /// A wait for a command buffer ran out of time. The command buffer goes on.
    #[error("{label} did not finish in time: it waits for {awaited}")]
    TimedOut { label: String, awaited: String },

    /// An intersection function tried to wait, which could stop its own queue.
    #[error("a command cannot wait for a command buffer or an event")]
    WaitInsideCommand,

    /// The function that watches a build's progress asked it to stop.
    #[error("{label}: the build was cancelled")]
    Cancelled { label: String },

    /// A column of a batch has another number of rows than there are rays.
    #[error("the batch has {rays} rays, but its column of {column} has {rows} rows")]
    ColumnLengthMismatch { column: &'static str, rows: usize, rays: usize },

    /// A partial refit names something that is not there, or a range that ends before it starts.
    #[error("{label}: the refit names the {what} {start}..{end}, but there are {count}")]
    ChangeOutOfRange { label: String, what: &'static str, start: u32, end: u32, count: usize },
}
