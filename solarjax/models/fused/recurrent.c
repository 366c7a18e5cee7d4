/* Fused forward and backward passes of a recurrent layer, called through XLA's FFI.
 * ../_cells.py is the definition, and _recurrent.py gives the buffers' shapes.
 *
 * A task is one member (the leading axes that vmap adds), one direction and one chunk of the
 * batch. Inside it, every gate is padded to whole vectors. */
#include "kernels.h"
#include "vector_math.h"

#define STRIDE_PADDING 16 /* floats, as in _recurrent.py */

enum kind { TANH, RELU, GRU, LSTM };
enum { INPUT, FORGET, CANDIDATE, OUTPUT }; /* an LSTM's gates */
enum { UPDATE, RESET };                    /* a GRU's, before its CANDIDATE */

typedef struct {
    enum kind kind;
    long steps, batch, inputs, units, directions, chunks, chunk_rows;
    long gates, padded, width, stride; /* width = gates * padded; rows are `stride` apart to spare the cache */
    long tape_size, scratch_size;
    long taped; /* steps that the tape holds: all, or one if no backward pass follows */
    const float *x, *kernel, *recurrent, *bias, *dy;
    float *y, *tape, *scratch, *dx, *dweights;
} layer_call;

typedef struct {
    long member, cell, first_row, rows; /* cell = member * directions + direction */
    int backward;
    float *gates, *hidden, *extra; /* the tape. `extra` is an LSTM's cell state, or a GRU's reset * hidden */
    float *scratch;
} task_state;

static long round_up(long n) { return (n + LANES - 1) / LANES * LANES; }

static task_state locate(const layer_call *layer, long index) {
    const long chunk_rows = layer->chunk_rows;
    task_state task = {.cell = index / layer->chunks, .first_row = index % layer->chunks * chunk_rows};
    task.member = task.cell / layer->directions;
    task.backward = (int)(task.cell % layer->directions);
    task.rows = layer->batch - task.first_row < chunk_rows ? layer->batch - task.first_row : chunk_rows;
    task.gates = layer->tape + index * layer->tape_size;
    task.hidden = task.gates + layer->taped * chunk_rows * layer->stride;
    task.extra = task.hidden + (layer->taped + 1) * chunk_rows * layer->padded;
    task.scratch = layer->scratch + index * layer->scratch_size;
    return task;
}

/* The batch row at which the task's `step` starts, among [member][time][batch]. */
static long row_of(const layer_call *layer, const task_state *task, long member, long step) {
    return (member * layer->steps + (task->backward ? layer->steps - 1 - step : step)) * layer->batch + task->first_row;
}

INLINE void copy(float *to, const float *from, long count) {
    long i = 0;
    for (; i + LANES <= count; i += LANES) AT(to + i) = AT(from + i);
    for (; i + 4 <= count; i += 4) memcpy(to + i, from + i, sizeof(quad));
    for (; i < count; i++) to[i] = from[i];
}

static void pad_rows(const layer_call *layer, float *to, const float *from, long rows) {
    if (layer->padded != layer->units) memset(to, 0, sizeof(float) * rows * layer->stride);
    for (long row = 0; row < rows; row++)
        for (long gate = 0; gate < layer->gates; gate++)
            copy(to + row * layer->stride + gate * layer->padded, from + (row * layer->gates + gate) * layer->units,
                 layer->units);
}

static void pad_transposed(const layer_call *layer, float *to, long stride, const float *from, long rows) {
    const long from_stride = layer->gates * layer->units;
    if (layer->padded != layer->units || stride != rows) memset(to, 0, sizeof(float) * layer->width * stride);
    for (long gate = 0; gate < layer->gates; gate++)
        for (long unit = 0; unit < layer->units; unit++) {
            float *to_row = to + (gate * layer->padded + unit) * stride;
            const float *source = from + gate * layer->units + unit;
            long row = 0;
            for (; row + 4 <= rows; row += 4, source += 4 * from_stride)
                *(quad *)(to_row + row) =
                    (quad){source[0], source[from_stride], source[2 * from_stride], source[3 * from_stride]};
            for (; row < rows; row++, source += from_stride) to_row[row] = *source;
        }
}

#define EACH_VECTOR \
    for (long sample = 0; sample < task.rows; sample++) \
        for (long unit = 0, unit_at = sample * padded, gate_at = sample * layer->stride; unit < padded; \
             unit += LANES, unit_at += LANES, gate_at += LANES)

