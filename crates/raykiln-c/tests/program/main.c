// Runs the tests, and fails unless they have called every exported function and seen it refuse bad pointers.

#include "check.h"

// The number of threads can be set only before the first build.
#define TESTS(X)                                                                                                   \
    X(thread_count) X(handles) X(labels) X(limits) X(messages_of_threads)                                          \
    X(lasting_messages)                                                                                            \
    X(job_systems) X(progress)                                                                                     \
    X(triangle_formats) X(curves) X(moving_primitives) X(instance_records) X(moving_instances)                     \
    X(mistakes_in_descriptors)                                                                                     \
    X(lifecycle) X(refit_options) X(stale_parents) X(inspection) X(files) X(streams)                               \
    X(partial_refits) X(partial_refits_in_commands)                                                                \
    X(hits) X(trace_options) X(batches) X(columns) X(points_and_boxes) X(hit_lists)                                \
    X(damaged_meshes) X(functions) X(function_tables) X(ray_queries)                                               \
    X(spheres) X(shapes_in_boxes)                                                                                  \
    X(shorter_structs) X(longer_structs)                                                                           \
    X(buffers) X(heaps) X(residency_sets)                                                                          \
    X(classic_commands) X(traces_in_commands) X(failed_commands) X(events_and_handlers) X(explicit_commands)       \
    X(fences_and_barriers) X(calls_out_of_turn)

#define DECLARE(name) void test_##name(void);
TESTS(DECLARE)

__thread bool spy_is_on;
void *spy_decoy;

void spy_met(int duty) { __atomic_store_n(&spy_duties[duty].is_met, 1, __ATOMIC_RELAXED); }

void spy_refused(int duty, raykiln_status status, raykiln_status expected, const char *argument) {
    check_status(status, expected, argument, spy_duties[duty].text, 0);
    spy_is_on = true;
    spy_met(duty);
}

static const void *kept[256];
static size_t kept_count;

void keep(const void *handle) {
    CHECK(kept_count < COUNT(kept));
    kept[kept_count++] = handle;
}

static void run(const char *name, void (*test)(void)) {
    printf("%s\n", name);
    fflush(stdout);
    test();
    // Oldest first, so that owners go before what they made.
    for (size_t i = 0; i < kept_count; i++) OK(raykiln_release(kept[i]));
    // Valgrind would not count a leak to which this still points.
    memset(kept, 0, sizeof kept);
    kept_count = 0;
}

int main(void) {
    raykiln_function_table *decoy;
    OK(raykiln_function_table_create(NULL, 0, 1, 0, &decoy));
    spy_decoy = decoy;

#define RUN(name) run(#name, test_##name);
    TESTS(RUN)
    OK(raykiln_release(decoy));

    int count = 0, unmet = 0;
    for (; spy_duties[count].text; count++) {
        if (!spy_duties[count].is_met) {
            fprintf(stderr, "not shown: %s\n", spy_duties[count].text);
            unmet++;
        }
    }
    printf("%d of %d calls and refusals were shown\n", count - unmet, count);
    return unmet > 0;
}
