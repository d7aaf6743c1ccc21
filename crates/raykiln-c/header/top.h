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
//            handle must hold a reference to it, or know that another does. The calling thread does the
//            work, and idle threads join it. A forked child may go on using raykiln, apart from its parent's devices.
// Callbacks  Your functions must return, on the thread that called them: no longjmp, and no C++ exception.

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
