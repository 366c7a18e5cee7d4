/* An LSTM's gates and cells on the ESP32-S3, eight units at a time. Private.
 * The C beside each block is that of sj_tuned.c. */
#ifndef SJ_PIE_GATES_H
#define SJ_PIE_GATES_H

#include "sj_pie_sums.h"

/* Two neighbouring entries of the sigmoid's table, for each lane. */
typedef struct {
    sj_vector first, next;
} sj_entries;

/* clang-format off */

/* Sigmoid less a half, and tanh, are odd functions that are read from one table. For the indices in q0, the fractions in
 * q1 and the signs in q5, which are -1 or 0:
 *     y = ((table[index] - 32768 << bits) + fraction * (table[index + 1] - table[index]) + half) >> shift;
 *     q0 = sign ? -y : y;
 * The lanes are looked up one by one. */
#define SJ_ODD_FUNCTION(bits, shift) \
    "pie.vst.128.ip q0, %[entries], 0\n" \
    ".irp lane, 0, 2, 4, 6, 8, 10, 12, 14\n" \
    "l16ui %[temp], %[entries], \\lane\n" \
    "addx2 %[temp], %[temp], %[table]\n" \
    "l16ui %[entry], %[temp], 0\n" \
    "l16ui %[temp], %[temp], 2\n" \
    "s16i %[entry], %[entries], \\lane\n" \
    "s16i %[temp], %[entries], \\lane + 16\n" \
    ".endr\n" \
    "pie.vld.128.ip q0, %[entries], 16\n" \
    "pie.vld.128.ip q2, %[entries], -16\n" \
    "splat q3, 1<<(" #shift "-1), %[temp]\n" \
    "pie.mov.s16.qacc q3\n" \
    "pie.vsubs.s16 q2, q2, q0\n" \
    "pie.vmulas.s16.qacc q1, q2\n" \
    "splat q3, -32768, %[temp]\n" \
    "pie.xorq q0, q0, q3\n" \
    "splat q3, 1<<" #bits ", %[temp]\n" \
    "pie.vmulas.s16.qacc q0, q3\n" \
    "shift_out q0, " #shift ", %[temp]\n" \
    "pie.xorq q0, q0, q5\n" \
    "pie.vsubs.s16 q0, q0, q5\n"

/* *gate = sigmoid(*gate) */
SJ_HOT void sj_sigmoids(sj_vector *gate, sj_entries *entries) {
    uint32_t temp, entry;
    __asm__ volatile(
        /* magnitude = min(|x|, 32767) */
        "pie.vld.128.ip q0, %[gate], 0\n"
        "pie.zero.q q6\n"
        "pie.vcmp.lt.s16 q5, q0, q6\n"
        "pie.vsubs.s16 q1, q6, q0\n"
        "pie.vmax.s16 q0, q0, q1\n"

        /* fraction = 3 * magnitude & 511; index = 3 * magnitude >> 9 */
        "splat q2, 511, %[temp]\n"
        "splat q3, 3, %[temp]\n"
        "pie.andq q1, q0, q2\n"
        "ssai 0\n"
        "pie.vmul.u16 q1, q1, q3\n"
        "pie.andq q1, q1, q2\n"
        "ssai 9\n"
        "pie.vmul.u16 q0, q0, q3\n"

        SJ_ODD_FUNCTION(9, 10)
        "splat q1, 16384, %[temp]\n"
        "pie.vadds.s16 q0, q0, q1\n"
        "pie.vst.128.ip q0, %[gate], 0\n"
        : [temp] "=&r"(temp), [entry] "=&r"(entry)
        : [gate] "r"(gate), [entries] "r"(entries), [table] "r"(sj_sigmoid_table)
        : "memory");
}

