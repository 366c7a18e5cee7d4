/* For the emulated ESP32-S3: the vector path on each of VECTORS' cases, with the model and the scratch at every
 * alignment that solarjax.h allows. It must give the right outputs, and touch nothing beside its buffers.
 * Prints the most instructions of one inference, and the most stack. */
#include <string.h>

#include "pie.h"
#include "sj_bench.h"
#include "xtensa_sim.h"

#define ARENA ((uint8_t *)0x00800000) /* between the program and its stack */
#define ARENA_BYTES 0x00400000u
#define SCRATCH_AT 64u
#define MODEL_AT 0x10000u
#define GUARD 0x5A
#define GUARD_BYTES 48u
#define STACK_WATCHED 1600u

static const uint8_t *model_bytes, *scratch;
static uint32_t model_size, scratch_size;

static void check(int condition, const char *name, const char *fault) {
    if (condition) return;
    sim_print(name);
    sim_print(fault);
    sim_exit(1);
}

static int is_untouched(const uint8_t *guard) {
    for (uint32_t i = 0; i < GUARD_BYTES; i++)
        if (guard[i] != GUARD) return 0;
    return 1;
}

static uint32_t most_instructions, most_stack;

static void invoke(const sj_model *model, const int16_t *input, int16_t *output) {
    volatile uint32_t *top;
    __asm__("mov %0, a1" : "=r"(top));
    uint32_t words = STACK_WATCHED / 4;
    for (uint32_t i = 5; i <= words; i++) *(top - i) = GUARD; /* the first four may hold the caller's registers */
    const uint32_t began = esp32s3_instructions();
    sj_invoke_on(SJ_VECTOR, model, input, output, (void *)scratch, scratch_size);
    const uint32_t took = esp32s3_instructions() - began;
    while (*(top - words) == GUARD) words--;
    if (took > most_instructions) most_instructions = took;
    if (4 * words > most_stack) most_stack = 4 * words;
}

static void try_case(const sj_case *test_case, uint32_t offset) {
    static int16_t output[1024];
    const sj_model *model;
    model_size = test_case->model_bytes;
    model_bytes = memcpy(ARENA + MODEL_AT + offset, test_case->model, model_size);
    check(sj_model_open(model_bytes, model_size, &model) == SJ_OK, test_case->name, " does not open\n");
    const sj_info info = sj_model_info(model);
    scratch_size = info.scratch_bytes;
    memset(ARENA, GUARD, 2 * SCRATCH_AT + scratch_size);
    scratch = ARENA + SCRATCH_AT + 12 - offset;
    pie_allowed[0] = (pie_range){(uint32_t)model_bytes, model_size};
    pie_allowed[1] = (pie_range){(uint32_t)scratch, scratch_size};
    if (offset == 4)
        check(sj_choose_path(model, (void *)scratch, scratch_size) == SJ_VECTOR, test_case->name, " is refused\n");
    for (uint32_t i = offset / 4; i < test_case->count; i += 4) {
        invoke(model, (const int16_t *)test_case->inputs + i * info.inputs, output);
        const int16_t *expected = (const int16_t *)test_case->outputs + i * info.outputs;
        check(!memcmp(output, expected, 2 * info.outputs), test_case->name, " has a wrong output\n");
    }
    check(!pie_stray_accesses, test_case->name, " reached outside its buffers\n");
    check(is_untouched(scratch - GUARD_BYTES) && is_untouched(scratch + scratch_size), test_case->name,
          " wrote beside its scratch\n");
}

static void print_hex(const char *before, uint32_t value) {
    char digits[] = "0x00000000\n";
    for (uint32_t i = 0; i < 8; i++) digits[2 + i] = "0123456789abcdef"[value >> (28 - 4 * i) & 15];
    sim_print(before);
    sim_print(digits);
}

int run(void) {
    pie_guarded = (pie_range){(uint32_t)ARENA, ARENA_BYTES};
    for (const sj_case *test_case = sj_cases; test_case < sj_cases + sj_case_count; test_case++)
        for (uint32_t offset = 0; offset < 16; offset += 4) try_case(test_case, offset);
    print_hex("instructions ", most_instructions);
    print_hex("stack ", most_stack);
    return 0;
}
