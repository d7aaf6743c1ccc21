// What a user's shader may name. All that starts with `rk_`, `Rk` or `RK_` may change in any version.

// Flags of a ray: it ignores the triangles that face it, or those that face away; the front is the other side.
const RAYKILN_CULL_FRONT = 1u;
const RAYKILN_CULL_BACK = 2u;
const RAYKILN_COUNTER_CLOCKWISE = 4u;

// Stands for a number that there is not.
const RAYKILN_NONE = 0xffffffffu;

struct RaykilnRay {
    origin: vec3f,
    min_distance: f32,
    direction: vec3f,
    max_distance: f32,
    mask: u32,
    flags: u32,
}

struct RaykilnHit {
    is_hit: bool,
    distance: f32,
    primitive: u32,
    geometry: u32,
    instance: u32,
    user_id: u32,
    outermost_instance: u32,
    front_facing: bool,
    barycentrics: vec2f,
    normal: vec3f,
    object_normal: vec3f,
    steps: u32,
}

// A ray without an end that sees both sides of everything.
fn raykiln_ray(origin: vec3f, direction: vec3f) -> RaykilnRay {
    return RaykilnRay(origin, 0.0, direction, bitcast<f32>(RK_FARTHEST), 0xffffffffu, 0u);
}

fn raykiln_closest_hit(ray: RaykilnRay) -> RaykilnHit {
    return rk_describe(rk_search(ray, false));
}

fn raykiln_any_hit(ray: RaykilnRay) -> bool {
    return rk_search(ray, true).exists;
}
