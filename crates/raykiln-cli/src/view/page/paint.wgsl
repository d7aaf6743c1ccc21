// Traces one sample of some rows of the picture, or one click. The shades are those of `raykiln render`.

struct Job {
    size: vec2u,
    shade: u32,
    hottest: u32,
    sample: u32,
    top: u32,
    bottom: u32,
    block: u32,
    eye: vec3f,
    diagonal: f32,
    right: vec3f,
    pixel_width: f32,
    up: vec3f,
    back: vec3f,
    pointer: vec2f,
}

struct Picked {
    point: vec3f,
    is_hit: u32,
    instance: u32,
    user_id: u32,
    geometry: u32,
    primitive: u32,
}

@group(0) @binding(1) var<uniform> job: Job;
@group(0) @binding(3) var<storage, read_write> picked: Picked;

// For each pixel, the sum of its samples and their number.
@group(0) @binding(2) var<storage, read_write> sums: array<vec4f>;

const NORMALS = 1u;
const PICK = 3u;

const SUBPIXELS = array(vec2f(0.375, 0.125), vec2f(0.875, 0.375), vec2f(0.125, 0.625), vec2f(0.625, 0.875));

// How far the longest occlusion ray reaches, as a share of the model's diagonal or of the distance from the eye.
const REACH = 0.4;

// Three numbers from 0 to 1. Each pixel shifts one even sequence by its own amount.
fn sample_point(pixel: vec2u) -> vec3f {
    var shift = (pixel.x * 0x9e3779b9u + pixel.y) * vec3u(0x85ebca6bu, 0xc2b2ae35u, 0x27d4eb2fu);
    shift = (shift ^ (shift >> vec3u(15u))) * 0x2c1b3c6du;
    return vec3f((shift + job.sample * vec3u(0xd1b54a32u, 0xabc98388u, 0x8cb92ba7u)) >> vec3u(8u)) / 0x1p24f;
}

// The light that a face gets from over the left shoulder; 1 if an occlusion ray escapes; and 1 for the hit.
fn occlusion(ray: RaykilnRay, distance: f32, normal: vec3f, pixel: vec2u) -> vec3f {
    let random = sample_point(pixel);
    let height = 2.0 * random.x - 1.0;
    let around = vec2f(cos(6.2831853 * random.y), sin(6.2831853 * random.y)) * sqrt(1.0 - height * height);
    // The point's error grows with its coordinates, its distance and the size of its triangle.
    let size = abs(ray.origin);
    let clearance = 0x1p-19f * (max(size.x, max(size.y, size.z)) + distance + job.diagonal);
    let origin = ray.origin + distance * ray.direction + clearance * normal;
    var probe = raykiln_ray(origin, normalize(1.001 * normal + vec3f(around, height)));
    probe.max_distance = REACH * min(job.diagonal, distance) * (1.0 - 0.9 * random.z * random.z);
    let facing = 0.5 + 0.5 * dot(normal, mat3x3f(job.right, job.up, job.back) * normalize(vec3f(-0.45, 0.7, 0.55)));
    return vec3f(0.14 + 0.86 * facing * facing * facing, f32(!raykiln_any_hit(probe)), 1.0);
}

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let pixel = thread.xy * job.block + vec2u(0u, job.top);
    let end = min(pixel + job.block, vec2u(select(job.size.x, 1u, job.shade == PICK), job.bottom));
    if any(pixel >= end) {
        return;
    }
    let place = select(vec2f(pixel) + SUBPIXELS[job.sample % 4u] * f32(job.block), job.pointer * vec2f(job.size), job.shade == PICK);
    let slope = (place - vec2f(job.size) / 2.0) * job.pixel_width;
    let ray = raykiln_ray(job.eye, normalize(slope.x * job.right - slope.y * job.up - job.back));
    let hit = raykiln_closest_hit(ray);
    if job.shade == PICK {
        let point = ray.origin + hit.distance * ray.direction;
        picked = Picked(point, u32(hit.is_hit), hit.instance, hit.user_id, hit.geometry, hit.primitive);
        return;
    }

    let normal = faceForward(hit.normal, ray.direction, hit.normal);
    var value = vec3f(0.0);
    if job.shade > NORMALS {
        value.x = f32(hit.steps) / f32(job.hottest);
    } else if hit.is_hit && job.shade == NORMALS {
        value = 0.5 + 0.5 * normal;
    } else if hit.is_hit {
        value = occlusion(ray, hit.distance, normal, pixel);
    }
    for (var y = pixel.y; y < end.y; y++) {
        for (var x = pixel.x; x < end.x; x++) {
            let number = y * job.size.x + x;
            sums[number] = select(sums[number], vec4f(0.0), job.sample == 0u) + vec4f(value, 1.0);
        }
    }
}
