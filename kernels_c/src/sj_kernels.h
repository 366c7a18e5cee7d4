/* What the network's runner asks of a set of kernels. Private.
 * Activations are int16 with their zero point taken off, at either precision, and are padded to a
 * multiple of four values. Right shifts of negative numbers are taken to be arithmetic. */
#ifndef SJ_KERNELS_H
#define SJ_KERNELS_H

#include "sj_format.h"

/* One time step. `hidden` is null at the first, when the state is zero. `cell` is updated in place: an LSTM's cell, or
 * a GRU's state in Q0.15, after which a GRU has room for one more vector. */
typedef void sj_step(const sj_model *, const sj_layer *, const int16_t *x, const int16_t *hidden, int16_t *cell,
                     int16_t *out);

typedef struct {
    sj_step *lstm;
    void (*dense)(const sj_model *, const sj_layer *, const int16_t *x, int16_t *out);
    sj_step *gru, *elman;
} sj_kernels;

static inline sj_step *sj_step_of(const sj_kernels *kernels, uint32_t cell) {
    return cell == SJ_LSTM ? kernels->lstm : cell == SJ_GRU ? kernels->gru : kernels->elman;
}

sj_status sj_run(const sj_kernels *, const sj_model *, const int16_t *input, int16_t *output, void *scratch,
                 size_t size);

/* For one two-way layer: runs the dense layers at every step, with that step's input as their context. */
void sj_run_across(const sj_kernels *, const sj_model *, const int16_t *inputs, int16_t *outputs, void *scratch);
void sj_invoke_across(sj_path path, const sj_model *, const int16_t *inputs, int16_t *outputs, void *scratch);

/* Runs each network's built-in input, and compares with its built-in answer. */
sj_status sj_check_answer(const sj_kernels *, const sj_model *, void *scratch, size_t size);

extern const sj_kernels sj_scalar_kernels; /* sj_tuned.c */
sj_step sj_scalar_gru, sj_scalar_elman;    /* sj_tuned_cells.c */

/* ESP-IDF names the chip in sdkconfig.h. A build without that defines SJ_ESP32S3 itself. */
#if defined(__XTENSA__) && defined(__has_include)
#if __has_include("sdkconfig.h")
#include "sdkconfig.h"
#endif
#endif
#if (defined(CONFIG_IDF_TARGET_ESP32S3) || defined(SJ_ESP32S3)) && defined(__XTENSA__) && defined(__GNUC__) && \
    !defined(__clang__) && !defined(SJ_PORTABLE) && !defined(SJ_NO_VECTOR)
#define SJ_HAS_VECTOR_PATH
#endif
extern const sj_kernels sj_vector_kernels;  /* sj_esp32s3.c, with SJ_HAS_VECTOR_PATH */
int sj_vector_kernels_agree(uint32_t cell); /* with the scalar ones; sj_vector_test.c, likewise */

/* ---- sj_gates.c ---- */

#define SJ_GROUP 16 /* units done in one call: more is faster, and takes more stack */
#define SJ_GROUP_ROWS (SJ_GATES * SJ_GROUP)
#define SJ_GATE_POWER (-12) /* what enters a gate is Q3.12 */

/* Four sums for each unit of a group, and then its four gates. The spare three keep each gate's end pointer inside. */
typedef struct {
    uint32_t words[2 * SJ_GROUP_ROWS + SJ_GATES - 1];
} sj_group;

/* A group's weights times one vector. */
typedef struct {
    const uint8_t *weights;
    const uint32_t *bias; /* null for the recurrent weights */
    const int16_t *x;
    uint32_t padded, correction;
    const sj_factor *factors;
} sj_product;

/* What the 128 in every weight adds to a row's sum, negated. Padding counts, so it need not be zero. */
uint32_t sj_correction(const int16_t *x, uint32_t padded);

/* The sums of so many `blocks` of four rows, each begun at `start`. */
void sj_multiply(const uint8_t *weights, const int16_t *x, uint32_t padded, uint32_t start, uint32_t *sums,
                 uint32_t blocks);

/* With a bias this sets the gates, and without one it adds to them. Each part is saturated, but not their total. */
void sj_add_to_gates(const sj_product *product, uint32_t bits, uint32_t units, sj_group *group);

#if !defined(SJ_PORTABLE) && defined(__thumb2__) && defined(__ARM_FEATURE_SIMD32) && defined(__GNUC__)
#define SJ_HAS_THUMB_GATES
/* Returns 0, with nothing done, if a factor is near 1 or above, which is rare. */
int sj_thumb_gates(const sj_product *product, uint32_t bits, uint32_t units, uint32_t *gates);
#endif

/* 65536 * sigmoid(i / 24), as TFLite Micro tabulates it; and its last entry again, to interpolate towards. */
extern const uint16_t sj_sigmoid_table[257];
/* With SJ_HAS_VECTOR_PATH: less 32768, and with each entry twice, so that word i + 1 has the entries i and i + 1. */
extern const int16_t sj_sigmoid_pairs[2 * 257];

static inline int32_t sj_clamp(int32_t x, int32_t low, int32_t high) { return x < low ? low : x > high ? high : x; }

/* The largest activation; the smallest is one less than its negative. */
static inline int32_t sj_largest(const sj_model *model) { return model->bits == 8 ? INT8_MAX : INT16_MAX; }

#endif
