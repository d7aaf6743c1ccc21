#ifdef __cplusplus
#define RAYKILN_NULL nullptr
#else
#define RAYKILN_NULL NULL
#endif

// A range of your own memory, for a direct call. The length is in bytes.
static inline raykiln_range raykiln_memory(const void *data, size_t length) {
    raykiln_range range = {data, RAYKILN_NULL, 0, length, 0};
    return range;
}

// A range of a buffer, for a command. The length may be `RAYKILN_TO_END`.
static inline raykiln_range raykiln_buffer_range(const raykiln_buffer *buffer, size_t offset, size_t length) {
    raykiln_range range = {RAYKILN_NULL, buffer, offset, length, 0};
    return range;
}

// The range that the `raykiln_address_range` at `offset` names when a command runs.
static inline raykiln_range raykiln_indirect_range(const raykiln_buffer *buffer, size_t offset) {
    raykiln_range range = {RAYKILN_NULL, buffer, offset, 0, 1};
    return range;
}

// Triangles in your memory, whose vertices are `stride` bytes apart and have more in them than a position of three
// floats. Each takes three indices, or with null for those, three consecutive vertices.
static inline raykiln_geometry raykiln_make_strided_triangles(const float *first_position, size_t stride,
                                                              size_t vertex_count, const uint32_t *indices,
                                                              size_t triangle_count) {
    const size_t size = 3 * sizeof(float), step = stride ? stride : size;
    raykiln_geometry geometry;
    memset(&geometry, 0, sizeof geometry);
    geometry.kind = RAYKILN_KIND_TRIANGLE;
    geometry.count = triangle_count;
    geometry.positions = raykiln_memory(first_position, vertex_count ? (vertex_count - 1) * step + size : 0);
    geometry.stride = stride;
    geometry.indices = raykiln_memory(indices, indices ? triangle_count * 3 * sizeof(uint32_t) : 0);
    return geometry;
}

// The same for positions that follow each other without gaps.
static inline raykiln_geometry raykiln_make_triangles(const float *positions, size_t vertex_count,
                                                      const uint32_t *indices, size_t triangle_count) {
    return raykiln_make_strided_triangles(positions, 0, vertex_count, indices, triangle_count);
}

// Boxes in your memory: six floats each, the low corner and then the high one.
static inline raykiln_geometry raykiln_make_boxes(const float *corners, size_t box_count) {
    raykiln_geometry geometry;
    memset(&geometry, 0, sizeof geometry);
    geometry.kind = RAYKILN_KIND_BOUNDING_BOX;
    geometry.count = box_count;
    geometry.positions = raykiln_memory(corners, box_count * 6 * sizeof(float));
    return geometry;
}

// Round curves of a `RAYKILN_BASIS_*` in your memory: three floats and a radius for each control point, and the
// first control point of each segment.
static inline raykiln_geometry raykiln_make_curves(uint32_t basis, const float *points, const float *radii,
                                                   size_t point_count, const uint32_t *first_points,
                                                   size_t segment_count) {
    raykiln_geometry geometry;
    memset(&geometry, 0, sizeof geometry);
    geometry.kind = RAYKILN_KIND_CURVE;
    geometry.basis = basis;
    geometry.count = segment_count;
    geometry.point_count = point_count;
    geometry.positions = raykiln_memory(points, point_count * 3 * sizeof(float));
    geometry.radii = raykiln_memory(radii, point_count * sizeof(float));
    geometry.indices = raykiln_memory(first_points, segment_count * sizeof(uint32_t));
    return geometry;
}

// Spheres in your memory: three floats for each centre, and one for each radius.
static inline raykiln_geometry raykiln_make_spheres(const float *centres, const float *radii, size_t sphere_count) {
    raykiln_geometry geometry;
    memset(&geometry, 0, sizeof geometry);
    geometry.kind = RAYKILN_KIND_SPHERE;
    geometry.count = sphere_count;
    geometry.positions = raykiln_memory(centres, sphere_count * 3 * sizeof(float));
    geometry.radii = raykiln_memory(radii, sphere_count * sizeof(float));
    return geometry;
}

