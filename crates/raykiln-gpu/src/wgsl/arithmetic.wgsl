// The operations on whose rounding a bound depends. WGSL lets each round either way, by up to ε = 2^-23, and flush
// what is below 2^-126. A quotient may be off by 2.5ε. A compiler may also fuse and regroup them, but not across a fence.

fn rk_sum(a: vec3f, b: vec3f) -> vec3f {
    return rk_fence(a + b);
}

fn rk_product(a: vec3f, b: vec3f) -> vec3f {
    return rk_fence(a * b);
}

fn rk_quotient(a: vec3f, b: vec3f) -> vec3f {
    return rk_fence(a / b);
}

fn rk_product_sum(a: vec3f, b: vec3f, c: vec3f) -> vec3f {
    return rk_fence(a * b + c);
}

// This is the commonest work, so it has no fence. Its bound allows for multiplying out.
fn rk_plane_distances(planes: vec3f, origin: vec3f, reciprocal: vec3f) -> vec3f {
    return (planes - origin) * reciprocal;
}
