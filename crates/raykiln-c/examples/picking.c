// Picks the object and the triangle under a pixel. User ids name the objects, and masks are their layers.

#include <raykiln.h>
#include <stdio.h>
#include <stdlib.h>

enum { WIDTH = 800, HEIGHT = 600 };
enum { SCENERY = 1, PROPS = 2, GIZMOS = 4 };                       // layers
enum { NOTHING = 0, WALL = 1001, POSTER = 1002, HANDLE = 1003 };  // ids; a miss has 0

// The camera looks down -z, with y up.
static const float EYE_Z = 10, FOCAL_PIXELS = 500;

static void check(raykiln_status status) {
    if (status == RAYKILN_STATUS_OK) return;
    fprintf(stderr, "%s\n", raykiln_error_message());
    exit(1);
}

// An instance of child 0, scaled and then moved.
static raykiln_user_id_instance place(uint32_t id, uint32_t layer, float scale, float x, float y, float z) {
    const float model[16] = {scale, 0, 0, 0, 0, scale, 0, 0, 0, 0, scale, 0, x, y, z, 1};
    raykiln_user_id_instance instance = raykiln_make_user_id_instance(0, id);
    raykiln_set_transform(instance.transform, model);
    instance.mask = layer;
    return instance;
}

static raykiln_structure *build_scene(void) {
    // Triangle 0 is the lower right half of the square, and 1 the upper left.
    const float corners[] = {-1, -1, 0, 1, -1, 0, 1, 1, 0, -1, 1, 0};
    const uint32_t indices[] = {0, 1, 2, 0, 2, 3};
    raykiln_geometry triangles = raykiln_make_triangles(corners, 4, indices, 2);
    raykiln_descriptor shape = raykiln_make_primitive_descriptor(&triangles, 1);
    raykiln_structure *square, *scene;
    check(raykiln_structure_create(&shape, &square));

    const raykiln_user_id_instance objects[] = {
        place(WALL, SCENERY, 5, 0, 0, 0),
        place(POSTER, PROPS, 1, 2, 1, 2),
        place(HANDLE, GIZMOS, 0.25f, 1, 0.5f, 5),
    };
    raykiln_descriptor placed = raykiln_make_user_id_instance_descriptor(&square, 1, objects, 3);
    check(raykiln_structure_create(&placed, &scene));
    raykiln_release(square);  // the scene keeps it alive
    return scene;
}

// The ray through the centre of a pixel, counted from the top left. With a z of -1, a distance is a depth.
static raykiln_ray pixel_ray(int column, int row, uint32_t layers) {
    const float right = column + 0.5f - WIDTH / 2, up = HEIGHT / 2 - (row + 0.5f);
    raykiln_ray ray = raykiln_make_ray(0, 0, EYE_Z, right / FOCAL_PIXELS, up / FOCAL_PIXELS, -1);
    ray.mask = layers;
    return ray;
}

int main(void) {
    // A point (x, y, z) shows at column 400 + 500 x / (10 - z), and row 300 - 500 y / (10 - z).
    const struct {
        int column, row;
        uint32_t layers, id, triangle;
        float depth;
    } clicks[] = {
        {505, 255, SCENERY | PROPS | GIZMOS, HANDLE, 0, 5},  // one pixel, through fewer and fewer layers
        {505, 255, SCENERY | PROPS, POSTER, 1, 8},
        {505, 255, SCENERY, WALL, 0, 10},
        {200, 80, SCENERY | PROPS | GIZMOS, WALL, 1, 10},
        {200, 80, PROPS, NOTHING, RAYKILN_NONE, INFINITY},
        {10, 10, SCENERY | PROPS | GIZMOS, NOTHING, RAYKILN_NONE, INFINITY},
    };
    raykiln_structure *scene = build_scene();
    raykiln_tracer *tracer;
    check(raykiln_tracer_create(scene, NULL, &tracer));

    int wrong = 0;
    for (size_t i = 0; i < sizeof clicks / sizeof *clicks; i++) {
        const raykiln_ray ray = pixel_ray(clicks[i].column, clicks[i].row, clicks[i].layers);
        raykiln_hit hit;
        check(raykiln_tracer_closest_hit(tracer, &ray, NULL, &hit));
        printf("pixel (%d, %d), layers %u: ", clicks[i].column, clicks[i].row, clicks[i].layers);
        if (hit.kind == RAYKILN_KIND_NONE) puts("nothing");
        else printf("object %u, triangle %u, depth %g\n", hit.user_id, hit.primitive, hit.distance);

        const bool is_at_depth = hit.distance >= clicks[i].depth - 1e-4f && hit.distance <= clicks[i].depth + 1e-4f;
        wrong += hit.user_id != clicks[i].id || hit.primitive != clicks[i].triangle || !is_at_depth;
    }
    raykiln_release(tracer);
    raykiln_release(scene);
    printf("%d wrong picks\n", wrong);
    return wrong != 0;
}