// An instance of the child at this position, unmoved and visible to every ray.
static inline raykiln_instance raykiln_make_instance(uint32_t child) {
    raykiln_instance instance = {{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {0, 0, 0}}, 0, UINT32_MAX, 0, child};
    return instance;
}

// The same with a number that hits report.
static inline raykiln_user_id_instance raykiln_make_user_id_instance(uint32_t child, uint32_t user_id) {
    raykiln_user_id_instance instance = {{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {0, 0, 0}}, 0, UINT32_MAX, 0, child, user_id};
    return instance;
}

// Sets an instance's transform from a 4 by 4 matrix whose translation is in the elements 12 to 14, as in OpenGL,
// Metal and glTF. Returns false if it had to drop one of the elements 3, 7 and 11: the matrix is then stored by
// rows, or is a projection.
static inline bool raykiln_set_transform(float transform[4][3], const float matrix[16]) {
    bool is_whole = true;
    for (size_t column = 0; column < 4; column++) {
        const float *source = matrix + 4 * column;
        memcpy(transform[column], source, 3 * sizeof(float));
        if (column < 3 && (source[3] < 0 || source[3] > 0)) is_whole = false;
    }
    return is_whole;
}

// Describes a structure of these geometries. It points to them, and copies nothing.
static inline raykiln_descriptor raykiln_make_primitive_descriptor(const raykiln_geometry *geometries,
                                                                   size_t geometry_count) {
    raykiln_descriptor descriptor;
    memset(&descriptor, 0, sizeof descriptor);
    descriptor.geometries = geometries;
    descriptor.geometry_count = geometry_count;
    return descriptor;
}

// Describes a structure of instances in your memory. It points to both arrays, and copies nothing.
static inline raykiln_descriptor raykiln_make_instance_descriptor(raykiln_structure *const *children,
                                                                  size_t child_count,
                                                                  const raykiln_instance *instances,
                                                                  size_t instance_count) {
    raykiln_descriptor descriptor;
    memset(&descriptor, 0, sizeof descriptor);
    descriptor.kind = RAYKILN_DESCRIPTOR_INSTANCES;
    descriptor.children = children;
    descriptor.child_count = child_count;
    descriptor.instances = raykiln_memory(instances, instance_count * sizeof(raykiln_instance));
    descriptor.instance_count = instance_count;
    return descriptor;
}

// The same for records with user ids.
static inline raykiln_descriptor raykiln_make_user_id_instance_descriptor(raykiln_structure *const *children,
                                                                          size_t child_count,
                                                                          const raykiln_user_id_instance *instances,
                                                                          size_t instance_count) {
    raykiln_descriptor descriptor = raykiln_make_instance_descriptor(children, child_count, RAYKILN_NULL, instance_count);
    descriptor.instances = raykiln_memory(instances, instance_count * sizeof(raykiln_user_id_instance));
    descriptor.instance_type = RAYKILN_INSTANCE_TYPE_USER_ID;
    return descriptor;
}

// A ray from (x, y, z) along (dx, dy, dz) that has no end and sees every instance, at time 0.
static inline raykiln_ray raykiln_make_ray(float x, float y, float z, float dx, float dy, float dz) {
    raykiln_ray ray = {{x, y, z}, 0, {dx, dy, dz}, HUGE_VALF, UINT32_MAX, 0};
    return ray;
}

// A query without a limit on the distance that sees every instance, at time 0.
static inline raykiln_point_query raykiln_make_point_query(float x, float y, float z) {
    raykiln_point_query query = {{x, y, z}, HUGE_VALF, UINT32_MAX, 0};
    return query;
}

// A box from (x0, y0, z0) to (x1, y1, z1) that sees every instance, at time 0.
static inline raykiln_box_query raykiln_make_box_query(float x0, float y0, float z0, float x1, float y1, float z1) {
    raykiln_box_query query = {{x0, y0, z0}, {x1, y1, z1}, UINT32_MAX, 0};
    return query;
}

#undef RAYKILN_NULL
#endif  // RAYKILN_H
