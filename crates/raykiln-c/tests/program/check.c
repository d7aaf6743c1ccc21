#include "check.h"

const float SQUARE[12] = {0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0};
const uint32_t SQUARE_INDICES[6] = {0, 1, 2, 0, 2, 3};

void check(bool holds, const char *text, const char *file, int line) {
    if (!holds) {
        fprintf(stderr, "%s:%d: %s\n", file, line, text);
        exit(1);
    }
}

void check_status(raykiln_status status, raykiln_status expected, const char *words, const char *file, int line) {
    spy_is_on = false;
    const char *message = status ? raykiln_error_message() : "";
    if (status != expected || !strstr(message, words)) {
        fprintf(stderr, "%s:%d: status %u \"%s\", not %u \"%s\"\n", file, line, status, message, expected, words);
        exit(1);
    }
}

raykiln_structure *built(raykiln_descriptor descriptor) {
    MAKE(structure, structure, raykiln_structure_create(&descriptor, &structure));
    return structure;
}

raykiln_structure *built_from(raykiln_geometry geometry) {
    return built(raykiln_make_primitive_descriptor(&geometry, 1));
}

raykiln_structure *square(void) { return built_from(raykiln_make_triangles(SQUARE, 4, SQUARE_INDICES, 2)); }

raykiln_structure *cube(void) {
    static const uint32_t faces[] = {0, 2, 3, 0, 3, 1, 4, 5, 7, 4, 7, 6, 0, 1, 5, 0, 5, 4,
                                     2, 6, 7, 2, 7, 3, 0, 4, 6, 0, 6, 2, 1, 3, 7, 1, 7, 5};
    float corners[24];
    for (int i = 0; i < 24; i++) corners[i] = (i / 3) >> (i % 3) & 1 ? 1 : -1;
    return built_from(raykiln_make_triangles(corners, 8, faces, 12));
}

raykiln_tracer *tracer_of(const raykiln_structure *structure, const raykiln_trace_options *options) {
    MAKE(tracer, tracer, raykiln_tracer_create(structure, options, &tracer));
    return tracer;
}

raykiln_ray down(float x, float y) { return raykiln_make_ray(x, y, 10, 0, 0, -1); }

raykiln_hit closest(const raykiln_tracer *tracer, raykiln_ray ray) {
    raykiln_hit hit;
    OK(raykiln_tracer_closest_hit(tracer, &ray, NULL, &hit));
    return hit;
}

float height(const raykiln_structure *structure, float x, float y, float time) {
    raykiln_tracer *tracer;
    raykiln_ray ray = down(x, y);
    ray.time = time;
    OK(raykiln_tracer_create(structure, NULL, &tracer));
    float distance = closest(tracer, ray).distance;
    OK(raykiln_release(tracer));
    return 10 - distance;
}
