// Devices, buffers, heaps and residency sets.

#include "check.h"

void test_buffers(void) {
    MAKE(device, device, raykiln_device_create(2, &device));
    MAKE(buffer, zeros, raykiln_device_buffer(device, 4096, &zeros));
    MAKE(buffer, text, raykiln_device_buffer_from(device, "kiln", 5, &text));
    raykiln_device_info info;
    OK(raykiln_device_get_info(device, &info));
    CHECK(info.threads == 2 && info.allocated_size >= 4101 && info.allocated_size < 8192);

    char bytes[5];
    size_t length;
    OK(raykiln_buffer_write(text, 1, "ee", 2));
    OK(raykiln_buffer_read(text, 0, bytes, 5));
    OK(raykiln_buffer_length(zeros, &length));
    CHECK(!strcmp(bytes, "keen") && length == 4096);
    FAILS(raykiln_buffer_read(text, 1, bytes, 5), RANGE_OUT_OF_BOUNDS, "");

    raykiln_address_range address = {0, 3};
    raykiln_range range;
    OK(raykiln_buffer_address(text, &address.address));
    address.address += 2;
    OK(raykiln_device_find_range(device, address, &range));
    keep(range.buffer);
    OK(raykiln_buffer_read(range.buffer, range.offset, bytes, range.length));
    CHECK(!strcmp(bytes, "en"));
    address.address = 1;
    FAILS(raykiln_device_find_range(device, address, &range), UNKNOWN_ADDRESS, "");

    bool before, after;
    OK(raykiln_device_is_tracked(device, zeros, &before));
    OK(raykiln_device_untrack(device, zeros));
    OK(raykiln_device_is_tracked(device, zeros, &after));
    CHECK(before && !after);
    MAKE(device, other, raykiln_device_create(1, &other));
    FAILS(raykiln_device_untrack(other, text), WRONG_DEVICE, "");
}

static void place_by_descriptor(void) {
    MAKE(device, device, raykiln_device_create(1, &device));
    raykiln_geometry geometry = raykiln_make_triangles(SQUARE, 4, SQUARE_INDICES, 2);
    raykiln_descriptor descriptor = raykiln_make_primitive_descriptor(&geometry, 1);
    raykiln_sizes sizes;
    size_t size, align, capacity;
    OK(raykiln_descriptor_sizes(&descriptor, &sizes));
    OK(raykiln_device_heap_size_and_align_for(device, &descriptor, &size, &align));
    CHECK(size >= sizes.structure && size - sizes.structure < align);
    MAKE(heap, heap, raykiln_device_heap(device, size, 0, &heap));
    MAKE(structure, member, raykiln_heap_structure_for(heap, &descriptor, &member));
    OK(raykiln_structure_capacity(member, &capacity));
    CHECK(capacity == sizes.structure);

    // A direct copy into an alias would destroy its source.
    static char scratch[1 << 12];
    MAKE(heap, placed, raykiln_device_heap(device, 2 * size, RAYKILN_HEAP_PLACEMENT, &placed));
    MAKE(structure, source, raykiln_heap_structure_for_at(placed, &descriptor, 0, &source));
    MAKE(structure, alias, raykiln_heap_structure_for_at(placed, &descriptor, align, &alias));
    OK(raykiln_structure_build(source, &descriptor, scratch, sizeof scratch, NULL));
    FAILS(raykiln_structure_copy_and_compact(source, alias), OVERLAP, "source");
    CHECK(height(source, 0.5, 0.25, 0) == 0);
}

void test_heaps(void) {
    place_by_descriptor();
    MAKE(device, device, raykiln_device_create(1, &device));
    size_t size, align, offset;
    OK(raykiln_device_heap_size_and_align(device, 1000, &size, &align));
    CHECK(size >= 1000 && size % align == 0 && size - 1000 < align);

    raykiln_heap_info info;
    raykiln_buffer *none;
    MAKE(heap, heap, raykiln_device_heap(device, 2 * size, 0, &heap));
    MAKE(buffer, first, raykiln_heap_buffer(heap, 1000, &first));
    MAKE(structure, second, raykiln_heap_structure(heap, 1000, &second));
    OK(raykiln_heap_offset_of(heap, second, &offset));
    CHECK(offset == size);
    FAILS(raykiln_heap_buffer(heap, 1, &none), HEAP_FULL, "");
    OK(raykiln_heap_make_aliasable(heap, first));
    OK(raykiln_heap_get_info(heap, &info));
    CHECK(info.size == 2 * size && info.used_size == size && info.max_available_size == size && !info.is_placement);

    bool is_tracked;
    char byte;
    const uint32_t flags = RAYKILN_HEAP_PLACEMENT | RAYKILN_HEAP_TRACKED;
    MAKE(heap, placed, raykiln_device_heap(device, 4 * size, flags, &placed));
    MAKE(buffer, whole, raykiln_heap_buffer_at(placed, 2 * size, 0, &whole));
    MAKE(buffer, alias, raykiln_heap_buffer_at(placed, 1, size, &alias));
    MAKE(structure, last, raykiln_heap_structure_at(placed, 1000, 3 * size, &last));
    OK(raykiln_buffer_write(whole, size, "x", 1));
    OK(raykiln_buffer_read(alias, 0, &byte, 1));
    OK(raykiln_heap_offset_of(placed, last, &offset));
    OK(raykiln_device_is_tracked(device, last, &is_tracked));
    CHECK(byte == 'x' && offset == 3 * size && is_tracked);
    FAILS(raykiln_heap_buffer_at(placed, 1, 1, &none), INVALID_PLACEMENT, "");
    FAILS(raykiln_device_heap(device, 1, 4, &heap), UNKNOWN_FLAGS, "0x4");
}

