// Intersection functions, their tables, and ray queries.

#include "check.h"

// Two squares at z = 0 and 1 with the function offsets 0 and 1, and a box from z = 2 to 4 with the offset 2.
static raykiln_structure *layers(uint32_t flags_of_lowest) {
    const float up[] = {1, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 1}, box[] = {0, 0, 2, 1, 1, 4};
    raykiln_geometry sheet = raykiln_make_triangles(SQUARE, 4, SQUARE_INDICES, 2);
    raykiln_geometry geometries[] = {sheet, sheet, raykiln_make_boxes(box, 1)};
    geometries[0].flags = flags_of_lowest;
    geometries[1].transform = MEMORY(up);
    for (uint32_t i = 0; i < 3; i++) geometries[i].function_offset = i;
    return built(raykiln_make_primitive_descriptor(geometries, 3));
}

// The payload names, for each ray, the one geometry that counts. The context is the z of the shape in the box.
static uint32_t choose(const raykiln_candidate *candidate, void *context, void *payload, float *distance) {
    CHECK(candidate->size == sizeof *candidate && candidate->hit_size == sizeof(raykiln_hit));
    CHECK(*distance == candidate->hit->distance && candidate->world_ray->origin[2] == 10);
    if (candidate->hit->kind == RAYKILN_KIND_BOUNDING_BOX) {
        *distance = candidate->object_ray->origin[2] - *(float *)context;
    }
    return candidate->hit->geometry == ((uint32_t *)payload)[candidate->ray_index] ? RAYKILN_ACCEPT : RAYKILN_REJECT;
}

static uint32_t answer(const raykiln_candidate *candidate, void *context, void *payload, float *distance) {
    (void)candidate, (void)distance;
    if (payload) ++*(int *)payload;
    return *(uint32_t *)context;
}

void test_functions(void) {
    enum { RAYS = 9000 };
    static raykiln_ray rays[RAYS];
    static raykiln_hit hits[RAYS];
    static uint32_t wanted[RAYS];
    static bool are_hit[RAYS];
    const float distances[] = {10, 9, 7, INFINITY, INFINITY};
    float z = 3;
    for (int i = 0; i < RAYS; i++) rays[i] = down(0.5, 0.25), wanted[i] = i % 5;

    raykiln_tracer *tracer = tracer_of(layers(0), &(raykiln_trace_options){.function = choose, .context = &z});
    for (int i = 0; i < 4; i++) {
        OK(raykiln_tracer_closest_hit(tracer, rays, &wanted[i], hits));
        OK(raykiln_tracer_any_hit(tracer, rays, &wanted[i], are_hit));
        CHECK(hits[0].distance == distances[i] && are_hit[0] == (i < 3));
    }
    OK(raykiln_tracer_closest_hits(tracer, rays, RAYS, wanted, hits));
    OK(raykiln_tracer_any_hits(tracer, rays, RAYS, wanted, are_hit));
    for (int i = 0; i < RAYS; i++) CHECK(hits[i].distance == distances[i % 5] && are_hit[i] == (i % 5 < 3));

    uint32_t decision = RAYKILN_REJECT;
    raykiln_trace_options options = {.function = answer, .context = &decision};
    raykiln_structure *floored = layers(RAYKILN_GEOMETRY_OPAQUE);
    CHECK(closest(tracer_of(floored, &options), rays[0]).distance == 10);
    options.opacity = RAYKILN_OPACITY_FORCE_OPAQUE;
    CHECK(closest(tracer_of(floored, &options), rays[0]).distance == 9);
    options.opacity = RAYKILN_OPACITY_FORCE_NON_OPAQUE;
    tracer = tracer_of(floored, &options);
    CHECK(closest(tracer, rays[0]).distance == INFINITY);

    int calls = 0;
    decision = RAYKILN_ACCEPT_AND_STOP;
    OK(raykiln_tracer_closest_hit(tracer, rays, &calls, hits));
    CHECK(calls == 1 && hits[0].kind);
    decision = 7;
    FAILS(raykiln_tracer_closest_hit(tracer, rays, NULL, hits), UNKNOWN_VALUE, "7");
    FAILS(raykiln_tracer_any_hits(tracer, rays, RAYS, NULL, are_hit), UNKNOWN_VALUE, "decision");
}

static const raykiln_shape SLOPE = {{0, 3, 4}, {0.5, -2}};

static uint32_t slope_in_box(const raykiln_candidate *candidate, void *context, void *payload, float *distance) {
    (void)context, (void)payload;
    CHECK(candidate->shape->normal[2] == 0 && candidate->shape->parameters[1] == 0);
    *candidate->shape = SLOPE;
    *distance = 7;
    return RAYKILN_ACCEPT;
}

static bool is_on_slope(raykiln_hit hit) {
    return hit.distance == 7 && !memcmp(hit.object_normal, SLOPE.normal, sizeof SLOPE.normal) &&
           !memcmp(hit.barycentrics, SLOPE.parameters, sizeof SLOPE.parameters);
}

