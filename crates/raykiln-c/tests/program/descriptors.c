// Descriptors of every kind.

#include "check.h"

void test_triangle_formats(void) {
    const float loose[] = {0, 0, 2, 1, 0, 2, 0, 1, 2};
    CHECK(height(built_from(raykiln_make_triangles(loose, 3, NULL, 1)), 0.25, 0.25, 0) == 2);

    // Nothing follows the last position.
    const float mixed[] = {9, 0, 0, 3, 9, 1, 0, 3, 9, 0, 1, 3};
    const raykiln_geometry strided = raykiln_make_strided_triangles(mixed + 1, 16, 3, NULL, 1);
    CHECK(strided.positions.length == 44 && height(built_from(strided), 0.25, 0.25, 0) == 3);

    // Normalised bytes, five apart and at an offset, with short indices and a transform by rows.
    const uint8_t bytes[] = {9, 0, 0, 51, 9, 9, 255, 0, 51, 9, 9, 0, 255, 51};
    const uint16_t indices[] = {2, 0, 1};
    const float rows[] = {2, 0, 0, 0, 0, 2, 0, 0, 0, 0, 5, 3};
    raykiln_geometry packed = {
        .count = 1,
        .positions = {.data = bytes, .offset = 1, .length = 13},
        .stride = 5,
        .format = RAYKILN_FORMAT_UCHAR3_NORMALIZED,
        .indices = MEMORY(indices),
        .index_type = RAYKILN_INDEX_UINT16,
        .transform = MEMORY(rows),
        .matrix_layout = RAYKILN_MATRIX_ROW_MAJOR,
    };
    NEAR(height(built_from(packed), 1.5, 0.25, 0), 4);
    CHECK(height(built_from(packed), 1.5, 0.75, 0) == -INFINITY);

    CHECK(height(built(raykiln_make_primitive_descriptor(NULL, 0)), 0, 0, 0) == -INFINITY);
    CHECK(height(built(raykiln_make_instance_descriptor(NULL, 0, NULL, 0)), 0, 0, 0) == -INFINITY);
}

void test_curves(void) {
    const float points[] = {0, 0, 0, 1, 0, 0, 2, 0, 0, 3, 0, 0}, radii[] = {0.5, 0.5, 0.5, 0.5};
    const uint32_t first = 0;
    raykiln_geometry rod = raykiln_make_curves(RAYKILN_BASIS_BEZIER, points, radii, 4, &first, 1);
    raykiln_hit hit = closest(tracer_of(built_from(rod), NULL), down(0.75, 0.3f));
    CHECK(hit.kind == RAYKILN_KIND_CURVE);
    NEAR(hit.distance, 9.6);
    NEAR(hit.curve_parameter, 0.25);

    CHECK(height(built_from(rod), 3.3f, 0, 0) == -INFINITY);
    rod.end_caps = RAYKILN_END_CAPS_SPHERE;
    NEAR(height(built_from(rod), 3.3f, 0, 0), 0.4);
    rod.segment_points = 3;
    NEAR(height(built_from(rod), 2.3f, 0, 0), 0.4);

    // Radii of a quarter, as halves with gaps between them.
    const uint16_t halves[] = {0x3400, 0xFFFF, 0x3400, 0xFFFF, 0x3400, 0xFFFF, 0x3400};
    rod.radii = MEMORY(halves);
    rod.radius_format = RAYKILN_FORMAT_HALF;
    rod.radius_stride = 4;
    NEAR(height(built_from(rod), 1, 0, 0), 0.25);
    rod.curve_type = RAYKILN_CURVE_FLAT;
    NEAR(height(built_from(rod), 1, 0.1f, 0), 0);
    // The rod runs along x and the ray down z, so their cross product points along y.
    NEAR(closest(tracer_of(built_from(rod), NULL), down(1, -0.1f)).curve_offset, -0.4);
}

