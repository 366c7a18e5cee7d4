/* Four rows of weights times one vector: the inner loop, for each kind of processor. Private.
 * Define SJ_PORTABLE for plain C everywhere. Sums wrap, which cancels the 128 in each weight.
 * Returns the start of the next four rows. */
#ifndef SJ_DOT_H
#define SJ_DOT_H

#include "sj_format.h"

#if !defined(SJ_PORTABLE) && defined(__SSE2__)
#include <emmintrin.h>

static inline const uint8_t *sj_dot4(const uint8_t *weights, const int16_t *x, const int16_t *end, uint32_t start,
                                     uint32_t *sums) {
    __m128i total = _mm_set1_epi32((int32_t)start);
    do {
        const __m128i block = _mm_loadu_si128((const __m128i *)(const void *)weights);
        const __m128i four_inputs = _mm_loadl_epi64((const __m128i *)(const void *)x);
        const __m128i first =
            _mm_madd_epi16(_mm_and_si128(block, _mm_set1_epi16(0xFF)), _mm_shuffle_epi32(four_inputs, 0x00));
        const __m128i second = _mm_madd_epi16(_mm_srli_epi16(block, 8), _mm_shuffle_epi32(four_inputs, 0x55));
        total = _mm_add_epi32(total, _mm_add_epi32(first, second));
        weights += SJ_BLOCK_BYTES;
    } while ((x += 4) != end);
    _mm_storeu_si128((__m128i *)(void *)sums, total);
    return weights;
}

#elif !defined(SJ_PORTABLE) && defined(__ARM_FEATURE_SIMD32) && defined(__GNUC__)

/* In assembly, because compilers neither pair the loads nor fold the rotation into uxtb16. */
/* clang-format off */
#define SJ_ROW(sum, word) \
    "uxtb16 %[pair], " word "\n smlad " sum ", %[pair], %[x01], " sum "\n" \
    "uxtb16 %[pair], " word ", ror #8\n smlad " sum ", %[pair], %[x23], " sum "\n"
#ifdef __thumb2__
#define SJ_LOAD(first, second, from) "ldrd " first ", " second ", [" from "], #8\n"
#else /* in Arm mode, ldrd takes only neighbouring registers, which the compiler cannot be asked for */
#define SJ_LOAD(first, second, from) "ldr " first ", [" from "], #4\n ldr " second ", [" from "], #4\n"
#endif
#define SJ_BLOCK \
    SJ_LOAD("%[x01]", "%[x23]", "%[x]") \
    SJ_LOAD("%[row_a]", "%[row_b]", "%[weights]") SJ_ROW("%[sum0]", "%[row_a]") SJ_ROW("%[sum1]", "%[row_b]") \
    SJ_LOAD("%[row_a]", "%[row_b]", "%[weights]") SJ_ROW("%[sum2]", "%[row_a]") SJ_ROW("%[sum3]", "%[row_b]")
/* clang-format on */

static inline const uint8_t *sj_dot4(const uint8_t *weights, const int16_t *x, const int16_t *end, uint32_t start,
                                     uint32_t *sums) {
    uint32_t sum0 = start;
    uint32_t sum1 = start;
    uint32_t sum2 = start;
    uint32_t sum3 = start;
    uint32_t pair, row_a, row_b, x01, x23;
    __asm__(
        "sub %[pair], %[end], %[x]\n tst %[pair], #8\n bne 2f\n" /* an odd count enters halfway */
        "1:\n" SJ_BLOCK "2:\n" SJ_BLOCK "cmp %[x], %[end]\n bne 1b\n"
        : [sum0] "+&r"(sum0), [sum1] "+&r"(sum1), [sum2] "+&r"(sum2), [sum3] "+&r"(sum3), [weights] "+&r"(weights),
          [x] "+&r"(x), [pair] "=&r"(pair), [row_a] "=&r"(row_a), [row_b] "=&r"(row_b), [x01] "=&r"(x01),
          [x23] "=&r"(x23)
        : [end] "r"(end)
        : "cc", "memory");
    sums[0] = sum0;
    sums[1] = sum1;
    sums[2] = sum2;
    sums[3] = sum3;
    return weights;
}

#else

#ifdef __GNUC__ /* emits nothing; it stops the compiler from regrouping the sums, which spills them */
#define SJ_KEEP(value) __asm__("" : "+r"(value))
#else
#define SJ_KEEP(value) (void)0
#endif
#define SJ_ADD(sum, place) \
    sum += weights[place] * value; \
    SJ_KEEP(sum)
