// The watertight test of a ray against a triangle. It finds the signs that the CPU finds, however it is compiled.
//
// The CPU moves each vertex to p = v - o, shears it to X = p.x - p.z * s and Y, and takes the exact signs of the edge
// functions (Woop, Benthin and Wald, "Watertight Ray/Triangle Intersection", 2013). A GPU may round each copy of a vertex
// differently, so its own signs count only where they are certain. `rk_exact_weights` decides the rest.
//
// Here X errs by ε|p.x| + 4.5ε|p.z * s| + ε|X|, and on the CPU by ε/2, 3ε/2 and ε/2 of the same terms. As |s| <= 1 and
// |p.x| <= |X| + |p.z|, the two differ by at most 7.5ε|p.z| + 3ε|X|. Write n for |X| + |Y|, and N for its largest. Then
// δ = 8ε(max |p.z| + N) is more than that. Moving the vertices a and b by δ changes their edge function by at most
// δ(n_a + n_b + 2δ). Its own rounding is at most 2ε n_a n_b <= εN(n_a + n_b), for which δ has room.

const RK_SHEAR_ERROR = 0x1p-20f;

// Its square exceeds all that an edge function can lose by flushing.
const RK_LEAST_SHIFT = 0x1p-60f;

// The weights of a triangle that is thinner than this, as the ray sees it, would give a poor distance.
const RK_THINNEST = 0x1p-8f;

// Each vector holds a value for each vertex.
struct RkSheared {
    // Along the ray, in multiples of its scaled direction.
    depths: vec3f,
    // The edge functions of the opposite edges.
    weights: vec3f,
    is_missed: bool,
    // Whether the ray passes inside, and the weights are good.
    is_certain: bool,
}

fn rk_shear(ray: RkLocalRay, triangle: RkLane) -> RkSheared {
    let stored_x = rk_coordinates(triangle, ray.axes.x);
    let stored_y = rk_coordinates(triangle, ray.axes.y);
    let stored_z = rk_coordinates(triangle, ray.axes.z);
    let z = rk_sum(bitcast<vec3f>(stored_z), -ray.origin.zzz);
    let x = rk_product_sum(z, -ray.slopes.xxx, rk_sum(bitcast<vec3f>(stored_x), -ray.origin.xxx));
    let y = rk_product_sum(z, -ray.slopes.yyy, rk_sum(bitcast<vec3f>(stored_y), -ray.origin.yyy));
    let weights = rk_product_sum(x.yzx, y.zxy, -rk_product(y.yzx, x.zxy));

    let norms = abs(x) + abs(y);
    let widest = rk_max(norms);
    let shift = RK_SHEAR_ERROR * (rk_max(abs(z)) + widest) + RK_LEAST_SHIFT;
    let margins = rk_fence(shift * (norms.yzx + norms.zxy + 2.0 * shift));
    let is_outside = any(weights > margins) & any(weights < -margins);
    let is_beside = max(max(rk_min(x), -rk_max(x)), max(rk_min(y), -rk_max(y))) > shift;
    let is_missed = is_outside | is_beside | !rk_is_active(stored_x, stored_y, stored_z);
    let is_certain = all(abs(weights) > margins) & (RK_THINNEST * widest * widest <= abs(rk_total(weights)));
    return RkSheared(rk_product(z, vec3f(ray.slowness)), weights, is_missed, is_certain);
}

// The mask of the lanes of a leaf that the ray may hit within a scaled range.
fn rk_screen_leaf(ray: RkLocalRay, range: vec2f, leaf: u32, pairs: u32) -> u32 {
    var lanes = 0u;
    for (var lane = 0u; lane < 2u * pairs; lane++) {
        let triangle = RkLane(leaf, pairs, lane);
        // A triangle alone has its id in both lanes.
        if lane % 2u == 1u && rk_lane_id(triangle) == rk_lane_id(RkLane(leaf, pairs, lane - 1u)) {
            continue;
        }
        let sheared = rk_shear(ray, triangle);
        let is_in_range = (rk_min(sheared.depths) <= range.y * RK_SLACK) & (range.x <= rk_max(sheared.depths) * RK_SLACK);
        lanes |= u32(is_in_range & !sheared.is_missed) << lane;
    }
    return lanes;
}

// Where the line of a ray meets a triangle.
struct RkCrossing {
    exists: bool,
    distance: f32,
    // In the order of the lane. They add up to 1.
    weights: vec3f,
    is_against_normal: bool,
}

fn rk_cross_triangle(ray: RkLocalRay, triangle: RkLane) -> RkCrossing {
    let sheared = rk_shear(ray, triangle);
    var weights = sheared.weights;
    if !sheared.is_certain {
        weights = rk_exact_weights(
            rk_coordinates(triangle, ray.axes.x),
            rk_coordinates(triangle, ray.axes.y),
            rk_coordinates(triangle, ray.axes.z),
            bitcast<vec3u>(ray.origin),
            bitcast<vec3u>(ray.direction),
        );
    }
    let is_negative = any(weights < vec3f(0.0));
    let exists = is_negative != any(weights > vec3f(0.0));
    let shares = rk_quotient(abs(weights), vec3f(select(1.0, rk_total(abs(weights)), exists)));
    let depth = rk_total(rk_product(shares, sheared.depths));
    return RkCrossing(exists, depth * ray.scale, shares, is_negative == (ray.slowness > 0.0));
}
