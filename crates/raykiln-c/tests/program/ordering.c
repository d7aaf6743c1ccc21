// Events, handlers, fences, barriers, and the explicit model.

#include "commands.h"

// A handler raises the event that is its context by one, since the test's thread can safely wait for that.
static void raise_event(void *event) {
    uint64_t value;
    OK(raykiln_event_signaled_value(event, &value));
    OK(raykiln_event_signal(event, value + 1));
}

static void on_submission(raykiln_submission *submission, void *event) {
    uint32_t phase;
    OK(raykiln_submission_phase(submission, &phase));
    CHECK(phase == RAYKILN_PHASE_SCHEDULED || phase == RAYKILN_PHASE_COMPLETED);
    raise_event(event);
}

void test_events_and_handlers(void) {
    bench b = classic_bench();
    MAKE(event, gate, raykiln_device_event(b.device, &gate));
    MAKE(event, scheduled, raykiln_device_event(b.device, &scheduled));
    MAKE(event, completed, raykiln_device_event(b.device, &completed));
    MAKE(event, notified, raykiln_device_event(b.device, &notified));
    raykiln_buffer *buffer = buffer_of(&b, NULL, 1);
    uint32_t phase;
    uint64_t value;
    OK(raykiln_set_label(gate, "gate"));
    OK(raykiln_event_notify(gate, 2, raise_event, notified));
    OK(raykiln_encoder_end(b.encoder));
    OK(raykiln_command_buffer_phase(b.commands, &phase));
    CHECK(phase == RAYKILN_PHASE_NOT_ENQUEUED);
    OK(raykiln_command_buffer_enqueue(b.commands));
    OK(raykiln_command_buffer_phase(b.commands, &phase));
    CHECK(phase == RAYKILN_PHASE_ENQUEUED);
    OK(raykiln_command_buffer_wait_for_event(b.commands, gate, 1));
    MAKE(submission, waiting, raykiln_command_buffer_commit(b.commands, &waiting));

    begin(&b);
    OK(raykiln_encoder_fill_buffer(b.encoder, WHOLE(buffer), 7));
    OK(raykiln_encoder_end(b.encoder));
    OK(raykiln_command_buffer_signal_event(b.commands, gate, 2));
    OK(raykiln_command_buffer_on_scheduled(b.commands, on_submission, scheduled));
    OK(raykiln_command_buffer_on_completed(b.commands, on_submission, completed));
    MAKE(submission, behind, raykiln_command_buffer_commit(b.commands, &behind));
    FAILS(raykiln_submission_wait(behind, 1000), TIMED_OUT, "gate");
    FAILS(raykiln_event_wait(gate, 2, 0), TIMED_OUT, "gate did not reach 2");
    OK(raykiln_submission_phase(behind, &phase));
    OK(raykiln_event_signaled_value(scheduled, &value));
    CHECK(phase == RAYKILN_PHASE_COMMITTED && value == 0 && first_byte(buffer) == 0);

    OK(raykiln_event_signal(gate, 1));
    OK(raykiln_submission_wait_until_scheduled(behind));
    OK(raykiln_event_signaled_value(scheduled, &value));
    OK(raykiln_event_wait(gate, 2, PATIENCE));
    CHECK(value == 1 && first_byte(buffer) == 7);
    OK(raykiln_submission_wait(behind, PATIENCE));
    OK(raykiln_submission_on_completed(behind, on_submission, completed));
    OK(raykiln_event_wait(completed, 2, PATIENCE));
    OK(raykiln_event_wait(notified, 1, PATIENCE));
    // Handlers run in turn, so after this one none can still be using an event.
    begin(&b);
    OK(raykiln_encoder_end(b.encoder));
    OK(raykiln_command_buffer_on_completed(b.commands, on_submission, completed));
    MAKE(submission, last, raykiln_command_buffer_commit(b.commands, &last));
    OK(raykiln_submission_wait(last, PATIENCE));
}

// An explicit queue, two resident buffers, and a command buffer that has filled the first with sevens.
typedef struct {
    bench b;
    raykiln_residency_set *set;
    raykiln_buffer *source, *copy;
} relay;

static relay begin_relay(void) {
    MAKE(device, device, raykiln_device_create(2, &device));
    MAKE(queue, queue, raykiln_device_explicit_queue(device, &queue));
    MAKE(command_buffer, commands, raykiln_device_explicit_command_buffer(device, &commands));
    MAKE(residency_set, set, raykiln_device_residency_set(device, &set));
    relay r = {{device, queue, commands, NULL}, set, NULL, NULL};
    r.source = buffer_of(&r.b, NULL, 4);
    r.copy = buffer_of(&r.b, NULL, 4);
    OK(raykiln_residency_set_add(set, r.source));
    OK(raykiln_residency_set_add(set, r.copy));
    OK(raykiln_residency_set_commit(set));
    next_encoder(&r.b);
    OK(raykiln_encoder_fill_buffer(r.b.encoder, WHOLE(r.source), 7));
    return r;
}

static raykiln_recording *end_with_copy(relay *r) {
    OK(raykiln_encoder_copy_buffer(r->b.encoder, WHOLE(r->source), WHOLE(r->copy)));
    OK(raykiln_encoder_end(r->b.encoder));
    MAKE(recording, recording, raykiln_command_buffer_end(r->b.commands, &recording));
    return recording;
}

static raykiln_status replay(relay *r, const raykiln_recording *recording) {
    MAKE(submission, submission, raykiln_queue_commit(r->b.queue, recording, &submission));
    return raykiln_submission_wait(submission, PATIENCE);
}

