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

#define LOG2_E 1.44269504f
#define LN_2 0.69314718f
#define ROUNDING_BIAS 12582912.0f /* 1.5 * 2^23: adding it leaves the nearest integer in the low bits */
#define MANTISSA_BITS 23
#define EXPONENT_BIAS 127
#define SATURATION 30.0f

/* exp(x) = 2^n exp(r) with |r| <= ln(2) / 2, where Taylor's series to r^6 is good to 2e-7. */
INLINE vec sigmoid(vec x) {
    x = pick(x < -SATURATION, all(SATURATION), pick(x > SATURATION, all(-SATURATION), -x));
    vec shifted = x * LOG2_E + ROUNDING_BIAS;
    vec r = x - (shifted - ROUNDING_BIAS) * LN_2;
    vec series = r * (1.0f / 720) + 1.0f / 120;
    series = ((((series * r + 1.0f / 24) * r + 1.0f / 6) * r + 0.5f) * r + 1.0f) * r + 1.0f;
    return 1.0f / (1.0f + series * (vec)(((ivec)shifted << MANTISSA_BITS) + (EXPONENT_BIAS << MANTISSA_BITS)));
}

INLINE vec tanh_vec(vec x) { return 2.0f * sigmoid(2.0f * x) - 1.0f; }

typedef struct {
    const float *data;
    long row, column; /* strides, so that a transpose costs nothing */
} strided;

INLINE void tile(int rows, int vectors, float *out, long out_stride, const float *start, long start_stride,
                 const float *left, long row_stride, long column_stride, const float *right, long right_stride,
                 long depth) {
    vec sum[8][PANEL];
#pragma GCC unroll 8
    for (int i = 0; i < rows; i++)
#pragma GCC unroll 4
        for (int j = 0; j < vectors; j++) sum[i][j] = start ? AT(start + i * start_stride + j * LANES) : all(0);
    for (long k = 0; k < depth; k++, left += column_stride, right += right_stride)
#pragma GCC unroll 8
        for (int i = 0; i < rows; i++)
#pragma GCC unroll 4
            for (int j = 0; j < vectors; j++) sum[i][j] += left[i * row_stride] * AT(right + j * LANES);
#pragma GCC unroll 8
    for (int i = 0; i < rows; i++)
#pragma GCC unroll 4
        for (int j = 0; j < vectors; j++) AT(out + i * out_stride + j * LANES) = sum[i][j];
}

/* Tiles of `tile_rows`, and then ever lower ones. A low tile has too few sums to hide the latency of each. */
INLINE void panel(int tile_rows, int vectors, float *out, long out_stride, const float *start, long start_stride,
                  strided left, const float *right, long right_stride, long out_rows, long depth) {
    long done = 0;
#define TILE(rows) \
    (tile(rows, vectors, out + done * out_stride, out_stride, start ? start + done * start_stride : 0, start_stride, \
          left.data + done * left.row, left.row, left.column, right, right_stride, depth), \
     done += rows)
    while (out_rows - done == tile_rows || out_rows - done > tile_rows + 2) TILE(tile_rows);
    while (out_rows - done >= 4) TILE(4);
    if (out_rows - done == 3) TILE(3);
    if (out_rows - done == 2) TILE(2);
    if (out_rows - done == 1) TILE(1);
#undef TILE
}

/* out[out_rows][out_columns] = start + left[out_rows][depth] right[depth][out_columns], in whole vectors.
 * `start` is null for zero, `out` itself to accumulate, or a bias with start_stride = 0. */
static void product(float *out, long out_stride, const float *start, long start_stride, strided left,
                    const float *right, long right_stride, long out_rows, long out_columns, long depth) {
    long column = 0;
    for (; column + PANEL * LANES <= out_columns; column += PANEL * LANES)
        panel(6, PANEL, out + column, out_stride, start ? start + column : 0, start_stride, left, right + column,
              right_stride, out_rows, depth);
    for (; PANEL > 2 && column + 2 * LANES <= out_columns; column += 2 * LANES)
        panel(8, 2, out + column, out_stride, start ? start + column : 0, start_stride, left, right + column,
              right_stride, out_rows, depth);
    for (; column < out_columns; column += LANES)
        panel(8, 1, out + column, out_stride, start ? start + column : 0, start_stride, left, right + column,
              right_stride, out_rows, depth);
}
