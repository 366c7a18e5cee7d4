/* Runs a list of instructions at each step of a sequence: the forward or the backward pass of any cell.
 * _assembly.py writes the program, and _instructions.py says what an instruction may assume.
 *
 * A task is one member and one chunk of the batch, as in recurrent.c. */
#include "elementary.h"
#include "kernels.h"

#define MOST_BUFFERS 12

/* In the order of OPERATIONS in _instructions.py. */
enum { COPY, PRODUCT, PRODUCT_ADD, ADD, SUB, MUL, DIV, MAX, MIN, LT, LE, EQ, SELECT_N, LOGISTIC, TANH, EXP, EXPM1, LOG,
       LOG1P, SQRT, SIN, COS, POW };
enum { BEFORE, EACH_STEP, AFTER, STAGES };

typedef struct {
    int32_t buffer, offset, row, column; /* the last two are strides, in floats */
} operand;

typedef struct {
    int32_t operation, rows, columns, depth;
    operand target, sources[3];
} instruction;

typedef struct {
    int32_t chunks, steps, reverse, counts[STAGES];
    struct {
        int32_t chunk, step;
    } strides[MOST_BUFFERS];
    instruction instructions[];
} program;

typedef struct {
    const program *code;
    long buffers; /* the call's arguments, and then its results */
    float *data[MOST_BUFFERS];
    long member_size[MOST_BUFFERS];
} program_call;

static void copy(float *to, long to_row, strided from, long rows, long columns) {
    const long apart = from.column;
    for (long row = 0; row < rows; row++, to += to_row) {
        const float *source = from.data + row * from.row;
        long i = 0;
        if (apart == 1)
            for (; i + LANES <= columns; i += LANES) AT(to + i) = AT(source + i);
        if (apart == 0)
            for (; i + LANES <= columns; i += LANES) AT(to + i) = all(*source);
        for (; i + 4 <= columns; i += 4)
            *(quad *)(to + i) =
                (quad){source[i * apart], source[(i + 1) * apart], source[(i + 2) * apart], source[(i + 3) * apart]};
        for (; i < columns; i++) to[i] = source[i * apart];
    }
}

/* Within EACH_VECTOR: the current vector of each source. */
#define A AT(a.data + row * a.row + column)
#define B AT(b.data + row * b.row + column)
#define C AT(c.data + row * c.row + column)
#define EACH_VECTOR(value) \
    for (long row = 0; row < rows; row++) \
        for (long column = 0; column < columns; column += LANES) AT(out + row * out_row + column) = (value)

/* The same for the C library's functions, which the compiler turns into vectors where it can. */
#define ELEMENT(source) source.data[row * source.row + column]
#define EACH_ELEMENT(value) \
    for (long row = 0; row < rows; row++) \
        _Pragma("omp simd") for (long column = 0; column < columns; column++) out[row * out_row + column] = (value)

INLINE strided locate(operand of, float *const *buffers) {
    return (strided){buffers[of.buffer] + of.offset, of.row, of.column};
}

static void execute(const instruction *next, float *const *buffers) {
    const long rows = next->rows;
    const long columns = next->columns;
    const long out_row = next->target.row;
    float *out = buffers[next->target.buffer] + next->target.offset;
    const strided a = locate(next->sources[0], buffers);
    const strided b = locate(next->sources[1], buffers);
    const strided c = locate(next->sources[2], buffers);
    switch (next->operation) {
    case COPY: copy(out, out_row, a, rows, columns); break;
    case PRODUCT: product(out, out_row, 0, 0, a, b.data, b.row, rows, columns, next->depth); break;
    case PRODUCT_ADD: product(out, out_row, c.data, c.row, a, b.data, b.row, rows, columns, next->depth); break;
    case ADD: EACH_VECTOR(A + B); break;
    case SUB: EACH_VECTOR(A - B); break;
    case MUL: EACH_VECTOR(A * B); break;
    case DIV: EACH_VECTOR(A / B); break;
    case MAX: EACH_VECTOR(pick((A > B) | is_nan(A), A, B)); break;
    case MIN: EACH_VECTOR(pick((A < B) | is_nan(A), A, B)); break;
    case LT: EACH_VECTOR(pick(A < B, all(1), all(0))); break;
    case LE: EACH_VECTOR(pick(A <= B, all(1), all(0))); break;
    case EQ: EACH_VECTOR(pick(A == B, all(1), all(0))); break;
    case SELECT_N: EACH_VECTOR(pick(A == 0.0f, B, C)); break;
    case LOGISTIC: EACH_VECTOR(logistic_vec(A)); break;
    case TANH: EACH_VECTOR(precise_tanh_vec(A)); break;
    case EXP: EACH_VECTOR(exp_vec(A)); break;
    case EXPM1: EACH_VECTOR(expm1_vec(A)); break;
    case LOG: EACH_VECTOR(log_vec(A)); break;
    case LOG1P: EACH_VECTOR(log1p_vec(A)); break;
    case SQRT: EACH_ELEMENT(sqrtf(ELEMENT(a))); break;
    case SIN: EACH_ELEMENT(sinf(ELEMENT(a))); break;
    case COS: EACH_ELEMENT(cosf(ELEMENT(a))); break;
    case POW: EACH_ELEMENT(powf(ELEMENT(a), ELEMENT(b))); break;
    }
}

static void run_stage(const program_call *call, long task, int stage, long step) {
    const program *code = call->code;
    float *buffers[MOST_BUFFERS];
    for (long i = 0; i < call->buffers; i++)
        buffers[i] = call->data[i] + task / code->chunks * call->member_size[i] +
                     task % code->chunks * code->strides[i].chunk + step * code->strides[i].step;
    const instruction *first = code->instructions;
    for (int earlier = 0; earlier < stage; earlier++) first += code->counts[earlier];
    for (long i = 0; i < code->counts[stage]; i++) execute(first + i, buffers);
}

static void run(const void *job, long task) {
    const program_call *call = job;
    const long steps = call->code->steps;
    run_stage(call, task, BEFORE, 0);
    for (long i = 0; i < steps; i++) run_stage(call, task, EACH_STEP, call->code->reverse ? steps - 1 - i : i);
    run_stage(call, task, AFTER, 0);
}

XLA_FFI_Error *sj_interpret(XLA_FFI_CallFrame *frame) {
    if (answers_handshake(frame)) return 0;
    const XLA_FFI_Buffer *code = frame->args.args[0];
    const long members = leading(code, 1);
    program_call call = {.code = code->data, .buffers = frame->args.size + frame->rets.size};
    for (long i = 0; i < call.buffers; i++) {
        const XLA_FFI_Buffer *buffer =
            i < frame->args.size ? frame->args.args[i] : frame->rets.rets[i - frame->args.size];
        call.data[i] = buffer->data;
        call.member_size[i] = leading(buffer, 0) / members;
    }
    run_tasks(run, &call, members * call.code->chunks);
    return 0;
}
