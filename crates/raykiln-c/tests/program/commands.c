// Commands of every kind, on a classic queue.

#include "commands.h"

bench classic_bench(void) {
    MAKE(device, device, raykiln_device_create(2, &device));
    MAKE(queue, queue, raykiln_device_queue(device, &queue));
    bench made = {device, queue, NULL, NULL};
    begin(&made);
    return made;
}

void begin(bench *bench) {
    MAKE(command_buffer, commands, raykiln_queue_command_buffer(bench->queue, &commands));
    bench->commands = commands;
    bench->encoder = NULL;
    next_encoder(bench);
}

void next_encoder(bench *bench) {
    if (bench->encoder) OK(raykiln_encoder_end(bench->encoder));
    OK(raykiln_command_buffer_encoder(bench->commands, &bench->encoder));
    keep(bench->encoder);
}

raykiln_submission *commit(bench *bench) {
    OK(raykiln_encoder_end(bench->encoder));
    MAKE(submission, submission, raykiln_command_buffer_commit(bench->commands, &submission));
    return submission;
}

raykiln_status commit_and_wait(bench *bench) { return raykiln_submission_wait(commit(bench), PATIENCE); }

raykiln_buffer *buffer_of(const bench *bench, const void *data, size_t length) {
    MAKE(buffer, buffer, raykiln_device_buffer(bench->device, length, &buffer));
    if (data) OK(raykiln_buffer_write(buffer, 0, data, length));
    return buffer;
}

uint8_t first_byte(const raykiln_buffer *buffer) {
    uint8_t byte;
    OK(raykiln_buffer_read(buffer, 0, &byte, 1));
    return byte;
}

// Vertices, indices, data and scratch lie in one buffer, and every range runs to its end.
static void build_in_an_arena(void) {
    bench b = classic_bench();
    raykiln_buffer *arena = buffer_of(&b, NULL, 1 << 14);
    OK(raykiln_buffer_write(arena, 0, SQUARE, sizeof SQUARE));
    OK(raykiln_buffer_write(arena, 64, SQUARE_INDICES, sizeof SQUARE_INDICES));
    raykiln_geometry geometry = {
        .count = 2,
        .positions = WHOLE(arena),
        .indices = raykiln_buffer_range(arena, 64, RAYKILN_TO_END),
        .primitive_data = raykiln_buffer_range(arena, 96, RAYKILN_TO_END),
        .primitive_data_size = 4,
    };
    raykiln_descriptor descriptor = raykiln_make_primitive_descriptor(&geometry, 1);
    descriptor.usage = RAYKILN_USAGE_REFIT;
    MAKE(structure, mesh, raykiln_device_structure_for(b.device, &descriptor, &mesh));
    OK(raykiln_encoder_build(b.encoder, mesh, &descriptor, raykiln_buffer_range(arena, 256, RAYKILN_TO_END)));
    raykiln_submission *build = commit(&b);
    // The next frame's slot is free, and this frame's is not.
    const float raised[] = {0, 0, 2, 1, 0, 2, 1, 1, 2, 0, 1, 2};
    OK(raykiln_buffer_write(arena, 128, raised, sizeof raised));
    FAILS(raykiln_buffer_write(arena, sizeof SQUARE - 1, raised, 1), IN_FLIGHT, "build");
    OK(raykiln_submission_wait(build, PATIENCE));
    CHECK(height(mesh, 0.5, 0.25, 0) == 0);

    // A refit of the vertices needs no data, with or without its size, and the address 0 is no scratch.
    const raykiln_address_range nowhere = {0, 0};
    raykiln_range none;
    OK(raykiln_device_find_range(b.device, nowhere, &none));
    geometry.positions = raykiln_buffer_range(arena, 128, RAYKILN_TO_END);
    geometry.primitive_data = none;
    begin(&b);
    FAILS(raykiln_encoder_refit(b.encoder, mesh, &descriptor, none), MISSING_BUFFER, "primitive_data");
    OK(raykiln_encoder_refit_with(b.encoder, mesh, mesh, &descriptor, RAYKILN_REFIT_VERTEX_DATA, none));
    geometry.primitive_data_size = 0;
    OK(raykiln_encoder_refit_with(b.encoder, mesh, mesh, &descriptor, RAYKILN_REFIT_VERTEX_DATA, none));
    OK(commit_and_wait(&b));
    CHECK(height(mesh, 0.5, 0.25, 0) == 2);
}

