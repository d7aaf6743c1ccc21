// raykiln: ray-tracing acceleration structures for the CPU. This header is C99 and C++11.
// Generated from the sources of raykiln-c; do not edit. Licensed under MIT or Apache-2.0.
//
// Errors     A call returns RAYKILN_STATUS_OK, which is 0, or the kind of mistake; raykiln_error_message says more.
//            A call that fails has changed no object. An unknown value or flag is an error, and so is a null
//            pointer, except for options, a report, a context, a payload, an array of no items, and where a
//            comment allows it.
// Handles    A call that takes a `T **` gives you a handle, or null if it fails. Pass each to raykiln_release once,
//            in any order. raykiln keeps no pointer to your memory, except contexts and payloads.
// Structs    Start from a raykiln_make_* function, or from zeros. A call that takes a struct that may grow is an
//            inline function, which passes this header's sizes to the exported function that ends in _sized.
//            Fields that your header lacks count as zero. Those that the library lacks must be zero in an input,
//            and are set to zero in a result.
// Memory     A pointer that is not null must be valid for what it is said to point to, and nothing else may write
//            that during the call. Data, scratch, rays and results may start at any address.
// Threads    Any call may be made from any thread, and on one handle from several at once. A thread that uses a
//            handle must hold a reference to it, or know that another does.
// Callbacks  Your functions must return: no longjmp, and no C++ exception.

#ifndef RAYKILN_H
#define RAYKILN_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

// The length of a range that runs to the end of its buffer.
#define RAYKILN_TO_END SIZE_MAX

// A timeout that never runs out.
#define RAYKILN_FOREVER UINT64_MAX

// The version of this header.
#define RAYKILN_VERSION_MAJOR 0

// See `RAYKILN_VERSION_MAJOR`.
#define RAYKILN_VERSION_MINOR 1

// See `RAYKILN_VERSION_MAJOR`.
#define RAYKILN_VERSION_PATCH 0

// The structure can be refitted.
#define RAYKILN_USAGE_REFIT 1

// Build sooner, and trace a little slower.
#define RAYKILN_USAGE_PREFER_FAST_BUILD 2

// Instance masks have 32 bits, not 8, and there may be more than 2^24 instances or geometries.
#define RAYKILN_USAGE_EXTENDED_LIMITS 4

// Trace faster, for a longer build and a little more memory.
#define RAYKILN_USAGE_PREFER_FAST_INTERSECTION 16

// Make the structure smaller, and trace a little slower.
#define RAYKILN_USAGE_MINIMIZE_MEMORY 32

// A refit reads vertices and their transform, boxes, control points and radii.
#define RAYKILN_REFIT_VERTEX_DATA 1

// A refit reads the per-primitive data.
#define RAYKILN_REFIT_PER_PRIMITIVE_DATA 2

// A structure of geometries.
#define RAYKILN_DESCRIPTOR_PRIMITIVES 0

// A structure of instances of other structures.
#define RAYKILN_DESCRIPTOR_INSTANCES 1

// The kind of a miss.
#define RAYKILN_KIND_NONE 0

// A triangle.
#define RAYKILN_KIND_TRIANGLE 1

// A box around a shape that an intersection function defines.
#define RAYKILN_KIND_BOUNDING_BOX 2

// A segment of a curve.
#define RAYKILN_KIND_CURVE 3

// Triangles and curves are hit without a call of the intersection function. Boxes call it, and are told.
#define RAYKILN_GEOMETRY_OPAQUE 1

// One ray calls the intersection function at most once for a primitive.
#define RAYKILN_GEOMETRY_NO_DUPLICATE_CALLS 2

// Two floats; z is 0.
#define RAYKILN_FORMAT_FLOAT2 29

// Three floats.
#define RAYKILN_FORMAT_FLOAT3 30

// Four floats; the last is ignored.
#define RAYKILN_FORMAT_FLOAT4 31

// Two floats of 16 bits; z is 0.
#define RAYKILN_FORMAT_HALF2 25

// Three floats of 16 bits.
#define RAYKILN_FORMAT_HALF3 26

// Four floats of 16 bits; the last is ignored.
#define RAYKILN_FORMAT_HALF4 27

// Two unsigned bytes, over 255; z is 0.
#define RAYKILN_FORMAT_UCHAR2_NORMALIZED 7

// Three unsigned bytes, over 255.
#define RAYKILN_FORMAT_UCHAR3_NORMALIZED 8

// Four unsigned bytes, over 255; the last is ignored.
#define RAYKILN_FORMAT_UCHAR4_NORMALIZED 9

// Two signed bytes, over 127; z is 0.
#define RAYKILN_FORMAT_CHAR2_NORMALIZED 10

// Three signed bytes, over 127.
#define RAYKILN_FORMAT_CHAR3_NORMALIZED 11

// Four signed bytes, over 127; the last is ignored.
#define RAYKILN_FORMAT_CHAR4_NORMALIZED 12

// Two unsigned 16-bit integers, over 65535; z is 0.
#define RAYKILN_FORMAT_USHORT2_NORMALIZED 19

// Three unsigned 16-bit integers, over 65535.
#define RAYKILN_FORMAT_USHORT3_NORMALIZED 20

// Four unsigned 16-bit integers, over 65535; the last is ignored.
#define RAYKILN_FORMAT_USHORT4_NORMALIZED 21

// Two signed 16-bit integers, over 32767; z is 0.
#define RAYKILN_FORMAT_SHORT2_NORMALIZED 22

// Three signed 16-bit integers, over 32767.
#define RAYKILN_FORMAT_SHORT3_NORMALIZED 23

// Four signed 16-bit integers, over 32767; the last is ignored.
#define RAYKILN_FORMAT_SHORT4_NORMALIZED 24

// Three signed components of 10 bits in one word, x lowest, over 511.
#define RAYKILN_FORMAT_INT1010102_NORMALIZED 40

// Three unsigned components of 10 bits in one word, x lowest, over 1023.
#define RAYKILN_FORMAT_UINT1010102_NORMALIZED 41

// Four unsigned bytes, z first, over 255.
#define RAYKILN_FORMAT_UCHAR4_NORMALIZED_BGRA 42

// A radius as a float.
#define RAYKILN_FORMAT_FLOAT 28

// A radius as a float of 16 bits.
#define RAYKILN_FORMAT_HALF 53

// Indices of two bytes. Unlike Metal's, the value is the width, which leaves 0 for the default.
#define RAYKILN_INDEX_UINT16 2

// Indices of four bytes.
#define RAYKILN_INDEX_UINT32 4

// The twelve floats of a matrix are four columns of three, the translation last.
#define RAYKILN_MATRIX_COLUMN_MAJOR 0

// They are three rows of four.
#define RAYKILN_MATRIX_ROW_MAJOR 1

// A uniform B-spline, of 4 or 3 points a segment.
#define RAYKILN_BASIS_BSPLINE 0

// Segments of 4 points, which run from the second to the third.
#define RAYKILN_BASIS_CATMULL_ROM 1

// Segments of 2 points.
#define RAYKILN_BASIS_LINEAR 2

// Segments of 4 or 3 points, which run from the first to the last.
#define RAYKILN_BASIS_BEZIER 3

// The surface that a sphere sweeps along the curve.
#define RAYKILN_CURVE_ROUND 0

// A ribbon that faces each ray.
#define RAYKILN_CURVE_FLAT 1

// A strand is cut off square, and left open.
#define RAYKILN_END_CAPS_NONE 0

// A disk closes each end.
#define RAYKILN_END_CAPS_DISK 1

// Half a sphere closes each end.
#define RAYKILN_END_CAPS_SPHERE 2

// Outside its times, a moving thing stays as it is at the nearest keyframe.
#define RAYKILN_BORDER_CLAMP 0

// Outside its times, it is not there.
#define RAYKILN_BORDER_VANISH 1

// Records are `raykiln_instance`.
#define RAYKILN_INSTANCE_TYPE_DEFAULT 0

// Records are `raykiln_user_id_instance`.
#define RAYKILN_INSTANCE_TYPE_USER_ID 1

// Records are `raykiln_motion_instance`.
#define RAYKILN_INSTANCE_TYPE_MOTION 2

// Records are `raykiln_indirect_instance`.
#define RAYKILN_INSTANCE_TYPE_INDIRECT 3

// Records are `raykiln_indirect_motion_instance`.
#define RAYKILN_INSTANCE_TYPE_INDIRECT_MOTION 4

// The tracer's cull mode does not apply inside the instance.
#define RAYKILN_INSTANCE_DISABLE_TRIANGLE_CULLING 1

// The winding is counterclockwise, whatever the tracer's is.
#define RAYKILN_INSTANCE_COUNTER_CLOCKWISE 2

// The primitives are opaque, whatever their geometry says.
#define RAYKILN_INSTANCE_OPAQUE 4

// The primitives are not opaque, whatever their geometry says.
#define RAYKILN_INSTANCE_NON_OPAQUE 8

// The keyframes of instances are twelve floats each.
#define RAYKILN_TRANSFORM_MATRIX 0

// They are `raykiln_component_transform`.
#define RAYKILN_TRANSFORM_COMPONENTS 1

// Stands for a primitive, a geometry or an instance that there is not.
#define RAYKILN_NONE 4294967295

// The candidate is no hit.
#define RAYKILN_REJECT 0

// The candidate is a hit. The search goes on for a nearer one.
#define RAYKILN_ACCEPT 1

// The candidate is a hit, and the search ends.
#define RAYKILN_ACCEPT_AND_STOP 2

// Both faces of a triangle are hit.
#define RAYKILN_CULL_NONE 0

// Triangles that face the ray are ignored.
#define RAYKILN_CULL_FRONT 1

// Triangles that face away from the ray are ignored.
#define RAYKILN_CULL_BACK 2

// The front is the side to which `cross(v1 - v0, v2 - v0)` points. The name is Metal's, for a left-handed space.
#define RAYKILN_WINDING_CLOCKWISE 0

// The front is the other side.
#define RAYKILN_WINDING_COUNTER_CLOCKWISE 1

// A primitive is as its instance's options say, or else as its geometry says.
#define RAYKILN_OPACITY_AS_BUILT 0

// All primitives are opaque.
#define RAYKILN_OPACITY_FORCE_OPAQUE 1

// No primitive is opaque.
#define RAYKILN_OPACITY_FORCE_NON_OPAQUE 2

// Primitives that are opaque as built are ignored.
#define RAYKILN_OPACITY_CULL_OPAQUE 3

// Primitives that are not opaque as built are ignored.
#define RAYKILN_OPACITY_CULL_NON_OPAQUE 4

// A point is inside if it is within an odd number of a structure's shells.
#define RAYKILN_FILL_EVEN_ODD 0

// A point is inside if its winding number is not zero.
#define RAYKILN_FILL_NON_ZERO 1

// Rays ignore triangles.
#define RAYKILN_TRACE_CULL_TRIANGLES 1

// Rays ignore boxes.
#define RAYKILN_TRACE_CULL_BOUNDING_BOXES 2

// Rays ignore curves.
#define RAYKILN_TRACE_CULL_CURVES 4

// A search for the closest hit ends at the first that it accepts, which need not be the nearest.
#define RAYKILN_TRACE_ACCEPT_ANY 256

// You choose where the heap's members lie, and they may overlap. Otherwise the heap chooses.
#define RAYKILN_HEAP_PLACEMENT 1

// Classic queues order the commands that use the heap's members. As in Metal, by default they do not.
#define RAYKILN_HEAP_TRACKED 2

// The command buffer has no place in its queue yet.
#define RAYKILN_PHASE_NOT_ENQUEUED 0

// It has a place, and is not committed.
#define RAYKILN_PHASE_ENQUEUED 1

