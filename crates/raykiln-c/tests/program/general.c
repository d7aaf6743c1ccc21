// The calls that concern the whole library, or any handle.

#include <pthread.h>

#include "check.h"

void test_thread_count(void) {
    OK(raykiln_set_thread_count(3));
    FAILS(raykiln_set_thread_count(2), THREADS_STARTED, "already");

    char version[32];
    sprintf(version, "%d.%d.%d", RAYKILN_VERSION_MAJOR, RAYKILN_VERSION_MINOR, RAYKILN_VERSION_PATCH);
    CHECK(!strcmp(raykiln_version(), version));
}

void test_handles(void) {
    raykiln_structure *mesh = square();
    OK(raykiln_retain(mesh));
    OK(raykiln_release(mesh));
    CHECK(height(mesh, 0.5, 0.25, 0) == 0);
    OK(raykiln_release(NULL));

    // The usual slip: the address of a handle.
    FAILS(raykiln_release(&mesh), WRONG_HANDLE, "no handle");
    FAILS(raykiln_structure_validate((void *)tracer_of(mesh, NULL)), WRONG_HANDLE,
          "structure is a raykiln_tracer, but must be a raykiln_structure");

    // A failed call leaves null, which may be released.
    raykiln_structure *none = mesh;
    FAILS(raykiln_structure_allocate(SIZE_MAX / 2, &none), OUT_OF_MEMORY, "cannot allocate");
    CHECK(!none);
}

void test_labels(void) {
    MAKE(structure, empty, raykiln_structure_allocate(0, &empty));
    OK(raykiln_set_label(empty, "teapot"));
    FAILS(raykiln_structure_validate(empty), NOT_BUILT, "teapot");

    char text[8] = "-------";
    size_t length;
    OK(raykiln_get_label(empty, text, 4, &length));
    CHECK(length == 6 && !memcmp(text, "tea\0---", 8));
    OK(raykiln_get_label(empty, NULL, 0, &length));
    OK(raykiln_get_label(empty, text, length + 1, &length));
    CHECK(!strcmp(text, "teapot"));
    FAILS(raykiln_set_label(tracer_of(square(), NULL), "lamp"), WRONG_HANDLE, "has no label");
}

void test_limits(void) {
    raykiln_limits plain, extended;
    OK(raykiln_get_limits(0, &plain));
    OK(raykiln_get_limits(RAYKILN_USAGE_EXTENDED_LIMITS, &extended));
    CHECK(plain.levels == 32 && plain.keyframes == 65536 && plain.instances == 1 << 24);
    CHECK(plain.geometries == 1 << 24 && extended.geometries == 1 << 30);
    FAILS(raykiln_get_limits(8, &plain), UNKNOWN_FLAGS, "0x8");

    raykiln_geometry most = {.count = plain.primitives};
    raykiln_descriptor descriptor = raykiln_make_primitive_descriptor(&most, 1);
    raykiln_sizes sizes;
    OK(raykiln_descriptor_sizes(&descriptor, &sizes));
    most.count = SIZE_MAX;
    FAILS(raykiln_descriptor_sizes(&descriptor, &sizes), LIMIT_EXCEEDED, "limit");
}

static void *fail_elsewhere(void *unused) {
    CHECK(!strcmp(raykiln_error_message(), ""));
    FAILS(raykiln_retain(NULL), NULL_ARGUMENT, "handle is null");
    return unused;
}

void test_messages_of_threads(void) {
    pthread_t thread;
    FAILS(raykiln_structure_validate(NULL), NULL_ARGUMENT, "");
    CHECK(!pthread_create(&thread, NULL, fail_elsewhere, NULL) && !pthread_join(thread, NULL));
    CHECK(!strcmp(raykiln_error_message(), "structure is null"));
}
