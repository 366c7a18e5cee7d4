/* Reads readings and weather, and prints the forecast from their end:  cc *.c && ./a.out < log
 * A line is "time,reading", or "weather,start of the hour,values" with those of SJ_MODEL_WEATHER_NAMES.
 * Times are seconds since 1970, and an empty value is missing. Begin with a reading, which sets the clock. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "sj_model.h"

#define DAY 86400u

static uint32_t memory[SJ_MODEL_MEMORY_BYTES / 4];

/* A time, and then up to `count` values. False if the line is anything else. */
static int parse(const char *line, uint32_t *time, float *values, int count) {
    char *rest;
    const double seconds = strtod(line, &rest);
    if (!(seconds > 0 && seconds < UINT32_MAX)) return 0;
    *time = (uint32_t)seconds;
    for (int i = 0; i < count; i++) {
        const char *field = rest + (*rest == ',');
        values[i] = strtof(field, &rest);
        if (rest == field) values[i] = NAN;
    }
    return rest[strspn(rest, " \r\n")] == 0;
}

int main(void) {
    static sj_prediction predictions[SJ_MODEL_HORIZONS];
    const sj_model *model;
    sj_forecaster forecaster;
    if (sj_model_open(sj_model_data, SJ_MODEL_BYTES, &model) ||
        sj_start_day_ahead(&forecaster, model, memory, sizeof memory))
        return 1;

    uint32_t now = 0, start;
    float values[SJ_MODEL_CHANNELS + SJ_MODEL_WEATHER];
    for (char line[256]; fgets(line, sizeof line, stdin);) {
        sj_status status = SJ_BAD_ARGUMENT;
        if (line[strspn(line, " \r\n")] == 0) continue;
        if (parse(line, &now, values, SJ_MODEL_CHANNELS))
            status = sj_push(&forecaster, now, values);
        else if (now && !strncmp(line, "weather,", 8) && parse(line + 8, &start, values, SJ_MODEL_WEATHER))
            status = sj_push_weather(&forecaster, now, start, values);
        if (status == SJ_OK) continue;
        fprintf(stderr, "%s: %s",
                status == SJ_BAD_ARGUMENT ? "neither a reading, nor weather after one" : "out of order", line);
        return 1;
    }

    now += sj_model_info(model).reading_delay;
    const sj_status status = sj_forecast(&forecaster, now, NULL, predictions);
    if (status != SJ_OK) {
        fprintf(stderr, "no forecast: %s\n", sj_status_text(status));
        return 1;
    }
    if (sj_conditions(&forecaster)) fprintf(stderr, "%s\n", sj_condition_text(sj_conditions(&forecaster)));
    for (const sj_prediction *p = predictions; p < predictions + SJ_MODEL_HORIZONS; p++)
        printf("%lu,%g,%g,%g\n", (unsigned long)p->time, p->forecast, p->q10, p->q90);

    const uint32_t midnight = now - (now + SJ_MODEL_UTC_OFFSET) % DAY; /* of standard time */
    for (uint32_t day = 0; day < 2; day++) {
        sj_total total;
        if (sj_energy(&forecaster, now, midnight + day * DAY, midnight + (day + 1) * DAY, &total) != SJ_OK) return 1;
        printf("%s,%g,%g,%g\n", day ? "tomorrow" : "today", total.expected, total.q10, total.q90);
    }
    return 0;
}