// One child is never built and never named, and one instance has a mask that no ray can meet.
static void build_over_an_unused_child(void) {
    bench b = classic_bench();
    MAKE(structure, unused, raykiln_device_structure(b.device, 64, &unused));
    raykiln_structure *children[] = {unused, square()};
    raykiln_instance instances[] = {raykiln_make_instance(1), raykiln_make_instance(1)};
    instances[1].mask = 0x100;
    instances[1].transform[3][2] = 1;
    raykiln_descriptor descriptor = raykiln_make_instance_descriptor(children, 2, NULL, 2);
    descriptor.instances = WHOLE(buffer_of(&b, instances, sizeof instances));
    MAKE(structure, scene, raykiln_device_structure_for(b.device, &descriptor, &scene));
    const void *used[] = {children[0], children[1]};
    OK(raykiln_encoder_use_resources(b.encoder, used, 2));
    OK(raykiln_encoder_build(b.encoder, scene, &descriptor, WHOLE(buffer_of(&b, NULL, 1 << 12))));
    raykiln_outcome outcome;
    size_t count;
    raykiln_submission *submission = commit(&b);
    OK(raykiln_submission_outcomes(submission, &outcome, 1, &count));
    CHECK(!outcome.status && outcome.masked_out == 1 && height(scene, 0.5, 0.25, 0) == 0);
}

void test_classic_commands(void) {
    build_in_an_arena();
    build_over_an_unused_child();
    bench b = classic_bench();
    const float low[] = {0, 0, 1, 1, 0, 1, 0, 1, 1}, high[] = {0, 0, 2, 1, 0, 2, 0, 1, 2};
    raykiln_buffer *vertices = buffer_of(&b, low, sizeof low), *staging = buffer_of(&b, high, sizeof high);
    raykiln_geometry geometry = {.count = 1, .positions = WHOLE(vertices)};
    raykiln_descriptor descriptor = raykiln_make_primitive_descriptor(&geometry, 1);
    descriptor.usage = RAYKILN_USAGE_REFIT;
    raykiln_sizes sizes;
    OK(raykiln_descriptor_sizes(&descriptor, &sizes));
    raykiln_buffer *scratch = buffer_of(&b, NULL, sizes.build_scratch), *slots = buffer_of(&b, NULL, 16);
    MAKE(structure, mesh, raykiln_device_structure(b.device, sizes.structure, &mesh));

    OK(raykiln_encoder_fill_buffer(b.encoder, WHOLE(slots), 0xFF));
    OK(raykiln_encoder_build(b.encoder, mesh, &descriptor, WHOLE(scratch)));
    OK(raykiln_encoder_write_compacted_size(b.encoder, mesh, WHOLE(slots), 8));
    OK(raykiln_encoder_write_compacted_size(b.encoder, mesh, raykiln_buffer_range(slots, 8, 8), 4));
    FAILS(raykiln_encoder_write_compacted_size(b.encoder, mesh, WHOLE(slots), 2), UNKNOWN_VALUE, "width");
    raykiln_submission *first = commit(&b);
    OK(raykiln_submission_wait(first, RAYKILN_FOREVER));
    struct { uint64_t wide; uint32_t narrow, untouched; } written;
    size_t size, count;
    OK(raykiln_buffer_read(slots, 0, &written, 16));
    OK(raykiln_structure_compacted_size(mesh, &size));
    CHECK(written.wide == size && written.narrow == size && written.untouched == UINT32_MAX);

    // The last refit finds its vertices by an address.
    raykiln_address_range address = {0, sizeof low};
    OK(raykiln_buffer_address(vertices, &address.address));
    const raykiln_range none = {0}, indirect = raykiln_indirect_range(buffer_of(&b, &address, sizeof address), 0);
    MAKE(structure, small, raykiln_device_structure(b.device, size, &small));
    MAKE(structure, copy, raykiln_device_structure(b.device, size, &copy));
    MAKE(structure, moved, raykiln_device_structure(b.device, size, &moved));
    begin(&b);
    OK(raykiln_encoder_copy_and_compact(b.encoder, mesh, small));
    OK(raykiln_encoder_copy(b.encoder, small, copy));
    OK(raykiln_encoder_copy_buffer(b.encoder, WHOLE(staging), WHOLE(vertices)));
    OK(raykiln_encoder_refit(b.encoder, small, &descriptor, none));
    geometry.positions = indirect;
    OK(raykiln_encoder_use_resource(b.encoder, vertices));
    OK(raykiln_encoder_refit_with(b.encoder, copy, moved, &descriptor, RAYKILN_REFIT_VERTEX_DATA, none));
    geometry.positions = MEMORY(low);
    FAILS(raykiln_encoder_refit(b.encoder, small, &descriptor, none), WRONG_MEMORY, "a command takes a buffer");
    FAILS(raykiln_encoder_fill_buffer(b.encoder, none, 0), NULL_ARGUMENT, "range");

    raykiln_outcome outcomes[9];
    raykiln_submission *second = commit(&b);
    OK(raykiln_submission_outcomes(first, outcomes, 4, &count));
    OK(raykiln_submission_outcomes(second, outcomes + 4, 5, &count));
    const uint32_t kinds[] = {
        RAYKILN_COMMAND_FILL_BUFFER, RAYKILN_COMMAND_BUILD, RAYKILN_COMMAND_WRITE_COMPACTED_SIZE,
        RAYKILN_COMMAND_WRITE_COMPACTED_SIZE, RAYKILN_COMMAND_COPY_AND_COMPACT, RAYKILN_COMMAND_COPY,
        RAYKILN_COMMAND_COPY_BUFFER, RAYKILN_COMMAND_REFIT, RAYKILN_COMMAND_REFIT,
    };
    for (int i = 0; i < 9; i++) CHECK(outcomes[i].kind == kinds[i] && !outcomes[i].status && !*outcomes[i].message);
    CHECK(count == 5 && outcomes[1].degradation == 1 && outcomes[4].degradation == 0);
    CHECK(outcomes[5].start_nanoseconds >= outcomes[4].start_nanoseconds + outcomes[4].duration_nanoseconds);
    CHECK(height(copy, 0.25, 0.25, 0) == 1 && height(small, 0.25, 0.25, 0) == 2 && height(moved, 0.25, 0.25, 0) == 2);
}

