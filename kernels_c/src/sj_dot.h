/* Four rows of weights times one vector: the inner loop, for each kind of processor. Private.
 * Define SJ_PORTABLE for plain C everywhere. Sums wrap, which cancels the 128 in each weight.
 * Returns the start of the next four rows. */
#ifndef SJ_DOT_H
#define SJ_DOT_H

#include <stdint.h>

#if !defined(SJ_PORTABLE) && defined(__SSE2__)
#include <emmintrin.h>

static inline const uint8_t *sj_dot4(const uint8_t *w, const int16_t *x, const int16_t *end, uint32_t start,
                                     uint32_t *sum) {
    __m128i total = _mm_set1_epi32((int32_t)start);
    do {
        const __m128i block = _mm_loadu_si128((const __m128i *)(const void *)w);
        const __m128i four = _mm_loadl_epi64((const __m128i *)(const void *)x);
        const __m128i first = _mm_madd_epi16(_mm_and_si128(block, _mm_set1_epi16(0xFF)), _mm_shuffle_epi32(four, 0x00));
        const __m128i second = _mm_madd_epi16(_mm_srli_epi16(block, 8), _mm_shuffle_epi32(four, 0x55));
        total = _mm_add_epi32(total, _mm_add_epi32(first, second));
        w += 16;
    } while ((x += 4) != end);
    _mm_storeu_si128((__m128i *)(void *)sum, total);
    return w;
}

#elif !defined(SJ_PORTABLE) && defined(__ARM_FEATURE_SIMD32) && defined(__GNUC__)

/* In assembly, because compilers neither pair the loads nor fold the rotation into uxtb16. */
/* clang-format off */
#define SJ_ROW(sum, word) \
    "uxtb16 %[t], " word "\n smlad " sum ", %[t], %[x01], " sum "\n" \
    "uxtb16 %[t], " word ", ror #8\n smlad " sum ", %[t], %[x23], " sum "\n"
#ifdef __thumb2__
#define SJ_LOAD(first, second, from) "ldrd " first ", " second ", [" from "], #8\n"
#else /* in Arm mode, ldrd takes only neighbouring registers, which the compiler cannot be asked for */
#define SJ_LOAD(first, second, from) "ldr " first ", [" from "], #4\n ldr " second ", [" from "], #4\n"
#endif
#define SJ_BLOCK \
    SJ_LOAD("%[x01]", "%[x23]", "%[x]") \
    SJ_LOAD("%[u]", "%[v]", "%[w]") SJ_ROW("%[a]", "%[u]") SJ_ROW("%[b]", "%[v]") \
    SJ_LOAD("%[u]", "%[v]", "%[w]") SJ_ROW("%[c]", "%[u]") SJ_ROW("%[d]", "%[v]")
/* clang-format on */

static inline const uint8_t *sj_dot4(const uint8_t *w, const int16_t *x, const int16_t *end, uint32_t start,
                                     uint32_t *sum) {
    uint32_t a = start, b = start, c = start, d = start, t, u, v, x01, x23;
    __asm__(
        "sub %[t], %[end], %[x]\n tst %[t], #8\n bne 2f\n" /* an odd count enters halfway */
        "1:\n" SJ_BLOCK "2:\n" SJ_BLOCK "cmp %[x], %[end]\n bne 1b\n"
        : [a] "+&r"(a), [b] "+&r"(b), [c] "+&r"(c), [d] "+&r"(d), [w] "+&r"(w), [x] "+&r"(x), [t] "=&r"(t),
          [u] "=&r"(u), [v] "=&r"(v), [x01] "=&r"(x01), [x23] "=&r"(x23)
        : [end] "r"(end)
        : "cc", "memory");
    sum[0] = a, sum[1] = b, sum[2] = c, sum[3] = d;
    return w;
}

#else

#ifdef __GNUC__ /* emits nothing; it stops the compiler from regrouping the sums, which spills them */
#define SJ_KEEP(value) __asm__("" : "+r"(value))
#else
#define SJ_KEEP(value) (void)0
#endif
#define SJ_ADD(sum, place) \
    sum += w[place] * value; \
    SJ_KEEP(sum)
#define SJ_COLUMN(place, i) \
    value = (uint32_t)x[i]; \
    SJ_ADD(a, place); \
    SJ_ADD(b, place + 4); \
    SJ_ADD(c, place + 8); \
    SJ_ADD(d, place + 12)

static inline const uint8_t *sj_dot4(const uint8_t *w, const int16_t *x, const int16_t *end, uint32_t start,
                                     uint32_t *sum) {
    uint32_t a = start, b = start, c = start, d = start, value;
    do {
        SJ_COLUMN(2, 1);
        SJ_COLUMN(1, 2);
        SJ_COLUMN(3, 3);
        SJ_COLUMN(0, 0);
        w += 16, x += 4;
        SJ_KEEP(w);
        SJ_KEEP(x);
    } while (x != end);
    sum[0] = a, sum[1] = b, sum[2] = c, sum[3] = d;
    return w;
}

/* These have the registers for eight rows, which share each load of x. */
#if defined(__GNUC__) && (defined(__XTENSA__) || defined(__riscv))
#define SJ_HAS_DOT8
#ifdef __XTENSA__ /* whose compiler would spill. Two at a time, so that neither waits for its load or its product */
#define SJ_PAIR(first, second, from, place) \
    do { \
        uint32_t t, u; \
        __asm__ volatile( \
            "l8ui %2, %4, %6\n l8ui %3, %4, %6 + 4\n mul16s %2, %2, %5\n mul16s %3, %3, %5\n" \
            "add %0, %0, %2\n add %1, %1, %3" \
            : "+r"(first), "+r"(second), "=&r"(t), "=&r"(u) \
            : "r"(from), "r"(value), "i"(place) \
            : "memory"); \
    } while (0)
#else
#define SJ_PAIR(first, second, from, place) \
    first += from[place] * value, second += from[place + 4] * value; \
    SJ_KEEP(first); \
    SJ_KEEP(second)
#endif
#define SJ_COLUMN8(place, i) \
    value = (uint32_t)x[i]; \
    SJ_PAIR(a, b, w, place); \
    SJ_PAIR(c, d, w, place + 8); \
    SJ_PAIR(e, f, next, place); \
    SJ_PAIR(g, h, next, place + 8)
#define SJ_BLOCK8(n) \
    SJ_COLUMN8(16 * n + 0, 4 * n + 0); \
    SJ_COLUMN8(16 * n + 2, 4 * n + 1); \
    SJ_COLUMN8(16 * n + 1, 4 * n + 2); \
    SJ_COLUMN8(16 * n + 3, 4 * n + 3)

/* Two blocks of four rows, over a multiple of eight columns. */
static inline const uint8_t *sj_dot8(const uint8_t *w, const int16_t *x, const int16_t *end, uint32_t start,
                                     uint32_t *sum) {
    const uint8_t *next = w + 4 * (end - x);
    const int16_t *volatile const last = end; /* in memory, which leaves its register to the sums */
    uint32_t a = start, b = start, c = start, d = start, e = start, f = start, g = start, h = start, value;
    do {
        SJ_BLOCK8(0);
        SJ_BLOCK8(1);
        w += 32, next += 32, x += 8;
        SJ_KEEP(w);
        SJ_KEEP(next);
        SJ_KEEP(x);
    } while (x != last);
    sum[0] = a, sum[1] = b, sum[2] = c, sum[3] = d, sum[4] = e, sum[5] = f, sum[6] = g, sum[7] = h;
    return next;
}
#endif

#endif
#endif
