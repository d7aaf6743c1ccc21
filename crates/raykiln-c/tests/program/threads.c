// Threads that the host lends, and builds that it watches.

#include <pthread.h>

#include "check.h"

enum { TRIANGLES = 6000 };

// A row of triangles along x, large enough for its build to be shared out.
static raykiln_geometry row(float z) {
    static float positions[TRIANGLES][3][3];
    for (int n = 0; n < TRIANGLES; n++) {
        const float corners[3][3] = {{n, 0, z}, {n + 1, 0, z}, {n, 1, z}};
        memcpy(positions[n], corners, sizeof corners);
    }
    return (raykiln_geometry){.count = TRIANGLES, .positions = MEMORY(positions)};
}

typedef struct {
    raykiln_job_function run;
    void *job;
    pthread_t thread;
} entry;

// A job system that starts a thread for each job, or else only keeps it.
typedef struct {
    pthread_mutex_t lock;
    bool starts;
    size_t count;
    entry entries[4096];
} jobs;

static void *run_entry(void *given) {
    ((entry *)given)->run(((entry *)given)->job);
    return NULL;
}

static void submit(void *context, raykiln_job_function run, void *job) {
    jobs *all = context;
    pthread_mutex_lock(&all->lock);
    CHECK(all->count < COUNT(all->entries));
    entry *new = &all->entries[all->count++];
    *new = (entry){.run = run, .job = job};
    CHECK(!all->starts || !pthread_create(&new->thread, NULL, run_entry, new));
    pthread_mutex_unlock(&all->lock);
}

static void run_at_once(void *context, raykiln_job_function run, void *job) {
    ++*(int *)context;
    run(job);
}

static void build_and_check(void) { CHECK(height(built_from(row(2)), TRIANGLES - 0.75f, 0.25f, 0) == 2); }

void test_job_systems(void) {
    static jobs eager = {.lock = PTHREAD_MUTEX_INITIALIZER, .starts = true};
    OK(raykiln_set_job_system(2, submit, &eager));
    build_and_check();
    CHECK(eager.count >= 2);
    for (size_t i = 0; i < eager.count; i++) CHECK(!pthread_join(eager.entries[i].thread, NULL));

    // No call waits for a job, and no more pile up than there are workers.
    static jobs busy = {.lock = PTHREAD_MUTEX_INITIALIZER};
    OK(raykiln_set_job_system(3, submit, &busy));
    build_and_check();
    build_and_check();
    CHECK(busy.count == 3);
    for (size_t i = 0; i < busy.count; i++) run_entry(&busy.entries[i]);

    int calls = 0;
    OK(raykiln_set_job_system(1, run_at_once, &calls));
    build_and_check();
    CHECK(calls > 0);

    calls = 0;
    OK(raykiln_set_job_system(0, run_at_once, &calls));
    build_and_check();
    OK(raykiln_set_job_system(1, run_at_once, &calls));
    OK(raykiln_clear_job_system());
    build_and_check();
    CHECK(calls == 0);
}

typedef struct {
    float done, limit;
} watch;

static bool report_to(void *context, float done) {
    watch *seen = context;
    CHECK(seen->done <= done && seen->done < seen->limit);
    seen->done = done;
    return done < seen->limit;
}

void test_progress(void) {
    raykiln_geometry geometry = row(1);
    raykiln_descriptor descriptor = raykiln_make_primitive_descriptor(&geometry, 1);
    watch seen = {0, 2};
    MAKE(structure, mesh, raykiln_structure_create_with_progress(&descriptor, report_to, &seen, &mesh));
    CHECK(seen.done == 1);
    raykiln_structure *none = mesh;
    seen = (watch){0, 0.3f};
    FAILS(raykiln_structure_create_with_progress(&descriptor, report_to, &seen, &none), CANCELLED, "cancelled");
    CHECK(!none);

    raykiln_sizes sizes;
    OK(raykiln_descriptor_sizes(&descriptor, &sizes));
    size_t length = sizes.build_scratch;
    void *scratch = malloc(length);
    geometry = row(3);
    seen = (watch){0, 1};
    FAILS(raykiln_structure_build_with_progress(mesh, &descriptor, scratch, length, report_to, &seen, NULL),
          CANCELLED, "cancelled");
    CHECK(height(mesh, 0.25, 0.25, 0) == 1);
    seen = (watch){0, 2};
    OK(raykiln_structure_build_with_progress(mesh, &descriptor, scratch, length, report_to, &seen, NULL));
    CHECK(height(mesh, 0.25, 0.25, 0) == 3);
    free(scratch);
}
