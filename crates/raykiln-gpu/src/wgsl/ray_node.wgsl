// The test of a ray against the eight boxes of a node.
//
// If the triangle test reports a hit, the ray passes a point P of the triangle within 2ε|P - o| + 2εL on each axis, where
// L is the longest side of the triangle's box. The box is padded by the second term, and the first is 2ε of a distance.
// The speed, its reciprocal, the difference and the product add 1 + 2.5 + 1 + 1 times ε. So the entry and the exit are
// each off by less than 8ε. The other half of the slack finds hits that tie with the best so far.

const RK_SLACK = 1.0 + 0x1p-18f;

const RK_MISSED = 0xffffffffu;

// The distance at which the ray enters a box, as bits that end in the box's slot.
fn rk_entry_key(ray: RkLocalRay, range: vec2f, entry_planes: vec3u, exit_planes: vec3u, slot: u32) -> u32 {
    let entries = rk_plane_distances(bitcast<vec3f>(entry_planes), ray.entry_origin, ray.entry_reciprocal);
    let exits = rk_plane_distances(bitcast<vec3f>(exit_planes), ray.exit_origin, ray.exit_reciprocal);
    let first = max(rk_max(select(entries, max(entries, exits), ray.is_open)), range.x);
    let last = min(rk_min(select(exits, range.yyy, ray.is_open)), range.y);
    let is_empty = (entry_planes.x & ~RK_SIGN) == RK_INFINITY;
    return select((bitcast<u32>(first) & 0x7ffffff8u) | slot, RK_MISSED, is_empty | (first > last * RK_SLACK));
}

// The keys of the four slots from `slot` on.
fn rk_entry_keys(ray: RkLocalRay, range: vec2f, node: u32, slot: u32) -> vec4u {
    let entry_rows = (node + slot) / 4u + 2u * ray.entry_rows;
    let exit_rows = (node + slot) / 4u + 2u * (ray.entry_rows ^ vec3u(1u));
    let a = array(rk_scene[entry_rows.x], rk_scene[entry_rows.y], rk_scene[entry_rows.z]);
    let b = array(rk_scene[exit_rows.x], rk_scene[exit_rows.y], rk_scene[exit_rows.z]);
    return vec4u(
        rk_entry_key(ray, range, vec3u(a[0].x, a[1].x, a[2].x), vec3u(b[0].x, b[1].x, b[2].x), slot),
        rk_entry_key(ray, range, vec3u(a[0].y, a[1].y, a[2].y), vec3u(b[0].y, b[1].y, b[2].y), slot + 1u),
        rk_entry_key(ray, range, vec3u(a[0].z, a[1].z, a[2].z), vec3u(b[0].z, b[1].z, b[2].z), slot + 2u),
        rk_entry_key(ray, range, vec3u(a[0].w, a[1].w, a[2].w), vec3u(b[0].w, b[1].w, b[2].w), slot + 3u),
    );
}

// For each of `keys`, how many of `others` are lower.
fn rk_count_lower(keys: vec4u, others: vec4u) -> vec4u {
    return vec4u(others.xxxx < keys) + vec4u(others.yyyy < keys) + vec4u(others.zzzz < keys) + vec4u(others.wwww < keys);
}

// The share of four slots in the order of all eight.
fn rk_ranked(keys: vec4u, others: vec4u) -> vec4u {
    let ranks = rk_count_lower(keys, keys) + rk_count_lower(keys, others);
    return select(((keys & vec4u(7u)) + 8u) << (4u * ranks), vec4u(0u), keys == vec4u(RK_MISSED));
}

// The slots whose boxes the ray meets, each plus 8 in four bits. The nearest is lowest.
fn rk_visit_node(ray: RkLocalRay, range: vec2f, node: u32) -> u32 {
    let front = rk_entry_keys(ray, range, node, 0u);
    let back = rk_entry_keys(ray, range, node, 4u);
    let shares = rk_ranked(front, back) | rk_ranked(back, front);
    return shares.x | shares.y | shares.z | shares.w;
}
