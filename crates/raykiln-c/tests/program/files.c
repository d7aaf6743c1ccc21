// Saving and loading. The program runs in a temporary folder.

#include "check.h"

static raykiln_structure *raised_square(void) {
    raykiln_structure *child = square();
    raykiln_instance instance = raykiln_make_instance(0);
    instance.transform[3][2] = 3;
    return built(raykiln_make_instance_descriptor(&child, 1, &instance, 1));
}

void test_files(void) {
    raykiln_structure *scene = raised_square(), *none;
    double origin[3] = {612345.25, 4187654.5, -7}, loaded_origin[3];
    OK(raykiln_structure_set_origin(scene, origin));
    OK(raykiln_structure_save(scene, "scene.rkas"));
    MAKE(structure, loaded, raykiln_structure_load("scene.rkas", NULL, &loaded));
    MAKE(structure, mapped, raykiln_structure_map("scene.rkas", NULL, &mapped));
    OK(raykiln_structure_origin(loaded, loaded_origin));
    CHECK(!memcmp(origin, loaded_origin, sizeof origin));
    CHECK(height(loaded, 0.5, 0.25, 0) == 3 && height(mapped, 0.5, 0.25, 0) == 3);

    const raykiln_load_options strict = {.max_work = 1};
    FAILS(raykiln_structure_load("scene.rkas", &strict, &none), LIMIT_EXCEEDED, "raykiln_load_options.max_work");
    FAILS(raykiln_structure_load("absent.rkas", NULL, &none), IO, "absent.rkas");
    FAILS(raykiln_structure_save(scene, "absent/scene.rkas"), IO, "absent");

    size_t length;
    OK(raykiln_structure_save_bytes(scene, NULL, 0, &length));
    char *bytes = calloc(length, 1), *on_disk = malloc(length + 1);
    FAILS(raykiln_structure_save_bytes(scene, bytes, length - 1, &length), BUFFER_TOO_SHORT, "");
    CHECK(bytes[0] == 0 && bytes[1] == 0);
    OK(raykiln_structure_save_bytes(scene, bytes, length, &length));
    FILE *file = fopen("scene.rkas", "rb");
    CHECK(fread(on_disk, 1, length + 1, file) == length && !memcmp(bytes, on_disk, length) && !fclose(file));

    MAKE(structure, copied, raykiln_structure_load_bytes(bytes, length, NULL, &copied));
    FAILS(raykiln_structure_load_bytes(bytes, length - 1, NULL, &none), CUT_SHORT, "");
    bytes[length / 2] ^= 1;
    FAILS(raykiln_structure_load_bytes(bytes, length, NULL, &none), CHECKSUM_MISMATCH, "");
    FAILS(raykiln_structure_load_bytes(SQUARE, sizeof SQUARE, NULL, &none), NOT_RKAS, "");
    free(bytes);
    free(on_disk);
    CHECK(height(copied, 0.5, 0.25, 0) == 3);
}

static bool write_piece(void *file, const void *data, size_t length) {
    return file && fwrite(data, 1, length, file) == length;
}

static size_t read_a_little(void *file, void *data, size_t capacity) {
    return file ? fread(data, 1, capacity < 7 ? capacity : 7, file) : SIZE_MAX;
}

void test_streams(void) {
    FILE *file = fopen("two.rkas", "w+b");
    raykiln_structure *scene = raised_square(), *box = cube(), *none;
    OK(raykiln_structure_save_stream(scene, write_piece, file));
    OK(raykiln_structure_save_stream(box, write_piece, file));
    rewind(file);
    MAKE(structure, first, raykiln_structure_load_stream(read_a_little, file, NULL, &first));
    MAKE(structure, second, raykiln_structure_load_stream(read_a_little, file, NULL, &second));
    CHECK(height(first, 0.5, 0.25, 0) == 3 && height(second, 0.5, 0.25, 0) == 1);
    CHECK(fgetc(file) == EOF && !fclose(file));

    FAILS(raykiln_structure_save_stream(scene, write_piece, NULL), IO, "the write function failed");
    FAILS(raykiln_structure_load_stream(read_a_little, NULL, NULL, &none), IO, "the read function failed");
}
