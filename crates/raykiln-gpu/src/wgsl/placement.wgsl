// The leaf, the box and the drift of an instance, in a refit. `margins.rs` derives the terms that rays need.
//
// Without doubles, the inverse N is less accurate than the CPU's. Rays see the child where N puts it, so the box also
// grows by the residual M N - I, which is measured.

const ACTIVE = 0x40000000u;
const NO_CHILD = 0xffffffffu;

const LEVEL_DRIFT = 10.0 * 0x1p-23f;
const MAX_DRIFT = 0x1p-10f;
const MAX_MAGNIFICATION = 0x1p20f;

// The residual's largest sum of a row. That of a singular matrix is at least 1.
const MAX_RESIDUAL = 0.5;

fn magnitudes(matrix: mat3x3f) -> mat3x3f {
    return mat3x3f(abs(matrix[0]), abs(matrix[1]), abs(matrix[2]));
}

fn largest_element(matrix: mat3x3f) -> f32 {
    return rk_max(max(matrix[0], max(matrix[1], matrix[2])));
}

// |M| |N|, by which the instance magnifies rounding.
fn round_trip(linear: mat3x3f, inverse: mat3x3f) -> mat3x3f {
    let whole = magnitudes(linear) * magnitudes(inverse);
    let most = vec3f(MAX_MAGNIFICATION);
    return mat3x3f(min(whole[0], most), min(whole[1], most), min(whole[2], most));
}

// A bound on each element of M N - I. Computing them errs by 3ε of the round trip.
fn residual(linear: mat3x3f, inverse: mat3x3f) -> mat3x3f {
    let measured = mat3x3f(
        rk_sum(rk_transformed(linear, inverse[0]), vec3f(-1.0, 0.0, 0.0)),
        rk_sum(rk_transformed(linear, inverse[1]), vec3f(0.0, -1.0, 0.0)),
        rk_sum(rk_transformed(linear, inverse[2]), vec3f(0.0, 0.0, -1.0)),
    );
    return magnitudes(measured) + round_trip(linear, inverse) * 0x1p-21f;
}

// Zeros if there is none. Cofactors alone would square the condition number, so the columns are first made orthogonal.
fn inverted(linear: mat3x3f) -> mat3x3f {
    let none = mat3x3f();
    let a = rk_rescaled(linear[0]);
    let b = rk_rescaled(linear[1]);
    let c = rk_rescaled(linear[2]);
    let scales = vec3f(rk_unit_scale(linear[0]), rk_unit_scale(linear[1]), rk_unit_scale(linear[2]));
    if rk_max(scales) > 0x1p60f {
        return none;
    }
    let along_a = vec2f(dot(b, a), dot(c, a)) / dot(a, a);
    let upright_b = rk_product_sum(a, -along_a.xxx, b);
    let level_c = rk_product_sum(a, -along_a.yyy, c);
    if dot(upright_b, upright_b) < 0x1p-44f {
        return none;
    }
    let along_b = dot(level_c, upright_b) / dot(upright_b, upright_b);
    let upright_c = rk_product_sum(upright_b, vec3f(-along_b), level_c);
    let volume = dot(a, cross(upright_b, upright_c));
    if abs(volume) < 0x1p-44f {
        return none;
    }
    let third = rk_quotient(cross(a, upright_b), vec3f(volume));
    let second = rk_product_sum(third, vec3f(-along_b), rk_quotient(cross(upright_c, a), vec3f(volume)));
    let first = rk_quotient(cross(upright_b, upright_c), vec3f(volume)) - along_a.x * second - along_a.y * third;
    if largest_element(magnitudes(mat3x3f(first, second, third))) > 0x1p24f {
        return none;
    }
    let inverse = transpose(mat3x3f(rk_fence(first) * scales.x, second * scales.y, third * scales.z));
    if largest_element(magnitudes(inverse)) > 0x1p64f || rk_max(residual(linear, inverse) * vec3f(1.0)) > MAX_RESIDUAL {
        return none;
    }
    return inverse;
}

