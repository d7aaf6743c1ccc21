// Partial refits, and parents that catch up.

#include "commands.h"

static const float RAISED[12] = {0, 0, 2, 1, 0, 2, 1, 1, 2, 0, 1, 2};

static raykiln_descriptor refittable(raykiln_descriptor descriptor) {
    descriptor.usage = RAYKILN_USAGE_REFIT;
    return descriptor;
}

void test_partial_refits(void) {
    raykiln_geometry geometry = raykiln_make_triangles(SQUARE, 4, SQUARE_INDICES, 2);
    raykiln_descriptor of_mesh = refittable(raykiln_make_primitive_descriptor(&geometry, 1));
    raykiln_structure *mesh = built(of_mesh);
    raykiln_instance records[] = {raykiln_make_instance(0), raykiln_make_instance(0)};
    records[1].transform[3][0] = 5;
    raykiln_structure *scene = built(refittable(raykiln_make_instance_descriptor(&mesh, 1, records, 2)));

    // Both records change, but only the second is named.
    records[0].transform[3][2] = records[1].transform[3][2] = 3;
    raykiln_descriptor of_scene = refittable(raykiln_make_instance_descriptor(NULL, 0, records, 2));
    raykiln_change change = {RAYKILN_CHANGE_INSTANCES, 1, 1, 0};
    raykiln_report report;
    OK(raykiln_structure_refit_part(scene, &of_scene, &change, 1, &report));
    CHECK(report.inactive == 0 && height(scene, 0.5, 0.25, 0) == 0 && height(scene, 5.5, 0.25, 0) == 3);
    change = (raykiln_change){RAYKILN_CHANGE_INSTANCES, 1, UINT32_MAX, 0};
    FAILS(raykiln_structure_refit_part(scene, &of_scene, &change, 1, NULL), CHANGE_OUT_OF_RANGE, "instances 1..");
    change.kind = 4;
    FAILS(raykiln_structure_refit_part(scene, &of_scene, &change, 1, NULL), UNKNOWN_VALUE, "kind of change");

    // The height at (0.5, 0.25) is that of the first triangle's vertices, weighted by 1/2, 1/4 and 1/4.
    const struct {
        raykiln_change change;
        const float *positions;
        float height;
    } steps[] = {
        {{RAYKILN_CHANGE_VERTICES, 0, 1, 0}, RAISED, 1},
        {{RAYKILN_CHANGE_PRIMITIVES, 0, 1, 0}, RAISED, 2},
        {{RAYKILN_CHANGE_GEOMETRIES, 0, 1, 0}, SQUARE, 0},
    };
    for (size_t i = 0; i < COUNT(steps); i++) {
        geometry.positions.data = steps[i].positions;
        OK(raykiln_structure_refit_part(mesh, &of_mesh, &steps[i].change, 1, NULL));
        OK(raykiln_structure_catch_up(scene, &report));
        NEAR(height(scene, 0.5, 0.25, 0), steps[i].height);
    }
    change = (raykiln_change){RAYKILN_CHANGE_GEOMETRIES, 0, UINT32_MAX, 0};
    FAILS(raykiln_structure_refit_part(mesh, &of_mesh, &change, 1, NULL), CHANGE_OUT_OF_RANGE, "geometries 1..2");
}

void test_partial_refits_in_commands(void) {
    bench b = classic_bench();
    raykiln_geometry geometry = raykiln_make_triangles(SQUARE, 4, SQUARE_INDICES, 2);
    raykiln_descriptor of_mesh = refittable(raykiln_make_primitive_descriptor(&geometry, 1));
    raykiln_structure *mesh = built(of_mesh);
    raykiln_instance record = raykiln_make_instance(0);
    raykiln_structure *scene = built(refittable(raykiln_make_instance_descriptor(&mesh, 1, &record, 1)));

    geometry.positions = WHOLE(buffer_of(&b, RAISED, sizeof RAISED));
    geometry.indices = WHOLE(buffer_of(&b, SQUARE_INDICES, sizeof SQUARE_INDICES));
    raykiln_change change = {RAYKILN_CHANGE_VERTICES, 0, 1, 0};
    OK(raykiln_encoder_refit_part(b.encoder, mesh, &of_mesh, &change, 1));
    OK(raykiln_encoder_catch_up(b.encoder, scene));
    OK(commit_and_wait(&b));
    NEAR(height(scene, 0.5, 0.25, 0), 1);
}
