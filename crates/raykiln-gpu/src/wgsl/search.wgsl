// The walk through a hierarchy.

// `pack` refuses a hierarchy that needs more.
const RK_STACK_ENTRIES = 64;
const RK_MOST_INSTANCES = 31;

// The bits of 2^80, beyond which no hit is reported.
const RK_FARTHEST = 0x67800000u;

// Among the options of an instance.
const RK_NO_CULLING = 1u;
const RK_COUNTER_CLOCKWISE = 2u;

// A node and the slots that it has left, or zeros where the ray entered an instance.
var<private> rk_stack: array<vec2u, RK_STACK_ENTRIES>;

// The leaves of the instances that the ray is in, and those of the best hit, outermost first.
var<private> rk_path: array<u32, RK_MOST_INSTANCES>;
var<private> rk_best_path: array<u32, RK_MOST_INSTANCES>;

// The structure at the end of a path.
struct RkContext {
    block: u32,
    options: u32,
    ray: RkLocalRay,
}

// The best hit so far.
struct RkBest {
    exists: bool,
    // Without a hit, the end of the ray's range.
    distance: f32,
    triangle: RkLane,
    weights: vec3f,
    is_front: bool,
    levels: u32,
    steps: u32,
}

// Taking the ray down again is cheaper than keeping it for each level, since most paths are of one instance.
fn rk_context(ray: RaykilnRay, levels: u32) -> RkContext {
    var block = rk_word(RK_ROOT_BLOCK);
    var options = 0u;
    var origin = ray.origin;
    var direction = ray.direction;
    for (var level = 0u; level < levels; level++) {
        let leaf = rk_path[level];
        let inverse = rk_inverse(leaf);
        origin = rk_transformed(inverse, rk_sum(origin, -rk_vector(leaf + 12u)));
        direction = rk_transformed(inverse, direction);
        options = rk_word(leaf + RK_LEAF_OPTIONS);
        block = rk_placed_block(block, leaf);
    }
    return RkContext(block, options, rk_local_ray(origin, direction, bitcast<f32>(rk_word(block - RK_DRIFT_BEFORE))));
}

// Among hits at one distance, the lowest instance path wins, and then the lowest id.
fn rk_wins_tie(best: RkBest, triangle: RkLane, levels: u32) -> bool {
    for (var level = 0u; level < min(levels, best.levels); level++) {
        if rk_path[level] != rk_best_path[level] {
            return rk_word(rk_path[level] + RK_LEAF_NUMBER) < rk_word(rk_best_path[level] + RK_LEAF_NUMBER);
        }
    }
    return rk_lane_id(triangle) < rk_lane_id(best.triangle);
}

// Makes a triangle the best hit, if the ray hits it and sees it, and it beats the one so far.
fn rk_offer(best: ptr<function, RkBest>, ray: RaykilnRay, context: RkContext, triangle: RkLane, levels: u32) {
    let crossing = rk_cross_triangle(context.ray, triangle);
    let is_turned = ((ray.flags & RAYKILN_COUNTER_CLOCKWISE) | (context.options & RK_COUNTER_CLOCKWISE)) != 0u;
    let is_front = crossing.is_against_normal != is_turned;
    let is_culled = (ray.flags & select(RAYKILN_CULL_BACK, RAYKILN_CULL_FRONT, is_front)) != 0u
        && (context.options & RK_NO_CULLING) == 0u;
    if !crossing.exists || is_culled || crossing.distance < ray.min_distance || crossing.distance > (*best).distance {
        return;
    }
    if (*best).exists && crossing.distance == (*best).distance && !rk_wins_tie(*best, triangle, levels) {
        return;
    }
    *best = RkBest(true, abs(crossing.distance), triangle, crossing.weights, is_front, levels, (*best).steps);
    for (var level = 0u; level < levels; level++) {
        rk_best_path[level] = rk_path[level];
    }
}

// The bits of a distance. Those of one that is negative or NaN exceed infinity's.
fn rk_distance_bits(distance: f32) -> u32 {
    let bits = bitcast<u32>(distance);
    return select(bits, 0u, bits == RK_SIGN);
}

fn rk_search(ray: RaykilnRay, accepts_any: bool) -> RkBest {
    rk_zero = rk_word(RK_ZERO_WORD);
    let limit = rk_distance_bits(ray.max_distance);
    var best: RkBest;
    best.distance = bitcast<f32>(min(limit, RK_FARTHEST));
    var is_over = limit > RK_INFINITY || rk_distance_bits(ray.min_distance) > min(limit, RK_FARTHEST);

    var context: RkContext;
    var has_context = false;
    var is_at_root = true;
    var levels = 0u;
    var height = 0u;
    var node = 0u;
    var slots = 0u;
    while !is_over {
        // Triangles are decided outside this loop, which keeps that long code out of the way of the commonest steps.
        var leaf: RkLane;
        var lanes = 0u;
        while lanes == 0u {
            var child = 4u * RK_ROOT_NODE;
            if !is_at_root {
                if slots == 0u {
                    if height == 0u {
                        is_over = true;
                        break;
                    }
                    height--;
                    node = rk_stack[height].x;
                    slots = rk_stack[height].y;
                }
                if slots == 0u {
                    levels--;
                    has_context = false;
                    continue;
                }
                child = rk_word(node + RK_NODE_CHILDREN + (slots & 7u));
                slots >>= 4u;
            }
            is_at_root = false;
            if !has_context {
                context = rk_context(ray, levels);
                has_context = true;
            }
            if !context.ray.is_valid {
                continue;
            }

            best.steps++;
            let code = child & 7u;
            let address = rk_child_address(context.block, child);
            let range = rk_scaled_range(context.ray, vec2f(ray.min_distance, best.distance));
            if code != RK_NODE && code != RK_INSTANCE {
                leaf = RkLane(address, code, 0u);
                lanes = rk_screen_leaf(context.ray, range, address, code);
                continue;
            }
            if slots != 0u {
                rk_stack[height] = vec2u(node, slots);
                height++;
                slots = 0u;
            }
            if code == RK_NODE {
                node = address;
                slots = rk_visit_node(context.ray, range, node);
            } else if (rk_word(address + RK_LEAF_MASK) & ray.mask) != 0u {
                rk_stack[height] = vec2u(0u);
                height++;
                rk_path[levels] = address;
                levels++;
                is_at_root = true;
                has_context = false;
            }
        }
        for (; lanes != 0u; lanes &= lanes - 1u) {
            leaf.lane = firstTrailingBit(lanes);
            rk_offer(&best, ray, context, leaf, levels);
        }
        is_over |= accepts_any & best.exists;
    }
    return best;
}
