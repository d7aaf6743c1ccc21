// Where things lie in a packed hierarchy, as `layout.rs` has it. Every address counts words of 32 bits.

// In the buffer.
const RK_ROOT_BLOCK = 0u;
const RK_ZERO_WORD = 1u;

// Before a block: the addresses of its list of children and of its table, and its drift.
const RK_CHILDREN_BEFORE = 4u;
const RK_TABLE_BEFORE = 3u;
const RK_DRIFT_BEFORE = 2u;

// In a block.
const RK_RECORDS = 4u;
const RK_BOUNDS = 12u;
const RK_ROOT_NODE = 64u;

// In a node, after six rows of planes.
const RK_NODE_CHILDREN = 48u;

// The low three bits of a child's word are one of these, or the number of triangle pairs in a leaf.
const RK_NODE = 0u;
const RK_INSTANCE = 5u;

// In an instance's leaf. Each follows a column of the inverse, or the translation.
const RK_LEAF_MASK = 3u;
const RK_LEAF_CHILD = 7u;
const RK_LEAF_NUMBER = 11u;
const RK_LEAF_OPTIONS = 15u;

const RK_GEOMETRY_WORDS = 14u;
const RK_INSTANCE_WORDS = 18u;
const RK_USER_ID = 12u;

fn rk_child_address(block: u32, child: u32) -> u32 {
    return block + 2u * (child >> 3u);
}

fn rk_triple(address: u32, step: u32) -> vec3u {
    return vec3u(rk_word(address), rk_word(address + step), rk_word(address + 2u * step));
}

fn rk_vector(address: u32) -> vec3f {
    return bitcast<vec3f>(rk_triple(address, 1u));
}

fn rk_inverse(leaf: u32) -> mat3x3f {
    return mat3x3f(rk_vector(leaf), rk_vector(leaf + 4u), rk_vector(leaf + 8u));
}

// The block that an instance of `block` places.
fn rk_placed_block(block: u32, leaf: u32) -> u32 {
    return rk_word(rk_word(block - RK_CHILDREN_BEFORE) + rk_word(leaf + RK_LEAF_CHILD));
}

fn rk_instance_record(block: u32, leaf: u32) -> u32 {
    return rk_word(block - RK_TABLE_BEFORE) + RK_INSTANCE_WORDS * rk_word(leaf + RK_LEAF_NUMBER);
}

// One triangle of a leaf.
struct RkLane {
    leaf: u32,
    pairs: u32,
    lane: u32,
}

// Four times the triangle's id, plus the number of the corner that the lane has first.
fn rk_lane_id(triangle: RkLane) -> u32 {
    return rk_word(triangle.leaf + 12u * triangle.pairs + triangle.lane);
}

// The bits of one coordinate of the three vertices.
fn rk_coordinates(triangle: RkLane, axis: u32) -> vec3u {
    let row = triangle.leaf + 4u * triangle.pairs * axis;
    let own = row + triangle.lane;
    return vec3u(rk_word(own), rk_word(row + (triangle.lane ^ 1u)), rk_word(own + 2u * triangle.pairs));
}

// Whether no coordinate is NaN or out of range.
fn rk_is_active(x: vec3u, y: vec3u, z: vec3u) -> bool {
    return max(rk_magnitude(x), max(rk_magnitude(y), rk_magnitude(z))) <= RK_LARGEST;
}
