// A compiler that fuses in some places only: for the third vertex of a triangle, and on the z axis. It also multiplies
// out the test of a box.

fn rk_sum(a: vec3f, b: vec3f) -> vec3f {
    return rk_fence(a + b);
}

fn rk_product(a: vec3f, b: vec3f) -> vec3f {
    return rk_fence(a * b);
}

fn rk_quotient(a: vec3f, b: vec3f) -> vec3f {
    return rk_product(a, rk_fence(1.0 / b));
}

fn fused(a: vec3f, b: vec3f, c: vec3f) -> vec3f {
    return rk_fence(vec3f(vec3<f64>(a) * vec3<f64>(b) + vec3<f64>(c)));
}

fn rk_product_sum(a: vec3f, b: vec3f, c: vec3f) -> vec3f {
    return vec3f(rk_sum(rk_product(a, b), c).xy, fused(a, b, c).z);
}

fn rk_plane_distances(planes: vec3f, origin: vec3f, reciprocal: vec3f) -> vec3f {
    return rk_product_sum(planes, reciprocal, -rk_product(origin, reciprocal));
}
