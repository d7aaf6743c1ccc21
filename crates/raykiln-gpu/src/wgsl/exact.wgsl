// The CPU's arithmetic, in integers: IEEE floats rounded to the nearest even, with denormals. Floats are passed as their
// bits. They must be finite, and no result may overflow.

// The magnitude is `digits` times 2^`exponent`. Unless it is zero, bit 23 of the digits is their highest.
struct RkDigits {
    digits: u32,
    exponent: i32,
}

// Zero's exponent is below that of any product of other numbers, whatever it is multiplied by.
const RK_ZERO_EXPONENT = -1000;

fn rk_digits(bits: u32) -> RkDigits {
    let biased = (bits & RK_INFINITY) >> 23u;
    let digits = (bits & 0x7fffffu) | (min(biased, 1u) << 23u);
    let shift = 23u - firstLeadingBit(digits | 1u);
    return RkDigits(digits << shift, select(i32(max(biased, 1u)) - i32(150u + shift), RK_ZERO_EXPONENT, digits == 0u));
}

// The lowest bit is set if any that is shifted out was, which is all that rounding needs to know of those.
fn rk_sticky_shift(digits: u32, shift: u32) -> u32 {
    let kept = digits >> min(shift, 31u);
    return kept | u32((kept << min(shift, 31u)) != digits);
}

// `digits` is below 2^31. Only the sign of `sign_bits` counts.
fn rk_round(sign_bits: u32, digits: u32, exponent: i32) -> u32 {
    let last_place = max(exponent + i32(firstLeadingBit(digits | 1u)) - 23, -149);
    let excess = last_place - exponent - 2;
    // The last place is bit 2 of this.
    let quarters = rk_sticky_shift(digits << u32(max(-excess, 0)), u32(max(excess, 0)));
    let rounded = (quarters + 1u + ((quarters >> 2u) & 1u)) >> 2u;
    // The leading digit carries into the exponent.
    return (sign_bits & RK_SIGN) | select((u32(last_place + 149) << 23u) + rounded, 0u, digits == 0u);
}

fn rk_exact_difference(a: u32, b: u32) -> u32 {
    let is_a_larger = (a & ~RK_SIGN) >= (b & ~RK_SIGN);
    let larger_bits = select(b ^ RK_SIGN, a, is_a_larger);
    let larger = rk_digits(larger_bits);
    let smaller = rk_digits(select(a, b, is_a_larger));
    let aligned = rk_sticky_shift(smaller.digits << 6u, u32(larger.exponent - smaller.exponent));
    let digits = (larger.digits << 6u) + select(aligned, 0u - aligned, (a ^ b) < RK_SIGN);
    return rk_round(larger_bits, digits, larger.exponent - 6);
}

// A whole product, whose digits are `high` times 2^24 plus `low`.
struct RkWide {
    high: u32,
    low: u32,
    exponent: i32,
}

fn rk_wide_product(a_bits: u32, b_bits: u32) -> RkWide {
    let a = rk_digits(a_bits);
    let b = rk_digits(b_bits);
    let a_halves = vec2u(a.digits >> 12u, a.digits & 0xfffu);
    let b_halves = vec2u(b.digits >> 12u, b.digits & 0xfffu);
    let middle = dot(a_halves, b_halves.yx) + ((a_halves.y * b_halves.y) >> 12u);
    return RkWide(a_halves.x * b_halves.x + (middle >> 12u), (a.digits * b.digits) & 0xffffffu, a.exponent + b.exponent);
}

fn rk_exact_product(a: u32, b: u32) -> u32 {
    let wide = rk_wide_product(a, b);
    return rk_round(a ^ b, (wide.high << 6u) | rk_sticky_shift(wide.low, 18u), wide.exponent + 18);
}

// The divisor is not zero.
fn rk_exact_quotient(dividend: u32, divisor: u32) -> u32 {
    let a = rk_digits(dividend);
    let b = rk_digits(divisor);
    var digits = 0u;
    var remainder = a.digits;
    for (var step = 0; step < 4; step++) {
        let next = (remainder << 7u) / b.digits;
        digits = (digits << 7u) + next;
        remainder = (remainder << 7u) - next * b.digits;
    }
    return rk_round(dividend ^ divisor, digits | min(remainder, 1u), a.exponent - b.exponent - 28);
}

// The signed halves of a product, in units of 2^`exponent`. Digits are lost only if the product's exponent is lower.
fn rk_aligned(wide: RkWide, sign_bits: u32, exponent: i32) -> vec2i {
    let shift = wide.exponent - exponent;
    let raised = vec2u(wide.high, wide.low) << vec2u(u32(max(shift, 0)));
    let halves = vec2i(select(raised, vec2u(wide.high >> u32(clamp(-shift, 0, 31)), 0u), shift < 0));
    return select(halves, -halves, sign_bits >= RK_SIGN);
}

// `value` times 2^`exponent`, for a number that no float may be able to hold.
struct RkScaled {
    value: f32,
    exponent: i32,
}

// a.x * b.y - a.y * b.x, with its true sign. Products that could cancel are subtracted whole.
fn rk_exact_edge(a: vec2u, b: vec2u) -> RkScaled {
    let first = rk_wide_product(a.x, b.y);
    let second = rk_wide_product(a.y, b.x);
    let exponent = max(first.exponent, second.exponent) - 3;
    let halves = rk_aligned(first, a.x ^ b.y, exponent) - rk_aligned(second, a.y ^ b.x, exponent);
    let high = halves.x + (halves.y >> 24u);
    let low = halves.y & 0xffffff;
    // The terms can nearly cancel only if `high` is -1, and then their sum is exact.
    return RkScaled(f32(high) * 0x1p24f + f32(low), select(exponent, RK_ZERO_EXPONENT, (high | low) == 0));
}

// The edge functions of a triangle after the CPU's shear, all scaled by one power of two. Each of x, y and z holds one
// coordinate of the three vertices. Those and the ray are in the order of the ray's axes.
fn rk_exact_weights(x: vec3u, y: vec3u, z: vec3u, origin: vec3u, direction: vec3u) -> vec3f {
    let slopes = vec2u(rk_exact_quotient(direction.x, direction.z), rk_exact_quotient(direction.y, direction.z));
    var sheared: array<vec2u, 3>;
    for (var corner = 0; corner < 3; corner++) {
        let depth = rk_exact_difference(z[corner], origin.z);
        sheared[corner] = vec2u(
            rk_exact_difference(rk_exact_difference(x[corner], origin.x), rk_exact_product(depth, slopes.x)),
            rk_exact_difference(rk_exact_difference(y[corner], origin.y), rk_exact_product(depth, slopes.y)),
        );
    }
    let u = rk_exact_edge(sheared[1], sheared[2]);
    let v = rk_exact_edge(sheared[2], sheared[0]);
    let w = rk_exact_edge(sheared[0], sheared[1]);
    // The floor keeps the sign of a weight that is too small to matter otherwise.
    let shifts = max(vec3i(u.exponent, v.exponent, w.exponent) - max(u.exponent, max(v.exponent, w.exponent)), vec3i(-100));
    return rk_fence(vec3f(u.value, v.value, w.value) * bitcast<vec3f>((shifts + 127) << vec3u(23u)));
}