// Something ahead of it in the queue holds it back.
#define RAYKILN_PHASE_COMMITTED 2

// Its commands run, or wait for what they are ordered after.
#define RAYKILN_PHASE_SCHEDULED 3

// Every command has succeeded.
#define RAYKILN_PHASE_COMPLETED 4

// It is over, and something failed.
#define RAYKILN_PHASE_ERROR 5

// From `raykiln_encoder_build`.
#define RAYKILN_COMMAND_BUILD 1

// From either refit.
#define RAYKILN_COMMAND_REFIT 2

// From `raykiln_encoder_copy`.
#define RAYKILN_COMMAND_COPY 3

// From `raykiln_encoder_copy_and_compact`.
#define RAYKILN_COMMAND_COPY_AND_COMPACT 4

// From `raykiln_encoder_write_compacted_size`.
#define RAYKILN_COMMAND_WRITE_COMPACTED_SIZE 5

// From `raykiln_encoder_copy_buffer`.
#define RAYKILN_COMMAND_COPY_BUFFER 6

// From `raykiln_encoder_fill_buffer`.
#define RAYKILN_COMMAND_FILL_BUFFER 7

// From either trace.
#define RAYKILN_COMMAND_TRACE 8

// The stage of traces. The bits of the stages are Metal's.
#define RAYKILN_STAGE_DISPATCH (1 << 27)

// The stage of copies and fills of buffers.
#define RAYKILN_STAGE_BLIT (1 << 28)

// The stage of all other commands.
#define RAYKILN_STAGE_ACCELERATION_STRUCTURE (1 << 29)

// All three.
#define RAYKILN_STAGE_ALL (7 << 27)

// The outcome of a call. `raykiln_error_message` gives the particulars. Later versions may add values.
enum raykiln_status
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
    // The call succeeded.
    RAYKILN_STATUS_OK = 0,
    // A pointer is null that may not be.
    RAYKILN_STATUS_NULL_ARGUMENT = 1,
    // A pointer is not a handle, or is one of a type that the call does not take.
    RAYKILN_STATUS_WRONG_HANDLE = 2,
    // The size given with a struct cannot be that of any version of it.
    RAYKILN_STATUS_INVALID_STRUCT_SIZE = 3,
    // A struct from a later header sets a field that this library does not have.
    RAYKILN_STATUS_UNKNOWN_FIELD = 4,
    // A struct sets two fields that exclude each other.
    RAYKILN_STATUS_CONFLICTING_FIELDS = 5,
    // A command was given your memory, or a direct call a buffer.
    RAYKILN_STATUS_WRONG_MEMORY = 6,
    // The details of a hit were asked for, but it is a miss or was not written by a tracer.
    RAYKILN_STATUS_NO_HIT = 7,
    // A command buffer was used while one of its encoders is open.
    RAYKILN_STATUS_ENCODER_OPEN = 8,
    // An encoder was used after its end, or a command buffer after its commit or its end.
    RAYKILN_STATUS_FINISHED = 9,
    // The number of threads was set after they had started.
    RAYKILN_STATUS_THREADS_STARTED = 10,
    // raykiln met a fault of its own. The objects of the call may only be released.
    RAYKILN_STATUS_PANICKED = 11,
    // An error for which this version has no status. The message tells.
    RAYKILN_STATUS_OTHER = 12,
    // The destination of a build, refit, copy or compaction cannot hold the result.
    RAYKILN_STATUS_DESTINATION_TOO_SMALL = 13,
    // The scratch is shorter than `raykiln_descriptor_sizes` asks for.
    RAYKILN_STATUS_SCRATCH_TOO_SMALL = 14,
    // The system refused the memory.
    RAYKILN_STATUS_OUT_OF_MEMORY = 15,
    // A count is beyond what a structure can hold.
    RAYKILN_STATUS_LIMIT_EXCEEDED = 16,
    // Two usage flags exclude each other.
    RAYKILN_STATUS_CONFLICTING_USAGE = 17,
    // A set of flags has a bit that means nothing.
    RAYKILN_STATUS_UNKNOWN_FLAGS = 18,
    // A number stands for none of the values of its enum.
    RAYKILN_STATUS_UNKNOWN_VALUE = 19,
    // The descriptor lacks a buffer that its other fields call for.
    RAYKILN_STATUS_MISSING_BUFFER = 20,
    // A stride or an element size is too small, or not the multiple that it must be.
    RAYKILN_STATUS_INVALID_STRIDE = 21,
    // A buffer ends before its last element does.
    RAYKILN_STATUS_BUFFER_TOO_SHORT = 22,
    // A triangle names a vertex that the vertex buffer does not hold.
    RAYKILN_STATUS_INDEX_OUT_OF_RANGE = 23,
    // A segment of a curve runs past the control points.
    RAYKILN_STATUS_SEGMENT_OUT_OF_RANGE = 24,
    // A curve's basis has no segments of this many control points.
    RAYKILN_STATUS_INVALID_SEGMENT = 25,
    // A curve has a radius below zero.
    RAYKILN_STATUS_NEGATIVE_RADIUS = 26,
    // The geometries of one structure differ in their number of keyframes. One that stands still has 1.
    RAYKILN_STATUS_KEYFRAME_MISMATCH = 27,
    // The times of a motion are not finite, or run backwards.
    RAYKILN_STATUS_INVALID_TIMES = 28,
    // A moving instance has no keyframes, or some that the descriptor does not hold.
    RAYKILN_STATUS_MOTION_OUT_OF_RANGE = 29,
    // The rotation of a component transform is not a unit quaternion.
    RAYKILN_STATUS_NOT_UNIT_QUATERNION = 30,
    // An instance is marked both opaque and not opaque.
    RAYKILN_STATUS_CONFLICTING_OPACITY = 31,
    // An instance names its child by an id that none of the children has.
    RAYKILN_STATUS_UNKNOWN_RESOURCE = 32,
    // An instance names a child that the descriptor does not list.
    RAYKILN_STATUS_CHILD_OUT_OF_RANGE = 33,
    // A structure was used before a build, refit or copy filled it.
    RAYKILN_STATUS_NOT_BUILT = 34,
    // A structure built without `RAYKILN_USAGE_REFIT` was refitted.
    RAYKILN_STATUS_NOT_REFITTABLE = 35,
    // A refit's descriptor differs from the build's in something that only a build can change.
    RAYKILN_STATUS_REFIT_MISMATCH = 36,
    // A refit's triangles or curves have other indices than the build's.
    RAYKILN_STATUS_INDICES_CHANGED = 37,
    // A copy or compaction names one structure as both source and destination.
    RAYKILN_STATUS_SAME_STRUCTURE = 38,
    // An instance structure would contain itself.
    RAYKILN_STATUS_CYCLE = 39,
    // A child has changed since its parent was built or refitted.
    RAYKILN_STATUS_STALE = 40,
    // A structure was written while a tracer or another call was reading it.
    RAYKILN_STATUS_PINNED = 41,
    // A structure was used while another thread was writing it.
    RAYKILN_STATUS_BEING_WRITTEN = 42,
    // A function table has no slot at this index.
    RAYKILN_STATUS_FUNCTION_OUT_OF_RANGE = 43,
    // A primitive led to a function for another kind.
    RAYKILN_STATUS_WRONG_FUNCTION_KIND = 44,
    // A ray query was told to commit while it had no candidate.
    RAYKILN_STATUS_NO_CANDIDATE = 45,
    // A ray query was given a distance for a candidate that has its own.
    RAYKILN_STATUS_WRONG_CANDIDATE_KIND = 46,
    // An origin has a coordinate that is NaN or infinite.
    RAYKILN_STATUS_INVALID_ORIGIN = 47,
    // A file, a reader or a writer failed.
    RAYKILN_STATUS_IO = 48,
    // What was to be loaded does not begin as an `.rkas` file does.
    RAYKILN_STATUS_NOT_RKAS = 49,
    // A file comes from a later release.
    RAYKILN_STATUS_NEWER_VERSION = 50,
    // A file has a section that may not be skipped, and that this release does not know.
    RAYKILN_STATUS_UNKNOWN_SECTION = 51,
    // A file ends before it says that it does.
    RAYKILN_STATUS_CUT_SHORT = 52,
    // A file's bytes are not those that were saved.
    RAYKILN_STATUS_CHECKSUM_MISMATCH = 53,
    // Saving or loading was tried on a big-endian machine.
    RAYKILN_STATUS_BIG_ENDIAN = 54,
    // Loading or validation found bytes that break the layout's rules.
    RAYKILN_STATUS_DAMAGED = 55,
    // A range of a buffer or of a list ends after that does.
    RAYKILN_STATUS_RANGE_OUT_OF_BOUNDS = 56,
    // An address is in no live buffer of the device.
    RAYKILN_STATUS_UNKNOWN_ADDRESS = 57,
    // A range that another buffer names was given outside a descriptor.
    RAYKILN_STATUS_INDIRECT_RANGE = 58,
    // Objects of two devices were used together.
    RAYKILN_STATUS_WRONG_DEVICE = 59,
    // The system refused to start threads.
    RAYKILN_STATUS_NO_THREADS = 60,
    // A call or a command would write bytes that it also uses in another role.
    RAYKILN_STATUS_OVERLAP = 61,
    // An automatic heap has no free range that is long enough.
    RAYKILN_STATUS_HEAP_FULL = 62,
    // An offset in a placement heap is misaligned, or leaves too little room.
    RAYKILN_STATUS_INVALID_PLACEMENT = 63,
    // A heap was asked for what its type does not offer.
    RAYKILN_STATUS_WRONG_HEAP_TYPE = 64,
    // A heap was given something that is not its member.
    RAYKILN_STATUS_NOT_IN_HEAP = 65,
    // A member of a heap was used after it was made aliasable.
    RAYKILN_STATUS_ALIASABLE = 66,
    // A member of a heap was read after an alias had been written.
    RAYKILN_STATUS_OVERWRITTEN = 67,
    // Two commands use the same bytes, one writes them, and nothing orders the two. The second did not run.
    RAYKILN_STATUS_RACE = 68,
    // The host touched what a command uses, without having seen that command finish.
    RAYKILN_STATUS_IN_FLIGHT = 69,
    // A command uses something that was not made resident for it.
    RAYKILN_STATUS_NOT_RESIDENT = 70,
    // A command did not run, since it reads what a failed command was to write.
    RAYKILN_STATUS_DEPENDENCY_FAILED = 71,
    // A queue, a command buffer or an encoder was given a call of the other model.
    RAYKILN_STATUS_WRONG_MODEL = 72,
    // A barrier within an encoder, or a fence, names a stage that an encoder does not have.
    RAYKILN_STATUS_INVALID_STAGES = 73,
    // An encoder waits for a fence that it has itself updated.
    RAYKILN_STATUS_FENCE_WAIT_AFTER_UPDATE = 74,
    // A queue waits for a fence that only other queues have updated.
    RAYKILN_STATUS_FENCE_ACROSS_QUEUES = 75,
    // A queue waits for an event that nothing can signal any more.
    RAYKILN_STATUS_WAIT_NEVER_MET = 76,
    // A wait ran out of time. What it waited for goes on.
    RAYKILN_STATUS_TIMED_OUT = 77,
    // An intersection function tried to wait, which could stop its own queue.
    RAYKILN_STATUS_WAIT_INSIDE_COMMAND = 78,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum raykiln_status raykiln_status;
#else
typedef uint32_t raykiln_status;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// Bytes of a device, for the inputs, the scratch and the results of commands.
typedef struct raykiln_buffer raykiln_buffer;

