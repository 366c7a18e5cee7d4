/* The fast kernels. They must equal sj_reference.c for every model that the exporter writes. */
#include "sj_kernels.h"
#include "sj_scale.h"

/* gate * x / 2^(shift + 1), rounded twice as the reference does. A gate is above zero, so the sign is that of x. */
SJ_HOT int32_t gated(int32_t gate, int32_t x, int32_t shift) {
    return (gate * x + ((1 << shift) + 1 + 2 * (x >> 31))) >> (shift + 1);
}

/* The table at size / 2^bits, `bits` wider, plus `offset`. */
SJ_HOT int32_t interpolate(int32_t size, int bits, int32_t offset) {
    const int32_t rest = size & ((1 << bits) - 1);
#if defined(SJ_HAS_THUMB_GATES) && defined(__ARM_FEATURE_UNALIGNED)
    /* Two entries in one word. Read as signed, each is 65536 too low. */
    int32_t pair, result;
    __asm__("ldr %0, [%1, %2, lsl #1]" : "=r"(pair) : "r"(sj_sigmoid_table), "r"(size >> bits), "m"(sj_sigmoid_table));
    __asm__("smlad %0, %1, %2, %3"
            : "=r"(result)
            : "r"(pair), "r"((rest << 16) - rest + (1 << bits)), "r"(offset + (65536 << bits)));
    return result;
#else
    const uint16_t *entry = sj_sigmoid_table + (size >> bits);
    return (entry[0] << bits) + rest * (entry[1] - entry[0]) + offset;
#endif
}

#ifdef SJ_HAS_SATURATION
#define AT_MOST(size, bits) __asm__("usat %0, #" #bits ", %0" : "+r"(size))
#else
#define AT_MOST(size, bits) (size = size >> bits ? (1 << bits) - 1 : size)
#endif

/* Of a gate that is not yet saturated. The table is flat enough there for 32767 to stand for -32768 too. */
SJ_HOT int32_t sigmoid(int32_t x) {
    int32_t size = x < 0 ? -x : x;
    AT_MOST(size, 15);
    const int32_t y = interpolate(3 * size, 9, 512) >> 10;
    return x < 0 ? 32768 - y : y;
}

/* Of three times the argument, in Q3.12. */
SJ_HOT int32_t tangent(int32_t x) {
    int32_t size = x < 0 ? -x : x;
    AT_MOST(size, 16);
    const int32_t y = interpolate(size, 8, 128 - (1 << 23)) >> 8;
    return x < 0 ? -y : y;
}

/* Moves each unit's cell on. Its first gate becomes its output, still to be scaled. */
SJ_APART void advance_cells(int32_t *g, const int32_t *end, int16_t *cell, int32_t power) {
    const int32_t cell_factor = 3 << (power + 15); /* to Q3.12, times three and eight */
    do {
        int32_t c = gated(sigmoid(g[0]), tangent(3 * g[2]), 29 + power);
        if (*cell) c += gated(sigmoid(g[1]), *cell, 14); /* as it is not at the first step */
        c = sj_saturate(c);
        *cell++ = (int16_t)c;
        g[0] = sigmoid(g[3]) * tangent((c * cell_factor + 4) >> 3);
    } while ((g += 4) != end);
}

/* Scales the cells' outputs, by a factor below a half. */
SJ_APART void put_out(const int32_t *g, const int32_t *end, sj_factor f, int32_t low, int32_t high, int16_t *out) {
    sj_scaler s = sj_scaler_of(f, 8);
    s.left = 1, s.sign = -1; /* as they are; as constants, they cost less */
    do {
        int32_t y = sj_scale((uint32_t)*g, &s);
        if ((uint32_t)(y - low) > (uint32_t)(high - low)) y = y < low ? low : high;
        *out++ = (int16_t)y;
    } while ((g += 4) != end);
}

static void lstm(const sj_model *m, const sj_layer *l, const int16_t *x, const int16_t *h, int16_t *cell,
                 int16_t *out) {
    const uint32_t inputs = sj_pad4(l->inputs), units = sj_pad4(l->units);
    sj_product from_x = {
        SJ_AT(uint8_t, m, l->weights), SJ_AT(uint32_t, m, l->bias), x, inputs, sj_correction(x, inputs), l->factors};
    sj_product from_h = {SJ_AT(uint8_t, m, l->recurrent), NULL,          h, units,
                         h ? sj_correction(h, units) : 0, l->factors + 4};
    sj_group group;
    int32_t *const gates = (int32_t *)group.words + 4 * SJ_GROUP;
    for (uint32_t unit = 0; unit < l->units; unit += SJ_GROUP) {
        const uint32_t count = l->units - unit < SJ_GROUP ? l->units - unit : SJ_GROUP;
        sj_add_to_gates(&from_x, m->bits, count, &group);
        if (h) sj_add_to_gates(&from_h, m->bits, count, &group);
        advance_cells(gates, gates + 4 * count, cell + unit, l->cell_power);
        put_out(gates, gates + 4 * count, l->factors[8], -sj_largest(m) - 1 - l->zero, sj_largest(m) - l->zero,
                out + unit);
        from_x.weights += 4 * count * inputs;
        from_x.bias += 4 * count;
        from_h.weights += 4 * count * units;
    }
}

static void dense(const sj_model *m, const sj_layer *l, const int16_t *x, int16_t *out) {
    const uint32_t inputs = sj_pad4(l->inputs), start = sj_correction(x, inputs);
    const int32_t high = sj_largest(m) - l->zero, low = l->relu ? 0 : -sj_largest(m) - 1 - l->zero;
    const sj_scaler s = sj_scaler_of(l->factors[0], m->bits);
    uint32_t sums[4 * SJ_GROUP];
    for (uint32_t row = 0; row < l->units; row += 4 * SJ_GROUP) {
        const uint32_t count = l->units - row < 4 * SJ_GROUP ? l->units - row : 4 * SJ_GROUP;
        sj_multiply(SJ_AT(uint8_t, m, l->weights) + row * inputs, x, inputs, start, sums, sj_pad4(count) / 4);
        for (uint32_t i = 0; i < count; i++)
            *out++ = (int16_t)sj_clamp(sj_scale(sums[i] + SJ_AT(uint32_t, m, l->bias)[row + i], &s), low, high);
    }
}

sj_status sj_invoke(const sj_model *m, const int16_t *input, int16_t *output, void *scratch, size_t size) {
    static const sj_kernels kernels = {lstm, dense};
    return sj_run(&kernels, m, input, output, scratch, size);
}
