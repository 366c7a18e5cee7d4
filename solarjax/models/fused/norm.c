/* Dropout and then batch normalisation, in training. ../_dropout.py and Flax's BatchNorm are the definition.
 *
 * A task is one member and one chunk of the batch, as in recurrent.c, so a core goes on with the rows that it has
 * just written. Each pass has two rounds: the chunks' sums over their rows, and then what depends on all of them. */
#include <math.h>
#include <stdint.h>

#include "kernels.h"

/* The buffers of a call. Forward, SAVED is absent and the first result is y; backward, it is dx. */
enum { X, AFFINE, MASK, CONSTANTS, SAVED, D_Y, BACKWARD_ARGUMENTS };
enum { OUT, TOTALS, SUMS };

typedef struct {
    long steps, batch, width, chunks;
    const float *x, *dy;
    const float *affine;    /* [member][scale, bias][width] */
    const uint32_t *mask;   /* [member][seed, the bits below which an element is dropped] */
    const float *constants; /* [member][1 / (1 - rate), epsilon] */
    const float *moments;   /* [member][mean, variance][width] */
    float *out;
    float *totals; /* forward, the moments; backward, the gradient of `affine` */
    float *sums;   /* [member][chunk][2][width] */
} norm_call;

typedef struct {
    long member, first_row, end_row;
    uint32_t seed, threshold;
    float gain, epsilon;
} task_state;

static task_state locate(const norm_call *norm, long index) {
    const long rows = (norm->batch + norm->chunks - 1) / norm->chunks;
    const long member = index / norm->chunks;
    const long first = index % norm->chunks * rows;
    return (task_state){.member = member,
                        .first_row = first,
                        .end_row = first + rows < norm->batch ? first + rows : norm->batch,
                        .seed = norm->mask[2 * member],
                        .threshold = norm->mask[2 * member + 1],
                        .gain = norm->constants[2 * member],
                        .epsilon = norm->constants[2 * member + 1]};
}

/* What dropout multiplies an element by. */
static inline float kept(task_state task, uint32_t position) {
    uint32_t bits = position * 0x9E3779B1u + task.seed;
    bits = (bits ^ (bits >> 16)) * 0x85EBCA6Bu;
    bits = (bits ^ (bits >> 13)) * 0xC2B2AE35u;
    return bits >= task.threshold ? task.gain : 0.0f;
}

/* `position` is that of the row's first element within its member, and `at` within the buffer. */
#define EACH_ROW \
    for (long step = 0; step < norm->steps; step++) \
        for (long position = (step * norm->batch + task.first_row) * width, \
                  at = task.member * norm->steps * norm->batch * width + position; \
             position < (step * norm->batch + task.end_row) * width; position += width, at += width)
#define EACH_COLUMN _Pragma("omp simd") for (int column = 0; column < width; column++)

static void drop_and_sum(const void *job, long index) {
    const norm_call *norm = job;
    const task_state task = locate(norm, index);
    const int width = (int)norm->width;
    const float *x = norm->x;
    float *y = norm->out;
    float *sum = norm->sums + index * 2 * width;
    float *squares = sum + width;
    EACH_COLUMN sum[column] = squares[column] = 0;
    EACH_ROW EACH_COLUMN {
        const float value = x[at + column] * kept(task, (uint32_t)position + (uint32_t)column);
        y[at + column] = value;
        sum[column] += value;
        squares[column] += value * value;
    }
}

static void normalise(const void *job, long index) {
    const norm_call *norm = job;
    const task_state task = locate(norm, index);
    const int width = (int)norm->width;
    const float *mean = norm->moments + task.member * 2 * width;
    const float *scale = norm->affine + task.member * 2 * width;
    float *y = norm->out;
    float *factor = norm->sums + index * 2 * width;
    EACH_COLUMN factor[column] = scale[column] / sqrtf(mean[width + column] + task.epsilon);
    EACH_ROW EACH_COLUMN y[at + column] = (y[at + column] - mean[column]) * factor[column] + scale[width + column];
}