// Commands while they are being encoded, in either model. It keeps their resources alive. Releasing it before
// its commit or its end discards it, and its handlers are never called.
typedef struct raykiln_command_buffer raykiln_command_buffer;

// A pool of threads, and the objects whose commands run on it. Those work only with others of the same device.
// A structure that no device made joins the first that it is given to.
typedef struct raykiln_device raykiln_device;

// Adds commands to a command buffer, which takes no other call until the encoder is ended or released.
//
// A call captures its descriptor; buffers are read when the command runs. It fails, and adds nothing, on a
// mistake that shows in its arguments. Other mistakes come from the submission.
typedef struct raykiln_encoder raykiln_encoder;

// A number that starts at 0 and only rises, which queues and the host signal and wait for: Metal's shared event.
// Once it is released, a wait that no committed signal can meet fails.
typedef struct raykiln_event raykiln_event;

// Orders the commands of two encoders on one queue.
typedef struct raykiln_fence raykiln_fence;

// Intersection functions that are chosen by function offsets, as in Metal. It never changes.
typedef struct raykiln_function_table raykiln_function_table;

// Memory from which buffers and structures are cut. Making it resident covers all its members.
typedef struct raykiln_heap raykiln_heap;

// One list of hits for each ray or box of a query. It keeps its tracer alive, and so its structures pinned.
typedef struct raykiln_hit_lists raykiln_hit_lists;

// A search that you drive: Metal's `intersection_query`. It keeps its tracer alive, and calls no function.
//
// Candidates come nearest first, each once, and only while they could be nearer than the committed hit.
// Opaque triangles and curves commit by themselves.
typedef struct raykiln_query raykiln_query;

// Runs command buffers, in the classic model or in Metal 4's. Releasing it does not wait, and what was
// committed still runs.
typedef struct raykiln_queue raykiln_queue;

// An ended command buffer of Metal 4's model. It can be committed any number of times, reads its buffers afresh
// each time, and keeps its resources alive.
typedef struct raykiln_recording raykiln_recording;

// Buffers, structures and heaps that commands may use, once the set is committed and attached to their queue or
// their command buffer. It keeps its members alive, and orders nothing.
typedef struct raykiln_residency_set raykiln_residency_set;

// Memory of a fixed capacity for one acceleration structure. It keeps its children alive.
//
// Any number of calls may read it at once, but a write needs it alone. A call that cannot have it fails with
// `RAYKILN_STATUS_PINNED` or `RAYKILN_STATUS_BEING_WRITTEN`; none waits.
typedef struct raykiln_structure raykiln_structure;

// A committed command buffer. Releasing it cancels nothing.
//
// When a call shows that it is over, the host has seen its commands finish, and all before them. Only then may
// the host touch what they used.
typedef struct raykiln_submission raykiln_submission;

// Traces rays against a structure and all below it. A single ray takes no lock and allocates nothing.
//
// While it lives, a write to any of those structures fails with `RAYKILN_STATUS_PINNED`. So make one for each
// frame, after the builds and refits, and share it among threads.
typedef struct raykiln_tracer raykiln_tracer;

// The most that raykiln takes. It may grow.
typedef struct raykiln_limits {
    // Primitives in one structure. With motion, fewer may fit.
    size_t primitives;
    // Geometries in one structure.
    size_t geometries;
    // Instances in one structure.
    size_t instances;
    // Keyframes of one geometry.
    size_t keyframes;
    // Levels of structures, the primitive structure included.
    size_t levels;
    // Residency sets on one queue, and again on one command buffer.
    size_t residency_sets;
} raykiln_limits;

// Some bytes, at any address or offset: your own for a direct call, or a buffer's for a command. With neither,
// the range is absent. Its layout is fixed.
//
// `raykiln_memory`, `raykiln_buffer_range` and `raykiln_indirect_range` make one.
typedef struct raykiln_range {
    // Your memory.
    const void *data;
    // A buffer.
    const raykiln_buffer *buffer;
    // Where the range starts in the memory or the buffer.
    size_t offset;
    // The number of bytes. In a buffer, `RAYKILN_TO_END` means all that follow.
    size_t length;
    // If 1, the buffer holds a `raykiln_address_range` at the offset, which names the range when the
    // command runs. Only a descriptor takes such a range.
    size_t is_indirect;
} raykiln_range;

// Triangles, boxes or curves. Zeros are the defaults, and the fields of other kinds are ignored. It may grow.
//
// `raykiln_make_triangles`, `raykiln_make_boxes` and `raykiln_make_curves` make the common ones.
typedef struct raykiln_geometry {
    // A `RAYKILN_KIND_*`; 0 means triangles.
    uint32_t kind;
    // A set of `RAYKILN_GEOMETRY_*`.
    uint32_t flags;
    // The number of triangles, boxes or segments.
    size_t count;
    // The vertices, the control points, or the boxes as a low and a high corner of three floats each.
    raykiln_range positions;
    // The bytes from one of those to the next; 0 packs them.
    size_t stride;
    // The `RAYKILN_FORMAT_*` of a vertex or a control point; 0 means three floats.
    uint32_t format;
    // A `RAYKILN_INDEX_*`; 0 means 32 bits.
    uint32_t index_type;
    // Three for each triangle, or the first control point of each segment. Without them, a triangle takes
    // three consecutive vertices.
    raykiln_range indices;
    // Names the geometry in messages. It may be null.
    const char *label;
    // Optional: twelve floats that move the vertices of triangles as they are read.
    raykiln_range transform;
    // The `RAYKILN_MATRIX_*` of those.
    uint32_t matrix_layout;
    // The geometry's term in the index into a function table.
    uint32_t function_offset;
    // Optional: bytes to store for each primitive, which its hits return.
    raykiln_range primitive_data;
    // Their number for one primitive, a multiple of 4.
    size_t primitive_data_size;
    // The bytes from those of one primitive to the next, a multiple of 4; 0 packs them.
    size_t primitive_data_stride;
    // The number of control points of curves.
    size_t point_count;
    // A radius for each control point.
    raykiln_range radii;
    // The bytes from one radius to the next; 0 packs them.
    size_t radius_stride;
    // The control points of one segment; 0 means the most that the basis allows.
    size_t segment_points;
    // `RAYKILN_FORMAT_HALF` or `RAYKILN_FORMAT_FLOAT`, which 0 means too.
    uint32_t radius_format;
    // A `RAYKILN_BASIS_*`.
    uint32_t basis;
    // A `RAYKILN_CURVE_*`.
    uint32_t curve_type;
    // A `RAYKILN_END_CAPS_*`.
    uint32_t end_caps;
    // If not 0, the next two lists take the place of `positions` and `radii`. All the geometries of a
    // structure have the same number of keyframes.
    size_t keyframe_count;
    // The positions at each keyframe.
    const raykiln_range *position_keyframes;
    // The radii of curves at each keyframe.
    const raykiln_range *radius_keyframes;
} raykiln_geometry;

// What to build or refit: geometries, or instances. Zeros are the defaults. It may grow.
//
// `raykiln_make_primitive_descriptor` and `raykiln_make_instance_descriptor` make the common ones. A call copies
// what it needs, so the descriptor and its lists may go when the call returns.
typedef struct raykiln_descriptor {
    // A `RAYKILN_DESCRIPTOR_*`.
    uint32_t kind;
    // A set of `RAYKILN_USAGE_*`. A refit's must be the same as the build's.
    uint32_t usage;
    // The geometries, which may mix kinds. A geometry's position is its number in hits.
    const raykiln_geometry *geometries;
    // Their number.
    size_t geometry_count;
    // The time of the geometries' first keyframe.
    float start_time;
    // The time of their last. If both times are left at zero, they are 0 and 1.
    float end_time;
    // A `RAYKILN_BORDER_*`, for the time before the start.
    uint32_t start_border;
    // A `RAYKILN_BORDER_*`, for the time after the end.
    uint32_t end_border;
    // The structures that instances name, by position or by id. A command finds ids without this list.
    raykiln_structure *const *children;
    // Their number.
    size_t child_count;
    // The records. An instance's position is its number in hits.
    raykiln_range instances;
    // Their number, or the most that `instance_count_buffer` may say.
    size_t instance_count;
    // The bytes from one record to the next, a multiple of 4; 0 packs them.
    size_t instance_stride;
    // A `RAYKILN_INSTANCE_TYPE_*`.
    uint32_t instance_type;
    // The `RAYKILN_MATRIX_*` of the records and of the motion transforms.
    uint32_t matrix_layout;
    // Optional: a `uint32_t` that holds the number of instances.
    raykiln_range instance_count_buffer;
    // The keyframes through which motion records run.
    raykiln_range motion_transforms;
    // Their number, or the most that `motion_transform_count_buffer` may say.
    size_t motion_transform_count;
    // The bytes from one to the next, a multiple of 4; 0 packs them.
    size_t motion_transform_stride;
    // Optional: a `uint32_t` that holds the number of motion transforms.
    raykiln_range motion_transform_count_buffer;
    // A `RAYKILN_TRANSFORM_*`.
    uint32_t motion_transform_type;
    // Must be 0.
    uint32_t reserved;
} raykiln_descriptor;

// The bytes that a descriptor needs, whatever its ranges hold. They also suffice for lower counts. It may grow.
typedef struct raykiln_sizes {
    // The capacity of a build's destination.
    size_t structure;
    // The scratch of a build.
    size_t build_scratch;
    // The scratch of a refit.
    size_t refit_scratch;
} raykiln_sizes;

// The outcome of a build or a refit. It may grow.
typedef struct raykiln_report {
    // What can never be hit: primitives and instances with a coordinate that is not finite or is too large,
    // and instances whose transform is singular.
    uint64_t inactive;
    // The cost of tracing over its cost after the build. From about 1.5, building again usually pays.
    double degradation;
} raykiln_report;

// The size and the shape of one structure, without its children. It may grow.
typedef struct raykiln_statistics {
    // The bytes in use, which is the compacted size.
    size_t bytes;
    // The primitives or the instances, inactive ones included.
    size_t primitives;
    // The triangles among those.
    size_t triangles;
    // The geometries; 0 for a structure of instances.
    size_t geometries;
    // See `raykiln_report`.
    size_t inactive;
    // The nodes, of up to eight boxes each.
    size_t nodes;
    // The leaves.
    size_t leaves;
    // The nodes on the longest path from the root.
    size_t depth;
    // The structures on the longest path down to primitives: 1 for a structure of those.
    size_t levels;
    // The set of `RAYKILN_USAGE_*` with which it was built.
    uint32_t usage;
    // 1 if anything in it has several keyframes.
    uint32_t moves;
    // The nodes and leaves that a random line through the bounds meets on average.
    float cost;
    // 1 if anything is active.
    uint32_t has_bounds;
    // If so, the low and the high corner of a box that is a little larger than all of that.
    float bounds[2][3];
} raykiln_statistics;

// Metal's record with a user id. Its 68 bytes are fixed.
typedef struct raykiln_user_id_instance {
    // From the child's space to the parent's. If it is singular or not finite, the instance is inactive.
    float transform[4][3];
    // A set of `RAYKILN_INSTANCE_*`.
    uint32_t options;
    // A ray sees the instance only if their masks share a bit.
    uint32_t mask;
    // The instance's term in the index into a function table.
    uint32_t function_offset;
    // The child's position in the descriptor's list.
    uint32_t child;
    // Any number; hits report it.
    uint32_t user_id;
} raykiln_user_id_instance;

// A triangle as a structure holds it: in floats, and after its geometry's transform. It may grow.
typedef struct raykiln_stored_triangle {
    // The geometry's position in its descriptor.
    uint32_t geometry;
    // The triangle's position in its geometry.
    uint32_t primitive;
    // The corners in their original order, at the first keyframe.
    float vertices[3][3];
} raykiln_stored_triangle;