static uint32_t decide(const raykiln_candidate *candidate, void *context, void *payload, float *distance) {
    (void)context, (void)distance;
    return ((uint32_t *)payload)[candidate->ray_index];
}

void test_traces_in_commands(void) {
    bench b = classic_bench();
    raykiln_structure *child = cube();
    raykiln_instance instance = raykiln_make_instance(0);
    instance.transform[3][2] = 2;
    raykiln_descriptor descriptor = raykiln_make_instance_descriptor(&child, 1, NULL, 1);
    descriptor.instances = WHOLE(buffer_of(&b, &instance, sizeof instance));
    raykiln_sizes sizes;
    OK(raykiln_descriptor_sizes(&descriptor, &sizes));
    MAKE(structure, scene, raykiln_device_structure(b.device, sizes.structure, &scene));

    const raykiln_ray given[] = {down(5, 5), down(0.5, 0.25), down(0.5, 0.25)};
    uint32_t decisions[] = {RAYKILN_ACCEPT, RAYKILN_REJECT, RAYKILN_ACCEPT};
    raykiln_hit_record records[3];
    uint8_t flags[3];
    raykiln_buffer *scratch = buffer_of(&b, NULL, sizes.build_scratch), *rays = buffer_of(&b, given, sizeof given);
    raykiln_buffer *hits = buffer_of(&b, NULL, sizeof records), *blocked = buffer_of(&b, NULL, 3);
    const raykiln_trace_options backs = {.cull = RAYKILN_CULL_FRONT}, judged = {.function = decide};
    OK(raykiln_encoder_build(b.encoder, scene, &descriptor, WHOLE(scratch)));
    OK(raykiln_encoder_use_resource(b.encoder, child));
    OK(raykiln_encoder_closest_hits(b.encoder, scene, WHOLE(rays), WHOLE(hits), &backs, NULL));
    OK(raykiln_encoder_any_hits(b.encoder, scene, WHOLE(rays), WHOLE(blocked), &judged, decisions));
    OK(commit_and_wait(&b));
    OK(raykiln_buffer_read(hits, 0, records, sizeof records));
    OK(raykiln_buffer_read(blocked, 0, flags, 3));
    CHECK(!records[0].kind && records[1].distance == 9 && records[1].instance == 0 && !records[1].front_facing);
    CHECK(!flags[0] && !flags[1] && flags[2] == 1);

    decisions[2] = 7;
    begin(&b);
    OK(raykiln_encoder_use_resource(b.encoder, child));
    OK(raykiln_encoder_closest_hits(b.encoder, scene, WHOLE(rays), WHOLE(hits), &judged, decisions));
    FAILS(commit_and_wait(&b), UNKNOWN_VALUE, "decision");

    begin(&b);
    OK(raykiln_encoder_any_hits(b.encoder, scene, WHOLE(rays), WHOLE(blocked), NULL, NULL));
    FAILS(commit_and_wait(&b), NOT_RESIDENT, "");
}

void test_failed_commands(void) {
    bench b = classic_bench();
    MAKE(structure, empty, raykiln_device_structure(b.device, 64, &empty));
    MAKE(structure, copy, raykiln_device_structure(b.device, 64, &copy));
    OK(raykiln_set_label(empty, "teapot"));
    OK(raykiln_encoder_copy(b.encoder, empty, copy));
    OK(raykiln_encoder_copy(b.encoder, copy, empty));
    raykiln_submission *submission = commit(&b);
    FAILS(raykiln_submission_wait(submission, PATIENCE), NOT_BUILT, "teapot");

    raykiln_outcome outcomes[2];
    size_t count;
    uint32_t phase;
    OK(raykiln_submission_outcomes(submission, outcomes, 2, &count));
    OK(raykiln_submission_phase(submission, &phase));
    CHECK(outcomes[0].status == RAYKILN_STATUS_NOT_BUILT && strstr(outcomes[0].message, "teapot"));
    CHECK(outcomes[0].message_length == strlen(outcomes[0].message));
    CHECK(outcomes[1].status == RAYKILN_STATUS_DEPENDENCY_FAILED && phase == RAYKILN_PHASE_ERROR);
}
