// Each frame, one command buffer builds or refits a triangle and traces a ray at it, in the background.

#include <raykiln.h>
#include <stdio.h>
#include <stdlib.h>

static void check(raykiln_status status) {
    if (status != RAYKILN_STATUS_OK) {
        fprintf(stderr, "command_buffers: %s\n", raykiln_error_message());
        exit(1);
    }
}

static raykiln_range whole(const raykiln_buffer *buffer) { return raykiln_buffer_range(buffer, 0, RAYKILN_TO_END); }

int main(void) {
    raykiln_device *device;
    raykiln_queue *queue;
    check(raykiln_device_create(0, &device));
    check(raykiln_device_queue(device, &queue));

    // Commands read and write buffers, not your memory.
    raykiln_ray ray = raykiln_make_ray(0.25, 0.25, 0, 0, 0, 1);
    raykiln_buffer *vertices, *rays, *hits, *scratch;
    check(raykiln_device_buffer(device, 9 * sizeof(float), &vertices));
    check(raykiln_device_buffer_from(device, &ray, sizeof ray, &rays));
    check(raykiln_device_buffer(device, sizeof(raykiln_hit_record), &hits));

    raykiln_geometry triangle = {.count = 1, .positions = whole(vertices)};
    raykiln_descriptor descriptor = raykiln_make_primitive_descriptor(&triangle, 1);
    descriptor.usage = RAYKILN_USAGE_REFIT;
    raykiln_sizes sizes;
    raykiln_structure *mesh;
    check(raykiln_descriptor_sizes(&descriptor, &sizes));
    check(raykiln_device_structure(device, sizes.structure, &mesh));
    check(raykiln_device_buffer(device, sizes.build_scratch + sizes.refit_scratch, &scratch));

    for (int frame = 1; frame <= 4; frame++) {
        const float z = (float)frame, positions[] = {0, 0, z, 1, 0, z, 0, 1, z};
        check(raykiln_buffer_write(vertices, 0, positions, sizeof positions));

        // A classic queue sees that the trace reads what the command before it writes, and orders the two.
        raykiln_command_buffer *commands;
        raykiln_encoder *encoder;
        raykiln_submission *submission;
        check(raykiln_queue_command_buffer(queue, &commands));
        check(raykiln_command_buffer_encoder(commands, &encoder));
        check((frame == 1 ? raykiln_encoder_build : raykiln_encoder_refit)(encoder, mesh, &descriptor, whole(scratch)));
        check(raykiln_encoder_closest_hits(encoder, mesh, whole(rays), whole(hits), NULL, NULL));
        raykiln_release(encoder);
        check(raykiln_command_buffer_commit(commands, &submission));
        raykiln_release(commands);

        // Only after this wait may the host touch those buffers.
        raykiln_hit_record hit;
        check(raykiln_submission_wait(submission, RAYKILN_FOREVER));
        raykiln_release(submission);
        check(raykiln_buffer_read(hits, 0, &hit, sizeof hit));
        printf("frame %d: the triangle is %g away\n", frame, hit.distance);
        if (hit.distance != z) return 1;
    }

    const void *handles[] = {device, queue, vertices, rays, hits, scratch, mesh};
    for (size_t i = 0; i < sizeof handles / sizeof *handles; i++) raykiln_release(handles[i]);
    return 0;
}
