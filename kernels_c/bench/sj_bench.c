#include "sj_bench.h"

#include "../src/sj_format.h"

static const sj_model *model;
static uint32_t scratch[2048];
static int16_t output[SJ_MAX_WIDTH];

static sj_path path; /* that was chosen for the model */

static uint32_t open_runtime(const sj_case *test_case, uint32_t *flash) {
    *flash = test_case->model_bytes;
    const uint32_t needed = sj_model_info(model).scratch_bytes;
    return needed <= sizeof scratch ? needed : 0;
}

static void run_runtime(const int16_t *input, int16_t *result) {
    sj_invoke_on(path, model, input, result, scratch, sizeof scratch);
}

static void run_scalar(const int16_t *input, int16_t *result) {
    sj_invoke_on(SJ_SCALAR, model, input, result, scratch, sizeof scratch);
}

/* Bare boards have no printf. */
static void print_number(const sj_board *board, const char *before, uint32_t value) {
    char digits[11] = {0};
    char *first = digits + 10;
    do *--first = (char)('0' + value % 10);
    while (value /= 10);
    board->print(before);
    board->print(first);
}

static void print_string(const sj_board *board, const char *before, const char *value) {
    board->print(before);
    board->print(value);
    board->print("\"");
}

static sj_result measure(const sj_board *board, const sj_engine *engine, const sj_case *test_case) {
    const sj_info info = sj_model_info(model);
    sj_result result = {0, 0, 0, 0, 0};
    result.arena_bytes = engine->open(test_case, &result.flash_bytes);
    if (!result.arena_bytes) result.mismatches = test_case->count * info.outputs;
    for (uint32_t i = 0; result.arena_bytes && i < test_case->count; i++) {
        const int16_t *expected = (const int16_t *)test_case->outputs + i * info.outputs;
        const uint32_t began = board->ticks();
        engine->run((const int16_t *)test_case->inputs + i * info.inputs, output);
        const uint32_t took = board->ticks() - began;
        if (!i || took < result.ticks) result.ticks = took; /* the others met an interrupt or a cold cache */
        for (uint32_t j = 0; j < info.outputs; j++) result.mismatches += output[j] != expected[j];
        result.crc32 = sj_crc32(result.crc32, output, 2 * info.outputs);
    }
    return result;
}

/* Returns 1 if it failed. */
static uint32_t report(const sj_board *board, const char *name, const char *engine, const char *path_name,
                       sj_result result) {
    print_string(board, "{\"case\": \"", name);
    print_string(board, ", \"engine\": \"", engine);
    if (path_name) print_string(board, ", \"path\": \"", path_name);
    print_number(board, ", \"ticks\": ", result.ticks);
    if (board->ticks_per_second && result.ticks)
        print_number(board, ", \"rate_hz\": ", board->ticks_per_second / result.ticks);
    print_number(board, ", \"flash_bytes\": ", result.flash_bytes);
    print_number(board, ", \"arena_bytes\": ", result.arena_bytes);
    print_number(board, ", \"crc32\": ", result.crc32);
    print_number(board, ", \"mismatches\": ", result.mismatches);
    board->print("}\n");
    return result.mismatches != 0;
}

int sj_bench(const sj_board *board) {
    static const sj_engine runtime = {"solarjax", open_runtime, run_runtime};
    static const sj_engine scalar = {"solarjax-scalar", open_runtime, run_scalar};
    static const char *const path_names[] = {"scalar", "vector", "scalar, since the vector path failed"};
    uint32_t failures = 0;
    uint32_t lines = 0;
    print_string(board, "{\"board\": \"", board->name);
    print_string(board, ", \"tick\": \"", board->tick);
    print_number(board, ", \"ticks_per_second\": ", board->ticks_per_second);
    board->print("}\n");
    for (const sj_case *test_case = sj_cases; test_case < sj_cases + sj_case_count; test_case++) {
        if (sj_model_open(test_case->model, test_case->model_bytes, &model) != SJ_OK) return 1;
        path = sj_choose_path(model, scratch, sizeof scratch);
        failures += report(board, test_case->name, runtime.name, path_names[path], measure(board, &runtime, test_case));
        lines++;
        if (path == SJ_VECTOR) {
            failures += report(board, test_case->name, scalar.name, "scalar", measure(board, &scalar, test_case));
            lines++;
        }
        if (board->peer && test_case->tflite_bytes) {
            failures += report(board, test_case->name, board->peer->name, NULL, measure(board, board->peer, test_case));
            lines++;
        }
    }
    sj_result whole;
    if (board->replay && board->replay(board->ticks, &whole)) {
        failures += report(board, "forecaster", runtime.name, NULL, whole);
        lines++;
    }
    print_number(board, "{\"done\": ", lines);
    board->print("}\n");
    return (int)failures;
}
