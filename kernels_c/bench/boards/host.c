#define _POSIX_C_SOURCE 199309L
#include <stdio.h>
#include <time.h>

#include "sj_bench.h"

static uint32_t ticks(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint32_t)now.tv_sec * 1000000000u + (uint32_t)now.tv_nsec;
}

static void print(const char *text) { fputs(text, stdout); }

int main(void) {
    const sj_board board = {"host", "nanoseconds", 1000000000u, ticks, print, NULL, sj_replay_forecaster};
    return sj_bench(&board);
}
