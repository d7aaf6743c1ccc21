// How long an error message lasts.

#include "check.h"

// Fails with a message that holds `count` times this letter.
static const char *fail_with(char letter, size_t count) {
    char path[256] = {0};
    raykiln_structure *none;
    memset(path, letter, count);
    FAILS(raykiln_structure_load(path, NULL, &none), IO, "");
    const char *message = raykiln_error_message();
    CHECK(strstr(message, path));
    return message;
}

void test_lasting_messages(void) {
    // The arguments are evaluated in any order.
    char line[1024];
    snprintf(line, sizeof line, "%s %s", fail_with('x', 5), fail_with('y', 5));
    CHECK(strstr(line, "xxxxx") && strstr(line, "yyyyy"));

    // Failures whose messages nobody asks for, as in a clean-up, leave it alone.
    const char *first = fail_with('z', 3);
    for (int i = 0; i < 1000; i++) CHECK(raykiln_retain(NULL) == RAYKILN_STATUS_NULL_ARGUMENT);
    for (int i = 0; i < 16; i++) fail_with('a' + i, 10);
    CHECK(strstr(first, "zzz"));

    // Later the text may change, but it is still a string. Valgrind would see a read of freed memory.
    for (size_t count = 11; count < 200; count++) fail_with('q', count);
    CHECK(strlen(first) > 0);
}
