// Rays, points and boxes, without intersection functions.

#include "check.h"

static bool is(const float vector[3], float x, float y, float z) {
    return fabs(vector[0] - x) + fabs(vector[1] - y) + fabs(vector[2] - z) < 1e-4;
}

void test_hits(void) {
    // The square is the second geometry, is doubled in size by the inner instance, and is raised by the outer.
    raykiln_geometry geometries[] = {{0}, raykiln_make_triangles(SQUARE, 4, SQUARE_INDICES, 2)};
    geometries[1].function_offset = 3;
    raykiln_structure *mesh = built(raykiln_make_primitive_descriptor(geometries, 2));
    raykiln_instance inner[3] = {[2] = {{{2, 0, 0}, {0, 2, 0}, {0, 0, 2}, {0, 0, 0}}, 0, 255, 5, 0}};
    raykiln_structure *group = built(raykiln_make_instance_descriptor(&mesh, 1, inner, 3));
    raykiln_instance outer[2] = {[1] = raykiln_make_instance(0)};
    outer[1].transform[3][2] = 4;
    raykiln_tracer *tracer = tracer_of(built(raykiln_make_instance_descriptor(&group, 1, outer, 2)), NULL);

    raykiln_ray ray = down(0.5, 1.5);
    raykiln_hit hit = closest(tracer, ray);
    CHECK(hit.kind == RAYKILN_KIND_TRIANGLE && hit.distance == 6 && hit.front_facing);
    CHECK(hit.geometry == 1 && hit.primitive == 1 && hit.instance == 2 && hit.outermost_instance == 1);
    CHECK(hit.barycentrics[0] == 0.25 && hit.barycentrics[1] == 0.5 && is(hit.object_normal, 0, 0, 1));

    raykiln_hit_details details;
    OK(raykiln_hit_get_details(&hit, &details));
    CHECK(is(details.point, 0.5, 1.5, 4) && is(details.normal, 0, 0, 1) && is(details.object_vertices[1], 1, 1, 0));
    CHECK(is(details.object_to_world[3], 0, 0, 4) && is(details.world_to_object[3], 0, 0, -2));
    CHECK(details.geometry_function_offset == 3 && details.instance_function_offset == 5);

    uint32_t path[4];
    size_t count;
    const void *data;
    OK(raykiln_hit_instance_path(&hit, path, 4, &count));
    CHECK(count == 2 && path[0] == 1 && path[1] == 2);
    OK(raykiln_hit_primitive_data(&hit, &data, &count));
    CHECK(!data && count == 0);

    bool is_hit;
    raykiln_ray bounce = raykiln_make_ray(0, 0, 0, 0, 0, 1);
    OK(raykiln_hit_secondary_origin(&hit, &ray, bounce.direction, bounce.origin));
    OK(raykiln_tracer_any_hit(tracer, &bounce, NULL, &is_hit));
    CHECK(!is_hit && is(bounce.origin, 0.5, 1.5, 4));
    OK(raykiln_tracer_any_hit(tracer, &ray, NULL, &is_hit));
    CHECK(is_hit);

    ray.max_distance = 5;
    hit = closest(tracer, ray);
    CHECK(!hit.kind && hit.distance == INFINITY && hit.primitive == RAYKILN_NONE && hit.instance == RAYKILN_NONE);
    FAILS(raykiln_hit_get_details(&hit, &details), NO_HIT, "miss");
}

// The distance down to the cube, with these options.
#define DISTANCE(...) distance_with(plain, (raykiln_trace_options){__VA_ARGS__})

static float distance_with(const raykiln_tracer *source, raykiln_trace_options options) {
    MAKE(tracer, tracer, raykiln_tracer_with_options(source, &options, &tracer));
    return closest(tracer, down(0.5, 0.25)).distance;
}