// Writes all `length` bytes, and returns whether it could.
typedef bool (*raykiln_write_function)(void *context, const void *data, size_t length);

// Limits on what is loaded. Zeros, or a null pointer, are the defaults. It may grow.
typedef struct raykiln_load_options {
    // Refuses a hierarchy in which one ray might visit more nodes and leaves. The default admits every
    // hierarchy of two levels, and `UINT64_MAX` all. Lower it for files from strangers.
    uint64_t max_work;
} raykiln_load_options;

// Reads up to `capacity` bytes, and returns their number: 0 at the end, and `SIZE_MAX` on failure.
typedef size_t (*raykiln_read_function)(void *context, void *data, size_t capacity);

// Where a ray met a primitive, or that it met none. It may be copied, and it may grow.
typedef struct raykiln_hit {
    // A `RAYKILN_KIND_*`, which is 0 for a miss.
    uint32_t kind;
    // The t in `origin + t * direction`, through all instances; infinite for a miss.
    float distance;
    // The position of the triangle, the box or the segment in its geometry; `RAYKILN_NONE` for a miss.
    uint32_t primitive;
    // The geometry's position in its descriptor.
    uint32_t geometry;
    // The position of the innermost instance in its descriptor, or `RAYKILN_NONE`.
    uint32_t instance;
    // The user id of the innermost instance, or 0.
    uint32_t user_id;
    // The position of the outermost instance, or `RAYKILN_NONE`.
    uint32_t outermost_instance;
    // 0 for a miss or the back of a triangle, or else 1.
    uint32_t front_facing;
    // The weights of a triangle's second and third vertex.
    float barycentrics[2];
    // The place along a curve's segment, from 0 to 1.
    float curve_parameter;
    // The geometric normal in the space of the primitive's structure, not of unit length.
    float object_normal[3];
    // Zeros.
    uint32_t reserved[2];
    // What the `raykiln_hit_*` calls go by. They work while the tracer that found the hit lives.
    uint64_t internal[8];
} raykiln_hit;

// What takes longer to find out about a hit. It may grow.
typedef struct raykiln_hit_details {
    // The geometric normal in world space, of unit length; zeros for a box.
    float normal[3];
    // The point on a triangle in world space; zeros for other kinds.
    float point[3];
    // A triangle's vertices in the space of its structure, at the ray's time; zeros for other kinds.
    float object_vertices[3][3];
    // The product of the transforms on the path at the ray's time, by columns.
    float object_to_world[4][3];
    // Its inverse.
    float world_to_object[4][3];
    // The geometry's term in the index into a function table.
    uint32_t geometry_function_offset;
    // The innermost instance's term in that index.
    uint32_t instance_function_offset;
    // The keyframes of the primitive's structure; 0 if that stands still.
    uint32_t keyframe_count;
    // The time of the first of them.
    float start_time;
    // The time of the last.
    float end_time;
    // The `RAYKILN_BORDER_*` before the start.
    uint32_t start_border;
    // The `RAYKILN_BORDER_*` after the end.
    uint32_t end_border;
} raykiln_hit_details;

// The points `origin + t * direction`, for t from `min_distance` to `max_distance`, both included. An invalid
// ray misses. Its 40 bytes are fixed; `raykiln_make_ray` gives the defaults.
typedef struct raykiln_ray {
    // Where the ray starts.
    float origin[3];
    // The least distance of a hit.
    float min_distance;
    // Where the ray goes. Distances are in multiples of it.
    float direction[3];
    // The greatest distance of a hit.
    float max_distance;
    // The ray enters an instance only if their masks share a bit.
    uint32_t mask;
    // The instant at which the ray sees what moves.
    float time;
} raykiln_ray;

// What an intersection function or a ray query is asked to judge: a triangle or a curve that the ray hits and
// that is not opaque, or any box that it meets. raykiln owns it, and it may grow.
typedef struct raykiln_candidate {
    // The bytes of this struct in the library that is running.
    size_t size;
    // The bytes of `*hit` in that library.
    size_t hit_size;
    // The primitive. The distance of a box is where the ray enters it.
    const raykiln_hit *hit;
    // The ray in the space of the primitive's structure. It ends at the nearest hit accepted so far.
    const raykiln_ray *object_ray;
    // The ray as it was given.
    const raykiln_ray *world_ray;
    // The ray's position in its batch or its buffer; 0 for a single ray.
    size_t ray_index;
    // 1 for a box that is opaque, or else 0.
    size_t is_opaque;
} raykiln_candidate;

// Returns `RAYKILN_REJECT`, `RAYKILN_ACCEPT` or `RAYKILN_ACCEPT_AND_STOP`; anything else fails the trace.
//
// `context` was given with the function, and `payload` with the rays. For a box, set `*distance` to where the
// ray hits the shape in it; a distance outside the ray's range rejects. Candidates come in no fixed order, and
// last until the function returns. Batches and commands call it on several threads at once. It may trace rays.
typedef uint32_t (*raykiln_intersection_function)(const raykiln_candidate *candidate,
                                                  void *context,
                                                  void *payload,
                                                  float *distance);

// One slot of a function table. An empty one accepts triangles and curves, and rejects boxes. It may grow.
typedef struct raykiln_function_slot {
    // Null leaves the slot empty.
    raykiln_intersection_function function;
    // Passed to the function.
    void *context;
    // The `RAYKILN_KIND_*` that the function is for. A candidate of another kind fails the trace.
    uint32_t kind;
    // Must be 0.
    uint32_t reserved;
} raykiln_function_slot;

// How to trace. Zeros, or a null pointer, are the defaults. It may grow.
typedef struct raykiln_trace_options {
    // A `RAYKILN_CULL_*`.
    uint32_t cull;
    // A `RAYKILN_WINDING_*`.
    uint32_t winding;
    // A `RAYKILN_OPACITY_*`.
    uint32_t opacity;
    // A set of `RAYKILN_TRACE_*`.
    uint32_t flags;
    // Judges the candidates of closest and any hits. Without it or a table, all triangles and curves count,
    // and no box does.
    raykiln_intersection_function function;
    // Passed to the function.
    void *context;
    // In place of the function, a table of them. It is kept alive.
    const raykiln_function_table *function_table;
    // A `RAYKILN_FILL_*`, for the queries of inside and outside.
    uint32_t fill_rule;
    // Must be 0.
    uint32_t reserved;
} raykiln_trace_options;

// What a command or `raykiln_tracer_closest_hit_records` writes for one ray. Its 64 bytes are fixed, and are
// the start of a `raykiln_hit`, which describes them.
typedef struct raykiln_hit_record {
    uint32_t kind;
    float distance;
    uint32_t primitive;
    uint32_t geometry;
    uint32_t instance;
    uint32_t user_id;
    uint32_t outermost_instance;
    uint32_t front_facing;
    float barycentrics[2];
    float curve_parameter;
    float object_normal[3];
    uint32_t reserved[2];
} raykiln_hit_record;

// A point to ask about. Its 24 bytes are fixed; `raykiln_make_point_query` gives the defaults.
//
// The queries of points and boxes see every active triangle, whatever the tracer culls, and no curve or box.
// Each takes an array, and runs a long one on all threads.
typedef struct raykiln_point_query {
    // The point, in world space.
    float position[3];
    // The greatest distance of a closest point, which is included.
    float radius;
    // The query enters an instance only if their masks share a bit.
    uint32_t mask;
    // The instant at which the query sees what moves.
    float time;
} raykiln_point_query;

// An axis-aligned box to ask about, with its faces. Its 32 bytes are fixed; `raykiln_make_box_query` gives the
// defaults.
typedef struct raykiln_box_query {
    // The least coordinates, in world space.
    float low[3];
    // The greatest coordinates.
    float high[3];
    // The query enters an instance only if their masks share a bit.
    uint32_t mask;
    // The instant at which the query sees what moves.
    float time;
} raykiln_box_query;

// The state of a device. It may grow.
typedef struct raykiln_device_info {
    // The threads that run commands.
    size_t threads;
    // The bytes of its live heaps, and of its buffers and structures outside heaps.
    size_t allocated_size;
} raykiln_device_info;

// A range of a buffer as plain numbers, as `MTL4BufferRange`. Its 16 bytes are fixed.
typedef struct raykiln_address_range {
    // A buffer's address, plus an offset.
    uint64_t address;
    // The number of bytes. `UINT64_MAX` means all to the end of the buffer.
    uint64_t length;
} raykiln_address_range;

// The state of a heap. It may grow.
typedef struct raykiln_heap_info {
    // The number of bytes, rounded up to the alignment.
    size_t size;
    // The bytes that the heap has handed out. A placement heap hands out none.
    size_t used_size;
    // The size of the largest member that can be made now.
    size_t max_available_size;
    // 1 for a placement heap, or else 0.
    size_t is_placement;
} raykiln_heap_info;

// The state of a residency set. It may grow.
typedef struct raykiln_residency_set_info {
    // The members, as they will be after the next commit.
    size_t count;
    // The bytes of the members as of the last commit.
    size_t allocated_size;
} raykiln_residency_set_info;

// Is called once, on the thread of the device's handlers.
typedef void (*raykiln_event_handler)(void *context);

// What became of one command. It may grow.
typedef struct raykiln_outcome {
    // A `RAYKILN_COMMAND_*`.
    uint32_t kind;
    // Whether it succeeded.
    raykiln_status status;
    // When it started, counted from the making of the device.
    uint64_t start_nanoseconds;
    // How long it took.
    uint64_t duration_nanoseconds;
    // For a build or a refit, as in `raykiln_report`; or else 0.
    uint64_t inactive;
    // Likewise.
    double degradation;
    // Why it failed, or an empty string. It lasts as long as the submission's handle.
    const char *message;
    // The bytes of the message, without its NUL.
    size_t message_length;
} raykiln_outcome;

// Is called once, on a thread on which a device's handlers run in turn. It may commit and wait. The submission is
// a handle of its own, which lasts until the handler returns unless it is retained.
typedef void (*raykiln_handler)(raykiln_submission *submission, void *context);

// Places a child in a structure of instances: Metal's default record. Its 64 bytes are fixed.
// Zeros make one that is never hit; `raykiln_make_instance` gives the defaults.
typedef struct raykiln_instance {
    // From the child's space to the parent's. If it is singular or not finite, the instance is inactive.
    float transform[4][3];
    // A set of `RAYKILN_INSTANCE_*`.
    uint32_t options;
    // A ray sees the instance only if their masks share a bit: one of the low 8, without extended limits.
    uint32_t mask;
    // The instance's term in the index into a function table.
    uint32_t function_offset;
    // The child's position in the descriptor's list.
    uint32_t child;
} raykiln_instance;

// Metal's record of an instance that moves. Its 44 bytes are fixed.
typedef struct raykiln_motion_instance {
    // A set of `RAYKILN_INSTANCE_*`.
    uint32_t options;
    // A ray sees the instance only if their masks share a bit.
    uint32_t mask;
    // The instance's term in the index into a function table.
    uint32_t function_offset;
    // The child's position in the descriptor's list.
    uint32_t child;
    // Any number; hits report it.
    uint32_t user_id;
    // The position of the first keyframe among the descriptor's motion transforms.
    uint32_t first_transform;
    // The number of keyframes. With 1 the instance stands still.
    uint32_t transform_count;
    // A `RAYKILN_BORDER_*`, for the time before the start.
    uint32_t start_border;
    // A `RAYKILN_BORDER_*`, for the time after the end.
    uint32_t end_border;
    // The time of the first keyframe.
    float start_time;
    // The time of the last keyframe.
    float end_time;
} raykiln_motion_instance;