void test_shapes_in_boxes(void) {
    raykiln_tracer *tracer = tracer_of(layers(0), &(raykiln_trace_options){.function = slope_in_box});
    raykiln_ray ray = down(0.5, 0.25);
    CHECK(is_on_slope(closest(tracer, ray)));

    float normal[3], parameters[2];
    const raykiln_ray_columns rays = {.origins = ray.origin, .directions = ray.direction};
    const raykiln_hit_columns columns = {.normals = normal, .barycentrics = parameters};
    OK(raykiln_tracer_closest_hit_columns(tracer, &rays, 1, NULL, &columns));
    CHECK(normal[1] == 0.6f && normal[2] == 0.8f && parameters[1] == -2);

    const raykiln_candidate *candidate;
    raykiln_hit hit;
    bool is_committed;
    MAKE(query, query, raykiln_query_create(tracer, &ray, &query));
    OK(raykiln_query_next(query, &candidate));
    OK(raykiln_query_commit_shape(query, 7, &SLOPE, &is_committed));
    OK(raykiln_query_committed(query, &hit));
    CHECK(!candidate->shape && is_committed && is_on_slope(hit));
}

static raykiln_tracer *tracer_with_table(const raykiln_function_slot *slots, size_t count, uint32_t base) {
    raykiln_function_table *table;
    OK(raykiln_function_table_create(slots, count, 1, base, &table));
    raykiln_tracer *tracer = tracer_of(layers(0), &(raykiln_trace_options){.function_table = table});
    OK(raykiln_release(table));
    return tracer;
}

void test_function_tables(void) {
    uint32_t no = RAYKILN_REJECT, yes = RAYKILN_ACCEPT;
    raykiln_function_slot slots[] = {
        {0},
        {answer, &no, RAYKILN_KIND_TRIANGLE, 0},
        {answer, &no, RAYKILN_KIND_BOUNDING_BOX, 0},
    };
    raykiln_ray ray = down(0.5, 0.25);
    CHECK(closest(tracer_with_table(slots, 3, 0), ray).distance == 10);
    slots[2].context = &yes;
    NEAR(closest(tracer_with_table(slots, 3, 0), ray).distance, 6);

    raykiln_hit hit;
    ray.min_distance = 8.5;
    raykiln_tracer *too_few = tracer_with_table(slots, 1, 0), *shifted = tracer_with_table(slots, 3, 1);
    FAILS(raykiln_tracer_closest_hit(too_few, &ray, NULL, &hit), FUNCTION_OUT_OF_RANGE, "");
    FAILS(raykiln_tracer_closest_hit(shifted, &ray, NULL, &hit), WRONG_FUNCTION_KIND, "");

    raykiln_function_table *table;
    slots[1].kind = 0;
    FAILS(raykiln_function_table_create(slots, 3, 1, 0, &table), UNKNOWN_VALUE, "slot 1");
    const raykiln_trace_options both = {.function = answer, .function_table = spy_decoy};
    FAILS(raykiln_tracer_with_options(shifted, &both, &too_few), CONFLICTING_FIELDS, "both");
}

void test_ray_queries(void) {
    raykiln_tracer *tracer = tracer_of(layers(0), NULL);
    raykiln_ray ray = down(0.5, 0.25);
    const raykiln_candidate *candidate;
    raykiln_hit hit;
    bool is_committed;
    MAKE(query, query, raykiln_query_create(tracer, &ray, &query));
    FAILS(raykiln_query_commit(query), NO_CANDIDATE, "");
    for (uint32_t geometry = 2; geometry >= 1; geometry--) {
        OK(raykiln_query_next(query, &candidate));
        CHECK(candidate->hit->geometry == geometry);
    }
    FAILS(raykiln_query_commit_at(query, 9, &is_committed), WRONG_CANDIDATE_KIND, "");
    OK(raykiln_query_commit(query));
    OK(raykiln_query_next(query, &candidate));
    OK(raykiln_query_committed(query, &hit));
    CHECK(!candidate && hit.distance == 9);

    OK(raykiln_query_reset(query, &ray));
    OK(raykiln_query_next(query, &candidate));
    OK(raykiln_query_commit_at(query, -1, &is_committed));
    CHECK(!is_committed);
    OK(raykiln_query_commit_at(query, 7.5, &is_committed));
    OK(raykiln_query_committed(query, &hit));
    CHECK(is_committed && hit.kind == RAYKILN_KIND_BOUNDING_BOX && hit.distance == 7.5);

    OK(raykiln_query_reset(query, &ray));
    OK(raykiln_query_abort(query));
    OK(raykiln_query_next(query, &candidate));
    OK(raykiln_query_committed(query, &hit));
    CHECK(!candidate && !hit.kind);
}
