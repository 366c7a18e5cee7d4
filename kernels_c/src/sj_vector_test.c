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

#define GATE_FACTORS FACTOR(-5), FACTOR(-6), FACTOR(-9), FACTOR(-7), FACTOR(-6), FACTOR(-7), FACTOR(-8), FACTOR(-9)

static const sj_layer cells[SJ_CELLS] = {{LAYER, .kind = SJ_LSTM, .factors = {GATE_FACTORS, FACTOR(-14)}},
                                         {LAYER, .kind = SJ_GRU, .factors = {GATE_FACTORS, FACTOR(0)}},
                                         {LAYER, .kind = SJ_TANH_CELL, .factors = {GATE_FACTORS, FACTOR(0)}},
                                         {LAYER, .kind = SJ_RELU_CELL, .factors = {GATE_FACTORS, FACTOR(0)}}};
static const sj_layer dense = {LAYER, .factors = {{1 << 30, 1}}}; /* whose outputs are its sums */

typedef struct {
    int16_t values[UNITS];
} __attribute__((aligned(4))) activations;

static const activations full_scale = {{INT16_MAX, INT16_MIN, -30000, 12345, INT16_MIN, 0, INT16_MAX, -1}};
static const activations small = {{3, -7, 0, 25, -1, 1, 60, -44}};

enum { STATE, BEHIND_RESET_GATE, FIRST_OUTPUT, SECOND_OUTPUT, DENSE_OUTPUT, RESULTS };

static void run(const sj_kernels *kernels, uint32_t cell, activations results[RESULTS]) {
    sj_step *const step = sj_step_of(kernels, cell);
    int16_t *const state = (int16_t *)results, *const first = results[FIRST_OUTPUT].values;
    results[STATE] = results[BEHIND_RESET_GATE] = full_scale;
    step(&made_up.model, cells + cell, small.values, full_scale.values, state, first);
    step(&made_up.model, cells + cell, full_scale.values, first, state, results[SECOND_OUTPUT].values);
    kernels->dense(&made_up.model, &dense, small.values, results[DENSE_OUTPUT].values);
}

int sj_vector_kernels_agree(uint32_t cell) {
    activations vector[RESULTS], scalar[RESULTS];
    run(&sj_vector_kernels, cell, vector);
    run(&sj_scalar_kernels, cell, scalar);
    return !memcmp(vector, scalar, sizeof vector);
}
#endif
