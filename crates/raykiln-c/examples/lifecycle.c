// The life of a structure in memory that you size yourself: build, compact, instance, refit, save and load.

#include <raykiln.h>
#include <stdio.h>
#include <stdlib.h>

enum { SIDE = 32, VERTICES = SIDE * SIDE, TRIANGLES = 2 * (SIDE - 1) * (SIDE - 1) };

static float positions[3 * VERTICES];
static uint32_t indices[3 * TRIANGLES];

static void require(bool holds, const char *problem) {
    if (!holds) {
        fprintf(stderr, "lifecycle: %s\n", problem);
        exit(1);
    }
}

static void check(raykiln_status status) {
    require(status == RAYKILN_STATUS_OK, raykiln_error_message());
}

// A sheet that sags more with each frame.
static void shape_sheet(int frame) {
    uint32_t *next = indices;
    for (uint32_t i = 0; i < VERTICES; i++) {
        uint32_t x = i % SIDE, y = i / SIDE;
        positions[3 * i] = (float)x;
        positions[3 * i + 1] = (float)y;
        positions[3 * i + 2] = (float)frame * (float)(x * (SIDE - 1 - x)) / -256;
        if (x + 1 < SIDE && y + 1 < SIDE) {
            const uint32_t quad[] = {i, i + 1, i + SIDE + 1, i, i + SIDE + 1, i + SIDE};
            memcpy(next, quad, sizeof quad);
            next += 6;
        }
    }
}

// A tracer pins its structures, so this one is gone before the next refit.
static float height_at(const raykiln_structure *scene, float x, float y) {
    raykiln_ray ray = raykiln_make_ray(x, y, 10, 0, 0, -1);
    raykiln_tracer *tracer;
    raykiln_hit hit;
    check(raykiln_tracer_create(scene, NULL, &tracer));
    check(raykiln_tracer_closest_hit(tracer, &ray, NULL, &hit));
    raykiln_release(tracer);
    return 10 - hit.distance;
}

int main(void) {
    raykiln_geometry triangles = raykiln_make_triangles(positions, VERTICES, indices, TRIANGLES);
    raykiln_descriptor sheet_descriptor = raykiln_make_primitive_descriptor(&triangles, 1);
    sheet_descriptor.usage = RAYKILN_USAGE_REFIT;

    // The sizes follow from the counts alone, so they can be asked for before the vertices are known.
    raykiln_sizes sizes;
    check(raykiln_descriptor_sizes(&sheet_descriptor, &sizes));
    size_t scratch_size = sizes.build_scratch > sizes.refit_scratch ? sizes.build_scratch : sizes.refit_scratch;
    void *scratch = malloc(scratch_size);
    raykiln_structure *roomy, *sheet, *scene, *loaded;
    shape_sheet(0);
    check(raykiln_structure_allocate(sizes.structure, &roomy));
    check(raykiln_structure_build(roomy, &sheet_descriptor, scratch, scratch_size, NULL));

    // They allow for the worst case. Compaction gives back what this mesh did not need.
    size_t compacted_size;
    check(raykiln_structure_compacted_size(roomy, &compacted_size));
    check(raykiln_structure_allocate(compacted_size, &sheet));
    check(raykiln_structure_copy_and_compact(roomy, sheet));
    raykiln_release(roomy);
    printf("%d triangles: %zu bytes reserved, %zu kept\n", TRIANGLES, sizes.structure, compacted_size);

    // Two instances of it. This call does the sizing, the allocation and the build.
    raykiln_instance instances[] = {raykiln_make_instance(0), raykiln_make_instance(0)};
    instances[1].transform[3][0] = 100;
    raykiln_descriptor scene_descriptor = raykiln_make_instance_descriptor(&sheet, 1, instances, 2);
    scene_descriptor.usage = RAYKILN_USAGE_REFIT;
    check(raykiln_structure_create(&scene_descriptor, &scene));

    const float *watched = &positions[3 * (20 * SIDE + 16)];
    for (int frame = 1; frame <= 4; frame++) {
        // A refit moves things and keeps the tree: first the child, then each structure above it.
        raykiln_report report;
        shape_sheet(frame);
        instances[1].transform[3][2] = (float)frame;
        check(raykiln_structure_refit(sheet, &sheet_descriptor, scratch, scratch_size, &report));
        check(raykiln_structure_refit(scene, &scene_descriptor, NULL, 0, NULL));

        float height = height_at(scene, 100 + watched[0], watched[1]);
        printf("frame %d: height %+.3f, tracing costs %.2f times as much\n", frame, height, report.degradation);
        require(height == watched[2] + (float)frame, "the ray did not find the vertex");
    }

    check(raykiln_structure_save(scene, "lifecycle.rkas"));
    check(raykiln_structure_load("lifecycle.rkas", NULL, &loaded));
    remove("lifecycle.rkas");
    require(height_at(loaded, watched[0], watched[1]) == watched[2], "the loaded scene differs");

    raykiln_release(loaded);
    raykiln_release(scene);
    raykiln_release(sheet);
    free(scratch);
    return 0;
}
