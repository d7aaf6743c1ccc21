// A ray in the space of one structure, with what its tests need.

struct RkLocalRay {
    // Whether it is within the limits under which nothing overflows. If not, the rest means nothing.
    is_valid: bool,

    // For triangles. The ray's axes are a rotation of x, y and z that puts its fastest last, as on the CPU.
    axes: vec3u,
    origin: vec3f,
    direction: vec3f,
    slopes: vec2f,

    // The tests take the direction times this power of two, which brings its largest component between 1 and 2.
    scale: f32,
    // 1 over that component, with its sign.
    slowness: f32,

    // For boxes, by x, y and z. The rows are those of the planes through which the ray enters.
    entry_rows: vec3u,
    entry_origin: vec3f,
    exit_origin: vec3f,
    entry_reciprocal: vec3f,
    exit_reciprocal: vec3f,
    // The axes along which the cone opens both ways. It enters such a slab through both planes, and never leaves it.
    is_open: vec3<bool>,
}

// Covers its own rounding, and the two products of a box test that the compiler has multiplied out.
const RK_ORIGIN_PADDING = 0x1p-21f;

// Every ray is a cone of at least this width, so that no reciprocal overflows and no flushed component matters.
const RK_LEAST_DRIFT = 0x1p-60f;

// Rounding in the instances below moves the ray on each axis by up to `drift` of its way, summed over the axes.
fn rk_local_ray(origin: vec3f, direction: vec3f, drift: f32) -> RkLocalRay {
    var ray: RkLocalRay;
    let bits = bitcast<vec3u>(direction);
    let fastest = rk_magnitude(bits);
    ray.is_valid = rk_magnitude(bitcast<vec3u>(origin)) <= RK_LARGEST && RK_SMALLEST <= fastest && fastest <= RK_LARGEST;

    let is_fastest = (bits & vec3u(~RK_SIGN)) == vec3u(fastest);
    ray.axes = select(select(vec3u(0u, 1u, 2u), vec3u(2u, 0u, 1u), is_fastest.y), vec3u(1u, 2u, 0u), is_fastest.x);
    ray.origin = select(select(origin, origin.zxy, is_fastest.y), origin.yzx, is_fastest.x);
    ray.direction = select(select(direction, direction.zxy, is_fastest.y), direction.yzx, is_fastest.x);
    ray.scale = rk_unit_scale(direction);
    let scaled = rk_fence(ray.direction * ray.scale);
    let ratios = rk_quotient(vec3f(scaled.xy, 1.0), scaled.zzz);
    ray.slopes = ratios.xy;
    ray.slowness = ratios.z;

    let is_backward = bits >= vec3u(RK_SIGN);
    let forward = select(vec3f(1.0), vec3f(-1.0), is_backward);
    let padding = forward * (abs(origin) * RK_ORIGIN_PADDING + RK_TINY);
    ray.entry_rows = vec3u(0u, 2u, 4u) + vec3u(is_backward);
    ray.entry_origin = rk_sum(origin, padding);
    ray.exit_origin = rk_sum(origin, -padding);

    let speeds = rk_fence(abs(direction) * ray.scale);
    let widening = rk_fence(vec3f(rk_total(speeds) * max(drift, RK_LEAST_DRIFT)));
    ray.is_open = speeds < 2.0 * widening;
    ray.entry_reciprocal = rk_quotient(forward, rk_sum(speeds, widening));
    ray.exit_reciprocal = rk_quotient(forward, select(rk_sum(speeds, -widening), -widening, ray.is_open));
    return ray;
}

// The ends of a range, in multiples of the scaled direction. Nothing in a structure is as far as 2^64 of those.
fn rk_scaled_range(ray: RkLocalRay, range: vec2f) -> vec2f {
    let unit = bitcast<f32>(0x7f000000u - bitcast<u32>(ray.scale));
    return min(range, vec2f(0x1p64f * ray.scale)) * unit;
}