void test_spheres(void) {
    const float centres[] = {0, 0, 0, 20, 0, 9}, radii[] = {5, 2}, later[] = {0, 0, 4, 20, 0, 9};
    raykiln_geometry balls = raykiln_make_spheres(centres, radii, 2);
    raykiln_tracer *tracer = tracer_of(built_from(balls), NULL);
    raykiln_hit hit = closest(tracer, down(3, 0));
    CHECK(hit.kind == RAYKILN_KIND_SPHERE && hit.distance == 6 && hit.front_facing);
    CHECK(hit.object_normal[0] == 3 && hit.object_normal[2] == 4);
    hit = closest(tracer, down(20, 0));
    CHECK(hit.primitive == 1 && hit.distance == 3 && !hit.front_facing);
    const raykiln_trace_options without = {.flags = RAYKILN_TRACE_CULL_SPHERES};
    CHECK(!closest(tracer_of(built_from(balls), &without), down(3, 0)).kind);

    const raykiln_range positions[] = {MEMORY(centres), MEMORY(later)}, sizes[] = {MEMORY(radii), MEMORY(radii)};
    balls.keyframe_count = 2;
    balls.position_keyframes = positions;
    balls.radius_keyframes = sizes;
    NEAR(height(built_from(balls), 3, 0, 0.5), 6);

    const float interleaved[] = {9, 9, 9, 1, 0, 0, 1, 2};
    balls = raykiln_make_spheres(NULL, NULL, 2);
    balls.positions = MEMORY(interleaved);
    balls.radii = raykiln_memory(interleaved + 3, 5 * sizeof(float));
    balls.stride = balls.radius_stride = 4 * sizeof(float);
    NEAR(height(built_from(balls), 0, 0, 0), 3);
}

void test_moving_primitives(void) {
    const float low[] = {0, 0, 0, 1, 0, 0, 0, 1, 0}, high[] = {0, 0, 4, 1, 0, 4, 0, 1, 4};
    const float thin[] = {0.25, 0.25, 0.25}, thick[] = {0.75, 0.75, 0.75};
    const float box_low[] = {0, 0, -1, 1, 1, 0}, box_high[] = {0, 0, 3, 1, 1, 4};
    const raykiln_range positions[] = {MEMORY(low), MEMORY(high)}, radii[] = {MEMORY(thin), MEMORY(thick)};
    const raykiln_range boxes[] = {MEMORY(box_low), MEMORY(box_high)};
    const uint32_t first = 0;

    raykiln_geometry geometry = {.count = 1, .keyframe_count = 2, .position_keyframes = positions};
    raykiln_descriptor descriptor = raykiln_make_primitive_descriptor(&geometry, 1);
    CHECK(height(built(descriptor), 0.25, 0.25, 0.25) == 1);

    descriptor.start_time = 2;
    descriptor.end_time = 4;
    descriptor.end_border = RAYKILN_BORDER_VANISH;
    raykiln_structure *triangle = built(descriptor);
    CHECK(height(triangle, 0.25, 0.25, 1) == 0 && height(triangle, 0.25, 0.25, 3) == 2);
    CHECK(height(triangle, 0.25, 0.25, 5) == -INFINITY);

    raykiln_hit hit = closest(tracer_of(triangle, NULL), down(0.25, 0.25));
    raykiln_hit_details details;
    OK(raykiln_hit_get_details(&hit, &details));
    CHECK(details.keyframe_count == 2 && details.start_time == 2 && details.end_time == 4);
    CHECK(details.start_border == RAYKILN_BORDER_CLAMP && details.end_border == RAYKILN_BORDER_VANISH);

    geometry = raykiln_make_curves(RAYKILN_BASIS_LINEAR, NULL, NULL, 2, &first, 1);
    geometry.keyframe_count = 2;
    geometry.position_keyframes = positions;
    geometry.radius_keyframes = radii;
    NEAR(height(built(descriptor), 0.5, 0, 3), 2.5);

    geometry = (raykiln_geometry){.kind = RAYKILN_KIND_BOUNDING_BOX, .count = 1, .keyframe_count = 2};
    geometry.position_keyframes = boxes;
    raykiln_ray ray = down(0.5, 0.5);
    ray.time = 3;
    const raykiln_candidate *candidate;
    raykiln_tracer *tracer = tracer_of(built(descriptor), NULL);
    MAKE(query, query, raykiln_query_create(tracer, &ray, &query));
    OK(raykiln_query_next(query, &candidate));
    NEAR(candidate->hit->distance, 8);
}

