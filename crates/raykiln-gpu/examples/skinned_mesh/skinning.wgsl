// Linear blend skinning with two joints, which meet at a height of zero.
@group(0) @binding(0) var<storage, read> joints: array<mat4x4f, 2>;
@group(0) @binding(1) var<storage, read> at_rest: array<array<f32, 3>>;
@group(0) @binding(2) var<storage, read_write> skinned: array<array<f32, 3>>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    if thread.x >= arrayLength(&at_rest) {
        return;
    }
    let given = at_rest[thread.x];
    let position = vec4f(given[0], given[1], given[2], 1.0);
    let moved = mix(joints[0] * position, joints[1] * position, smoothstep(-0.3, 0.3, position.y));
    skinned[thread.x] = array(moved.x, moved.y, moved.z);
}
