/* What the network's runner asks of a set of kernels. Private.
 * Activations are int16 with their zero point taken off, at either precision, and are padded to a
 * multiple of four values. Right shifts of negative numbers are taken to be arithmetic. */
#ifndef SJ_KERNELS_H
#define SJ_KERNELS_H

#include "sj_format.h"

typedef struct {
    /* One time step. `h` is null at the first, when the state is zero. `cell` is updated in place. */
    void (*lstm)(const sj_model *, const sj_layer *, const int16_t *x, const int16_t *h, int16_t *cell, int16_t *out);
    void (*dense)(const sj_model *, const sj_layer *, const int16_t *x, int16_t *out);
} sj_kernels;

sj_status sj_run(const sj_kernels *, const sj_model *, const int16_t *input, int16_t *output, void *scratch,
                 size_t size);

/* 65536 * sigmoid(i / 24), as TFLite Micro tabulates it. */
extern const uint16_t sj_sigmoid_table[256];

static inline int32_t sj_clamp(int32_t x, int32_t low, int32_t high) { return x < low ? low : x > high ? high : x; }

/* The largest activation; the smallest is one less than its negative. */
static inline int32_t sj_largest(const sj_model *m) { return m->bits == 8 ? 127 : 32767; }

#endif
