/* Plays recorded calls to the day-ahead forecaster, with a reboot half way, and prints its last forecast as bits.
 * On the emulated ESP32-S3 it also prints the most instructions of each kind of call, and the most stack.
 * It links with `recorded_model` and `recorded_calls`, which experiments/benchmarks/device_days.py writes. */
#include <string.h>

#include "solarjax.h"

#define LEADS 48
#define STACK_WATCHED 2000 /* words */
#define GUARD 0x5A5A5A5Au

enum { WEATHER, READING, CURTAILED, FORECAST };

typedef struct {
    uint32_t kind, time, start;
    float values[10];
} call;

extern const uint32_t recorded_model[], recorded_model_bytes, recorded_calls[], recorded_call_count;

#ifdef __XTENSA__
#include "xtensa_sim.h"
#define instructions esp32s3_instructions
#else
#include <stdio.h>
static uint32_t instructions(void) { return 0; }
static void sim_print(const char *text) { fputs(text, stdout); }
#define run main
#endif

static uint32_t memory[2][12 * 1024];
static sj_prediction predictions[LEADS];

static void print(const char *name, const void *word) {
    char digits[] = " 00000000\n";
    uint32_t value;
    memcpy(&value, word, sizeof value);
    for (uint32_t i = 0; i < 8; i++) digits[1 + i] = "0123456789abcdef"[value >> (28 - 4 * i) & 15];
    sim_print(name);
    sim_print(digits);
}

static sj_status make(sj_forecaster *forecaster, const call *one, int is_last) {
    if (one->kind == WEATHER) return sj_push_weather(forecaster, one->time, one->start, one->values);
    if (one->kind == FORECAST) return is_last ? sj_forecast(forecaster, one->time, NULL, predictions) : SJ_OK;
    return (one->kind == READING ? sj_push : sj_push_curtailed)(forecaster, one->time, one->values);
}

static sj_status reboot(sj_forecaster *forecaster, const sj_model *model) {
    const void *state;
    const size_t size = sj_save(forecaster, &state);
    const sj_status status = sj_start_day_ahead(forecaster, model, memory[1], sizeof memory[1]);
    return status ? status : sj_restore(forecaster, state, size);
}

int run(void) {
    const sj_model *model;
    sj_forecaster forecaster;
    uint32_t most = 0, last = 0, stack = 0;
#ifdef __XTENSA__
    volatile uint32_t *top;
    __asm__("mov %0, a1" : "=r"(top));
    for (uint32_t i = 5; i <= STACK_WATCHED; i++) *(top - i) = GUARD; /* the first four may hold registers */
#endif
    if (sj_model_open(recorded_model, recorded_model_bytes, &model)) return 1;
    if (sj_start_day_ahead(&forecaster, model, memory[0], sizeof memory[0])) return 2;
    for (uint32_t i = 0; i < recorded_call_count; i++) {
        call one;
        memcpy(&one, (const uint8_t *)recorded_calls + i * sizeof one, sizeof one);
        if (i == recorded_call_count / 2 && reboot(&forecaster, model)) return 3;
        if (i + 1 == recorded_call_count && make(&forecaster, &one, 1)) return 4; /* which closes the last hour */
        const uint32_t began = instructions();
        if (make(&forecaster, &one, i + 1 == recorded_call_count)) return 4;
        last = instructions() - began;
        if (last > most) most = last;
    }
#ifdef __XTENSA__
    for (stack = 4 * STACK_WATCHED; *(top - stack / 4) == GUARD;) stack -= 4;
#endif
    const uint32_t path = sj_path_of(&forecaster);
    print("path", &path);
    print("forecast", &last);
    print("slowest", &most);
    print("stack", &stack);
    for (const sj_prediction *p = predictions; p < predictions + LEADS; p++) {
        print("head", &p->forecast);
        print("head", &p->q10);
        print("head", &p->q50);
        print("head", &p->q90);
    }
    return 0;
}