// Metal's record that names its child by id. Its 72 bytes are fixed.
typedef struct raykiln_indirect_instance {
    // From the child's space to the parent's. If it is singular or not finite, the instance is inactive.
    float transform[4][3];
    // A set of `RAYKILN_INSTANCE_*`.
    uint32_t options;
    // A ray sees the instance only if their masks share a bit.
    uint32_t mask;
    // The instance's term in the index into a function table.
    uint32_t function_offset;
    // Any number; hits report it.
    uint32_t user_id;
    // The child's resource id. With 0 the instance is inactive.
    uint64_t resource_id;
} raykiln_indirect_instance;

// Metal's record of an instance that moves and names its child by id. Its 48 bytes are fixed.
typedef struct raykiln_indirect_motion_instance {
    // A set of `RAYKILN_INSTANCE_*`.
    uint32_t options;
    // A ray sees the instance only if their masks share a bit.
    uint32_t mask;
    // The instance's term in the index into a function table.
    uint32_t function_offset;
    // Any number; hits report it.
    uint32_t user_id;
    // The child's resource id. With 0 the instance is inactive.
    uint64_t resource_id;
    // The position of the first keyframe among the descriptor's motion transforms.
    uint32_t first_transform;
    // The number of keyframes. With 1 the instance stands still.
    uint32_t transform_count;
    // A `RAYKILN_BORDER_*`, for the time before the start.
    uint32_t start_border;
    // A `RAYKILN_BORDER_*`, for the time after the end.
    uint32_t end_border;
    // The time of the first keyframe.
    float start_time;
    // The time of the last keyframe.
    float end_time;
} raykiln_indirect_motion_instance;

// A keyframe of an instance that turns, as `MTLComponentTransform`. Its 64 bytes are fixed.
// It takes p to `rotation * (S * p + pivot) + translation`, where S is upper triangular.
typedef struct raykiln_component_transform {
    // The diagonal of S.
    float scale[3];
    // The rest of S: xy, xz and yz.
    float shear[3];
    // Added before the rotation.
    float pivot[3];
    // A unit quaternion x, y, z, w.
    float rotation[4];
    // Added last.
    float translation[3];
} raykiln_component_transform;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The version of the library that is running, such as "1.2.3". The string lasts for ever.
const char *raykiln_version(void);

// Why the calling thread's last failed call failed, in UTF-8; empty if none has. The string lasts until
// the thread's next failed call.
const char *raykiln_error_message(void);

// Adds a reference to a handle of any type, which needs one more `raykiln_release`.
raykiln_status raykiln_retain(const void *handle);

// Gives up a reference to a handle of any type. It never waits, and what other objects or committed
// commands still need lives on. As with `free`, null is allowed.
raykiln_status raykiln_release(const void *handle);

// Names an object in messages: a structure, a buffer, a heap, a residency set, a queue, a command buffer,
// an encoder, a fence or an event. The label is copied; bytes that are not UTF-8 are replaced.
raykiln_status raykiln_set_label(const void *handle, const char *label);

// Gives the length of an object's label, and copies it as `snprintf` would: as much as fits, and a NUL.
raykiln_status raykiln_get_label(const void *handle, char *label, size_t capacity, size_t *length);

// Sets the number of threads that direct builds, refits, copies and batches share, before the first of
// them. 0 is the default: one for each core, or as many as `RAYON_NUM_THREADS` says. A device has its own.
raykiln_status raykiln_set_thread_count(size_t threads);

// The limits for a set of `RAYKILN_USAGE_*`, of which `RAYKILN_USAGE_EXTENDED_LIMITS` matters.
raykiln_status raykiln_get_limits_sized(uint32_t usage, raykiln_limits *limits, size_t sizeof_limits);
static inline raykiln_status raykiln_get_limits(uint32_t usage, raykiln_limits *limits) {
    return raykiln_get_limits_sized(usage, limits, sizeof(raykiln_limits));
}

// The memory that a descriptor needs. This reads counts, formats and flags, so the ranges and the children
// may be left out.
raykiln_status raykiln_descriptor_sizes_sized(const raykiln_descriptor *descriptor, raykiln_sizes *sizes,
        size_t sizeof_descriptor, size_t sizeof_geometry, size_t sizeof_sizes);
static inline raykiln_status raykiln_descriptor_sizes(const raykiln_descriptor *descriptor, raykiln_sizes *sizes) {
    return raykiln_descriptor_sizes_sized(descriptor, sizes, sizeof(raykiln_descriptor), sizeof(raykiln_geometry),
        sizeof(raykiln_sizes));
}

// Allocates a structure and its scratch, and builds it.
raykiln_status raykiln_structure_create_sized(const raykiln_descriptor *descriptor, raykiln_structure **structure,
        size_t sizeof_descriptor, size_t sizeof_geometry);
static inline raykiln_status raykiln_structure_create(const raykiln_descriptor *descriptor, raykiln_structure **structure) {
    return raykiln_structure_create_sized(descriptor, structure, sizeof(raykiln_descriptor),
        sizeof(raykiln_geometry));
}

// Allocates an empty structure, to be filled by a build, a refit or a copy.
raykiln_status raykiln_structure_allocate(size_t capacity, raykiln_structure **structure);

// Replaces a structure's contents with one built from `descriptor`. `report` may be null.
//
// The scratch may hold anything and start at any address. Only as much is used as the sizes ask for, and that
// part may not overlap a range of the descriptor.
raykiln_status raykiln_structure_build_sized(raykiln_structure *structure, const raykiln_descriptor *descriptor,
        void *scratch, size_t scratch_length, raykiln_report *report, size_t sizeof_descriptor,
        size_t sizeof_geometry, size_t sizeof_report);
static inline raykiln_status raykiln_structure_build(raykiln_structure *structure, const raykiln_descriptor *descriptor,
        void *scratch, size_t scratch_length, raykiln_report *report) {
    return raykiln_structure_build_sized(structure, descriptor, scratch, scratch_length, report,
        sizeof(raykiln_descriptor), sizeof(raykiln_geometry), sizeof(raykiln_report));
}

// Fits a structure, in place, to new positions and per-primitive data or to new instances.
//
// It must have been built with `RAYKILN_USAGE_REFIT`, and with the same counts, indices, formats, flags and
// times. The scratch and the report are as for `raykiln_structure_build`.
raykiln_status raykiln_structure_refit_sized(raykiln_structure *structure, const raykiln_descriptor *descriptor,
        void *scratch, size_t scratch_length, raykiln_report *report, size_t sizeof_descriptor,
        size_t sizeof_geometry, size_t sizeof_report);
static inline raykiln_status raykiln_structure_refit(raykiln_structure *structure, const raykiln_descriptor *descriptor,
        void *scratch, size_t scratch_length, raykiln_report *report) {
    return raykiln_structure_refit_sized(structure, descriptor, scratch, scratch_length, report,
        sizeof(raykiln_descriptor), sizeof(raykiln_geometry), sizeof(raykiln_report));
}

// A refit into `destination`, which may be `source`, that reads only what `options` names: a set of
// `RAYKILN_REFIT_*`. The other ranges are not read. Instances always are.
raykiln_status raykiln_structure_refit_with_sized(const raykiln_structure *source, raykiln_structure *destination,
        const raykiln_descriptor *descriptor, uint32_t options, void *scratch, size_t scratch_length,
        raykiln_report *report, size_t sizeof_descriptor, size_t sizeof_geometry, size_t sizeof_report);
static inline raykiln_status raykiln_structure_refit_with(const raykiln_structure *source, raykiln_structure *destination,
        const raykiln_descriptor *descriptor, uint32_t options, void *scratch, size_t scratch_length,
        raykiln_report *report) {
    return raykiln_structure_refit_with_sized(source, destination, descriptor, options, scratch, scratch_length,
        report, sizeof(raykiln_descriptor), sizeof(raykiln_geometry), sizeof(raykiln_report));
}

// Replaces the contents of `destination`, which needs the compacted size. Children are shared, not copied.
raykiln_status raykiln_structure_copy(const raykiln_structure *source, raykiln_structure *destination);

// The exact capacity that the destination of a compaction, a copy or a refit needs.
raykiln_status raykiln_structure_compacted_size(const raykiln_structure *structure, size_t *size);

// Copies into a `destination` of at least the compacted size. It can be refitted if the source can.
raykiln_status raykiln_structure_copy_and_compact(const raykiln_structure *source, raykiln_structure *destination);

// A copy in a new structure of the least capacity, with the same label and origin.
raykiln_status raykiln_structure_compacted(const raykiln_structure *source, raykiln_structure **compacted);

// The bytes that a structure can hold.
raykiln_status raykiln_structure_capacity(const raykiln_structure *structure, size_t *capacity);

// The id by which indirect records name a structure. It is never 0, and no other structure ever has it.
raykiln_status raykiln_structure_resource_id(const raykiln_structure *structure, uint64_t *id);

// Notes that the positions were counted from a point of three doubles. It is saved, and no ray heeds it.
raykiln_status raykiln_structure_set_origin(raykiln_structure *structure, const double *origin);

// Writes the three doubles of that point; by default zeros.
raykiln_status raykiln_structure_origin(const raykiln_structure *structure, double *origin);

// The size and the shape of a structure that has been filled.
raykiln_status raykiln_structure_statistics_sized(const raykiln_structure *structure,
        raykiln_statistics *statistics, size_t sizeof_statistics);
static inline raykiln_status raykiln_structure_statistics(const raykiln_structure *structure, raykiln_statistics *statistics) {
    return raykiln_structure_statistics_sized(structure, statistics, sizeof(raykiln_statistics));
}

// Checks a structure and all below it: none is stale, and each obeys the rules of the layout.
raykiln_status raykiln_structure_validate(const raykiln_structure *structure);

// Counts the children, and writes a new handle for each of the first `capacity`. Release those.
raykiln_status raykiln_structure_children(const raykiln_structure *structure, raykiln_structure **children,
        size_t capacity, size_t *count);

// Counts the instances, and writes the first `capacity`. One that moves has its transform at time 0, and an
// inactive one has a mask of 0.
raykiln_status raykiln_structure_instances(const raykiln_structure *structure,
        raykiln_user_id_instance *instances, size_t capacity, size_t *count);

// Counts the active triangles of this structure alone, and writes the first `capacity`.
raykiln_status raykiln_structure_triangles_sized(const raykiln_structure *structure,
        raykiln_stored_triangle *triangles, size_t capacity, size_t *count, size_t sizeof_stored_triangle);
static inline raykiln_status raykiln_structure_triangles(const raykiln_structure *structure, raykiln_stored_triangle *triangles,
        size_t capacity, size_t *count) {
    return raykiln_structure_triangles_sized(structure, triangles, capacity, count,
        sizeof(raykiln_stored_triangle));
}

// Saves a structure and all below it as an .rkas file. After a failure, the path holds what it did before.
raykiln_status raykiln_structure_save(const raykiln_structure *structure, const char *path);

// Gives the length of that file, and writes its bytes. With null and a capacity of 0, it gives only the
// length; any other capacity that is too small is an error.
raykiln_status raykiln_structure_save_bytes(const raykiln_structure *structure, void *data, size_t capacity,
        size_t *length);

// Hands the bytes of that file to `function`, in large pieces and on this thread.
raykiln_status raykiln_structure_save_stream(const raykiln_structure *structure, raykiln_write_function function,
        void *context);

// Loads and checks a saved hierarchy. It gives the same hits, and can be refitted if the original could.
raykiln_status raykiln_structure_load_sized(const char *path, const raykiln_load_options *options,
        raykiln_structure **structure, size_t sizeof_load_options);
