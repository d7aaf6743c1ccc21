//! Joins the files of `wgsl/` into the module that traces.

/// The operations whose rounding is up to the driver. The tests put harsher ones in their place.
pub(crate) const ARITHMETIC: &str = include_str!("wgsl/arithmetic.wgsl");

/// What both tracing and refitting need. It expects a function `rk_word` that reads the buffer.
pub(crate) const BASICS: &str = concat!(include_str!("wgsl/floats.wgsl"), include_str!("wgsl/layout.wgsl"));

const TRACING: [&str; 7] = [
    include_str!("wgsl/interface.wgsl"),
    include_str!("wgsl/search.wgsl"),
    include_str!("wgsl/hit.wgsl"),
    include_str!("wgsl/local_ray.wgsl"),
    include_str!("wgsl/ray_node.wgsl"),
    include_str!("wgsl/ray_triangle.wgsl"),
    include_str!("wgsl/exact.wgsl"),
];

/// The WGSL that traces a [packed](crate::pack) hierarchy. Put it after your own shader's text.
///
/// It declares the buffer itself, as read-only storage at this group and binding. It needs no extension, and serves every
/// stage that may read such a buffer.
///
/// | It declares | Which is |
/// |---|---|
/// | `RaykilnRay` | `origin`, `min_distance`, `direction`, `max_distance` and `mask` as in a [`Ray`](raykiln::Ray), and `flags` |
/// | `raykiln_ray(origin, direction)` | A ray without an end that sees everything |
/// | `RAYKILN_CULL_FRONT`, `RAYKILN_CULL_BACK`, `RAYKILN_COUNTER_CLOCKWISE` | The flags; see [`Cull`](raykiln::Cull) and [`Winding`](raykiln::Winding) |
/// | `raykiln_any_hit(ray) -> bool` | Whether the ray hits anything |
/// | `raykiln_closest_hit(ray) -> RaykilnHit` | The nearest hit |
/// | `RaykilnHit` | `is_hit`; `distance`, `primitive`, `geometry`, `instance`, `user_id`, `outermost_instance`, `front_facing`, `barycentrics` and `object_normal` as in a [`HitRecord`](raykiln::HitRecord); the unit `normal` in world space; and `steps`, the nodes and leaves that were visited |
/// | `RAYKILN_NONE` | The number of an instance or a primitive that there is not |
///
/// As on the CPU, an instance's options override a ray's flags, an invalid ray misses, and hits at equal distances go to
/// the lowest path and id. `steps` is set also after a miss.
///
/// Both structs may gain fields, so make a ray with `raykiln_ray`. All other names start with `rk_`, `Rk` or `RK_`, and may
/// change in any version.
pub fn wgsl(group: u32, binding: u32) -> String {
    let buffer = format!(
        "@group({group}) @binding({binding}) var<storage, read> rk_scene: array<vec4u>;\n\n\
         fn rk_word(address: u32) -> u32 {{\n    return rk_scene[address / 4u][address % 4u];\n}}\n"
    );
    [&TRACING.join("\n"), ARITHMETIC, BASICS, &buffer].join("\n")
}
