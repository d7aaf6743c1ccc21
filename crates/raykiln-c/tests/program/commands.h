// What the tests of command buffers share. All these handles are kept.

#include "check.h"

// Longer than any test takes, so that a fault fails and does not hang.
#define PATIENCE UINT64_C(120000000000)

// A device with a classic queue, and a command buffer of either model whose encoder is open.
typedef struct {
    raykiln_device *device;
    raykiln_queue *queue;
    raykiln_command_buffer *commands;
    raykiln_encoder *encoder;
} bench;

bench classic_bench(void);
// Begins the next classic command buffer.
void begin(bench *bench);
// Ends the encoder, and begins another.
void next_encoder(bench *bench);
// Ends the encoder, and commits.
raykiln_submission *commit(bench *bench);
raykiln_status commit_and_wait(bench *bench);
// With null, it holds zeros.
raykiln_buffer *buffer_of(const bench *bench, const void *data, size_t length);
uint8_t first_byte(const raykiln_buffer *buffer);