static inline raykiln_status raykiln_structure_load(const char *path, const raykiln_load_options *options,
        raykiln_structure **structure) {
    return raykiln_structure_load_sized(path, options, structure, sizeof(raykiln_load_options));
}

// Loads from bytes at any address, which are copied.
raykiln_status raykiln_structure_load_bytes_sized(const void *data, size_t length,
        const raykiln_load_options *options, raykiln_structure **structure, size_t sizeof_load_options);
static inline raykiln_status raykiln_structure_load_bytes(const void *data, size_t length, const raykiln_load_options *options,
        raykiln_structure **structure) {
    return raykiln_structure_load_bytes_sized(data, length, options, structure, sizeof(raykiln_load_options));
}

// Loads from `function`, which is called on this thread and is asked for no byte beyond the hierarchy.
raykiln_status raykiln_structure_load_stream_sized(raykiln_read_function function, void *context,
        const raykiln_load_options *options, raykiln_structure **structure, size_t sizeof_load_options);
static inline raykiln_status raykiln_structure_load_stream(raykiln_read_function function, void *context,
        const raykiln_load_options *options, raykiln_structure **structure) {
    return raykiln_structure_load_stream_sized(function, context, options, structure,
        sizeof(raykiln_load_options));
}

// Loads without a copy, by mapping the file. A refit never changes the file.
//
// No process may write to the file or shorten it while a structure from it lives; the behaviour would be
// undefined. Deleting it or saving over it is harmless.
raykiln_status raykiln_structure_map_sized(const char *path, const raykiln_load_options *options,
        raykiln_structure **structure, size_t sizeof_load_options);
static inline raykiln_status raykiln_structure_map(const char *path, const raykiln_load_options *options,
        raykiln_structure **structure) {
    return raykiln_structure_map_sized(path, options, structure, sizeof(raykiln_load_options));
}

// The bytes stored for the primitive that was hit, aligned to 4, which last as long as the tracer. If there
// are none, `data` is null.
raykiln_status raykiln_hit_primitive_data(const raykiln_hit *hit, const void **data, size_t *size);

// Looks up the rest about a hit. An overlap has only its vertices and `object_to_world`; the others are zero.
raykiln_status raykiln_hit_get_details_sized(const raykiln_hit *hit, raykiln_hit_details *details,
        size_t sizeof_hit_details);
static inline raykiln_status raykiln_hit_get_details(const raykiln_hit *hit, raykiln_hit_details *details) {
    return raykiln_hit_get_details_sized(hit, details, sizeof(raykiln_hit_details));
}

// Counts the instances through which the primitive was reached, of which there are at most 31, and writes the
// numbers of the first `capacity`, outermost first.
raykiln_status raykiln_hit_instance_path(const raykiln_hit *hit, uint32_t *instances, size_t capacity,
        size_t *count);

// Writes the origin for rays that leave a hit of `ray` on the side to which `toward` points; both are three
// floats. No ray from there hits the same triangle unless it heads back to its plane, so no epsilon is needed.
raykiln_status raykiln_hit_secondary_origin(const raykiln_hit *hit, const raykiln_ray *ray, const float *toward,
        float *origin);

// Makes a table of `count` slots.
//
// A candidate calls the slot at its innermost instance's function offset, plus its geometry's times
// `multiplier`, plus `base`. Pass 1 and 0 for Metal's classic tables. Only the low 4 bits of the two count.
raykiln_status raykiln_function_table_create_sized(const raykiln_function_slot *slots, size_t count,
        uint32_t multiplier, uint32_t base, raykiln_function_table **table, size_t sizeof_function_slot);
static inline raykiln_status raykiln_function_table_create(const raykiln_function_slot *slots, size_t count,
        uint32_t multiplier, uint32_t base, raykiln_function_table **table) {
    return raykiln_function_table_create_sized(slots, count, multiplier, base, table,
        sizeof(raykiln_function_slot));
}

// Pins a structure and all below it, and checks that none is stale. `options` may be null.
raykiln_status raykiln_tracer_create_sized(const raykiln_structure *structure,
        const raykiln_trace_options *options, raykiln_tracer **tracer, size_t sizeof_trace_options);
static inline raykiln_status raykiln_tracer_create(const raykiln_structure *structure, const raykiln_trace_options *options,
        raykiln_tracer **tracer) {
    return raykiln_tracer_create_sized(structure, options, tracer, sizeof(raykiln_trace_options));
}

// Another tracer of the same structure, with these options in place of its own. It costs the same for any scene.
raykiln_status raykiln_tracer_with_options_sized(const raykiln_tracer *source,
        const raykiln_trace_options *options, raykiln_tracer **tracer, size_t sizeof_trace_options);
static inline raykiln_status raykiln_tracer_with_options(const raykiln_tracer *source, const raykiln_trace_options *options,
        raykiln_tracer **tracer) {
    return raykiln_tracer_with_options_sized(source, options, tracer, sizeof(raykiln_trace_options));
}

// The nearest hit; a miss is no error. Among hits at one distance, the lowest instance path, geometry and
// primitive wins. `payload` is passed to intersection functions, and may be null.
raykiln_status raykiln_tracer_closest_hit_sized(const raykiln_tracer *tracer, const raykiln_ray *ray,
        void *payload, raykiln_hit *hit, size_t sizeof_hit);
static inline raykiln_status raykiln_tracer_closest_hit(const raykiln_tracer *tracer, const raykiln_ray *ray, void *payload,
        raykiln_hit *hit) {
    return raykiln_tracer_closest_hit_sized(tracer, ray, payload, hit, sizeof(raykiln_hit));
}

// Whether the ray hits anything. This is quicker than finding the nearest hit.
raykiln_status raykiln_tracer_any_hit(const raykiln_tracer *tracer, const raykiln_ray *ray, void *payload,
        bool *is_hit);

// The closest hit of each ray, found on all threads. This is quicker than single rays even on one thread, most
// of all if neighbours in the array are neighbours in space. If a function fails it, some hits may be written.
raykiln_status raykiln_tracer_closest_hits_sized(const raykiln_tracer *tracer, const raykiln_ray *rays,
        size_t count, void *payload, raykiln_hit *hits, size_t sizeof_hit);
static inline raykiln_status raykiln_tracer_closest_hits(const raykiln_tracer *tracer, const raykiln_ray *rays, size_t count,
        void *payload, raykiln_hit *hits) {
    return raykiln_tracer_closest_hits_sized(tracer, rays, count, payload, hits, sizeof(raykiln_hit));
}

// As `raykiln_tracer_closest_hits`, but writes half as many bytes, and so is quicker. The `raykiln_hit_*` calls
// do not take these records.
raykiln_status raykiln_tracer_closest_hit_records(const raykiln_tracer *tracer, const raykiln_ray *rays,
        size_t count, void *payload, raykiln_hit_record *records);

// Whether each ray hits anything; see `raykiln_tracer_closest_hits`.
raykiln_status raykiln_tracer_any_hits(const raykiln_tracer *tracer, const raykiln_ray *rays, size_t count,
        void *payload, bool *are_hit);

// Starts a search along a ray.
raykiln_status raykiln_query_create(const raykiln_tracer *tracer, const raykiln_ray *ray, raykiln_query **query);

// Starts again along another ray, without allocating.
raykiln_status raykiln_query_reset(raykiln_query *query, const raykiln_ray *ray);

// Moves on to the next candidate, which rejects the current one unless it was committed. It gives null at the
// end. The candidate lasts until the next call of this, a reset or the release.
raykiln_status raykiln_query_next(raykiln_query *query, const raykiln_candidate **candidate);

// Accepts the current candidate at its own distance.
raykiln_status raykiln_query_commit(raykiln_query *query);

// Accepts the current candidate, a box, at the distance where its shape is hit. That does not become the
// committed hit if it is outside the ray's range, or beyond that hit.
raykiln_status raykiln_query_commit_at(raykiln_query *query, float distance, bool *is_committed);

// Ends the search. The committed hit stays.
raykiln_status raykiln_query_abort(raykiln_query *query);

// The nearest hit committed so far, or a miss.
raykiln_status raykiln_query_committed_sized(const raykiln_query *query, raykiln_hit *hit, size_t sizeof_hit);
static inline raykiln_status raykiln_query_committed(const raykiln_query *query, raykiln_hit *hit) {
    return raykiln_query_committed_sized(query, hit, sizeof(raykiln_hit));
}

// For each query, the closest point of any triangle within its radius, as a hit whose distance is in world
// space; or a miss. `points`, which may be null, gets three floats each: the point, or NaN.
raykiln_status raykiln_tracer_closest_points_sized(const raykiln_tracer *tracer,
        const raykiln_point_query *queries, size_t count, float *points, raykiln_hit *hits, size_t sizeof_hit);
static inline raykiln_status raykiln_tracer_closest_points(const raykiln_tracer *tracer, const raykiln_point_query *queries,
        size_t count, float *points, raykiln_hit *hits) {
    return raykiln_tracer_closest_points_sized(tracer, queries, count, points, hits, sizeof(raykiln_hit));
}

// Whether each point is inside a closed mesh or on its surface, decided exactly. Each structure of primitives
// is one solid, by the tracer's fill rule, and instances are united.
raykiln_status raykiln_tracer_contains(const raykiln_tracer *tracer, const raykiln_point_query *queries,
        size_t count, bool *are_inside);

// The distance of each closest point, negated inside. It is infinite, with that sign, if nothing is within the
// radius, and NaN for an invalid query.
raykiln_status raykiln_tracer_signed_distances(const raykiln_tracer *tracer, const raykiln_point_query *queries,
        size_t count, float *distances);

// Whether any triangle has a point in common with each box, decided exactly.
raykiln_status raykiln_tracer_any_overlaps(const raykiln_tracer *tracer, const raykiln_box_query *queries,
        size_t count, bool *are_touched);

// Every hit of each ray on a triangle or a curve, nearest first, without a cap and without a function. A ray
// through an edge or a vertex that triangles share gets one entry for it.
raykiln_status raykiln_tracer_all_hits(const raykiln_tracer *tracer, const raykiln_ray *rays, size_t count,
        raykiln_hit_lists **lists);

// The triangles that have a point in common with each box, by instance path, geometry and primitive. Each is a
// hit that tells only which triangle it is.
raykiln_status raykiln_tracer_overlaps(const raykiln_tracer *tracer, const raykiln_box_query *queries,
        size_t count, raykiln_hit_lists **lists);

// Counts the hits of the ray or the box at `index`, and writes the first `capacity`.
raykiln_status raykiln_hit_lists_get_sized(const raykiln_hit_lists *lists, size_t index, raykiln_hit *hits,
        size_t capacity, size_t *count, size_t sizeof_hit);
static inline raykiln_status raykiln_hit_lists_get(const raykiln_hit_lists *lists, size_t index, raykiln_hit *hits,
        size_t capacity, size_t *count) {
    return raykiln_hit_lists_get_sized(lists, index, hits, capacity, count, sizeof(raykiln_hit));
}

// Makes a device with this many threads; 0 means one for each core, or as many as `RAYON_NUM_THREADS` says.
raykiln_status raykiln_device_create(size_t threads, raykiln_device **device);

// The state of a device.
raykiln_status raykiln_device_get_info_sized(const raykiln_device *device, raykiln_device_info *info,
        size_t sizeof_device_info);
static inline raykiln_status raykiln_device_get_info(const raykiln_device *device, raykiln_device_info *info) {
    return raykiln_device_get_info_sized(device, info, sizeof(raykiln_device_info));
}

// Makes an empty, tracked structure.
raykiln_status raykiln_device_structure(raykiln_device *device, size_t capacity, raykiln_structure **structure);

