/* Gates and cells on the ESP32-S3, eight units at a time. Private.
 * The C beside each block is that of sj_activations.h and sj_tuned.c. */
#ifndef SJ_PIE_GATES_H
#define SJ_PIE_GATES_H

#include "sj_pie_sums.h"

/* clang-format off */

/* Where the table's pairs begin for ee.ldxq.32. The chip's manual and Espressif's emulator differ by a word. */
SJ_HOT const int16_t *sj_find_table(sj_vector *room) {
    __asm__ volatile("pie.zero.q q0\n pie.ldxq.32 q1, q0, %1, 0, 0\n pie.vst.128.ip q1, %0, 0"
                     : : "r"(room), "r"(sj_sigmoid_pairs + 2) : "memory");
    return sj_sigmoid_pairs + (room->lanes[0] ? 4 : 2);
}

/* Sigmoid less a half, and tanh, are odd functions that are read from one table. For the indices in q0, the fractions in
 * q1 and the signs in q5, which are -1 or 0, with half of the last bit in QACC and 1 << bits in q4:
 *     y = ((table[index] - 32768 << bits) + fraction * (table[index + 1] - table[index]) + half) >> shift;
 *     q0 = sign ? -y : y; */
#define SJ_ODD_FUNCTION(shift) \
    "pie.ldxq.32 q2, q0, %[table], 0, 0\n pie.ldxq.32 q3, q0, %[table], 0, 4\n" \
    "pie.ldxq.32 q2, q0, %[table], 1, 1\n pie.ldxq.32 q3, q0, %[table], 1, 5\n" \
    "pie.ldxq.32 q2, q0, %[table], 2, 2\n pie.ldxq.32 q3, q0, %[table], 2, 6\n" \
    "pie.ldxq.32 q2, q0, %[table], 3, 3\n pie.ldxq.32 q3, q0, %[table], 3, 7\n" \
    "pie.vunzip.16 q2, q3\n" \
    "pie.vsubs.s16 q3, q3, q2\n" \
    "pie.vmulas.s16.qacc q1, q3\n" \
    "pie.vmulas.s16.qacc q2, q4\n" \
    "shift_out q0, " #shift ", %[temp]\n" \
    "pie.xorq q0, q0, q5\n" \
    "pie.vsubs.s16 q0, q0, q5\n"

/* q5 = *gate < 0 ? -1 : 0; q0 = min(|*gate|, 32767) */
#define SJ_SIGN_AND_MAGNITUDE \
    "pie.vld.128.ip q0, %[gate], 0\n" \
    "pie.zero.q q6\n" \
    "pie.vcmp.lt.s16 q5, q0, q6\n" \
    "pie.vsubs.s16 q1, q6, q0\n" \
    "pie.vmax.s16 q0, q0, q1\n"

/* *gate = sigmoid(*gate) */
SJ_HOT void sj_sigmoids(sj_vector *gate, const int16_t *table) {
    uint32_t temp;
    __asm__ volatile(
        SJ_SIGN_AND_MAGNITUDE

        /* fraction = 3 * magnitude & 511; index = 3 * magnitude >> 9 */
        "begin_constants %[temp]\n"
        "constant q2, 511, %[temp]\n"
        "constant q3, 3, %[temp]\n"
        "constant q4, 512, %[temp]\n"
        "constant q7, 16384, %[temp]\n"
        "pie.andq q1, q0, q2\n"
        "ssai 0\n"
        "pie.vmul.u16 q1, q1, q3\n"
        "pie.andq q1, q1, q2\n"
        "ssai 9\n"
        "pie.vmul.u16 q0, q0, q3\n"

        "pie.mov.s16.qacc q4\n"
        SJ_ODD_FUNCTION(10)
        "pie.vadds.s16 q0, q0, q7\n"
        "pie.vst.128.ip q0, %[gate], 0\n"
        : [temp] "=&r"(temp)
        : [gate] "r"(gate), [table] "r"(table)
        : "memory");
}

/* *y = hyperbolic_tangent(3 * *gate) */
SJ_HOT void sj_gate_tangents(const sj_vector *gate, sj_vector *y, const int16_t *table) {
    uint32_t temp;
    __asm__ volatile(
        /* magnitude = min(|x|, 65535 / 3) */
        SJ_SIGN_AND_MAGNITUDE
        "begin_constants %[temp]\n"
        "constant q1, 21845, %[temp]\n"
        "constant q3, 3, %[temp]\n"
        "constant q2, 255, %[temp]\n"
        "constant q4, 256, %[temp]\n"
        "constant q7, 128, %[temp]\n"
        "pie.vmin.s16 q0, q0, q1\n"

        /* fraction = 3 * magnitude & 255; index = 3 * magnitude >> 8 */
        "ssai 0\n"
        "pie.vmul.u16 q1, q0, q3\n"
        "ssai 8\n"
        "pie.vmul.u16 q0, q0, q3\n"
        "pie.andq q1, q1, q2\n"

        "pie.mov.s16.qacc q7\n"
        SJ_ODD_FUNCTION(8)
        "pie.vst.128.ip q0, %[y], 0\n"
        : [temp] "=&r"(temp)
        : [gate] "r"(gate), [y] "r"(y), [table] "r"(table)
        : "memory");
}

