// Floats by their bits. WGSL may assume that no infinity or NaN occurs, so only integers can detect one.

const RK_SIGN = 0x80000000u;
const RK_INFINITY = 0x7f800000u;

// The bits of 2^60, the largest coordinate of a vertex or of a ray, and those of its reciprocal.
const RK_LARGEST = 0x5d800000u;
const RK_SMALLEST = 0x21800000u;

// Exceeds all that a few operations can lose by flushing.
const RK_TINY = 0x1p-100f;

// It is read from the scene, so that no compiler knows its value.
var<private> rk_zero: u32;

fn rk_fence(value: vec3f) -> vec3f {
    return bitcast<vec3f>(bitcast<vec3u>(value) ^ vec3u(rk_zero));
}

fn rk_max(value: vec3f) -> f32 {
    return max(value.x, max(value.y, value.z));
}

fn rk_min(value: vec3f) -> f32 {
    return min(value.x, min(value.y, value.z));
}

fn rk_total(value: vec3f) -> f32 {
    return value.x + value.y + value.z;
}

// The bits of the largest magnitude. They are ordered as the magnitudes are, and NaN comes last.
fn rk_magnitude(bits: vec3u) -> u32 {
    let unsigned_bits = bits & vec3u(~RK_SIGN);
    return max(unsigned_bits.x, max(unsigned_bits.y, unsigned_bits.z));
}

// The power of two that brings a vector's largest component between 1 and 2.
fn rk_unit_scale(vector: vec3f) -> f32 {
    return bitcast<f32>(0x7f000000u - min(rk_magnitude(bitcast<vec3u>(vector)) & RK_INFINITY, 0x7e800000u));
}

fn rk_rescaled(vector: vec3f) -> vec3f {
    return rk_fence(vector * rk_unit_scale(vector));
}

// Errs by 3ε of the sum of the terms' magnitudes.
fn rk_transformed(matrix: mat3x3f, vector: vec3f) -> vec3f {
    return rk_product_sum(matrix[2], vector.zzz, rk_product_sum(matrix[1], vector.yyy, rk_product(matrix[0], vector.xxx)));
}