// Makes a tracked buffer of zeros.
raykiln_status raykiln_device_buffer(raykiln_device *device, size_t length, raykiln_buffer **buffer);

// Makes a tracked buffer with a copy of `data`.
raykiln_status raykiln_device_buffer_from(raykiln_device *device, const void *data, size_t length,
        raykiln_buffer **buffer);

// Whether classic queues order the commands that use a buffer, a structure or a heap.
raykiln_status raykiln_device_is_tracked(const raykiln_device *device, const void *resource, bool *is_tracked);

// Makes a buffer or a structure untracked, for good.
raykiln_status raykiln_device_untrack(raykiln_device *device, const void *resource);

// The range that an address names. Its `buffer` is a new handle; release that.
raykiln_status raykiln_device_find_range(const raykiln_device *device, raykiln_address_range address,
        raykiln_range *range);

// The number of bytes.
raykiln_status raykiln_buffer_length(const raykiln_buffer *buffer, size_t *length);

// The number by which a `raykiln_address_range` names the first byte. It is no pointer, and is never reused.
raykiln_status raykiln_buffer_address(const raykiln_buffer *buffer, uint64_t *address);

// Copies into a buffer. It fails with `RAYKILN_STATUS_IN_FLIGHT` if a command uses those bytes and the host has
// not seen that command finish.
raykiln_status raykiln_buffer_write(raykiln_buffer *buffer, size_t offset, const void *data, size_t length);

// Copies out of a buffer. It fails in the same way if a command writes those bytes.
raykiln_status raykiln_buffer_read(const raykiln_buffer *buffer, size_t offset, void *data, size_t length);

// The room that a buffer of this length or a structure of this capacity takes in a heap, and what its offset is
// a multiple of.
raykiln_status raykiln_device_heap_size_and_align(const raykiln_device *device, size_t bytes, size_t *size,
        size_t *align);

// Makes an empty heap. `flags` is a set of `RAYKILN_HEAP_*`.
raykiln_status raykiln_device_heap(raykiln_device *device, size_t size, uint32_t flags, raykiln_heap **heap);

// The state of a heap.
raykiln_status raykiln_heap_get_info_sized(const raykiln_heap *heap, raykiln_heap_info *info,
        size_t sizeof_heap_info);
static inline raykiln_status raykiln_heap_get_info(const raykiln_heap *heap, raykiln_heap_info *info) {
    return raykiln_heap_get_info_sized(heap, info, sizeof(raykiln_heap_info));
}

// Makes a buffer where the heap chooses. It holds whatever was there.
raykiln_status raykiln_heap_buffer(raykiln_heap *heap, size_t length, raykiln_buffer **buffer);

// Makes a buffer at `offset` in a placement heap.
raykiln_status raykiln_heap_buffer_at(raykiln_heap *heap, size_t length, size_t offset, raykiln_buffer **buffer);

// Makes an empty structure where the heap chooses.
raykiln_status raykiln_heap_structure(raykiln_heap *heap, size_t capacity, raykiln_structure **structure);

// Makes an empty structure at `offset` in a placement heap.
raykiln_status raykiln_heap_structure_at(raykiln_heap *heap, size_t capacity, size_t offset,
        raykiln_structure **structure);

// Where a buffer or a structure lies in its heap.
raykiln_status raykiln_heap_offset_of(const raykiln_heap *heap, const void *resource, size_t *offset);

// Gives up a member for good, so that the heap can hand out its range again. Its handle must still be released.
raykiln_status raykiln_heap_make_aliasable(raykiln_heap *heap, const void *resource);

// Makes an empty residency set.
raykiln_status raykiln_device_residency_set(raykiln_device *device, raykiln_residency_set **set);

// Adds a buffer, a structure or a heap at the next commit.
raykiln_status raykiln_residency_set_add(raykiln_residency_set *set, const void *resource);

// Removes one at the next commit.
raykiln_status raykiln_residency_set_remove(raykiln_residency_set *set, const void *resource);

// Removes all at the next commit.
raykiln_status raykiln_residency_set_remove_all(raykiln_residency_set *set);

// Applies the additions and removals.
raykiln_status raykiln_residency_set_commit(raykiln_residency_set *set);

// Whether something will be a member after the next commit.
raykiln_status raykiln_residency_set_contains(const raykiln_residency_set *set, const void *resource,
        bool *is_member);

// The state of a residency set.
raykiln_status raykiln_residency_set_get_info_sized(const raykiln_residency_set *set,
        raykiln_residency_set_info *info, size_t sizeof_residency_set_info);
static inline raykiln_status raykiln_residency_set_get_info(const raykiln_residency_set *set, raykiln_residency_set_info *info) {
    return raykiln_residency_set_get_info_sized(set, info, sizeof(raykiln_residency_set_info));
}

// Makes an event at 0.
raykiln_status raykiln_device_event(raykiln_device *device, raykiln_event **event);

// Raises the value, unless a signal of as high a value is already scheduled.
raykiln_status raykiln_event_signal(raykiln_event *event, uint64_t value);

// The value now. The host has then seen the commands before that signal finish.
raykiln_status raykiln_event_signaled_value(const raykiln_event *event, uint64_t *value);

// Waits until the event reaches `value`, or fails with `RAYKILN_STATUS_TIMED_OUT`. The timeout may be
// `RAYKILN_FOREVER`.
raykiln_status raykiln_event_wait(const raykiln_event *event, uint64_t value, uint64_t timeout_nanoseconds);

// Has `handler` called when the event reaches `value`, if it ever does.
raykiln_status raykiln_event_notify(raykiln_event *event, uint64_t value, raykiln_event_handler handler,
        void *context);

// How far it has come, as a `RAYKILN_PHASE_*`.
raykiln_status raykiln_submission_phase(const raykiln_submission *submission, uint32_t *phase);

// Waits until it is over and its handlers have returned, and returns its first error. The timeout may be
// `RAYKILN_FOREVER`; the message of `RAYKILN_STATUS_TIMED_OUT` says what the queue waits for.
raykiln_status raykiln_submission_wait(const raykiln_submission *submission, uint64_t timeout_nanoseconds);

// Waits until it is scheduled, and the handlers for that have returned.
raykiln_status raykiln_submission_wait_until_scheduled(const raykiln_submission *submission);

// Waits until it is over, counts its commands, and writes the outcomes of the first `capacity`.
raykiln_status raykiln_submission_outcomes_sized(const raykiln_submission *submission, raykiln_outcome *outcomes,
        size_t capacity, size_t *count, size_t sizeof_outcome);
static inline raykiln_status raykiln_submission_outcomes(const raykiln_submission *submission, raykiln_outcome *outcomes,
        size_t capacity, size_t *count) {
    return raykiln_submission_outcomes_sized(submission, outcomes, capacity, count, sizeof(raykiln_outcome));
}

// Has `handler` called when it is over, with or without an error, or soon if it is over already.
raykiln_status raykiln_submission_on_completed(raykiln_submission *submission, raykiln_handler handler,
        void *context);

// Makes a classic queue, which orders its commands by the tracked resources that they share.
raykiln_status raykiln_device_queue(raykiln_device *device, raykiln_queue **queue);

// Makes an explicit queue, as in Metal 4. Only barriers, fences and events order its commands, and all that they
// use must be in a residency set.
raykiln_status raykiln_device_explicit_queue(raykiln_device *device, raykiln_queue **queue);

// Attaches a set to every command buffer that is committed from now on.
raykiln_status raykiln_queue_add_residency_set(raykiln_queue *queue, const raykiln_residency_set *set);

// Undoes `raykiln_queue_add_residency_set`.
raykiln_status raykiln_queue_remove_residency_set(raykiln_queue *queue, const raykiln_residency_set *set);

// Explicit model: checks a recording's commands and lets them start. Their errors come from the submission.
raykiln_status raykiln_queue_commit(raykiln_queue *queue, const raykiln_recording *recording,
        raykiln_submission **submission);

// Explicit model: raises `event` to `value` once all the queue's earlier commands are over.
raykiln_status raykiln_queue_signal_event(raykiln_queue *queue, raykiln_event *event, uint64_t value);

// Explicit model: holds back all the queue's later commands until `event` reaches `value`.
raykiln_status raykiln_queue_wait_for_event(raykiln_queue *queue, const raykiln_event *event, uint64_t value);

// Classic model: makes an empty command buffer for a queue, to be committed once.
raykiln_status raykiln_queue_command_buffer(raykiln_queue *queue, raykiln_command_buffer **commands);

// Explicit model: makes an empty command buffer for any explicit queue of the device.
raykiln_status raykiln_device_explicit_command_buffer(raykiln_device *device, raykiln_command_buffer **commands);

// Attaches a set to this command buffer.
raykiln_status raykiln_command_buffer_use_residency_set(raykiln_command_buffer *commands,
        const raykiln_residency_set *set);

// Classic model: raises `event` to `value` once all the queue's earlier commands are over.
raykiln_status raykiln_command_buffer_signal_event(raykiln_command_buffer *commands, raykiln_event *event,
        uint64_t value);

// Classic model: holds back all the queue's later commands until `event` reaches `value`.
raykiln_status raykiln_command_buffer_wait_for_event(raykiln_command_buffer *commands, const raykiln_event *event,
        uint64_t value);

// Classic model: has `handler` called when the queue comes to this command buffer.
raykiln_status raykiln_command_buffer_on_scheduled(raykiln_command_buffer *commands, raykiln_handler handler,
        void *context);

// Classic model: has `handler` called when it is over, with or without an error.
raykiln_status raykiln_command_buffer_on_completed(raykiln_command_buffer *commands, raykiln_handler handler,
        void *context);

// Classic model: takes a place in the queue now. Those behind it wait until it is committed or released.
raykiln_status raykiln_command_buffer_enqueue(raykiln_command_buffer *commands);

// Classic model: `RAYKILN_PHASE_NOT_ENQUEUED` or `RAYKILN_PHASE_ENQUEUED`. The submission has the later phases.
raykiln_status raykiln_command_buffer_phase(const raykiln_command_buffer *commands, uint32_t *phase);

// Classic model: checks the commands and lets them start. Their errors come from the submission. The command
// buffer must still be released.
raykiln_status raykiln_command_buffer_commit(raykiln_command_buffer *commands, raykiln_submission **submission);

// Explicit model: ends the encoding, and gives what `raykiln_queue_commit` takes. The command buffer must still
// be released.
raykiln_status raykiln_command_buffer_end(raykiln_command_buffer *commands, raykiln_recording **recording);

// Begins an encoder.
raykiln_status raykiln_command_buffer_encoder(raykiln_command_buffer *commands, raykiln_encoder **encoder);

// Ends an encoder. Releasing it, which is still due, would have done so too.
raykiln_status raykiln_encoder_end(raykiln_encoder *encoder);

// Adds a `raykiln_structure_build`. It uses only as much of the scratch as the sizes ask for.
raykiln_status raykiln_encoder_build_sized(raykiln_encoder *encoder, raykiln_structure *structure,
        const raykiln_descriptor *descriptor, raykiln_range scratch, size_t sizeof_descriptor,
        size_t sizeof_geometry);
static inline raykiln_status raykiln_encoder_build(raykiln_encoder *encoder, raykiln_structure *structure,
        const raykiln_descriptor *descriptor, raykiln_range scratch) {
    return raykiln_encoder_build_sized(encoder, structure, descriptor, scratch, sizeof(raykiln_descriptor),
        sizeof(raykiln_geometry));
}

// Adds a `raykiln_structure_refit`. The scratch may be absent if its size is 0.
raykiln_status raykiln_encoder_refit_sized(raykiln_encoder *encoder, raykiln_structure *structure,
        const raykiln_descriptor *descriptor, raykiln_range scratch, size_t sizeof_descriptor,
        size_t sizeof_geometry);
