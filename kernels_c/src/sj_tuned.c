/* The fast kernels. They must equal sj_reference.c for every model that the exporter writes. */
#include "sj_dot.h"
#include "sj_kernels.h"

#if defined(__GNUC__)
#define HOT static inline __attribute__((always_inline))
#define APART static __attribute__((noinline)) /* so that its loop has the registers to itself */
#else
#define HOT static inline
#define APART static
#endif

/* Both of TFLite's roundings, folded into one multiply-add and one shift. */
typedef struct {
    int64_t nudge;
    int32_t multiplier, left, right;
    int32_t sign; /* -1 where halves round away from zero, else 0 */
} scaler;

APART void prepare(scaler *s, sj_factor f, uint32_t bits) {
    const int32_t shift = bits == 8 ? f.shift : f.shift + 1;
    s->left = (shift > 0 ? shift : 0) + (bits == 8);
    s->right = shift > 0 ? 0 : -shift;
    s->sign = -(bits == 8 && s->right);
    s->multiplier = bits == 8                   ? f.multiplier
                    : f.multiplier < 0x7FFF0000 ? (f.multiplier + 0x8000) & 0x7FFF0000
                                                : 0x7FFF0000;
    s->nudge = (int64_t)((1u << s->right) >> 1) << 32 | (bits == 8 || !s->right ? 0x80000000u : 0);
}

HOT int32_t scale(uint32_t x, const scaler *s) {
    const int32_t wide = (int32_t)(x << s->left);
#if defined(__XTENSA__) && defined(__XTENSA_CALL0_ABI__) /* the LX106 has no high multiply; this beats libgcc's */
    const uint32_t xl = (uint32_t)wide & 0xFFFF, ml = (uint32_t)s->multiplier & 0xFFFF;
    const int32_t xh = wide >> 16, mh = s->multiplier >> 16, upper = xh * (int32_t)ml + (int32_t)(xl * ml >> 16);
    const uint32_t lower = xl * (uint32_t)mh + ((uint32_t)upper & 0xFFFF) + ((uint32_t)s->nudge >> 16);
    const int32_t high = xh * mh + (upper >> 16) + (int32_t)(lower >> 16) + (int32_t)(s->nudge >> 32);
#else
    const int32_t high = (int32_t)(((int64_t)wide * s->multiplier + s->nudge) >> 32);
#endif
    return (high + ((wide & s->sign) >> 31)) >> s->right;
}

HOT int32_t saturate(int32_t x) {
#if !defined(SJ_PORTABLE) && defined(__ARM_FEATURE_SAT) && defined(__GNUC__)
    __asm__("ssat %0, #16, %1" : "=r"(x) : "r"(x));
    return x;
#else
    return (int16_t)x == x ? x : (x >> 31) ^ 32767;
#endif
}

/* x / 2^(shift + 1), rounded twice as the reference does. */
HOT int32_t halved(int32_t x, int32_t shift) { return (x + 2 * (x >> 31) + ((1 << shift) + 1)) >> (shift + 1); }

HOT int32_t interpolate(int32_t size, int bits) {
    const uint16_t *entry = sj_sigmoid_table + (size >> bits);
    return (entry[0] << bits) + (size & ((1 << bits) - 1)) * (entry[1] - entry[0]);
}

/* 3 * 32768 / 2^9 is inside the table, so there is no end to check. */
HOT int32_t sigmoid(int32_t x) {
    const int32_t y = (interpolate(3 * (x < 0 ? -x : x), 9) + 512) >> 10;
    return x < 0 ? 32768 - y : y;
}

/* Of three times the argument, in Q3.12. */
HOT int32_t tangent(int32_t x) {
    const int32_t size = x < 0 ? -x : x, y = size >= 255 << 8 ? 32767 : (interpolate(size, 8) + 128 - (1 << 23)) >> 8;
    return x < 0 ? -y : y;
}

#define GROUP 16 /* blocks of four rows done in one call: more is faster, and takes more stack */
#define BLOCK 8  /* words for four rows: their sums, then the gates that those become */

/* What the 128 in every weight adds to a row's sum, negated. Padding counts, so it need not be zero. */
static uint32_t correction(const int16_t *x, uint32_t padded) {
    int32_t total = 0;
    for (const int16_t *end = x + padded; x != end; x += 4) total -= x[0] + x[1] + x[2] + x[3];
    return (uint32_t)total * 128;
}

