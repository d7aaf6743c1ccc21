// A GPU that rounds each result up or down at random, flushes denormals, and divides as badly as WGSL allows.

var<private> noise: u32;

fn coins() -> vec3<bool> {
    noise = noise * 1664525u + 1013904223u;
    return (vec3u(noise) & vec3u(1u << 31u, 1u << 27u, 1u << 23u)) != vec3u(0u);
}

fn rounded(exact: vec3<f64>) -> vec3f {
    let nearest = bitcast<vec3u>(rk_fence(vec3f(exact)));
    noise += nearest.x;
    let size = abs(vec3<f64>(bitcast<vec3f>(nearest)));
    let other = nearest + vec3u(size < abs(exact)) - vec3u(size > abs(exact));
    let chosen = select(nearest, other, coins());
    return bitcast<vec3f>(select(chosen, chosen & vec3u(RK_SIGN), (chosen & vec3u(RK_INFINITY)) == vec3u(0u)));
}

fn rk_sum(a: vec3f, b: vec3f) -> vec3f {
    return rounded(vec3<f64>(a) + vec3<f64>(b));
}

fn rk_product(a: vec3f, b: vec3f) -> vec3f {
    return rounded(vec3<f64>(a) * vec3<f64>(b));
}

// The error is up to 1.5 units in the last place before the rounding.
fn rk_quotient(a: vec3f, b: vec3f) -> vec3f {
    let exact = vec3<f64>(a) / vec3<f64>(b);
    let power = bitcast<vec3f>(bitcast<vec3u>(vec3f(exact)) & vec3u(RK_INFINITY));
    return rounded(exact + vec3<f64>(power) * vec3<f64>(select(vec3f(0x1.8p-23f), vec3f(-0x1.8p-23f), coins())));
}

fn rk_product_sum(a: vec3f, b: vec3f, c: vec3f) -> vec3f {
    return rk_sum(rk_product(a, b), c);
}

fn rk_plane_distances(planes: vec3f, origin: vec3f, reciprocal: vec3f) -> vec3f {
    return rk_product(rk_sum(planes, -origin), reciprocal);
}
