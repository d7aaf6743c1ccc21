// The checks, and the shapes that the tests share.

#ifndef CHECK_H
#define CHECK_H

#include <stdio.h>
#include <stdlib.h>

#include "spy.h"

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define MEMORY(array) raykiln_memory(array, sizeof(array))
#define WHOLE(buffer) raykiln_buffer_range(buffer, 0, RAYKILN_TO_END)

#define CHECK(condition) check(condition, #condition, __FILE__, __LINE__)
#define NEAR(a, b) CHECK(fabs((a) - (b)) < 1e-3)
#define OK(call) (spy_is_on = true, check_status(call, RAYKILN_STATUS_OK, "", __FILE__, __LINE__))
// The call fails with this status, and a message that holds these words.
#define FAILS(call, status, words) \
    (spy_is_on = false, check_status(call, RAYKILN_STATUS_##status, words, __FILE__, __LINE__))

// Declares a handle, has `call` fill it, and keeps it.
#define MAKE(type, name, call) \
    raykiln_##type *name;      \
    OK(call);                  \
    keep(name)

void check(bool holds, const char *text, const char *file, int line);
void check_status(raykiln_status status, raykiln_status expected, const char *words, const char *file, int line);
// Releases a handle when the test is over.
void keep(const void *handle);

// The unit square at z = 0, facing up. Triangle 0 is where x > y.
extern const float SQUARE[12];
extern const uint32_t SQUARE_INDICES[6];

// These handles are kept.
raykiln_structure *built(raykiln_descriptor descriptor);
raykiln_structure *built_from(raykiln_geometry geometry);
raykiln_structure *square(void);
// The cube from -1 to 1.
raykiln_structure *cube(void);
raykiln_tracer *tracer_of(const raykiln_structure *structure, const raykiln_trace_options *options);

// A ray straight down from z = 10.
raykiln_ray down(float x, float y);
raykiln_hit closest(const raykiln_tracer *tracer, raykiln_ray ray);
// The z at which that ray hits at this time, or minus infinity. It leaves the structure unpinned.
float height(const raykiln_structure *structure, float x, float y, float time);

#endif