/* *y = hyperbolic_tangent((*x * *factor + 4) >> 3) */
SJ_HOT void sj_tangents(const sj_vector *x, const int16_t *factor, sj_vector *y, const int16_t *table) {
    uint32_t temp, constants;
    __asm__ volatile(
        /* The argument's size is (|x| * factor + 4 - (x < 0)) >> 3. Less 32768, it saturates just where the table ends. */
        "pie.vld.128.ip q0, %[x], 0\n"
        "pie.vldbc.16.ip q1, %[factor], 0\n"
        "pie.zero.q q6\n"
        "pie.vcmp.lt.s16 q5, q0, q6\n"
        "pie.xorq q1, q1, q5\n"
        "pie.vsubs.s16 q1, q1, q5\n"
        "begin_constants %[constants]\n"
        "constant q2, 4, %[constants]\n"
        "pie.vadds.s16 q3, q2, q5\n"
        "pie.mov.s16.qacc q3\n"
        "pie.vmulas.s16.qacc q0, q1\n"
        "constant q7, -32768, %[constants]\n"
        "pie.vmulas.s16.qacc q2, q7\n"
        "pie.vmulas.s16.qacc q2, q7\n"
        "shift_out q0, 3, %[temp]\n"
        "pie.xorq q0, q0, q7\n"

        /* fraction = magnitude & 255; index = magnitude >> 8 */
        "constant q2, 255, %[constants]\n"
        "constant q4, 256, %[constants]\n"
        "constant q3, 128, %[constants]\n"
        "pie.andq q1, q0, q2\n"
        "ssai 16\n"
        "pie.vmul.u16 q0, q0, q4\n"

        "pie.mov.s16.qacc q3\n"
        SJ_ODD_FUNCTION(8)
        "pie.vst.128.ip q0, %[y], 0\n"
        : [temp] "=&r"(temp), [constants] "=&r"(constants)
        : [x] "r"(x), [factor] "r"(factor), [y] "r"(y), [table] "r"(table)
        : "memory");
}

/* x = gated(gate, x, the register `shift`), which is ((gate * x + sign(x) >> shift) + 1) >> 1.
 * q6 is 1, and q7 is -1. */
#define SJ_GATED(gate, x, shift) \
    "pie.vmin.s16 q4, " x ", q6\n" \
    "pie.vmax.s16 q4, q4, q7\n" \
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
        "begin_constants %[temp]\n"
        "constant q6, 1, %[temp]\n"
        "constant q7, -1, %[temp]\n"
        SJ_GATED("q0", "q2", "%[shift]")
        "movi %[temp], 14\n"
        SJ_GATED("q1", "q3", "%[temp]")
        "pie.vadds.s16 q2, q2, q3\n"
        "pie.vst.128.ip q2, %[cell], 0\n"
        : [temp] "=&r"(temp)
        : [gates] "r"(gates), [cell] "r"(cell), [shift] "r"(29 + power)
        : "memory");
}

/* *x = gated(*gate, *x, 14) */
SJ_HOT void sj_gate_vector(const sj_vector *gate, sj_vector *x) {
    uint32_t temp;
    __asm__ volatile(
        "pie.vld.128.ip q0, %[gate], 0\n"
        "pie.vld.128.ip q2, %[x], 0\n"
        "begin_constants %[temp]\n"
        "constant q6, 1, %[temp]\n"
        "constant q7, -1, %[temp]\n"
        "movi %[temp], 14\n"
        SJ_GATED("q0", "q2", "%[temp]")
        "pie.vst.128.ip q2, %[x], 0\n"
        : [temp] "=&r"(temp)
        : [gate] "r"(gate), [x] "r"(x)
        : "memory");
}

/* low = saturate(gated(32768 - *update, *candidate, 14) + gated(*update, low, 14)); high = 0 */
SJ_HOT void sj_blend_states(const sj_vector *update, const sj_vector *candidate, sj_digits *state) {
    uint32_t temp;
    __asm__ volatile(
        "pie.zero.q q0\n"
        "pie.vst.128.ip q0, %[state], 16\n"
        "pie.vld.128.ip q1, %[update], 0\n"
        "pie.vld.128.ip q2, %[candidate], 0\n"
        "pie.vld.128.ip q3, %[state], 0\n"
        "begin_constants %[temp]\n"
        "constant q5, 16384, %[temp]\n"
        "constant q6, 1, %[temp]\n"
        "constant q7, -1, %[temp]\n"
        "pie.vsubs.s16 q0, q5, q1\n"
        "pie.vadds.s16 q0, q0, q5\n"
        SJ_GATED("q0", "q2", "%[shift]")
        SJ_GATED("q1", "q3", "%[shift]")
        "pie.vadds.s16 q2, q2, q3\n"
        "pie.vst.128.ip q2, %[state], -16\n"
        : [temp] "=&r"(temp)
        : [update] "r"(update), [candidate] "r"(candidate), [state] "r"(state), [shift] "r"(14)
        : "memory");
}

/* *products = *first * *second. It is cheaper to multiply twice than to keep the accumulators. */
SJ_HOT void sj_multiply_vectors(const sj_vector *first, const sj_vector *second, sj_digits *products) {
    uint32_t temp;
    __asm__ volatile(
        "pie.vld.128.ip q0, %[first], 0\n"
        "pie.vld.128.ip q1, %[second], 0\n"
        "begin_constants %[temp]\n"
        "constant q6, -32768, %[temp]\n"
        "constant q7, -1, %[temp]\n"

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