#define SJ_COLUMN(place, column) \
    value = (uint32_t)x[column]; \
    SJ_ADD(sum0, place); \
    SJ_ADD(sum1, place + 4); \
    SJ_ADD(sum2, place + 8); \
    SJ_ADD(sum3, place + 12)

static inline const uint8_t *sj_dot4(const uint8_t *weights, const int16_t *x, const int16_t *end, uint32_t start,
                                     uint32_t *sums) {
    uint32_t sum0 = start;
    uint32_t sum1 = start;
    uint32_t sum2 = start;
    uint32_t sum3 = start;
    uint32_t value;
    do {
        SJ_COLUMN(2, 1);
        SJ_COLUMN(1, 2);
        SJ_COLUMN(3, 3);
        SJ_COLUMN(0, 0);
        weights += SJ_BLOCK_BYTES;
        x += 4;
        SJ_KEEP(weights);
        SJ_KEEP(x);
    } while (x != end);
    sums[0] = sum0;
    sums[1] = sum1;
    sums[2] = sum2;
    sums[3] = sum3;
    return weights;
}

/* These have the registers for eight rows, which share each load of x. */
#if defined(__GNUC__) && (defined(__XTENSA__) || defined(__riscv))
#define SJ_HAS_DOT8
#ifdef __XTENSA__ /* whose compiler would spill. Two at a time, so that neither waits for its load or its product */
#define SJ_PAIR(first, second, from, place) \
    do { \
        uint32_t first_product, second_product; \
        __asm__ volatile( \
            "l8ui %2, %4, %6\n l8ui %3, %4, %6 + 4\n mul16s %2, %2, %5\n mul16s %3, %3, %5\n" \
            "add %0, %0, %2\n add %1, %1, %3" \
            : "+r"(first), "+r"(second), "=&r"(first_product), "=&r"(second_product) \
            : "r"(from), "r"(value), "i"(place) \
            : "memory"); \
    } while (0)
#else
#define SJ_PAIR(first, second, from, place) \
    first += from[place] * value; \
    second += from[place + 4] * value; \
    SJ_KEEP(first); \
    SJ_KEEP(second)
#endif
#define SJ_COLUMN8(place, column) \
    value = (uint32_t)x[column]; \
    SJ_PAIR(sum0, sum1, weights, place); \
    SJ_PAIR(sum2, sum3, weights, place + 8); \
    SJ_PAIR(sum4, sum5, next_weights, place); \
    SJ_PAIR(sum6, sum7, next_weights, place + 8)
#define SJ_BLOCK8(block) \
    SJ_COLUMN8(SJ_BLOCK_BYTES *(block) + 0, 4 * (block) + 0); \
    SJ_COLUMN8(SJ_BLOCK_BYTES *(block) + 2, 4 * (block) + 1); \
    SJ_COLUMN8(SJ_BLOCK_BYTES *(block) + 1, 4 * (block) + 2); \
    SJ_COLUMN8(SJ_BLOCK_BYTES *(block) + 3, 4 * (block) + 3)

/* Two blocks of four rows, over a multiple of eight columns. */
static inline const uint8_t *sj_dot8(const uint8_t *weights, const int16_t *x, const int16_t *end, uint32_t start,
                                     uint32_t *sums) {
    const uint8_t *next_weights = weights + 4 * (end - x);
    const int16_t *volatile const last = end; /* in memory, which leaves its register to the sums */
    uint32_t sum0 = start;
    uint32_t sum1 = start;
    uint32_t sum2 = start;
    uint32_t sum3 = start;
    uint32_t sum4 = start;
    uint32_t sum5 = start;
    uint32_t sum6 = start;
    uint32_t sum7 = start;
    uint32_t value;
    do {
        SJ_BLOCK8(0);
        SJ_BLOCK8(1);
        weights += 2 * SJ_BLOCK_BYTES;
        next_weights += 2 * SJ_BLOCK_BYTES;
        x += 8;
        SJ_KEEP(weights);
        SJ_KEEP(next_weights);
        SJ_KEEP(x);
    } while (x != last);
    sums[0] = sum0;
    sums[1] = sum1;
    sums[2] = sum2;
    sums[3] = sum3;
    sums[4] = sum4;
    sums[5] = sum5;
    sums[6] = sum6;
    sums[7] = sum7;
    return next_weights;
}
#endif

#endif
#endif