/* Within EACH_VECTOR: the current units of a state, and of one of the gates. */
#define UNITS(state) AT(state + unit_at)
#define GATE(buffer, gate) AT(buffer + gate_at + gate * padded)

static void forward(const void *job, long index) {
    const layer_call *layer = job;
    const task_state task = locate(layer, index);
    const long padded = layer->padded;
    const long stride = layer->stride;
    const long plane = task.rows * padded;
    /* The gates that take the hidden state as it is: all but a GRU's candidate. */
    const long direct_width = layer->kind == GRU ? CANDIDATE * padded : layer->width;
    float *kernel = task.scratch;
    float *recurrent = kernel + layer->inputs * stride;
    float *bias = recurrent + layer->units * stride;
    pad_rows(layer, kernel, layer->kernel + task.cell * layer->inputs * layer->gates * layer->units, layer->inputs);
    pad_rows(layer, recurrent, layer->recurrent + task.cell * layer->units * layer->gates * layer->units, layer->units);
    pad_rows(layer, bias, layer->bias + task.cell * layer->gates * layer->units, 1);
    memset(task.hidden, 0, sizeof(float) * plane);
    memset(task.extra, 0, sizeof(float) * plane);
    for (long step = 0; step < layer->steps; step++) {
        const long row = row_of(layer, &task, task.member, step);
        const long before = step % (layer->taped + 1) * plane;
        const long after = (step + 1) % (layer->taped + 1) * plane;
        float *gates = task.gates + step % layer->taped * task.rows * stride;
        float *hidden = task.hidden + before;
        float *next_hidden = task.hidden + after;
        float *extra = task.extra + before;
        float *next_extra = task.extra + after;
        product(gates, stride, bias, 0, (strided){layer->x + row * layer->inputs, layer->inputs, 1}, kernel, stride,
                task.rows, layer->width, layer->inputs);
        if (step)
            product(gates, stride, gates, stride, (strided){hidden, padded, 1}, recurrent, stride, task.rows,
                    direct_width, layer->units);
        if (layer->kind == LSTM) {
            EACH_VECTOR {
                vec input = sigmoid(GATE(gates, INPUT));
                GATE(gates, INPUT) = input;
                vec forget = sigmoid(GATE(gates, FORGET));
                GATE(gates, FORGET) = forget;
                vec candidate = tanh_vec(GATE(gates, CANDIDATE));
                GATE(gates, CANDIDATE) = candidate;
                GATE(gates, OUTPUT) = sigmoid(GATE(gates, OUTPUT));
                UNITS(next_extra) = forget * UNITS(extra) + input * candidate;
            }
            EACH_VECTOR
                UNITS(next_hidden) = GATE(gates, OUTPUT) * tanh_vec(UNITS(next_extra));
        } else if (layer->kind == GRU) {
            EACH_VECTOR {
                GATE(gates, UPDATE) = sigmoid(GATE(gates, UPDATE));
                vec reset = sigmoid(GATE(gates, RESET));
                GATE(gates, RESET) = reset;
                UNITS(extra) = reset * UNITS(hidden);
            }
            if (step)
                product(gates + CANDIDATE * padded, stride, gates + CANDIDATE * padded, stride,
                        (strided){extra, padded, 1}, recurrent + CANDIDATE * padded, stride, task.rows, padded,
                        layer->units);
            EACH_VECTOR {
                vec candidate = tanh_vec(GATE(gates, CANDIDATE));
                GATE(gates, CANDIDATE) = candidate;
                UNITS(next_hidden) = candidate + GATE(gates, UPDATE) * (UNITS(hidden) - candidate);
            }
        } else {
            EACH_VECTOR
                UNITS(next_hidden) = layer->kind == TANH ? tanh_vec(GATE(gates, 0))
                                                         : pick(GATE(gates, 0) < 0.0f, all(0), GATE(gates, 0));
        }
        for (long sample = 0; sample < task.rows; sample++)
            copy(layer->y + ((row + sample) * layer->directions + task.backward) * layer->units,
                 next_hidden + sample * padded, layer->units);
    }
}