void test_instance_records(void) {
    raykiln_structure *children[] = {cube(), square()};
    raykiln_instance plain[] = {raykiln_make_instance(1), raykiln_make_instance(1)};
    const float by_rows[] = {0, -1, 0, 1, 1, 0, 0, 0, 0, 0, 1, 3, 0, 0, 0, 1};
    const float by_columns[] = {0, 1, 0, 0, -1, 0, 0, 0, 0, 0, 1, 0, 1, 0, 3, 1};
    CHECK(!raykiln_set_transform(plain[1].transform, by_rows));
    CHECK(raykiln_set_transform(plain[1].transform, by_columns));
    plain[1].mask = 2;
    raykiln_descriptor descriptor = raykiln_make_instance_descriptor(children, 2, plain, 2);
    raykiln_tracer *tracer = tracer_of(built(descriptor), NULL);
    raykiln_ray ray = down(0.5, 0.25);
    CHECK(closest(tracer, ray).instance == 1 && closest(tracer, ray).distance == 7);
    ray.mask = 1;
    CHECK(closest(tracer, ray).instance == 0 && closest(tracer, ray).distance == 10);

    const uint32_t one = 1;
    descriptor.instance_count_buffer = raykiln_memory(&one, sizeof one);
    CHECK(height(built(descriptor), 0.5, 0.25, 0) == 0);

    // The longer record can be read as the shorter, by a stride.
    const raykiln_user_id_instance named[] = {
        raykiln_make_user_id_instance(1, 76),
        {{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {0, 0, 2}}, 0, 255, 0, 0, 77},
    };
    descriptor = raykiln_make_instance_descriptor(children, 2, NULL, 2);
    descriptor.instances = MEMORY(named);
    descriptor.instance_stride = sizeof named[0];
    raykiln_hit hit = closest(tracer_of(built(descriptor), NULL), ray);
    CHECK(hit.distance == 7 && hit.user_id == 0);
    descriptor.instance_type = RAYKILN_INSTANCE_TYPE_USER_ID;
    CHECK(closest(tracer_of(built(descriptor), NULL), ray).user_id == 77);
    const raykiln_descriptor first = raykiln_make_user_id_instance_descriptor(children, 2, named, 1);
    CHECK(closest(tracer_of(built(first), NULL), ray).user_id == 76);

    // Twelve floats by rows.
    raykiln_indirect_instance indirect = {{{1, 0, 0}, {0, 0, 1}, {0, 0, 0}, {0, 1, 5}}, 0, 255, 0, 78, 0};
    OK(raykiln_structure_resource_id(children[1], &indirect.resource_id));
    descriptor = raykiln_make_instance_descriptor(children, 2, NULL, 1);
    descriptor.instances = raykiln_memory(&indirect, sizeof indirect);
    descriptor.instance_type = RAYKILN_INSTANCE_TYPE_INDIRECT;
    descriptor.matrix_layout = RAYKILN_MATRIX_ROW_MAJOR;
    hit = closest(tracer_of(built(descriptor), NULL), ray);
    CHECK(hit.distance == 5 && hit.user_id == 78);
}

void test_moving_instances(void) {
    raykiln_structure *child = square();
    const float matrices[2][12] = {{1, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0}, {1, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 8}};
    const raykiln_motion_instance rising = {.mask = 255, .transform_count = 2, .end_time = 1};
    raykiln_descriptor descriptor = {
        .kind = RAYKILN_DESCRIPTOR_INSTANCES,
        .children = &child,
        .child_count = 1,
        .instances = raykiln_memory(&rising, sizeof rising),
        .instance_count = 1,
        .instance_type = RAYKILN_INSTANCE_TYPE_MOTION,
        .motion_transforms = MEMORY(matrices),
        .motion_transform_count = 2,
    };
    NEAR(height(built(descriptor), 0.5, 0.25, 0.25), 2);

    // A quarter turn about z, half done.
    const raykiln_component_transform turns[] = {
        {.scale = {1, 1, 1}, .rotation = {0, 0, 0, 1}},
        {.scale = {1, 1, 1}, .rotation = {0, 0, 0.70710678f, 0.70710678f}, .translation = {0, 0, 2}},
    };
    raykiln_indirect_motion_instance turning = {.mask = 255, .transform_count = 2, .end_time = 1};
    OK(raykiln_structure_resource_id(child, &turning.resource_id));
    descriptor.instances = raykiln_memory(&turning, sizeof turning);
    descriptor.instance_type = RAYKILN_INSTANCE_TYPE_INDIRECT_MOTION;
    descriptor.motion_transforms = MEMORY(turns);
    descriptor.motion_transform_type = RAYKILN_TRANSFORM_COMPONENTS;
    NEAR(height(built(descriptor), 0, 1.4f, 0.5), 1);

    const uint32_t one = 1;
    raykiln_structure *scene;
    descriptor.motion_transform_count_buffer = raykiln_memory(&one, sizeof one);
    FAILS(raykiln_structure_create(&descriptor, &scene), MOTION_OUT_OF_RANGE, "");
}

