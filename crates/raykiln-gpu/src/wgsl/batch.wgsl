// Traces a buffer of `raykiln::Ray`, and writes a `raykiln::HitRecord` or one word for each.

@group(0) @binding(3) var<storage, read_write> output: array<u32>;

const ANY_HIT = 1u;

fn write_four(address: u32, words: vec4u) {
    output[address] = words.x;
    output[address + 1u] = words.y;
    output[address + 2u] = words.z;
    output[address + 3u] = words.w;
}

@compute @workgroup_size(WORKGROUP_THREADS)
fn main(@builtin(global_invocation_id) position: vec3u, @builtin(num_workgroups) workgroups: vec3u) {
    let thread = thread_number(position, workgroups);
    if thread >= job.threads {
        return;
    }
    let given = job.input + job.stride * thread;
    let ray = RaykilnRay(
        bitcast<vec3f>(input_triple(given)),
        bitcast<f32>(input[given + 3u]),
        bitcast<vec3f>(input_triple(given + 4u)),
        bitcast<f32>(input[given + 7u]),
        input[given + 8u],
        job.flags,
    );
    let best = rk_search(ray, job.step == ANY_HIT);
    if job.step == ANY_HIT {
        output[job.output + thread] = u32(best.exists);
        return;
    }
    let hit = rk_describe(best);
    let record = job.output + 16u * thread;
    let distance = select(RK_INFINITY, bitcast<u32>(hit.distance), hit.is_hit);
    let normal = bitcast<vec3u>(hit.object_normal);
    write_four(record, vec4u(u32(hit.is_hit), distance, hit.primitive, hit.geometry));
    write_four(record + 4u, vec4u(hit.instance, hit.user_id, hit.outermost_instance, u32(hit.front_facing)));
    write_four(record + 8u, vec4u(bitcast<vec2u>(hit.barycentrics), 0u, normal.x));
    write_four(record + 12u, vec4u(normal.yz, 0u, 0u));
}