void test_trace_options(void) {
    raykiln_tracer *plain = tracer_of(cube(), &(raykiln_trace_options){.cull = RAYKILN_CULL_FRONT}), *none;
    CHECK(closest(plain, down(0.5, 0.25)).distance == 11 && DISTANCE(0) == 9);
    CHECK(DISTANCE(.cull = RAYKILN_CULL_BACK) == 9);
    CHECK(DISTANCE(.cull = RAYKILN_CULL_BACK, .winding = RAYKILN_WINDING_COUNTER_CLOCKWISE) == 11);
    CHECK(DISTANCE(.opacity = RAYKILN_OPACITY_CULL_OPAQUE) == 9);
    CHECK(DISTANCE(.opacity = RAYKILN_OPACITY_CULL_NON_OPAQUE) == INFINITY);
    CHECK(DISTANCE(.flags = RAYKILN_TRACE_CULL_TRIANGLES) == INFINITY);
    CHECK(DISTANCE(.flags = RAYKILN_TRACE_CULL_BOUNDING_BOXES | RAYKILN_TRACE_CULL_CURVES) == 9);
    CHECK(fabs(DISTANCE(.flags = RAYKILN_TRACE_ACCEPT_ANY) - 10) == 1);
    FAILS(raykiln_tracer_with_options(plain, &(raykiln_trace_options){.cull = 3}, &none), UNKNOWN_VALUE, "cull");
    FAILS(raykiln_tracer_with_options(plain, &(raykiln_trace_options){.flags = 512}, &none), UNKNOWN_FLAGS, "0x200");
}

void test_batches(void) {
    // Several pieces and a remainder, with each array at an odd address.
    enum { RAYS = 20001 };
    raykiln_tracer *tracer = tracer_of(square(), NULL);
    raykiln_ray *rays = malloc(RAYS * sizeof *rays);
    char *odd_rays = malloc(RAYS * sizeof *rays + 1), *odd_hits = malloc(RAYS * sizeof(raykiln_hit) + 1);
    raykiln_hit_record *records = malloc(RAYS * sizeof *records);
    bool *are_hit = malloc(RAYS);
    for (int i = 0; i < RAYS; i++) rays[i] = raykiln_make_ray(i % 3 * 0.625f + 0.125f, 0.5, i + 1, 0, 0, -1);
    memcpy(odd_rays + 1, rays, RAYS * sizeof *rays);

    OK(raykiln_tracer_closest_hits(tracer, (void *)(odd_rays + 1), RAYS, NULL, (void *)(odd_hits + 1)));
    OK(raykiln_tracer_closest_hit_records(tracer, rays, RAYS, NULL, records));
    OK(raykiln_tracer_any_hits(tracer, rays, RAYS, NULL, are_hit));
    for (int i = 0; i < RAYS; i++) {
        const uint32_t primitives[] = {1, 0, RAYKILN_NONE};
        CHECK(records[i].primitive == primitives[i % 3] && are_hit[i] == (i % 3 < 2));
        CHECK(records[i].distance == (i % 3 < 2 ? i + 1 : INFINITY));
        CHECK(!memcmp(odd_hits + 1 + i * sizeof(raykiln_hit), &records[i], sizeof records[i]));
    }
    raykiln_hit_details details;
    OK(raykiln_hit_get_details((void *)(odd_hits + 1 + 19999 * sizeof(raykiln_hit)), &details));
    CHECK(is(details.point, 0.75, 0.5, 0));

    OK(raykiln_tracer_closest_hits(tracer, NULL, 0, NULL, NULL));
    FAILS(raykiln_tracer_any_hits(tracer, rays, RAYS, NULL, (bool *)rays), OVERLAP, "rays");
    FAILS(raykiln_tracer_any_hits(tracer, rays, SIZE_MAX, NULL, are_hit), LIMIT_EXCEEDED, "rays");
    free(rays);
    free(odd_rays);
    free(odd_hits);
    free(records);
    free(are_hit);
}