// A good descriptor is refused after one change.
#define REFUSED(change, status, words)                                                        \
    do {                                                                                      \
        raykiln_geometry geometry = raykiln_make_triangles(SQUARE, 4, SQUARE_INDICES, 2);     \
        raykiln_descriptor descriptor = raykiln_make_primitive_descriptor(&geometry, 1);      \
        raykiln_structure *structure;                                                         \
        change;                                                                               \
        FAILS(raykiln_structure_create(&descriptor, &structure), status, words);              \
    } while (0)

void test_mistakes_in_descriptors(void) {
    raykiln_structure *children[] = {square(), NULL};
    const raykiln_instance instance = raykiln_make_instance(1);
    REFUSED(geometry.positions.data = NULL, MISSING_BUFFER, "geometry 0: the range of positions");
    REFUSED(geometry.indices.data = NULL, MISSING_BUFFER, "indices");
    REFUSED((geometry.label = "lid", geometry.positions.length = 36), INDEX_OUT_OF_RANGE, "lid");
    REFUSED(geometry.positions.length = RAYKILN_TO_END, LIMIT_EXCEEDED, "positions");
    REFUSED(geometry.positions.is_indirect = 1, WRONG_MEMORY, "a direct call takes your memory");
    REFUSED(geometry.count = 3, BUFFER_TOO_SHORT, "36");
    REFUSED(geometry.stride = 8, INVALID_STRIDE, "8");
    REFUSED(geometry.primitive_data = MEMORY(SQUARE), INVALID_STRIDE, "primitive data size");
    REFUSED(geometry.kind = 9, UNKNOWN_VALUE, "9");
    REFUSED(geometry.format = 99, UNKNOWN_VALUE, "99");
    REFUSED(geometry.index_type = 1, UNKNOWN_VALUE, "index type");
    REFUSED(geometry.flags = 4, UNKNOWN_FLAGS, "0x4");
    REFUSED(geometry.keyframe_count = 2, NULL_ARGUMENT, "position_keyframes");
    REFUSED(geometry.keyframe_count = SIZE_MAX, LIMIT_EXCEEDED, "keyframes");
    REFUSED(descriptor.geometries = NULL, NULL_ARGUMENT, "geometries");
    REFUSED(descriptor.geometry_count = SIZE_MAX, LIMIT_EXCEEDED, "geometries");
    REFUSED(descriptor.usage = 8, UNKNOWN_FLAGS, "0x8");
    REFUSED(descriptor.kind = 2, UNKNOWN_VALUE, "kind of descriptor");
    REFUSED(descriptor.reserved = 1, UNKNOWN_FIELD, "reserved");
    REFUSED(descriptor.instance_count = 1, CONFLICTING_FIELDS, "RAYKILN_DESCRIPTOR_INSTANCES");
    REFUSED(descriptor.kind = RAYKILN_DESCRIPTOR_INSTANCES, CONFLICTING_FIELDS, "geometries");
    REFUSED(descriptor = raykiln_make_instance_descriptor(NULL, 1, &instance, 1), NULL_ARGUMENT, "children");
    REFUSED(descriptor = raykiln_make_instance_descriptor(children, 2, &instance, 1), NULL_ARGUMENT, "children[1]");
    REFUSED(descriptor = raykiln_make_instance_descriptor(children, 1, NULL, 1), MISSING_BUFFER, "instances");
    REFUSED(descriptor = raykiln_make_instance_descriptor(children, 1, &instance, 1), CHILD_OUT_OF_RANGE, "");
}
