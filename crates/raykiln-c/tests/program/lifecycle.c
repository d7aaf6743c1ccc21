// The direct calls that write structures, and those that look into them.

#include "check.h"

static void lift(float positions[12], float z) {
    for (int i = 0; i < 12; i++) positions[i] = i % 3 == 2 ? z : SQUARE[i];
}

void test_lifecycle(void) {
    float positions[12];
    lift(positions, 1);
    raykiln_geometry geometry = {.count = 2, .indices = MEMORY(SQUARE_INDICES)};
    raykiln_descriptor descriptor = raykiln_make_primitive_descriptor(&geometry, 1);
    descriptor.usage = RAYKILN_USAGE_REFIT;
    raykiln_sizes sizes;
    OK(raykiln_descriptor_sizes(&descriptor, &sizes));
    geometry.positions = MEMORY(positions);

    // Exactly as much as is asked for, at an odd address.
    char *block = malloc(sizes.build_scratch + 1), *scratch = block + 1;
    raykiln_report report;
    MAKE(structure, mesh, raykiln_structure_allocate(sizes.structure, &mesh));
    MAKE(structure, tiny, raykiln_structure_allocate(8, &tiny));
    FAILS(raykiln_structure_build(mesh, &descriptor, scratch, sizes.build_scratch - 1, NULL), SCRATCH_TOO_SMALL, "");
    FAILS(raykiln_structure_build(tiny, &descriptor, scratch, sizes.build_scratch, NULL), DESTINATION_TOO_SMALL, "");
    FAILS(raykiln_structure_build(mesh, &descriptor, positions, sizeof positions, NULL), OVERLAP, "positions");
    OK(raykiln_structure_build(mesh, &descriptor, scratch, sizes.build_scratch, &report));
    CHECK(report.inactive == 0 && report.degradation == 1 && height(mesh, 0.5, 0.25, 0) == 1);

    size_t size, capacity;
    OK(raykiln_structure_compacted_size(mesh, &size));
    MAKE(structure, small, raykiln_structure_allocate(size, &small));
    MAKE(structure, copy, raykiln_structure_allocate(size, &copy));
    OK(raykiln_structure_copy_and_compact(mesh, small));
    OK(raykiln_structure_copy(small, copy));
    FAILS(raykiln_structure_copy(mesh, mesh), SAME_STRUCTURE, "");
    MAKE(structure, least, raykiln_structure_compacted(mesh, &least));
    OK(raykiln_structure_capacity(least, &capacity));
    CHECK(capacity == size && size <= sizes.structure && height(least, 0.5, 0.25, 0) == 1);

    lift(positions, 2);
    positions[9] = NAN;
    OK(raykiln_structure_refit(small, &descriptor, scratch, sizes.build_scratch, &report));
    CHECK(report.inactive == 1 && height(small, 0.5, 0.25, 0) == 2 && height(small, 0.25, 0.5, 0) == -INFINITY);
    CHECK(height(copy, 0.25, 0.5, 0) == 1);

    lift(positions, 3);
    OK(raykiln_structure_refit_with(small, copy, &descriptor, RAYKILN_REFIT_VERTEX_DATA, scratch, 1, NULL));
    CHECK(height(small, 0.5, 0.25, 0) == 2 && height(copy, 0.5, 0.25, 0) == 3);

    tracer_of(small, NULL);
    FAILS(raykiln_structure_refit(small, &descriptor, NULL, 0, NULL), PINNED, "release the tracer");
    FAILS(raykiln_structure_refit(square(), &descriptor, NULL, 0, NULL), NOT_REFITTABLE, "RAYKILN_USAGE_REFIT");
    free(block);
}

void test_refit_options(void) {
    uint32_t colours[] = {10, 0, 11};
    raykiln_geometry geometry = raykiln_make_triangles(SQUARE, 4, SQUARE_INDICES, 2);
    geometry.primitive_data = MEMORY(colours);
    geometry.primitive_data_size = 4;
    geometry.primitive_data_stride = 8;
    raykiln_descriptor descriptor = raykiln_make_primitive_descriptor(&geometry, 1);
    descriptor.usage = RAYKILN_USAGE_REFIT;
    raykiln_structure *mesh = built(descriptor);

    geometry.primitive_data.data = NULL;
    OK(raykiln_structure_refit_with(mesh, mesh, &descriptor, RAYKILN_REFIT_VERTEX_DATA, NULL, 0, NULL));
    FAILS(raykiln_structure_refit(mesh, &descriptor, NULL, 0, NULL), MISSING_BUFFER, "primitive_data");

    colours[2] = 12;
    geometry.primitive_data.data = colours;
    geometry.positions.data = geometry.indices.data = NULL;
    OK(raykiln_structure_refit_with(mesh, mesh, &descriptor, RAYKILN_REFIT_PER_PRIMITIVE_DATA, NULL, 0, NULL));
    FAILS(raykiln_structure_refit_with(mesh, mesh, &descriptor, 4, NULL, 0, NULL), UNKNOWN_FLAGS, "0x4");

    raykiln_hit hit = closest(tracer_of(mesh, NULL), down(0.25, 0.5));
    const void *data;
    size_t size;
    OK(raykiln_hit_primitive_data(&hit, &data, &size));
    CHECK(size == 4 && *(const uint32_t *)data == 12);
}

