// The steps of a refit. Each is a dispatch of its own, and no thread reads what another of its dispatch writes.

// Threads write neighbouring words, which they could not if those were parts of one vector.
@group(0) @binding(0) var<storage, read_write> scene: array<u32>;

// The bits of the most drift that an instance has asked for since the last `FINISH`.
@group(0) @binding(3) var<storage, read_write> most_drift: atomic<u32>;

const READ_VERTICES = 0u;
const READ_TRANSFORMS = 1u;
const FIT_NODES = 2u;
const FINISH = 3u;

// The flag of `FIT_NODES` in a structure whose transforms were read.
const NEW_TRANSFORMS = 1u;

const UNUSED_SLOT = 161u;
const NOT_A_NUMBER = 0x7fc00000u;

fn rk_word(address: u32) -> u32 {
    return scene[address];
}

fn write_triple(address: u32, step: u32, words: vec3u) {
    scene[address] = words.x;
    scene[address + step] = words.y;
    scene[address + 2u * step] = words.z;
}

// Its planes are integers that are ordered as the floats are, so a union is exact even for infinities and denormals.
struct Box {
    low: vec3i,
    high: vec3i,
}

const EMPTY = Box(vec3i(0x7f800000), vec3i(-0x7f800001));

// This is its own inverse.
fn flip_negatives(bits: vec3i) -> vec3i {
    return select(bits, bits ^ vec3i(0x7fffffff), bits < vec3i(0));
}

fn box_of_bits(low: vec3u, high: vec3u) -> Box {
    return Box(flip_negatives(bitcast<vec3i>(low)), flip_negatives(bitcast<vec3i>(high)));
}

fn corner(planes: vec3i) -> vec3f {
    return bitcast<vec3f>(flip_negatives(planes));
}

fn is_empty(box: Box) -> bool {
    return box.low.x > box.high.x;
}

fn united(a: Box, b: Box) -> Box {
    return Box(min(a.low, b.low), max(a.high, b.high));
}

// Each plane moves by `growth`, and by more than it may have lost in one rounding and can lose in this.
fn grown(low: vec3f, high: vec3f, growth: vec3f) -> Box {
    let below = rk_product_sum(abs(low), vec3f(0x1p-21f), growth + RK_TINY);
    let above = rk_product_sum(abs(high), vec3f(0x1p-21f), growth + RK_TINY);
    return box_of_bits(bitcast<vec3u>(rk_sum(low, -below)), bitcast<vec3u>(rk_sum(high, above)));
}

// `slot` is the address of a node plus the number of one of its slots.
fn box_in_slot(slot: u32) -> Box {
    return box_of_bits(rk_triple(slot, 16u), rk_triple(slot + 8u, 16u));
}

fn write_box(low: u32, high: u32, step: u32, box: Box) {
    write_triple(low, step, bitcast<vec3u>(flip_negatives(box.low)));
    write_triple(high, step, bitcast<vec3u>(flip_negatives(box.high)));
}

fn box_of_node(node: u32) -> Box {
    var box = EMPTY;
    for (var slot = node; slot < node + 8u; slot++) {
        box = united(box, box_in_slot(slot));
    }
    return box;
}

// Its padding is twice the 2ε of its longest side that the box test needs.
fn box_of_triangles(leaf: u32, pairs: u32) -> Box {
    var box = EMPTY;
    for (var lane = 0u; lane < 2u * pairs; lane++) {
        let triangle = RkLane(leaf, pairs, lane);
        let x = rk_coordinates(triangle, 0u);
        let y = rk_coordinates(triangle, 1u);
        let z = rk_coordinates(triangle, 2u);
        if rk_is_active(x, y, z) {
            for (var vertex = 0; vertex < 3; vertex++) {
                let point = vec3u(x[vertex], y[vertex], z[vertex]);
                box = united(box, box_of_bits(point, point));
            }
        }
    }
    if is_empty(box) {
        return box;
    }
    let low = corner(box.low);
    let high = corner(box.high);
    return grown(low, high, vec3f(0x1p-21f * rk_max(rk_sum(high, -low))));
}

// Each leaf in the list has four threads, one for each pair that it can hold.
fn read_vertices(thread: u32) {
    let child = scene[job.list + thread / 4u];
    let leaf = rk_child_address(job.block, child);
    let pairs = child & 7u;
    let pair = thread % 4u;
    // A leaf may hold pairs of other geometries too.
    if pair >= pairs || rk_lane_id(RkLane(leaf, pairs, 2u * pair)) / 4u - job.first_id >= job.ids {
        return;
    }
    for (var vertex = 0u; vertex < 4u; vertex++) {
        let number = scene[leaf + 14u * pairs + 4u * pair + vertex];
        let position = input_triple(job.input + job.stride * min(number, job.elements - 1u));
        let is_active = number < job.elements && rk_magnitude(position) <= RK_LARGEST;
        let place = leaf + 2u * pairs * (vertex / 2u) + 2u * pair + vertex % 2u;
        write_triple(place, 4u * pairs, select(vec3u(NOT_A_NUMBER), position, is_active));
    }
}

fn read_transform(instance: u32) {
    let record = scene[job.block - RK_TABLE_BEFORE] + RK_INSTANCE_WORDS * instance;
    for (var word = 0u; word < 12u; word++) {
        scene[record + word] = input[job.input + job.stride * instance + word];
    }
}

// Each node in the list has eight threads. The nodes below them are fitted.
fn fit_slot(thread: u32) {
    let slot = scene[job.list + thread / 8u] + thread % 8u;
    let child = scene[slot + RK_NODE_CHILDREN];
    let address = rk_child_address(job.block, child);
    var box = EMPTY;
    if (child & 7u) == RK_NODE {
        box = box_of_node(address);
    } else if (child & 7u) == RK_INSTANCE {
        box = place_instance(address);
    } else if child != UNUSED_SLOT {
        box = box_of_triangles(address, child & 7u);
    }
    write_box(slot, slot + 8u, 16u, box);
}

fn finish() {
    write_box(job.block + RK_BOUNDS, job.block + RK_BOUNDS + 3u, 1u, box_of_node(job.block + RK_ROOT_NODE));
    scene[job.block - RK_DRIFT_BEFORE] = atomicExchange(&most_drift, 0u);
}

@compute @workgroup_size(WORKGROUP_THREADS)
fn main(@builtin(global_invocation_id) position: vec3u, @builtin(num_workgroups) workgroups: vec3u) {
    let thread = thread_number(position, workgroups);
    if thread >= job.threads {
        return;
    }
    rk_zero = scene[RK_ZERO_WORD];
    switch job.step {
        case READ_VERTICES: { read_vertices(thread); }
        case READ_TRANSFORMS: { read_transform(thread); }
        case FIT_NODES: { fit_slot(thread); }
        case FINISH, default: { finish(); }
    }
}