static void backward(const void *job, long index) {
    const layer_call *layer = job;
    const task_state task = locate(layer, index);
    const long padded = layer->padded;
    const long stride = layer->stride;
    const long plane = task.rows * padded;
    const long padded_inputs = round_up(layer->inputs);
    const long direct_width = layer->kind == GRU ? CANDIDATE * padded : layer->width;
    const long weight_rows = layer->inputs + layer->units + 1;
    float *kernel_transposed = task.scratch;
    float *recurrent_transposed = kernel_transposed + layer->width * padded_inputs;
    float *d_gates = recurrent_transposed + layer->width * padded;
    float *dx = d_gates + task.rows * stride;
    float *dy = dx + task.rows * padded_inputs;
    float *d_hidden = dy + plane;
    float *d_extra = d_hidden + plane;
    float *d_kernel = d_extra + plane;
    float *d_recurrent = d_kernel + layer->inputs * stride;
    float *d_bias = d_recurrent + layer->units * stride;
    if (layer->dx)
        pad_transposed(layer, kernel_transposed, padded_inputs,
                       layer->kernel + task.cell * layer->inputs * layer->gates * layer->units, layer->inputs);
    pad_transposed(layer, recurrent_transposed, padded,
                   layer->recurrent + task.cell * layer->units * layer->gates * layer->units, layer->units);
    memset(dy, 0, sizeof(float) * (3 * plane + weight_rows * stride));
    for (long step = layer->steps - 1; step >= 0; step--) {
        const long row = row_of(layer, &task, task.member, step);
        const float *gates = task.gates + step * task.rows * stride;
        const float *hidden = task.hidden + step * plane;
        const float *extra = task.extra + step * plane;
        for (long sample = 0; sample < task.rows; sample++)
            copy(dy + sample * padded, layer->dy + ((row + sample) * layer->directions + task.backward) * layer->units,
                 layer->units);
        if (layer->kind == LSTM) {
            EACH_VECTOR {
                vec input = GATE(gates, INPUT);
                vec forget = GATE(gates, FORGET);
                vec candidate = GATE(gates, CANDIDATE);
                vec output = GATE(gates, OUTPUT);
                vec tanh_cell = tanh_vec(UNITS(extra + plane));
                vec d_state = UNITS(d_hidden) + UNITS(dy);
                vec d_cell = UNITS(d_extra) + d_state * output * (1.0f - tanh_cell * tanh_cell);
                GATE(d_gates, INPUT) = d_cell * candidate * input * (1.0f - input);
                GATE(d_gates, FORGET) = d_cell * UNITS(extra) * forget * (1.0f - forget);
                GATE(d_gates, CANDIDATE) = d_cell * input * (1.0f - candidate * candidate);
                GATE(d_gates, OUTPUT) = d_state * tanh_cell * output * (1.0f - output);
                UNITS(d_extra) = d_cell * forget;
            }
        } else if (layer->kind == GRU) {
            EACH_VECTOR {
                vec update = GATE(gates, UPDATE);
                vec candidate = GATE(gates, CANDIDATE);
                vec d_state = UNITS(d_hidden) + UNITS(dy);
                GATE(d_gates, UPDATE) = d_state * (UNITS(hidden) - candidate) * update * (1.0f - update);
                GATE(d_gates, CANDIDATE) = d_state * (1.0f - update) * (1.0f - candidate * candidate);
                UNITS(d_hidden) = d_state * update;
            }
            product(d_extra, padded, 0, 0, (strided){d_gates + CANDIDATE * padded, stride, 1},
                    recurrent_transposed + CANDIDATE * padded * padded, padded, task.rows, padded,
                    step ? layer->units : 0);
            EACH_VECTOR {
                vec reset = GATE(gates, RESET);
                GATE(d_gates, RESET) = UNITS(d_extra) * UNITS(hidden) * reset * (1.0f - reset);
                UNITS(d_hidden) += UNITS(d_extra) * reset;
            }
            if (step)
                product(d_recurrent + CANDIDATE * padded, stride, d_recurrent + CANDIDATE * padded, stride,
                        (strided){extra, 1, padded}, d_gates + CANDIDATE * padded, stride, layer->units, padded,
                        task.rows);
        } else {
            EACH_VECTOR {
                vec output = UNITS(hidden + plane);
                vec d_state = UNITS(d_hidden) + UNITS(dy);
                GATE(d_gates, 0) = d_state * (1.0f - output * output);
                if (layer->kind == RELU) GATE(d_gates, 0) = pick(output > 0.0f, d_state, all(0));
            }
        }
        product(d_kernel, stride, d_kernel, stride, (strided){layer->x + row * layer->inputs, 1, layer->inputs},
                d_gates, stride, layer->inputs, layer->width, task.rows);
        for (long sample = 0; sample < task.rows; sample++)
            for (long column = 0; column < layer->width; column += LANES)
                AT(d_bias + column) += AT(d_gates + sample * stride + column);
        if (step) {
            product(d_recurrent, stride, d_recurrent, stride, (strided){hidden, 1, padded}, d_gates, stride,
                    layer->units, direct_width, task.rows);
            product(d_hidden, padded, layer->kind == GRU ? d_hidden : 0, padded, (strided){d_gates, stride, 1},
                    recurrent_transposed, padded, task.rows, padded, direct_width);
        }
        if (!layer->dx) continue;
        product(dx, padded_inputs, 0, 0, (strided){d_gates, stride, 1}, kernel_transposed, padded_inputs, task.rows,
                padded_inputs, layer->width);
        for (long sample = 0; sample < task.rows; sample++)
            copy(layer->dx + (row_of(layer, &task, task.cell, step) + sample) * layer->inputs,
                 dx + sample * padded_inputs, layer->inputs);
    }
    for (long row = 0; row < weight_rows; row++)
        for (long gate = 0; gate < layer->gates; gate++)
            copy(layer->dweights + ((index * weight_rows + row) * layer->gates + gate) * layer->units,
                 d_kernel + row * stride + gate * padded, layer->units);
}

