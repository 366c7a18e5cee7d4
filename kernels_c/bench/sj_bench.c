#include "sj_bench.h"

#include "../src/sj_format.h"

static const sj_model *model;
static uint32_t scratch[2048];
static int16_t output[SJ_MAX_WIDTH];

static uint32_t open_runtime(const sj_case *c, uint32_t *flash) {
    *flash = c->model_bytes;
    const uint32_t needed = sj_model_info(model).scratch_bytes;
    return needed <= sizeof scratch ? needed : 0;
}

static void run_runtime(const int16_t *input, int16_t *result) {
    sj_invoke(model, input, result, scratch, sizeof scratch);
}

/* Bare boards have no printf. */
static void field(const sj_board *board, const char *before, uint32_t value) {
    char digits[11] = {0}, *first = digits + 10;
    do *--first = (char)('0' + value % 10);
    while (value /= 10);
    board->print(before);
    board->print(first);
}

static void text(const sj_board *board, const char *before, const char *value) {
    board->print(before);
    board->print(value);
    board->print("\"");
}

static sj_result measure(const sj_board *board, const sj_engine *engine, const sj_case *c) {
    const sj_info info = sj_model_info(model);
    sj_result result = {0, 0, 0, 0, 0};
    result.arena_bytes = engine->open(c, &result.flash_bytes);
    if (!result.arena_bytes) result.mismatches = c->count * info.outputs;
    for (uint32_t i = 0; result.arena_bytes && i < c->count; i++) {
        const int16_t *expected = (const int16_t *)c->outputs + i * info.outputs;
        const uint32_t began = board->ticks();
        engine->run((const int16_t *)c->inputs + i * info.inputs, output);
        const uint32_t took = board->ticks() - began;
        if (!i || took < result.ticks) result.ticks = took; /* the others met an interrupt or a cold cache */
        for (uint32_t j = 0; j < info.outputs; j++) result.mismatches += output[j] != expected[j];
        result.crc32 = sj_crc32(result.crc32, output, 2 * info.outputs);
    }
    return result;
}

/* Returns 1 if it failed. */
static uint32_t report(const sj_board *board, const char *name, const char *engine, sj_result result) {
    text(board, "{\"case\": \"", name);
    text(board, ", \"engine\": \"", engine);
    field(board, ", \"ticks\": ", result.ticks);
    if (board->ticks_per_second && result.ticks)
        field(board, ", \"rate_hz\": ", board->ticks_per_second / result.ticks);
    field(board, ", \"flash_bytes\": ", result.flash_bytes);
    field(board, ", \"arena_bytes\": ", result.arena_bytes);
    field(board, ", \"crc32\": ", result.crc32);
    field(board, ", \"mismatches\": ", result.mismatches);
    board->print("}\n");
    return result.mismatches != 0;
}

int sj_bench(const sj_board *board) {
    static const sj_engine runtime = {"solarjax", open_runtime, run_runtime};
    uint32_t failures = 0, lines = 0;
    text(board, "{\"board\": \"", board->name);
    text(board, ", \"tick\": \"", board->tick);
    field(board, ", \"ticks_per_second\": ", board->ticks_per_second);
    board->print("}\n");
    for (const sj_case *c = sj_cases; c < sj_cases + sj_case_count; c++) {
        if (sj_model_open(c->model, c->model_bytes, &model) != SJ_OK) return 1;
        failures += report(board, c->name, runtime.name, measure(board, &runtime, c)), lines++;
        if (board->peer && c->tflite_bytes)
            failures += report(board, c->name, board->peer->name, measure(board, board->peer, c)), lines++;
    }
    sj_result whole;
    if (board->replay && board->replay(board->ticks, &whole))
        failures += report(board, "forecaster", runtime.name, whole), lines++;
    field(board, "{\"done\": ", lines);
    board->print("}\n");
    return (int)failures;
}
