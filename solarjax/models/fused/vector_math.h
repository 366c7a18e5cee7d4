/* Vector arithmetic for the training kernels, in the compiler's vector extensions:
 * the same source becomes AVX-512, AVX2, SSE or NEON. */
#include <stdint.h>
#include <string.h>

#if defined(__AVX512F__)
#define LANES 16
#elif defined(__AVX__)
#define LANES 8
#else
#define LANES 4
#endif
#if defined(__AVX512F__) || defined(__aarch64__)
#define PANEL 4 /* vectors across one tile of a product: six rows of them take three quarters of the registers */
#else
#define PANEL 2
#endif

#define INLINE static inline __attribute__((always_inline))
typedef float vec __attribute__((vector_size(LANES * 4), aligned(4), may_alias));
typedef float quad __attribute__((vector_size(16), aligned(4), may_alias));
typedef int32_t ivec __attribute__((vector_size(LANES * 4)));
#define AT(pointer) (*(vec *)(pointer))

INLINE vec pick(ivec mask, vec yes, vec no) { return (vec)((mask & (ivec)yes) | (~mask & (ivec)no)); }
INLINE vec all(float value) { return value - (vec){0}; }

/* exp(x) = 2^n exp(r) with |r| <= ln(2) / 2, where Taylor's series to r^6 is good to 2e-7. */
INLINE vec sigmoid(vec x) {
    x = pick(x < -30.0f, all(30.0f), pick(x > 30.0f, all(-30.0f), -x));
    vec shifted = x * 1.44269504f + 12582912.0f; /* 1.5 * 2^23 leaves n in the low bits */
    vec r = x - (shifted - 12582912.0f) * 0.69314718f;
    vec series = r * (1.0f / 720) + 1.0f / 120;
    series = ((((series * r + 1.0f / 24) * r + 1.0f / 6) * r + 0.5f) * r + 1.0f) * r + 1.0f;
    return 1.0f / (1.0f + series * (vec)(((ivec)shifted << 23) + (127 << 23)));
}

INLINE vec tanh_vec(vec x) { return 2.0f * sigmoid(2.0f * x) - 1.0f; }

typedef struct {
    const float *data;
    long row, column; /* strides, so that a transpose costs nothing */
} strided;

INLINE void tile(int rows, int vectors, float *c, long ldc, const float *start, long lds, const float *a, long row,
                 long column, const float *b, long ldb, long depth) {
    vec sum[8][PANEL];
#pragma GCC unroll 8
    for (int i = 0; i < rows; i++)
#pragma GCC unroll 4
        for (int j = 0; j < vectors; j++) sum[i][j] = start ? AT(start + i * lds + j * LANES) : all(0);
    for (long k = 0; k < depth; k++, a += column, b += ldb)
#pragma GCC unroll 8
        for (int i = 0; i < rows; i++)
#pragma GCC unroll 4
            for (int j = 0; j < vectors; j++) sum[i][j] += a[i * row] * AT(b + j * LANES);
#pragma GCC unroll 8
    for (int i = 0; i < rows; i++)
#pragma GCC unroll 4
        for (int j = 0; j < vectors; j++) AT(c + i * ldc + j * LANES) = sum[i][j];
}

/* Tiles of `most` rows, and then ever lower ones. A low tile has too few sums to hide the latency of each. */
INLINE void panel(int most, int vectors, float *c, long ldc, const float *start, long lds, strided a, const float *b,
                  long ldb, long m, long depth) {
    long i = 0;
#define TILE(rows) \
    (tile(rows, vectors, c + i * ldc, ldc, start ? start + i * lds : 0, lds, a.data + i * a.row, a.row, a.column, b, \
          ldb, depth), \
     i += rows)
    while (m - i == most || m - i > most + 2) TILE(most);
    while (m - i >= 4) TILE(4);
    if (m - i == 3) TILE(3);
    if (m - i == 2) TILE(2);
    if (m - i == 1) TILE(1);
#undef TILE
}

/* C[m][n] = START + A[m][depth] B[depth][n], with n a multiple of LANES.
 * START is null for zero, C itself to accumulate, or a bias with lds = 0. */
static void product(float *c, long ldc, const float *start, long lds, strided a, const float *b, long ldb, long m,
                    long n, long depth) {
    long j = 0;
    for (; j + PANEL * LANES <= n; j += PANEL * LANES)
        panel(6, PANEL, c + j, ldc, start ? start + j : 0, lds, a, b + j, ldb, m, depth);
    for (; PANEL > 2 && j + 2 * LANES <= n; j += 2 * LANES)
        panel(8, 2, c + j, ldc, start ? start + j : 0, lds, a, b + j, ldb, m, depth);
    for (; j < n; j += LANES) panel(8, 1, c + j, ldc, start ? start + j : 0, lds, a, b + j, ldb, m, depth);
}