static void sum_gradients(const void *job, long index) {
    const norm_call *norm = job;
    const task_state task = locate(norm, index);
    const int width = (int)norm->width;
    const float *mean = norm->moments + task.member * 2 * width;
    const float *x = norm->x;
    const float *dy = norm->dy;
    float *d_scale = norm->sums + index * 2 * width;
    float *d_bias = d_scale + width;
    EACH_COLUMN d_scale[column] = d_bias[column] = 0;
    EACH_ROW EACH_COLUMN {
        const float centred = x[at + column] * kept(task, (uint32_t)position + (uint32_t)column) - mean[column];
        d_scale[column] += dy[at + column] * centred;
        d_bias[column] += dy[at + column];
    }
    EACH_COLUMN d_scale[column] /= sqrtf(mean[width + column] + task.epsilon);
}

/* dx = kept scale / deviation (dy - mean(dy) - z mean(dy z)), where z is the normalised value. */
static void pass_gradients(const void *job, long index) {
    const norm_call *norm = job;
    const task_state task = locate(norm, index);
    const int width = (int)norm->width;
    const float share = 1.0f / (float)(norm->steps * norm->batch);
    const float *mean = norm->moments + task.member * 2 * width;
    const float *scale = norm->affine + task.member * 2 * width;
    const float *d_scale = norm->totals + task.member * 2 * width;
    const float *x = norm->x;
    const float *dy = norm->dy;
    float *dx = norm->out;
    float *inverse = norm->sums + index * 2 * width;
    EACH_COLUMN inverse[column] = 1.0f / sqrtf(mean[width + column] + task.epsilon);
    EACH_ROW EACH_COLUMN {
        const float factor = kept(task, (uint32_t)position + (uint32_t)column);
        const float z = (x[at + column] * factor - mean[column]) * inverse[column];
        const float shared = share * (d_scale[width + column] + z * d_scale[column]);
        dx[at + column] = factor * scale[column] * inverse[column] * (dy[at + column] - shared);
    }
}

static void add_chunks(const norm_call *norm, long members) {
    const long size = 2 * norm->width;
    for (long member = 0; member < members; member++)
        for (long i = 0; i < size; i++) {
            float total = 0;
            for (long chunk = 0; chunk < norm->chunks; chunk++)
                total += norm->sums[(member * norm->chunks + chunk) * size + i];
            norm->totals[member * size + i] = total;
        }
}

static void sums_to_moments(const norm_call *norm, long members) {
    const float count = (float)(norm->steps * norm->batch);
    for (long member = 0; member < members; member++)
        for (long column = 0; column < norm->width; column++) {
            float *mean = norm->totals + member * 2 * norm->width + column;
            float *variance = mean + norm->width;
            *mean /= count;
            *variance = *variance / count - *mean * *mean;
            if (*variance < 0) *variance = 0;
        }
}

XLA_FFI_Error *sj_norm(XLA_FFI_CallFrame *frame) {
    if (answers_handshake(frame)) return 0;
    XLA_FFI_Buffer **arguments = (XLA_FFI_Buffer **)frame->args.args;
    XLA_FFI_Buffer **results = (XLA_FFI_Buffer **)frame->rets.rets;
    const int is_backward = frame->args.size == BACKWARD_ARGUMENTS;
    const long members = leading(arguments[X], 3);
    const norm_call norm = {.steps = axis(arguments[X], 3),
                            .batch = axis(arguments[X], 2),
                            .width = axis(arguments[X], 1),
                            .chunks = axis(results[SUMS], 3),
                            .x = arguments[X]->data,
                            .dy = is_backward ? arguments[D_Y]->data : 0,
                            .affine = arguments[AFFINE]->data,
                            .mask = arguments[MASK]->data,
                            .constants = arguments[CONSTANTS]->data,
                            .moments = is_backward ? arguments[SAVED]->data : results[TOTALS]->data,
                            .out = results[OUT]->data,
                            .totals = results[TOTALS]->data,
                            .sums = results[SUMS]->data};
    run_tasks(is_backward ? sum_gradients : drop_and_sum, &norm, members * norm.chunks);
    add_chunks(&norm, members);
    if (!is_backward) sums_to_moments(&norm, members);
    run_tasks(is_backward ? pass_gradients : normalise, &norm, members * norm.chunks);
    return 0;
}