/* The buffers of a call. D_X is empty if it is unwanted. */
enum { X, KERNEL, RECURRENT, BIAS };                 /* forward: arguments */
enum { Y, NEW_TAPE, SCRATCH };                       /* and results */
enum { SAVED_TAPE = BIAS, D_Y, BACKWARD_ARGUMENTS }; /* backward: arguments, after RECURRENT */
enum { D_X, D_WEIGHTS };                             /* and results, before SCRATCH */

static XLA_FFI_Error *handle(XLA_FFI_CallFrame *frame, enum kind kind) {
    if (answers_handshake(frame)) return 0;
    XLA_FFI_Buffer **arguments = (XLA_FFI_Buffer **)frame->args.args;
    XLA_FFI_Buffer **results = (XLA_FFI_Buffer **)frame->rets.rets;
    const int is_backward = frame->args.size == BACKWARD_ARGUMENTS;
    const XLA_FFI_Buffer *tape = is_backward ? arguments[SAVED_TAPE] : results[NEW_TAPE];
    layer_call layer = {.kind = kind,
                        .steps = axis(arguments[X], 3),
                        .batch = axis(arguments[X], 2),
                        .inputs = axis(arguments[X], 1),
                        .units = axis(arguments[RECURRENT], 2),
                        .directions = axis(tape, 3),
                        .chunks = axis(tape, 2),
                        .tape_size = axis(tape, 1),
                        .scratch_size = axis(results[SCRATCH], 1),
                        .x = arguments[X]->data,
                        .kernel = arguments[KERNEL]->data,
                        .recurrent = arguments[RECURRENT]->data,
                        .tape = tape->data,
                        .scratch = results[SCRATCH]->data};
    layer.gates = axis(arguments[RECURRENT], 1) / layer.units;
    layer.padded = round_up(layer.units);
    layer.width = layer.gates * layer.padded;
    layer.stride = layer.width + STRIDE_PADDING;
    layer.chunk_rows = (layer.batch + layer.chunks - 1) / layer.chunks;
    layer.taped =
        layer.tape_size >= layer.chunk_rows * (layer.steps * layer.stride + 2 * (layer.steps + 1) * layer.padded)
            ? layer.steps
            : 1;
    if (is_backward) {
        layer.dy = arguments[D_Y]->data;
        layer.dx = axis(results[D_X], 1) ? results[D_X]->data : 0;
        layer.dweights = results[D_WEIGHTS]->data;
    } else {
        layer.bias = arguments[BIAS]->data;
        layer.y = results[Y]->data;
    }
    run_tasks(is_backward ? backward : forward, &layer, leading(tape, 1));
    return 0;
}

XLA_FFI_Error *sj_tanh(XLA_FFI_CallFrame *frame) { return handle(frame, TANH); }
XLA_FFI_Error *sj_relu(XLA_FFI_CallFrame *frame) { return handle(frame, RELU); }
XLA_FFI_Error *sj_gru(XLA_FFI_CallFrame *frame) { return handle(frame, GRU); }
XLA_FFI_Error *sj_lstm(XLA_FFI_CallFrame *frame) { return handle(frame, LSTM); }