static raykiln_status finish(relay *r) {
    OK(raykiln_queue_add_residency_set(r->b.queue, r->set));
    raykiln_status status = replay(r, end_with_copy(r));
    CHECK(status || first_byte(r->copy) == 7);
    return status;
}

void test_explicit_commands(void) {
    relay r = begin_relay();
    uint64_t stages;
    OK(raykiln_encoder_stages(r.b.encoder, &stages));
    CHECK(stages == RAYKILN_STAGE_BLIT);
    OK(raykiln_encoder_barrier(r.b.encoder, RAYKILN_STAGE_BLIT, RAYKILN_STAGE_BLIT));
    raykiln_recording *recording = end_with_copy(&r);
    OK(raykiln_queue_add_residency_set(r.b.queue, r.set));

    MAKE(event, event, raykiln_device_event(r.b.device, &event));
    OK(raykiln_queue_wait_for_event(r.b.queue, event, 1));
    MAKE(submission, submission, raykiln_queue_commit(r.b.queue, recording, &submission));
    OK(raykiln_queue_signal_event(r.b.queue, event, 2));
    CHECK(first_byte(r.copy) == 0);
    OK(raykiln_event_signal(event, 1));
    FAILS(raykiln_buffer_write(r.copy, 0, "x", 1), IN_FLIGHT, "");
    OK(raykiln_event_wait(event, 2, PATIENCE));
    CHECK(first_byte(r.copy) == 7);
    OK(raykiln_queue_remove_residency_set(r.b.queue, r.set));
    FAILS(replay(&r, recording), NOT_RESIDENT, "");

    r = begin_relay();
    OK(raykiln_encoder_barrier(r.b.encoder, RAYKILN_STAGE_ALL, RAYKILN_STAGE_ALL));
    OK(raykiln_encoder_end(r.b.encoder));
    OK(raykiln_command_buffer_use_residency_set(r.b.commands, r.set));
    MAKE(recording, fill, raykiln_command_buffer_end(r.b.commands, &fill));
    OK(replay(&r, fill));
    CHECK(first_byte(r.source) == 7);
}

void test_fences_and_barriers(void) {
    const uint64_t blit = RAYKILN_STAGE_BLIT, others = RAYKILN_STAGE_DISPATCH | RAYKILN_STAGE_ACCELERATION_STRUCTURE;
    relay r = begin_relay();
    OK(raykiln_set_label(r.b.encoder, "uploads"));
    OK(raykiln_encoder_barrier(r.b.encoder, others, blit));
    FAILS(finish(&r), RACE, "uploads");
    CHECK(strstr(raykiln_error_message(), "(RAYKILN_STAGE_BLIT, RAYKILN_STAGE_BLIT)"));

    r = begin_relay();
    OK(raykiln_encoder_producer_barrier(r.b.encoder, blit, blit));
    next_encoder(&r.b);
    OK(finish(&r));

    r = begin_relay();
    next_encoder(&r.b);
    OK(raykiln_encoder_consumer_barrier(r.b.encoder, blit, blit));
    OK(finish(&r));

    r = begin_relay();
    MAKE(fence, fence, raykiln_device_fence(r.b.device, &fence));
    OK(raykiln_encoder_update_fence(r.b.encoder, fence, blit));
    next_encoder(&r.b);
    OK(raykiln_encoder_wait_for_fence(r.b.encoder, fence, blit));
    OK(finish(&r));
}

// What Rust's borrows, moves and types would not let compile.
void test_calls_out_of_turn(void) {
    bench b = classic_bench();
    raykiln_submission *submission;
    raykiln_recording *recording;
    raykiln_encoder *encoder;
    raykiln_command_buffer *commands;
    raykiln_buffer *buffer = buffer_of(&b, NULL, 1);
    FAILS(raykiln_command_buffer_commit(b.commands, &submission), ENCODER_OPEN, "end that first");
    FAILS(raykiln_command_buffer_encoder(b.commands, &encoder), ENCODER_OPEN, "");
    OK(raykiln_encoder_end(b.encoder));
    FAILS(raykiln_encoder_end(b.encoder), FINISHED, "encoder");
    FAILS(raykiln_encoder_fill_buffer(b.encoder, WHOLE(buffer), 1), FINISHED, "encoder");
    FAILS(raykiln_command_buffer_end(b.commands, &recording), WRONG_MODEL, "classic");

    // Releasing an encoder ends it.
    OK(raykiln_command_buffer_encoder(b.commands, &encoder));
    OK(raykiln_encoder_fill_buffer(encoder, WHOLE(buffer), 2));
    OK(raykiln_release(encoder));
    MAKE(submission, done, raykiln_command_buffer_commit(b.commands, &done));
    OK(raykiln_submission_wait(done, PATIENCE));
    CHECK(first_byte(buffer) == 2);
    FAILS(raykiln_command_buffer_commit(b.commands, &submission), FINISHED, "committed");

    relay r = begin_relay();
    OK(raykiln_encoder_end(r.b.encoder));
    FAILS(raykiln_command_buffer_commit(r.b.commands, &submission), WRONG_MODEL, "explicit");
    FAILS(raykiln_command_buffer_enqueue(r.b.commands), WRONG_MODEL, "explicit");
    FAILS(raykiln_queue_command_buffer(r.b.queue, &commands), WRONG_MODEL, "explicit");
    MAKE(recording, fill, raykiln_command_buffer_end(r.b.commands, &fill));
    FAILS(raykiln_queue_commit(b.queue, fill, &submission), WRONG_MODEL, "classic");

    // This command buffer is released before its open encoder.
    begin(&b);
}
