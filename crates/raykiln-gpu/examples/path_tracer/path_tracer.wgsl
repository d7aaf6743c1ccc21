// Adds one path to each pixel. The fourth component counts them.
@group(0) @binding(0) var<storage, read_write> sums: array<vec4f>;

const SKY = vec3f(0.5, 0.6, 0.8);
const SUN = vec3f(0.6, 0.55, 0.45);
const TO_SUN = vec3f(0.36, 0.8, 0.48);

// Well above the rounding of a scene of this size.
const CLEARANCE = 1e-4;

var<private> state: u32;

fn random() -> f32 {
    state += 0x9e3779b9u;
    var mixed = (state ^ (state >> 16u)) * 0x85ebca6bu;
    mixed = (mixed ^ (mixed >> 13u)) * 0xc2b2ae35u;
    return f32(mixed >> 8u) / 16777216.0;
}

// A point on the sphere that touches a surface gives a direction with the density of diffuse light.
fn scatter(normal: vec3f) -> vec3f {
    let height = 2.0 * random() - 1.0;
    let angle = 6.2831853 * random();
    return normalize(1.001 * normal + vec3f(sqrt(1.0 - height * height) * vec2f(cos(angle), sin(angle)), height));
}

fn light_along(first: RaykilnRay) -> vec3f {
    var ray = first;
    var light = vec3f(0.0);
    var throughput = vec3f(1.0);
    for (var bounce = 0; bounce < 4; bounce++) {
        let hit = raykiln_closest_hit(ray);
        if !hit.is_hit {
            return light + throughput * SKY;
        }
        let normal = faceForward(hit.normal, ray.direction, hit.normal);
        let point = ray.origin + hit.distance * ray.direction + CLEARANCE * normal;
        throughput *= unpack4x8unorm(hit.user_id).rgb;
        if !raykiln_any_hit(raykiln_ray(point, TO_SUN)) {
            light += throughput * SUN * max(dot(normal, TO_SUN), 0.0);
        }
        ray = raykiln_ray(point, scatter(normal));
    }
    return light;
}

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) pixel: vec3u, @builtin(num_workgroups) workgroups: vec3u) {
    let side = 8u * workgroups.x;
    let number = pixel.y * side + pixel.x;
    state = number + side * side * u32(sums[number].w);
    let point = (vec2f(pixel.xy) + vec2f(random(), random())) / f32(side) - 0.5;
    let ray = raykiln_ray(vec3f(0.0, 0.0, 3.6), normalize(vec3f(point.x, -point.y, -1.3)));
    sums[number] += vec4f(light_along(ray), 1.0);
}
