// Looks up what a hit tells.

// From the order of a lane to that of the triangle's own corners.
fn rk_original_order(values: vec3f, id: u32) -> vec3f {
    return select(select(values, values.zxy, id % 4u == 1u), values.yzx, id % 4u == 2u);
}

// The position of the geometry that holds a primitive, and the primitive's position in it.
fn rk_find_geometry(block: u32, id: u32) -> vec2u {
    let table = rk_word(block - RK_TABLE_BEFORE);
    var low = 0u;
    var high = rk_word(block + RK_RECORDS);
    while high - low > 1u {
        let middle = (low + high) / 2u;
        if rk_word(table + RK_GEOMETRY_WORDS * middle) <= id {
            low = middle;
        } else {
            high = middle;
        }
    }
    return vec2u(low, id - rk_word(table + RK_GEOMETRY_WORDS * low));
}

// `best` is the result of the last search.
fn rk_describe(best: RkBest) -> RaykilnHit {
    var hit: RaykilnHit;
    hit.is_hit = best.exists;
    hit.distance = best.distance;
    hit.steps = best.steps;
    hit.primitive = RAYKILN_NONE;
    hit.geometry = RAYKILN_NONE;
    hit.instance = RAYKILN_NONE;
    hit.outermost_instance = RAYKILN_NONE;
    if !best.exists {
        return hit;
    }

    let id = rk_lane_id(best.triangle);
    hit.front_facing = best.is_front;
    hit.barycentrics = rk_original_order(best.weights, id).yz;
    let corners = transpose(mat3x3f(
        rk_original_order(bitcast<vec3f>(rk_coordinates(best.triangle, 0u)), id),
        rk_original_order(bitcast<vec3f>(rk_coordinates(best.triangle, 1u)), id),
        rk_original_order(bitcast<vec3f>(rk_coordinates(best.triangle, 2u)), id),
    ));
    let first = rk_sum(corners[1], -corners[0]);
    let second = rk_sum(corners[2], -corners[0]);
    hit.object_normal = cross(first, second);

    // Rescaling at each step keeps the direction of a normal whose length no float could hold.
    var normal = rk_rescaled(cross(rk_rescaled(first), rk_rescaled(second)));
    var block = rk_word(RK_ROOT_BLOCK);
    for (var level = 0u; level < best.levels; level++) {
        normal = rk_rescaled(normal * rk_inverse(rk_best_path[best.levels - 1u - level]));
        let leaf = rk_best_path[level];
        hit.instance = rk_word(leaf + RK_LEAF_NUMBER);
        hit.outermost_instance = select(hit.outermost_instance, hit.instance, level == 0u);
        hit.user_id = rk_word(rk_instance_record(block, leaf) + RK_USER_ID);
        block = rk_placed_block(block, leaf);
    }
    hit.normal = normal / max(length(normal), RK_TINY);

    let found = rk_find_geometry(block, id / 4u);
    hit.geometry = found.x;
    hit.primitive = found.y;
    return hit;
}