// An inactive leaf keeps its mask and its options in the place of its inverse, as on the CPU.
fn write_leaf(leaf: u32, inverse: mat3x3f, translation: vec3u) {
    var visibility = vec2u(scene[leaf], scene[leaf + 1u]);
    if (scene[leaf + RK_LEAF_OPTIONS] & ACTIVE) != 0u {
        visibility = vec2u(scene[leaf + RK_LEAF_MASK], scene[leaf + RK_LEAF_OPTIONS] & ~ACTIVE);
    }
    let is_active = any(inverse[0] != vec3f(0.0));
    write_triple(leaf, 1u, select(vec3u(visibility, 0u), bitcast<vec3u>(inverse[0]), is_active));
    write_triple(leaf + 4u, 1u, bitcast<vec3u>(inverse[1]));
    write_triple(leaf + 8u, 1u, bitcast<vec3u>(inverse[2]));
    write_triple(leaf + 12u, 1u, translation);
    scene[leaf + RK_LEAF_MASK] = select(0u, visibility.x, is_active);
    scene[leaf + RK_LEAF_OPTIONS] = select(0u, visibility.y | ACTIVE, is_active);
}

// The eight boxes of a child's root hug it better, once turned, than their union would.
fn turned_box(linear: mat3x3f, child: u32) -> Box {
    var box = EMPTY;
    for (var slot = 0u; slot < 8u; slot++) {
        let part = box_in_slot(child + RK_ROOT_NODE + slot);
        if is_empty(part) {
            continue;
        }
        var low = vec3f(0.0);
        var high = vec3f(0.0);
        for (var axis = 0; axis < 3; axis++) {
            let from_low = rk_product(linear[axis], vec3f(corner(part.low)[axis]));
            let from_high = rk_product(linear[axis], vec3f(corner(part.high)[axis]));
            low = rk_sum(low, min(from_low, from_high));
            high = rk_sum(high, max(from_low, from_high));
        }
        box = united(box, box_of_bits(bitcast<vec3u>(low), bitcast<vec3u>(high)));
    }
    return box;
}

fn ask_for_drift(linear: mat3x3f, inverse: mat3x3f, child: u32) {
    let passed_on = rk_max(magnitudes(linear) * vec3f(1.0)) * rk_max(vec3f(1.0) * magnitudes(inverse));
    let below = bitcast<f32>(scene[child - RK_DRIFT_BEFORE]);
    let drift = LEVEL_DRIFT * largest_element(round_trip(linear, inverse)) + min(passed_on, MAX_MAGNIFICATION) * below;
    atomicMax(&most_drift, bitcast<u32>(min(drift, MAX_DRIFT)));
}

fn place_instance(leaf: u32) -> Box {
    let record = rk_instance_record(job.block, leaf);
    let linear = mat3x3f(rk_vector(record), rk_vector(record + 3u), rk_vector(record + 6u));
    let translation = rk_triple(record + 9u, 1u);
    let is_usable = scene[leaf + RK_LEAF_CHILD] != NO_CHILD && rk_magnitude(translation) <= RK_LARGEST
        && rk_is_active(rk_triple(record, 1u), rk_triple(record + 3u, 1u), rk_triple(record + 6u, 1u));
    if !is_usable {
        write_leaf(leaf, mat3x3f(), translation);
        return EMPTY;
    }
    // An instance that has not moved keeps the inverse that it has, which may be the CPU's.
    if job.flags == NEW_TRANSFORMS || (scene[leaf + RK_LEAF_OPTIONS] & ACTIVE) == 0u {
        write_leaf(leaf, inverted(linear), translation);
    }
    let child = rk_placed_block(job.block, leaf);
    let turned = turned_box(linear, child);
    if (scene[leaf + RK_LEAF_OPTIONS] & ACTIVE) == 0u || is_empty(turned) {
        return EMPTY;
    }
    let inside = max(abs(rk_vector(child + RK_BOUNDS)), abs(rk_vector(child + RK_BOUNDS + 3u))) + RK_TINY;
    let extents = magnitudes(linear) * inside;
    let low = rk_sum(corner(turned.low), bitcast<vec3f>(translation));
    let high = rk_sum(corner(turned.high), bitcast<vec3f>(translation));
    if rk_max(max(abs(low), abs(high))) > 0x1p61f || rk_max(extents) > 0x1p64f {
        return EMPTY;
    }

    let inverse = rk_inverse(leaf);
    ask_for_drift(linear, inverse, child);
    // A point that N takes into the child is no farther than `reach` from the translation.
    let errors = residual(linear, inverse);
    let reach = extents + min(errors * vec3f(1.0), vec3f(MAX_RESIDUAL)) * (2.0 * rk_max(extents));
    // Turning the box takes 3ε of the extents, and a ray takes ε of the reach and 3ε of its round trip.
    let growth = errors * reach + 0x1p-20f * (reach + round_trip(linear, inverse) * reach);
    return grown(low, high, min(growth, vec3f(0x1p60f)));
}