void test_points_and_boxes(void) {
    raykiln_tracer *tracer = tracer_of(cube(), NULL);
    raykiln_point_query queries[] = {raykiln_make_point_query(0.25, 0, 0.5), raykiln_make_point_query(4, 5, 0),
                                     raykiln_make_point_query(9, 0, 0)};
    queries[2].radius = 1;
    float points[9], distances[3];
    raykiln_hit hits[3];
    bool answers[3];
    OK(raykiln_tracer_closest_points(tracer, queries, 3, points, hits));
    CHECK(is(points, 0.25, 0, 1) && is(points + 3, 1, 1, 0) && isnan(points[6]) && !hits[2].kind);
    OK(raykiln_tracer_closest_points(tracer, queries + 1, 1, NULL, hits));
    CHECK(hits[0].distance == 5);
    OK(raykiln_tracer_contains(tracer, queries, 3, answers));
    CHECK(answers[0] && !answers[1] && !answers[2]);
    OK(raykiln_tracer_signed_distances(tracer, queries, 3, distances));
    CHECK(distances[0] == -0.5 && distances[1] == 5 && distances[2] == INFINITY);

    const raykiln_box_query boxes[] = {raykiln_make_box_query(1, 1, 1, 2, 2, 2),
                                       raykiln_make_box_query(0, 0, 0, 0.5, 0.5, 0.5)};
    OK(raykiln_tracer_any_overlaps(tracer, boxes, 2, answers));
    CHECK(answers[0] && !answers[1]);

    // Within two shells of one orientation.
    const float inner[] = {-1, -1, -1, 2, 0, -1, 0, 2, -1, 0, 0, 2}, twice[] = {2, 0, 0, 0, 2, 0, 0, 0, 2, 0, 0, 0};
    const uint32_t faces[] = {0, 2, 1, 0, 1, 3, 1, 2, 3, 2, 0, 3};
    raykiln_geometry shells[] = {raykiln_make_triangles(inner, 4, faces, 4), raykiln_make_triangles(inner, 4, faces, 4)};
    shells[1].transform = MEMORY(twice);
    raykiln_structure *nested = built(raykiln_make_primitive_descriptor(shells, 2));
    raykiln_tracer *even_odd = tracer_of(nested, NULL);
    raykiln_tracer *non_zero = tracer_of(nested, &(raykiln_trace_options){.fill_rule = RAYKILN_FILL_NON_ZERO});
    queries[0] = raykiln_make_point_query(0, 0, 0);
    OK(raykiln_tracer_contains(even_odd, queries, 1, &answers[0]));
    OK(raykiln_tracer_contains(non_zero, queries, 1, &answers[1]));
    CHECK(!answers[0] && answers[1]);
}

void test_damaged_meshes(void) {
    // Three faces of a tetrahedron, the first of them twice, and a triangle without an area.
    const float corners[] = {0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1};
    const uint32_t faces[] = {0, 2, 1, 0, 1, 3, 0, 3, 2, 0, 2, 1, 1, 1, 2};
    const raykiln_geometry geometry = raykiln_make_triangles(corners, 4, faces, 5);
    raykiln_structure *cup = built(raykiln_make_primitive_descriptor(&geometry, 1));
    raykiln_mesh_report report;
    OK(raykiln_structure_mesh_report(cup, &report));
    CHECK(!report.is_closed && report.is_consistently_wound && !report.suits_exact_rules);
    CHECK(report.open_edges == 3 && report.repeated_faces == 1 && report.degenerate_faces == 1);

    const raykiln_point_query queries[] = {raykiln_make_point_query(0.125, 0.125, 0.125),
                                           raykiln_make_point_query(2, 2, 2)};
    const uint32_t rules[] = {RAYKILN_FILL_EVEN_ODD, RAYKILN_FILL_WINDING_NUMBER, RAYKILN_FILL_AUTO};
    for (size_t rule = 0; rule < 3; rule++) {
        bool inside[2];
        raykiln_tracer *tracer = tracer_of(cup, &(raykiln_trace_options){.fill_rule = rules[rule]});
        OK(raykiln_tracer_contains(tracer, queries, 2, inside));
        CHECK(inside[0] == (rule > 0) && !inside[1]);
    }
    float numbers[2];
    raykiln_tracer *closed = tracer_of(cube(), NULL);
    OK(raykiln_tracer_winding_numbers(closed, queries, 2, numbers));
    CHECK(fabsf(numbers[0] - 1) < 0.01f && fabsf(numbers[1]) < 0.01f);
}

