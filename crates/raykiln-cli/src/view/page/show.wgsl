// Turns the sums of `paint.wgsl` into colours.

// The start of that shader's job.
struct Picture {
    size: vec2u,
    shade: u32,
}

@group(0) @binding(0) var<uniform> picture: Picture;
@group(0) @binding(1) var<storage, read> sums: array<vec4f>;

const OCCLUSION = 0u;
const NORMALS = 1u;

const CLAY = vec3f(0.98, 0.90, 0.80);
const BACKGROUND = vec3f(0.020, 0.026, 0.038);

const HEAT = array(
    vec3f(0.0, 0.0, 8.0),
    vec3f(60.0, 14.0, 105.0),
    vec3f(150.0, 36.0, 110.0),
    vec3f(222.0, 80.0, 58.0),
    vec3f(250.0, 165.0, 20.0),
    vec3f(252.0, 252.0, 165.0),
);

// One triangle covers the picture.
@vertex
fn corner(@builtin(vertex_index) number: u32) -> @builtin(position) vec4f {
    return vec4f(4.0 * vec2f(vec2u(number & 1u, number >> 1u)) - 1.0, 0.0, 1.0);
}

@fragment
fn colour(@builtin(position) pixel: vec4f) -> @location(0) vec4f {
    let sum = sums[u32(pixel.y) * picture.size.x + u32(pixel.x)];
    let mean = sum.xyz / max(sum.w, 1.0);
    if picture.shade == OCCLUSION {
        let open = sum.y / max(sum.z, 1.0);
        let light = CLAY * (0.02 + 0.49 * (open + open * open)) * mean.x + BACKGROUND * (1.0 - mean.z);
        return vec4f(select(1.055 * pow(light, vec3f(1.0 / 2.4)) - 0.055, 12.92 * light, light <= vec3f(0.0031308)), 1.0);
    }
    if picture.shade == NORMALS {
        return vec4f(mean, 1.0);
    }
    let place = 5.0 * saturate(mean.x);
    let stop = min(u32(place), 4u);
    return vec4f(mix(HEAT[stop], HEAT[stop + 1u], place - f32(stop)) / 255.0, 1.0);
}
