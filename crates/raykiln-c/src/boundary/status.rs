//! The outcome of a call.

use raykiln::Error;

/// The outcome of a call. `raykiln_error_message` gives the particulars. Later versions may add values.
// The numbers are part of the ABI: add at the end, and never reuse one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum raykiln_status {
    /// The call succeeded.
    Ok = 0,
    /// A pointer is null that may not be.
    NullArgument = 1,
    /// A pointer is not a handle, or is one of a type that the call does not take.
    WrongHandle = 2,
    /// The size given with a struct cannot be that of any version of it.
    InvalidStructSize = 3,
    /// A struct from a later header sets a field that this library does not have.
    UnknownField = 4,
    /// A struct sets two fields that exclude each other.
    ConflictingFields = 5,
    /// A command was given your memory, or a direct call a buffer.
    WrongMemory = 6,
    /// The details of a hit were asked for, but it is a miss or was not written by a tracer.
    NoHit = 7,
    /// A command buffer was used while one of its encoders is open.
    EncoderOpen = 8,
    /// An encoder was used after its end, or a command buffer after its commit or its end.
    Finished = 9,
    /// The number of threads was set after they had started.
    ThreadsStarted = 10,
    /// raykiln met a fault of its own. The objects of the call may only be released.
    Panicked = 11,
    /// An error for which this version has no status. The message tells.
    Other = 12,
    /// The destination of a build, refit, copy or compaction cannot hold the result.
    DestinationTooSmall = 13,
    /// The scratch is shorter than `raykiln_descriptor_sizes` asks for.
    ScratchTooSmall = 14,
    /// The system refused the memory.
    OutOfMemory = 15,
    /// A count is beyond what a structure can hold.
    LimitExceeded = 16,
    /// Two usage flags exclude each other.
    ConflictingUsage = 17,
    /// A set of flags has a bit that means nothing.
    UnknownFlags = 18,
    /// A number stands for none of the values of its enum.
    UnknownValue = 19,
    /// The descriptor lacks a buffer that its other fields call for.
    MissingBuffer = 20,
    /// A stride or an element size is too small, or not the multiple that it must be.
    InvalidStride = 21,
    /// A buffer ends before its last element does.
    BufferTooShort = 22,
    /// A triangle names a vertex that the vertex buffer does not hold.
    IndexOutOfRange = 23,
    /// A segment of a curve runs past the control points.
    SegmentOutOfRange = 24,
    /// A curve's basis has no segments of this many control points.
    InvalidSegment = 25,
    /// A curve has a radius below zero.
    NegativeRadius = 26,
    /// The geometries of one structure differ in their number of keyframes. One that stands still has 1.
    KeyframeMismatch = 27,
    /// The times of a motion are not finite, or run backwards.
    InvalidTimes = 28,
    /// A moving instance has no keyframes, or some that the descriptor does not hold.
    MotionOutOfRange = 29,
    /// The rotation of a component transform is not a unit quaternion.
    NotUnitQuaternion = 30,
    /// An instance is marked both opaque and not opaque.
    ConflictingOpacity = 31,
    /// An instance names its child by an id that none of the children has.
    UnknownResource = 32,
    /// An instance names a child that the descriptor does not list.
    ChildOutOfRange = 33,
    /// A structure was used before a build, refit or copy filled it.
    NotBuilt = 34,
    /// A structure built without `RAYKILN_USAGE_REFIT` was refitted.
    NotRefittable = 35,
    /// A refit's descriptor differs from the build's in something that only a build can change.
    RefitMismatch = 36,
    /// A refit's triangles or curves have other indices than the build's.
    IndicesChanged = 37,
    /// A copy or compaction names one structure as both source and destination.
    SameStructure = 38,
    /// An instance structure would contain itself.
    Cycle = 39,
    /// A child has changed since its parent was built or refitted.
    Stale = 40,
    /// A structure was written while a tracer or another call was reading it.
    Pinned = 41,
    /// A structure was used while another thread was writing it.
    BeingWritten = 42,
    /// A function table has no slot at this index.
    FunctionOutOfRange = 43,
    /// A primitive led to a function for another kind.
    WrongFunctionKind = 44,
    /// A ray query was told to commit while it had no candidate.
    NoCandidate = 45,
    /// A ray query was given a distance for a candidate that has its own.
    WrongCandidateKind = 46,
    /// An origin has a coordinate that is NaN or infinite.
    InvalidOrigin = 47,
    /// A file, a reader or a writer failed.
    Io = 48,
    /// What was to be loaded does not begin as an `.rkas` file does.
    NotRkas = 49,
    /// A file comes from a later release.
    NewerVersion = 50,
    /// A file has a section that may not be skipped, and that this release does not know.
    UnknownSection = 51,
    /// A file ends before it says that it does.
    CutShort = 52,
    /// A file's bytes are not those that were saved.
    ChecksumMismatch = 53,
    /// Saving or loading was tried on a big-endian machine.
    BigEndian = 54,
    /// Loading or validation found bytes that break the layout's rules.
    Damaged = 55,
    /// A range of a buffer or of a list ends after that does.
    RangeOutOfBounds = 56,
    /// An address is in no live buffer of the device.
    UnknownAddress = 57,
    /// A range that another buffer names was given outside a descriptor.
    IndirectRange = 58,
    /// Objects of two devices were used together.
    WrongDevice = 59,
    /// The system refused to start threads.
    NoThreads = 60,
    /// A call or a command would write bytes that it also uses in another role.
    Overlap = 61,
    /// An automatic heap has no free range that is long enough.
    HeapFull = 62,
    /// An offset in a placement heap is misaligned, or leaves too little room.
    InvalidPlacement = 63,
    /// A heap was asked for what its type does not offer.
    WrongHeapType = 64,
    /// A heap was given something that is not its member.
    NotInHeap = 65,
    /// A member of a heap was used after it was made aliasable.
    Aliasable = 66,
    /// A member of a heap was read after an alias had been written.
    Overwritten = 67,
    /// Two commands use the same bytes, one writes them, and nothing orders the two. The second did not run.
    Race = 68,
    /// The host touched what a command uses, without having seen that command finish.
    InFlight = 69,
    /// A command uses something that was not made resident for it.
    NotResident = 70,
    /// A command did not run, since it reads what a failed command was to write.
    DependencyFailed = 71,
    /// A queue, a command buffer or an encoder was given a call of the other model.
    WrongModel = 72,
    /// A barrier within an encoder, or a fence, names a stage that an encoder does not have.
    InvalidStages = 73,
    /// An encoder waits for a fence that it has itself updated.
    FenceWaitAfterUpdate = 74,
    /// A queue waits for a fence that only other queues have updated.
    FenceAcrossQueues = 75,
    /// A queue waits for an event that nothing can signal any more.
    WaitNeverMet = 76,
    /// A wait ran out of time. What it waited for goes on.
    TimedOut = 77,
    /// An intersection function tried to wait, which could stop its own queue.
    WaitInsideCommand = 78,
    /// The function that watches a build's progress asked it to stop.
    Cancelled = 79,
    /// A partial refit names something that is not there.
    ChangeOutOfRange = 80,
}

