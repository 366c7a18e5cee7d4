/* One step of Adam with L2 and weight decay, and of the weights' running average, in one pass over memory.
 * FlatAdam in ../../training/_optimizers.py is the definition. */
#include <math.h>

#include "kernels.h"

/* The results are the first four arguments, changed in place. Each is [member][size], but for SCALARS. */
enum { PARAMS, MEAN, SQUARE, AVERAGE, GRADIENT, L2, DECAY, SCALARS };
enum { TAKEN, RATE, AVERAGING, BETA_1, BETA_2, REST_1, REST_2, UNBIAS_1, UNBIAS_2, EPSILON, SCALAR_COUNT };

static void update(const void *job, long member) {
    const XLA_FFI_CallFrame *frame = job;
    XLA_FFI_Buffer **arguments = (XLA_FFI_Buffer **)frame->args.args;
    XLA_FFI_Buffer **results = (XLA_FFI_Buffer **)frame->rets.rets;
    const long size = axis(arguments[PARAMS], 1);
    const float *gradient = arguments[GRADIENT]->data;
    const float *l2 = arguments[L2]->data;
    const float *decay = arguments[DECAY]->data;
    float *params = results[PARAMS]->data;
    float *mean = results[MEAN]->data;
    float *square = results[SQUARE]->data;
    float *average = results[AVERAGE]->data;
    float scalars[SCALAR_COUNT];
    for (int i = 0; i < SCALAR_COUNT; i++) scalars[i] = ((float *)arguments[SCALARS]->data)[member * SCALAR_COUNT + i];
    if (!scalars[TAKEN]) return;
#pragma omp simd
    for (long i = member * size; i < (member + 1) * size; i++) {
        const float slope = gradient[i] + 2 * l2[i] * params[i];
        mean[i] = scalars[BETA_1] * mean[i] + scalars[REST_1] * slope;
        square[i] = scalars[BETA_2] * square[i] + scalars[REST_2] * slope * slope;
        const float direction = mean[i] * scalars[UNBIAS_1] / (sqrtf(square[i] * scalars[UNBIAS_2]) + scalars[EPSILON]);
        params[i] -= scalars[RATE] * (direction + decay[i] * params[i]);
        average[i] += scalars[AVERAGING] * (params[i] - average[i]);
    }
}

XLA_FFI_Error *sj_adam(XLA_FFI_CallFrame *frame) {
    if (!answers_handshake(frame)) run_tasks(update, frame, leading(frame->args.args[PARAMS], 1));
    return 0;
}