void test_stale_parents(void) {
    raykiln_geometry geometry = raykiln_make_triangles(SQUARE, 4, SQUARE_INDICES, 2);
    raykiln_descriptor below = raykiln_make_primitive_descriptor(&geometry, 1);
    below.usage = RAYKILN_USAGE_REFIT;
    raykiln_structure *mesh;
    OK(raykiln_structure_create(&below, &mesh));
    OK(raykiln_set_label(mesh, "floor"));
    raykiln_instance instance = raykiln_make_instance(0);
    raykiln_descriptor above = raykiln_make_instance_descriptor(&mesh, 1, &instance, 1);
    above.usage = RAYKILN_USAGE_REFIT;
    raykiln_structure *scene = built(above);

    raykiln_tracer *tracer;
    OK(raykiln_structure_refit(mesh, &below, NULL, 0, NULL));
    FAILS(raykiln_tracer_create(scene, NULL, &tracer), STALE, "floor");
    FAILS(raykiln_structure_validate(scene), STALE, "floor");
    instance.transform[3][2] = 4;
    OK(raykiln_structure_refit(scene, &above, NULL, 0, NULL));

    // The parent keeps its child alive.
    OK(raykiln_release(mesh));
    OK(raykiln_structure_validate(scene));
    CHECK(height(scene, 0.5, 0.25, 0) == 4);
}

void test_inspection(void) {
    raykiln_structure *children[] = {square(), cube()};
    raykiln_instance placed[] = {raykiln_make_instance(1), raykiln_make_instance(0), raykiln_make_instance(1)};
    placed[1].transform[3][0] = 5;
    raykiln_descriptor descriptor = raykiln_make_instance_descriptor(children, 2, placed, 3);
    descriptor.usage = RAYKILN_USAGE_REFIT;
    raykiln_structure *scene = built(descriptor);

    raykiln_statistics statistics;
    size_t count, size;
    OK(raykiln_structure_statistics(children[1], &statistics));
    OK(raykiln_structure_compacted_size(children[1], &size));
    CHECK(statistics.triangles == 12 && statistics.geometries == 1 && statistics.bytes == size);
    OK(raykiln_structure_statistics(scene, &statistics));
    CHECK(statistics.primitives == 3 && statistics.levels == 2 && statistics.usage == RAYKILN_USAGE_REFIT);
    CHECK(statistics.has_bounds && !statistics.moves && fabs(statistics.bounds[1][0] - 6) < 0.1);

    raykiln_structure *found[3] = {NULL};
    uint64_t ids[3];
    OK(raykiln_structure_children(scene, found, 3, &count));
    keep(found[0]);
    keep(found[1]);
    OK(raykiln_structure_resource_id(children[0], &ids[0]));
    OK(raykiln_structure_resource_id(children[1], &ids[1]));
    OK(raykiln_structure_resource_id(found[1], &ids[2]));
    CHECK(count == 2 && !found[2] && ids[2] == ids[1] && ids[0] != ids[1]);

    raykiln_user_id_instance instances[2];
    OK(raykiln_structure_instances(scene, instances, 2, &count));
    CHECK(count == 3 && instances[0].child == 1 && instances[1].transform[3][0] == 5);

    raykiln_stored_triangle triangles[2];
    OK(raykiln_structure_triangles(children[0], triangles, 2, &count));
    CHECK(count == 2 && triangles[0].primitive + triangles[1].primitive == 1);
    for (int corner = 0; corner < 3; corner++) {
        const float *given = &SQUARE[3 * SQUARE_INDICES[3 * triangles[1].primitive + corner]];
        CHECK(!memcmp(triangles[1].vertices[corner], given, 12));
    }
}