// Two recordings wait for an event, and their sets are committed only just before it.
static void take_several_at_once(void) {
    MAKE(device, device, raykiln_device_create(1, &device));
    MAKE(queue, queue, raykiln_device_explicit_queue(device, &queue));
    MAKE(event, gate, raykiln_device_event(device, &gate));
    raykiln_buffer *buffers[2];
    raykiln_residency_set *sets[2];
    raykiln_recording *recordings[2];
    for (int i = 0; i < 2; i++) {
        MAKE(buffer, buffer, raykiln_device_buffer(device, 1, &buffer));
        MAKE(residency_set, set, raykiln_device_residency_set(device, &set));
        MAKE(command_buffer, commands, raykiln_device_explicit_command_buffer(device, &commands));
        buffers[i] = buffer;
        sets[i] = set;
        if (i == 1) OK(raykiln_command_buffer_use_residency_sets(commands, sets, 2));
        MAKE(encoder, encoder, raykiln_command_buffer_encoder(commands, &encoder));
        OK(raykiln_encoder_fill_buffer(encoder, WHOLE(buffer), 7));
        OK(raykiln_encoder_end(encoder));
        MAKE(recording, recording, raykiln_command_buffer_end(commands, &recording));
        recordings[i] = recording;
    }
    raykiln_submission *submissions[4];
    const void *resources[] = {buffers[0], buffers[1], queue};
    OK(raykiln_queue_add_residency_sets(queue, sets, 2));
    OK(raykiln_queue_wait_for_event(queue, gate, 1));
    OK(raykiln_queue_commit_many(queue, recordings, 2, submissions));
    FAILS(raykiln_residency_set_add_many(sets[0], resources, 3), WRONG_HANDLE, "resources[2]");
    OK(raykiln_residency_set_add_many(sets[1], resources, 2));
    OK(raykiln_residency_set_commit(sets[1]));
    OK(raykiln_event_signal(gate, 1));
    for (int i = 0; i < 2; i++) {
        uint8_t byte;
        OK(raykiln_submission_wait(submissions[i], RAYKILN_FOREVER));
        OK(raykiln_buffer_read(buffers[i], 0, &byte, 1));
        CHECK(byte == 7);
    }

    OK(raykiln_queue_remove_residency_sets(queue, sets, 2));
    OK(raykiln_queue_commit_many(queue, recordings, 2, submissions + 2));
    FAILS(raykiln_submission_wait(submissions[2], RAYKILN_FOREVER), NOT_RESIDENT, "");
    OK(raykiln_submission_wait(submissions[3], RAYKILN_FOREVER));
    for (int i = 0; i < 4; i++) keep(submissions[i]);

    raykiln_residency_set_info info;
    OK(raykiln_residency_set_remove_many(sets[1], resources, 2));
    OK(raykiln_residency_set_get_info(sets[1], &info));
    CHECK(info.count == 0);
}

void test_residency_sets(void) {
    take_several_at_once();
    MAKE(device, device, raykiln_device_create(1, &device));
    MAKE(residency_set, set, raykiln_device_residency_set(device, &set));
    MAKE(buffer, buffer, raykiln_device_buffer(device, 1024, &buffer));
    MAKE(structure, structure, raykiln_device_structure(device, 2048, &structure));
    raykiln_residency_set_info info;
    bool has_buffer, has_structure;
    OK(raykiln_residency_set_add(set, buffer));
    OK(raykiln_residency_set_add(set, structure));
    OK(raykiln_residency_set_commit(set));
    OK(raykiln_residency_set_remove(set, buffer));
    OK(raykiln_residency_set_contains(set, buffer, &has_buffer));
    OK(raykiln_residency_set_contains(set, structure, &has_structure));
    OK(raykiln_residency_set_get_info(set, &info));
    CHECK(!has_buffer && has_structure && info.count == 1 && info.allocated_size == 3072);
    OK(raykiln_residency_set_remove_all(set));
    OK(raykiln_residency_set_get_info(set, &info));
    CHECK(info.count == 0);
}
