// Callers with an earlier header, whose structs are shorter, and with a later one, whose structs are longer.

#include "check.h"

// The first bytes of each of two structs, in a block at whose ends valgrind watches.
static void *pair_of(const void *first, const void *second, size_t size) {
    char *block = malloc(2 * size);
    memcpy(block, first, size);
    memcpy(block + size, second, size);
    return block;
}

void test_shorter_structs(void) {
    const size_t geometry_size = offsetof(raykiln_geometry, label), hit_size = offsetof(raykiln_hit, instance);
    const size_t descriptor_size = offsetof(raykiln_descriptor, start_time);
    const float loose[] = {5, 0, 2, 6, 0, 2, 5, 1, 2};
    raykiln_geometry whole[] = {raykiln_make_triangles(SQUARE, 4, SQUARE_INDICES, 2),
                                raykiln_make_triangles(loose, 3, NULL, 1)};
    void *geometries = pair_of(&whole[0], &whole[1], geometry_size);
    raykiln_descriptor descriptor = raykiln_make_primitive_descriptor(geometries, 2);
    // Neither of these is read.
    descriptor.start_border = descriptor.reserved = 99;
    MAKE(structure, mesh, raykiln_structure_create_sized(&descriptor, &mesh, descriptor_size, geometry_size));
    free(geometries);

    raykiln_tracer *tracer = tracer_of(mesh, NULL);
    const raykiln_ray rays[] = {down(0.25, 0.5), down(5.25, 0.25)};
    struct { uint32_t kind; float distance; uint32_t primitive, geometry; } hits[3] = {[2] = {7, 7, 7, 7}};
    CHECK(sizeof hits[0] == hit_size);
    OK(raykiln_tracer_closest_hits_sized(tracer, rays, 2, NULL, (void *)hits, hit_size));
    CHECK(hits[0].distance == 10 && hits[0].primitive == 1 && hits[1].distance == 8 && hits[1].geometry == 1);
    CHECK(hits[2].kind == 7 && hits[2].geometry == 7);

    raykiln_limits limits = {.instances = 7};
    OK(raykiln_get_limits_sized(0, &limits, 16));
    CHECK(limits.geometries == 1 << 24 && (sizeof(size_t) < 8 || limits.instances == 7));
    FAILS(raykiln_get_limits_sized(0, &limits, sizeof(void *)), INVALID_STRUCT_SIZE, "limits");
    FAILS(raykiln_get_limits_sized(0, &limits, 17), INVALID_STRUCT_SIZE, "17");
}

void test_longer_structs(void) {
    struct { raykiln_geometry known; uint64_t later; } geometries[2] = {
        {{0}, 0},
        {raykiln_make_triangles(SQUARE, 4, SQUARE_INDICES, 2), 0},
    };
    struct { raykiln_descriptor known; uint64_t later; } descriptor = {
        raykiln_make_primitive_descriptor(&geometries[0].known, 2), 0,
    };
    const size_t size = sizeof descriptor, geometry_size = sizeof geometries[0];
    MAKE(structure, mesh, raykiln_structure_create_sized(&descriptor.known, &mesh, size, geometry_size));

    struct { raykiln_hit known; uint64_t later; } hits[2];
    memset(hits, 0xFF, sizeof hits);
    raykiln_tracer *tracer = tracer_of(mesh, NULL);
    const raykiln_ray rays[] = {down(5, 5), down(0.25, 0.5)};
    raykiln_hit_details details;
    OK(raykiln_tracer_closest_hits_sized(tracer, rays, 2, NULL, &hits[0].known, sizeof hits[0]));
    OK(raykiln_hit_get_details(&hits[1].known, &details));
    CHECK(!hits[0].known.kind && hits[1].known.geometry == 1 && details.point[1] == 0.5);
    CHECK(hits[0].later == 0 && hits[1].later == 0);

    // What this library cannot honour, it refuses.
    raykiln_structure *none;
    geometries[1].later = 1;
    FAILS(raykiln_structure_create_sized(&descriptor.known, &none, size, geometry_size), UNKNOWN_FIELD,
          "raykiln_geometry");
    descriptor.later = 1;
    FAILS(raykiln_structure_create_sized(&descriptor.known, &none, size, geometry_size), UNKNOWN_FIELD,
          "raykiln_descriptor");
}