impl From<&Error> for raykiln_status {
    fn from(error: &Error) -> Self {
        macro_rules! by_name {
            ($($name:ident)*) => {
                match error {
                    $(Error::$name { .. } => Self::$name,)*
                    _ => Self::Other,
                }
            };
        }
        by_name! {
            DestinationTooSmall ScratchTooSmall OutOfMemory LimitExceeded ConflictingUsage UnknownFlags
            UnknownValue MissingBuffer InvalidStride BufferTooShort IndexOutOfRange SegmentOutOfRange
            InvalidSegment NegativeRadius KeyframeMismatch InvalidTimes MotionOutOfRange NotUnitQuaternion
            ConflictingOpacity UnknownResource ChildOutOfRange NotBuilt NotRefittable RefitMismatch
            IndicesChanged SameStructure Cycle Stale Pinned BeingWritten FunctionOutOfRange
            WrongFunctionKind NoCandidate WrongCandidateKind InvalidOrigin Io NotRkas NewerVersion
            UnknownSection CutShort ChecksumMismatch BigEndian Damaged RangeOutOfBounds UnknownAddress
            IndirectRange WrongDevice NoThreads Overlap HeapFull InvalidPlacement WrongHeapType NotInHeap
            Aliasable Overwritten Race InFlight NotResident DependencyFailed WrongModel InvalidStages
            FenceWaitAfterUpdate FenceAcrossQueues WaitNeverMet TimedOut WaitInsideCommand Panicked
            Cancelled ChangeOutOfRange
        }
    }
}
