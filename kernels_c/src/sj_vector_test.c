/* Holds the vector kernels against the scalar ones on a made-up layer. A model's own known answer has ordinary values,
 * which saturate nothing, and its rounding may hide an error in a sum's last bit. */
#include <string.h>

#include "sj_kernels.h"

#ifdef SJ_HAS_VECTOR_PATH
#define UNITS 8

/* Bytes without a pattern that matters. */
#define BYTE(i) (((i) * (i)*37 + (i)*101 + 19) % 255 + 1)
#define BYTES_4(i) BYTE(i), BYTE((i) + 1), BYTE((i) + 2), BYTE((i) + 3)
#define BYTES_16(i) BYTES_4(i), BYTES_4((i) + 4), BYTES_4((i) + 8), BYTES_4((i) + 12)
#define BYTES_64(i) BYTES_16(i), BYTES_16((i) + 16), BYTES_16((i) + 32), BYTES_16((i) + 48)

typedef struct {
    sj_model model;
    int32_t bias[SJ_GATES * UNITS];
    uint8_t weights[SJ_GATES * UNITS * UNITS + SJ_BLOCK_BYTES];
} made_up_model;

static const made_up_model made_up = {.model = {.bits = 16},
                                      .bias = {-70000, 40000, 32768, -1, 5, -32769, 9, 0},
                                      .weights = {BYTES_64(0), BYTES_64(64), BYTES_64(128), BYTES_64(192)}};

#define LAYER \
    .inputs = UNITS, .units = UNITS, .cell_power = -12, .bias = offsetof(made_up_model, bias), \
    .weights = offsetof(made_up_model, weights), .recurrent = offsetof(made_up_model, weights)
#define FACTOR(shift) \
    { 0x5A5A5A5A, shift }

static const sj_layer lstm = {LAYER, .factors = {FACTOR(-5), FACTOR(-6), FACTOR(-9), FACTOR(-7), FACTOR(-6), FACTOR(-7),
                                                 FACTOR(-8), FACTOR(-9), FACTOR(-14)}};
static const sj_layer dense = {LAYER, .factors = {{1 << 30, 1}}}; /* whose outputs are its sums */

typedef struct {
    int16_t values[UNITS];
} __attribute__((aligned(4))) activations;

static const activations full_scale = {{INT16_MAX, INT16_MIN, -30000, 12345, INT16_MIN, 0, INT16_MAX, -1}};
static const activations small = {{3, -7, 0, 25, -1, 1, 60, -44}};

static void run(const sj_kernels *kernels, activations results[4]) {
    results[0] = full_scale; /* the cell */
    kernels->lstm(&made_up.model, &lstm, small.values, full_scale.values, results[0].values, results[1].values);
    kernels->lstm(&made_up.model, &lstm, full_scale.values, results[1].values, results[0].values, results[2].values);
    kernels->dense(&made_up.model, &dense, small.values, results[3].values);
}

int sj_vector_kernels_agree(void) {
    activations vector[4], scalar[4];
    run(&sj_vector_kernels, vector);
    run(&sj_scalar_kernels, scalar);
    return !memcmp(vector, scalar, sizeof vector);
}
#endif