static inline raykiln_status raykiln_encoder_refit(raykiln_encoder *encoder, raykiln_structure *structure,
        const raykiln_descriptor *descriptor, raykiln_range scratch) {
    return raykiln_encoder_refit_sized(encoder, structure, descriptor, scratch, sizeof(raykiln_descriptor),
        sizeof(raykiln_geometry));
}

// Adds a `raykiln_structure_refit_with`. The ranges that `options` leaves out must name a buffer, but may be
// empty.
raykiln_status raykiln_encoder_refit_with_sized(raykiln_encoder *encoder, const raykiln_structure *source,
        raykiln_structure *destination, const raykiln_descriptor *descriptor, uint32_t options,
        raykiln_range scratch, size_t sizeof_descriptor, size_t sizeof_geometry);
static inline raykiln_status raykiln_encoder_refit_with(raykiln_encoder *encoder, const raykiln_structure *source,
        raykiln_structure *destination, const raykiln_descriptor *descriptor, uint32_t options,
        raykiln_range scratch) {
    return raykiln_encoder_refit_with_sized(encoder, source, destination, descriptor, options, scratch,
        sizeof(raykiln_descriptor), sizeof(raykiln_geometry));
}

// Adds a `raykiln_structure_copy`.
raykiln_status raykiln_encoder_copy(raykiln_encoder *encoder, const raykiln_structure *source,
        raykiln_structure *destination);

// Adds a `raykiln_structure_copy_and_compact`.
raykiln_status raykiln_encoder_copy_and_compact(raykiln_encoder *encoder, const raykiln_structure *source,
        raykiln_structure *destination);

// Writes a structure's compacted size at the start of `slot`, as an integer of `width` bytes: 4 or 8.
raykiln_status raykiln_encoder_write_compacted_size(raykiln_encoder *encoder, const raykiln_structure *structure,
        raykiln_range slot, size_t width);

// Copies `source` to the start of `destination`.
raykiln_status raykiln_encoder_copy_buffer(raykiln_encoder *encoder, raykiln_range source,
        raykiln_range destination);

// Sets every byte of `range` to `value`.
raykiln_status raykiln_encoder_fill_buffer(raykiln_encoder *encoder, raykiln_range range, uint8_t value);

// Writes a `raykiln_hit_record` at the start of `results` for each `raykiln_ray` in `rays`. Every structure below
// `structure` must be resident.
//
// Functions run on the device's threads. Their contexts and the payload must last until every submission of the
// command is over.
raykiln_status raykiln_encoder_closest_hits_sized(raykiln_encoder *encoder, const raykiln_structure *structure,
        raykiln_range rays, raykiln_range results, const raykiln_trace_options *options, void *payload,
        size_t sizeof_trace_options);
static inline raykiln_status raykiln_encoder_closest_hits(raykiln_encoder *encoder, const raykiln_structure *structure,
        raykiln_range rays, raykiln_range results, const raykiln_trace_options *options, void *payload) {
    return raykiln_encoder_closest_hits_sized(encoder, structure, rays, results, options, payload,
        sizeof(raykiln_trace_options));
}

// As `raykiln_encoder_closest_hits`, but writes one byte for each ray: 1 if it hits anything, or else 0.
raykiln_status raykiln_encoder_any_hits_sized(raykiln_encoder *encoder, const raykiln_structure *structure,
        raykiln_range rays, raykiln_range results, const raykiln_trace_options *options, void *payload,
        size_t sizeof_trace_options);
static inline raykiln_status raykiln_encoder_any_hits(raykiln_encoder *encoder, const raykiln_structure *structure,
        raykiln_range rays, raykiln_range results, const raykiln_trace_options *options, void *payload) {
    return raykiln_encoder_any_hits_sized(encoder, structure, rays, results, options, payload,
        sizeof(raykiln_trace_options));
}

// Makes a fence that has not been updated.
raykiln_status raykiln_device_fence(raykiln_device *device, raykiln_fence **fence);

// The set of `RAYKILN_STAGE_*` of the encoder's commands so far.
raykiln_status raykiln_encoder_stages(const raykiln_encoder *encoder, uint64_t *stages);

// Explicit model: this encoder's later commands in the stages `before` wait for its earlier ones in `after`.
raykiln_status raykiln_encoder_barrier(raykiln_encoder *encoder, uint64_t after, uint64_t before);

// This encoder's later commands in the stages `before` wait for those of the queue's earlier encoders in `after`.
raykiln_status raykiln_encoder_consumer_barrier(raykiln_encoder *encoder, uint64_t after, uint64_t before);

// Explicit model: the commands of the queue's later encoders in the stages `before` wait for all earlier commands
// in `after`.
raykiln_status raykiln_encoder_producer_barrier(raykiln_encoder *encoder, uint64_t after, uint64_t before);

// Later waits for `fence` wait for this encoder's earlier commands in the stages `after`.
raykiln_status raykiln_encoder_update_fence(raykiln_encoder *encoder, raykiln_fence *fence, uint64_t after);

// This encoder's later commands in the stages `before` wait for `fence`, which it must not have updated.
raykiln_status raykiln_encoder_wait_for_fence(raykiln_encoder *encoder, const raykiln_fence *fence,
        uint64_t before);

// Classic model: declares a buffer, a structure or a heap that this encoder's later commands reach without naming
// it: by an id, by an address, or below a traced structure.
raykiln_status raykiln_encoder_use_resource(raykiln_encoder *encoder, const void *resource);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#ifdef __cplusplus
#define RAYKILN_NULL nullptr
#else
#define RAYKILN_NULL NULL
#endif

// A range of your own memory, for a direct call. The length is in bytes.
static inline raykiln_range raykiln_memory(const void *data, size_t length) {
    raykiln_range range = {data, RAYKILN_NULL, 0, length, 0};
    return range;
}

// A range of a buffer, for a command. The length may be `RAYKILN_TO_END`.
static inline raykiln_range raykiln_buffer_range(const raykiln_buffer *buffer, size_t offset, size_t length) {
    raykiln_range range = {RAYKILN_NULL, buffer, offset, length, 0};
    return range;
}

// The range that the `raykiln_address_range` at `offset` names when a command runs.
static inline raykiln_range raykiln_indirect_range(const raykiln_buffer *buffer, size_t offset) {
    raykiln_range range = {RAYKILN_NULL, buffer, offset, 0, 1};
    return range;
}

// Triangles in your memory, whose vertices are `stride` bytes apart and have more in them than a position of three
// floats. Each takes three indices, or with null for those, three consecutive vertices.
static inline raykiln_geometry raykiln_make_strided_triangles(const float *first_position, size_t stride,
                                                              size_t vertex_count, const uint32_t *indices,
                                                              size_t triangle_count) {
    const size_t size = 3 * sizeof(float), step = stride ? stride : size;
    raykiln_geometry geometry;
    memset(&geometry, 0, sizeof geometry);
    geometry.kind = RAYKILN_KIND_TRIANGLE;
    geometry.count = triangle_count;
    geometry.positions = raykiln_memory(first_position, vertex_count ? (vertex_count - 1) * step + size : 0);
    geometry.stride = stride;
    geometry.indices = raykiln_memory(indices, indices ? triangle_count * 3 * sizeof(uint32_t) : 0);
    return geometry;
}

// The same for positions that follow each other without gaps.
static inline raykiln_geometry raykiln_make_triangles(const float *positions, size_t vertex_count,
                                                      const uint32_t *indices, size_t triangle_count) {
    return raykiln_make_strided_triangles(positions, 0, vertex_count, indices, triangle_count);
}

// Boxes in your memory: six floats each, the low corner and then the high one.
static inline raykiln_geometry raykiln_make_boxes(const float *corners, size_t box_count) {
    raykiln_geometry geometry;
    memset(&geometry, 0, sizeof geometry);
    geometry.kind = RAYKILN_KIND_BOUNDING_BOX;
    geometry.count = box_count;
    geometry.positions = raykiln_memory(corners, box_count * 6 * sizeof(float));
    return geometry;
}

// Round curves of a `RAYKILN_BASIS_*` in your memory: three floats and a radius for each control point, and the
// first control point of each segment.
static inline raykiln_geometry raykiln_make_curves(uint32_t basis, const float *points, const float *radii,
                                                   size_t point_count, const uint32_t *first_points,
                                                   size_t segment_count) {
    raykiln_geometry geometry;
    memset(&geometry, 0, sizeof geometry);
    geometry.kind = RAYKILN_KIND_CURVE;
    geometry.basis = basis;
    geometry.count = segment_count;
    geometry.point_count = point_count;
    geometry.positions = raykiln_memory(points, point_count * 3 * sizeof(float));
    geometry.radii = raykiln_memory(radii, point_count * sizeof(float));
    geometry.indices = raykiln_memory(first_points, segment_count * sizeof(uint32_t));
    return geometry;
}

// An instance of the child at this position, unmoved and visible to every ray.
static inline raykiln_instance raykiln_make_instance(uint32_t child) {
    raykiln_instance instance = {{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {0, 0, 0}}, 0, UINT32_MAX, 0, child};
    return instance;
}

// Sets an instance's transform from a 4 by 4 matrix whose translation is in the elements 12 to 14, as in OpenGL,
// Metal and glTF.
static inline void raykiln_set_transform(float transform[4][3], const float matrix[16]) {
    for (size_t column = 0; column < 4; column++) memcpy(transform[column], matrix + 4 * column, 3 * sizeof(float));
}

// Describes a structure of these geometries. It points to them, and copies nothing.
static inline raykiln_descriptor raykiln_make_primitive_descriptor(const raykiln_geometry *geometries,
                                                                   size_t geometry_count) {
    raykiln_descriptor descriptor;
    memset(&descriptor, 0, sizeof descriptor);
    descriptor.geometries = geometries;
    descriptor.geometry_count = geometry_count;
    return descriptor;
}

// Describes a structure of instances in your memory. It points to both arrays, and copies nothing.
static inline raykiln_descriptor raykiln_make_instance_descriptor(raykiln_structure *const *children,
                                                                  size_t child_count,
                                                                  const raykiln_instance *instances,
                                                                  size_t instance_count) {
    raykiln_descriptor descriptor;
    memset(&descriptor, 0, sizeof descriptor);
    descriptor.kind = RAYKILN_DESCRIPTOR_INSTANCES;
    descriptor.children = children;
    descriptor.child_count = child_count;
    descriptor.instances = raykiln_memory(instances, instance_count * sizeof(raykiln_instance));
    descriptor.instance_count = instance_count;
    return descriptor;
}

// A ray from (x, y, z) along (dx, dy, dz) that has no end and sees every instance, at time 0.
static inline raykiln_ray raykiln_make_ray(float x, float y, float z, float dx, float dy, float dz) {
    raykiln_ray ray = {{x, y, z}, 0, {dx, dy, dz}, HUGE_VALF, UINT32_MAX, 0};
    return ray;
}

// A query without a limit on the distance that sees every instance, at time 0.
static inline raykiln_point_query raykiln_make_point_query(float x, float y, float z) {
    raykiln_point_query query = {{x, y, z}, HUGE_VALF, UINT32_MAX, 0};
    return query;
}

// A box from (x0, y0, z0) to (x1, y1, z1) that sees every instance, at time 0.
static inline raykiln_box_query raykiln_make_box_query(float x0, float y0, float z0, float x1, float y1, float z1) {
    raykiln_box_query query = {{x0, y0, z0}, {x1, y1, z1}, UINT32_MAX, 0};
    return query;
}

#undef RAYKILN_NULL
#endif  // RAYKILN_H
