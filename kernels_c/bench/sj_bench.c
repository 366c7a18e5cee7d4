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

static uint32_t measure(const sj_board *board, const sj_engine *engine, const sj_case *c) {
    const sj_info info = sj_model_info(model);
    uint32_t flash = 0, fastest = 0xFFFFFFFFu, mismatches = 0, crc = 0;
    const uint32_t arena = engine->open(c, &flash);
    for (uint32_t i = 0; arena && i < c->count; i++) {
        const int16_t *expected = (const int16_t *)c->outputs + i * info.outputs;
        const uint32_t began = board->ticks();
        engine->run((const int16_t *)c->inputs + i * info.inputs, output);
        const uint32_t took = board->ticks() - began;
        fastest = took < fastest ? took : fastest; /* the others met an interrupt or a cold cache */
        for (uint32_t j = 0; j < info.outputs; j++) mismatches += output[j] != expected[j];
        crc = sj_crc32(crc, output, 2 * info.outputs);
    }
    text(board, "{\"case\": \"", c->name);
    text(board, ", \"engine\": \"", engine->name);
    field(board, ", \"ticks\": ", arena ? fastest : 0);
    if (board->ticks_per_second && fastest) field(board, ", \"rate_hz\": ", board->ticks_per_second / fastest);
    field(board, ", \"flash_bytes\": ", flash);
    field(board, ", \"arena_bytes\": ", arena);
    field(board, ", \"crc32\": ", crc);
    field(board, ", \"mismatches\": ", arena ? mismatches : c->count * info.outputs);
    board->print("}\n");
    return mismatches || !arena;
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
        failures += measure(board, &runtime, c), lines++;
        if (board->peer && c->tflite_bytes) failures += measure(board, board->peer, c), lines++;
    }
    field(board, "{\"done\": ", lines);
    board->print("}\n");
    return (int)failures;
}
