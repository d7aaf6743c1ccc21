// What each kernel is given, as `dispatch.rs` binds it. Addresses count words.

struct Job {
    step: u32,
    threads: u32,
    // Where the caller's data starts in each binding, and the words from one element of the input to the next.
    input: u32,
    output: u32,
    stride: u32,
    flags: u32,
    // A structure, a list of its nodes or leaves, and the ids of one of its geometries.
    block: u32,
    list: u32,
    first_id: u32,
    ids: u32,
    // The elements of the input.
    elements: u32,
}

@group(0) @binding(1) var<uniform> job: Job;
@group(0) @binding(2) var<storage, read> input: array<u32>;

const WORKGROUP_THREADS = 64u;

// A dispatch has several rows if one could not hold its workgroups.
fn thread_number(position: vec3u, workgroups: vec3u) -> u32 {
    return position.y * workgroups.x * WORKGROUP_THREADS + position.x;
}

fn input_triple(address: u32) -> vec3u {
    return vec3u(input[address], input[address + 1u], input[address + 2u]);
}