APART void multiply(const uint8_t *w, const int16_t *x, const int16_t *x_end, uint32_t start, uint32_t *b,
                    const uint32_t *end) {
    do w = sj_dot4(w, x, x_end, start, b);
    while ((b += BLOCK) != end);
}

/* One gate at a time, so that its factor stays in registers. Without a bias, this adds the recurrent part. */
APART void rescale(uint32_t *b, const uint32_t *end, const uint32_t *bias, const scaler *shared) {
    const scaler s = *shared;
    if (bias) {
        do b[4] = (uint32_t)saturate(scale(*b + *bias, &s)), bias += 4;
        while ((b += BLOCK) != end);
    } else {
        do b[4] = (uint32_t)saturate((int32_t)b[4] + saturate(scale(*b, &s)));
        while ((b += BLOCK) != end);
    }
}

static void lstm(const sj_model *m, const sj_layer *l, const int16_t *x, const int16_t *h, int16_t *cell,
                 int16_t *out) {
    const uint32_t inputs = sj_pad4(l->inputs), units = sj_pad4(l->units);
    const uint32_t from_x = correction(x, inputs), from_h = h ? correction(h, units) : 0;
    const int32_t high = sj_largest(m) - l->zero, low = -sj_largest(m) - 1 - l->zero, power = l->cell_power;
    const int32_t cell_factor = 3 << (power + 15); /* to Q3.12, times three and eight */
    scaler scalers[9];
    uint32_t group[GROUP * BLOCK + 3]; /* the spare three keep each gate's end pointer inside */
    for (int i = 0; i < 9; i++) prepare(scalers + i, l->factors[i], i < 8 ? m->bits : 8);
    for (uint32_t unit = 0; unit < l->units; unit += GROUP) {
        const uint32_t *b = group, *end = group + BLOCK * (l->units - unit < GROUP ? l->units - unit : GROUP);
        multiply(SJ_AT(uint8_t, m, l->weights) + 4 * unit * inputs, x, x + inputs, from_x, group, end);
        for (uint32_t g = 0; g < 4; g++)
            rescale(group + g, end + g, SJ_AT(uint32_t, m, l->bias) + 4 * unit + g, scalers + g);
        if (h) {
            multiply(SJ_AT(uint8_t, m, l->recurrent) + 4 * unit * units, h, h + units, from_h, group, end);
            for (uint32_t g = 0; g < 4; g++) rescale(group + g, end + g, NULL, scalers + 4 + g);
        }
        do {
            const int32_t *g = (const int32_t *)b + 4;
            const int32_t c =
                saturate(halved(sigmoid(g[1]) * *cell, 14) + halved(sigmoid(g[0]) * tangent(3 * g[2]), 29 + power));
            *cell++ = (int16_t)c;
            *out++ = (int16_t)sj_clamp(
                scale((uint32_t)(sigmoid(g[3]) * tangent((c * cell_factor + 4) >> 3)), scalers + 8), low, high);
        } while ((b += BLOCK) != end);
    }
}

static void dense(const sj_model *m, const sj_layer *l, const int16_t *x, int16_t *out) {
    const uint32_t inputs = sj_pad4(l->inputs), start = correction(x, inputs);
    const int32_t high = sj_largest(m) - l->zero, low = l->relu ? 0 : -sj_largest(m) - 1 - l->zero;
    uint32_t sums[BLOCK];
    scaler s;
    prepare(&s, l->factors[0], m->bits);
    for (uint32_t row = 0; row < l->units; row++) {
        if (row % 4 == 0)
            multiply(SJ_AT(uint8_t, m, l->weights) + row * inputs, x, x + inputs, start, sums, sums + BLOCK);
        out[row] = (int16_t)sj_clamp(scale(sums[row % 4] + SJ_AT(uint32_t, m, l->bias)[row], &s), low, high);
    }
}

sj_status sj_invoke(const sj_model *m, const int16_t *input, int16_t *output, void *scratch, size_t size) {
    static const sj_kernels kernels = {lstm, dense};
    return sj_run(&kernels, m, input, output, scratch, size);
}
