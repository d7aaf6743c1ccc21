// A shared object that links the static library, as an engine's plug-in would. It marks nothing for export, so
// every linker exports all that it can.

#include <raykiln.h>

float plugin_distance(void) {
    const float corners[] = {0, 0, 0, 1, 0, 0, 0, 1, 0};
    raykiln_geometry triangle = raykiln_make_triangles(corners, 3, NULL, 1);
    raykiln_descriptor descriptor = raykiln_make_primitive_descriptor(&triangle, 1);
    raykiln_ray ray = raykiln_make_ray(0.25f, 0.25f, 7, 0, 0, -1);
    raykiln_structure *structure = NULL;
    raykiln_tracer *tracer = NULL;
    raykiln_hit hit;
    bool failed = raykiln_structure_create(&descriptor, &structure) || raykiln_tracer_create(structure, NULL, &tracer) ||
                  raykiln_tracer_closest_hit(tracer, &ray, NULL, &hit);
    raykiln_release(tracer);
    raykiln_release(structure);
    return failed ? -1 : hit.distance;
}
