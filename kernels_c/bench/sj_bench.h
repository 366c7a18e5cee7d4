/* One benchmark program for every board. It runs test vectors through each engine, and prints a
 * JSON line for each with the time of one inference and whether the outputs were right. */
#ifndef SJ_BENCH_H
#define SJ_BENCH_H

#include "solarjax.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    const char *name;
    const uint32_t *model, *tflite;   /* the same network in both formats */
    const uint32_t *inputs, *outputs; /* int16 pairs, `count` vectors of each */
    uint32_t model_bytes, tflite_bytes, count;
} sj_case;

/* From sj_vectors.c, which solarjax writes. */
extern const sj_case sj_cases[];
extern const uint32_t sj_case_count;

/* A day and a half of readings, and what the host forecasts after them. */
typedef struct {
    const uint32_t *model, *readings, *expected; /* floats: [count][channels], and [horizons][4] */
    uint32_t model_bytes, count, first_time, seconds_apart, end_time;
    float tolerance;
} sj_replay;

/* Also from sj_vectors.c. Its count is 0 if there is none, and an older export lacks it. */
#ifdef __ELF__
__attribute__((weak))
#endif
extern const sj_replay sj_replayed;

typedef struct {
    uint32_t ticks, flash_bytes, arena_bytes, crc32, mismatches;
} sj_result;

/* In sj_replay.c, for boards with floats. Returns 0 if there is nothing to replay. */
int sj_replay_forecaster(uint32_t (*ticks)(void), sj_result *result);

typedef struct {
    const char *name;
    /* Returns the bytes of RAM that it needs and sets *flash, or returns 0 if it cannot run this. */
    uint32_t (*open)(const sj_case *, uint32_t *flash);
    void (*run)(const int16_t *input, int16_t *output);
} sj_engine;

/* All that a board provides. */
typedef struct {
    const char *name, *tick;
    uint32_t ticks_per_second; /* 0 where ticks are not time, as under an emulator */
    uint32_t (*ticks)(void);   /* counts up, and may wrap at 2^32 */
    void (*print)(const char *text);
    const sj_engine *peer;                               /* TFLite Micro, or null */
    int (*replay)(uint32_t (*ticks)(void), sj_result *); /* sj_replay_forecaster, or null */
} sj_board;

extern const sj_engine sj_tflm_engine; /* in tflm_engine.cc, for boards that link TFLite Micro */

/* Returns the number of failures. */
int sj_bench(const sj_board *board);

#ifdef __cplusplus
}
#endif
#endif