void test_hit_lists(void) {
    raykiln_structure *box = cube();
    raykiln_tracer *tracer;
    OK(raykiln_tracer_create(box, NULL, &tracer));
    const raykiln_ray rays[] = {down(5, 5), down(0, 0)};
    const raykiln_box_query on_top = raykiln_make_box_query(-0.5, -0.5, 0.5, 0.5, 0.5, 2);
    MAKE(hit_lists, crossings, raykiln_tracer_all_hits(tracer, rays, 2, &crossings));
    MAKE(hit_lists, overlaps, raykiln_tracer_overlaps(tracer, &on_top, 1, &overlaps));
    // The lists keep the tracer alive.
    OK(raykiln_release(tracer));

    raykiln_hit hits[3];
    raykiln_hit_details details;
    size_t count;
    OK(raykiln_hit_lists_get(crossings, 0, NULL, 0, &count));
    CHECK(count == 0);
    OK(raykiln_hit_lists_get(crossings, 1, hits, 3, &count));
    OK(raykiln_hit_get_details(&hits[1], &details));
    CHECK(count == 2 && hits[0].distance == 9 && hits[1].distance == 11 && is(details.normal, 0, 0, -1));
    FAILS(raykiln_hit_lists_get(crossings, 2, hits, 3, &count), RANGE_OUT_OF_BOUNDS, "list 2");

    OK(raykiln_hit_lists_get(overlaps, 0, hits, 3, &count));
    OK(raykiln_hit_get_details(&hits[1], &details));
    CHECK(count == 2 && hits[0].primitive == 2 && hits[1].primitive == 3 && is(details.object_vertices[2], -1, 1, 1));
}

static uint32_t accept_odd_rays(const raykiln_candidate *candidate, void *context, void *payload, float *distance) {
    (void)context, (void)payload, (void)distance;
    return candidate->ray_index % 2 ? RAYKILN_ACCEPT : RAYKILN_REJECT;
}

void test_columns(void) {
    // Rays go down in a row across the cube, whose top is 9 below them. Every third stops short.
    enum { RAYS = 5000 };
    static float origins[RAYS][3], limits[RAYS], distances[RAYS], normals[RAYS][3];
    static uint32_t primitives[RAYS];
    static bool fronts[RAYS], are_hit[RAYS];
    for (int i = 0; i < RAYS; i++) {
        origins[i][0] = (float)(i - RAYS / 2) / 1024, origins[i][1] = 0.25, origins[i][2] = 10;
        limits[i] = i % 3 ? 20 : 8;
    }
    const float direction[3] = {0, 0, -1};
    raykiln_ray_columns rays = {origins[0], direction, .max_distances = limits, .shared = RAYKILN_SHARED_DIRECTION};
    raykiln_hit_columns hits = {distances, primitives, .normals = normals[0], .front_facing = fronts};

    for (int is_filtered = 0; is_filtered < 2; is_filtered++) {
        raykiln_tracer *tracer = tracer_of(cube(), &(raykiln_trace_options){.function = is_filtered ? accept_odd_rays : NULL});
        OK(raykiln_tracer_closest_hit_columns(tracer, &rays, RAYS, NULL, &hits));
        OK(raykiln_tracer_any_hit_columns(tracer, &rays, RAYS, NULL, are_hit));
        int wrong = 0;
        for (int i = 0; i < RAYS; i++) {
            bool is_hit = fabs(origins[i][0]) <= 1 && i % 3 && (!is_filtered || i % 2);
            wrong += are_hit[i] != is_hit || fronts[i] != is_hit || (primitives[i] != RAYKILN_NONE) != is_hit;
            wrong += distances[i] != (is_hit ? 9 : INFINITY) || !is(normals[i], 0, 0, is_hit);
        }
        CHECK(wrong == 0);
    }

    raykiln_tracer *tracer = tracer_of(cube(), NULL);
    OK(raykiln_tracer_closest_hit_columns(tracer, &(raykiln_ray_columns){0}, 0, NULL, &hits));
    hits.distances = limits;
    FAILS(raykiln_tracer_closest_hit_columns(tracer, &rays, RAYS, NULL, &hits), OVERLAP, "max_distances");
    rays.shared = 64;
    FAILS(raykiln_tracer_any_hit_columns(tracer, &rays, RAYS, NULL, are_hit), UNKNOWN_FLAGS, "shared");
    FAILS(raykiln_tracer_any_hit_columns(tracer, &(raykiln_ray_columns){0}, 1, NULL, are_hit), NULL_ARGUMENT, "origins");
}