/* *y = hyperbolic_tangent((*x * *factor + 4) >> 3) */
SJ_HOT void sj_tangents(const sj_vector *x, const int16_t *factor, sj_vector *y, sj_entries *entries) {
    uint32_t temp, entry;
    __asm__ volatile(
        /* The argument's size is (|x| * factor + 4 - (x < 0)) >> 3. Less 32768, it saturates just where the table ends. */
        "pie.vld.128.ip q0, %[x], 0\n"
        "pie.vldbc.16.ip q1, %[factor], 0\n"
        "pie.zero.q q6\n"
        "pie.vcmp.lt.s16 q5, q0, q6\n"
        "pie.xorq q1, q1, q5\n"
        "pie.vsubs.s16 q1, q1, q5\n"
        "splat q2, 4, %[temp]\n"
        "pie.vadds.s16 q3, q2, q5\n"
        "pie.mov.s16.qacc q3\n"
        "pie.vmulas.s16.qacc q0, q1\n"
        "splat q7, -32768, %[temp]\n"
        "pie.vmulas.s16.qacc q2, q7\n"
        "pie.vmulas.s16.qacc q2, q7\n"
        "shift_out q0, 3, %[temp]\n"
        "pie.xorq q0, q0, q7\n"

        /* fraction = magnitude & 255; index = magnitude >> 8 */
        "splat q2, 255, %[temp]\n"
        "pie.andq q1, q0, q2\n"
        "splat q2, 1, %[temp]\n"
        "ssai 8\n"
        "pie.vmul.u16 q0, q0, q2\n"

        SJ_ODD_FUNCTION(8, 8)
        "pie.vst.128.ip q0, %[y], 0\n"
        : [temp] "=&r"(temp), [entry] "=&r"(entry)
        : [x] "r"(x), [factor] "r"(factor), [y] "r"(y), [entries] "r"(entries), [table] "r"(sj_sigmoid_table)
        : "memory");
}

/* x = gated(gate, x, the register `shift`), which is ((gate * x + sign(x) >> shift) + 1) >> 1 */
#define SJ_GATED(gate, x, shift) \
    "sign_of q4, " x ", q6, q7\n" \
    "pie.mov.s16.qacc q4\n" \
    "pie.vmulas.s16.qacc " gate ", " x "\n" \
    "pie.srcmb.s16.qacc q4, " shift "\n" \
    "pie.vmulas.s16.qacc q7, q7\n" \
    "shift_out " x ", 1, %[temp]\n"

/* *cell = saturate(gated(input gate, candidate, 29 + power) + gated(forget gate, *cell, 14)) */
SJ_HOT void sj_advance_cells(const sj_vector gates[SJ_GATES], sj_vector *cell, int32_t power) {
    uint32_t temp;
    __asm__ volatile(
        "pie.vld.128.ip q0, %[gates], 16\n"
        "pie.vld.128.ip q1, %[gates], 16\n"
        "pie.vld.128.ip q2, %[gates], -32\n"
        "pie.vld.128.ip q3, %[cell], 0\n"
        "pie.zero.q q6\n"
        "splat q7, -1, %[temp]\n"
        SJ_GATED("q0", "q2", "%[shift]")
        "movi %[temp], 14\n"
        SJ_GATED("q1", "q3", "%[temp]")
        "pie.vadds.s16 q2, q2, q3\n"
        "pie.vst.128.ip q2, %[cell], 0\n"
        : [temp] "=&r"(temp)
        : [gates] "r"(gates), [cell] "r"(cell), [shift] "r"(29 + power)
        : "memory");
}

/* *products = *first * *second. It is cheaper to multiply twice than to keep the accumulators. */
SJ_HOT void sj_multiply_vectors(const sj_vector *first, const sj_vector *second, sj_digits *products) {
    uint32_t temp;
    __asm__ volatile(
        "pie.vld.128.ip q0, %[first], 0\n"
        "pie.vld.128.ip q1, %[second], 0\n"
        "splat q6, -32768, %[temp]\n"
        "splat q7, -1, %[temp]\n"

        /* high = (product + 32768) >> 16 */
        "pie.zero.qacc\n"
        "pie.vmulas.s16.qacc q0, q1\n"
        "pie.vmulas.s16.qacc q6, q7\n"
        "shift_out q2, 16, %[temp]\n"

        /* low = product - 65536 * high */
        "pie.zero.qacc\n"
        "pie.vmulas.s16.qacc q0, q1\n"
        "pie.vmulas.s16.qacc q2, q6\n"
        "pie.vmulas.s16.qacc q2, q6\n"
        "shift_out q3, 0, %[temp]\n"
        "pie.vst.128.ip q2, %[products], 16\n"
        "pie.vst.128.ip q3, %[products], -16\n"
        : [temp] "=&r"(temp)
        : [first] "r"(first), [second] "r"(second), [products] "r"(products)
        : "memory");
}

/* clang-format on */
#endif
