/* Reads lines of "time,reading,..." and prints the forecast from their end:  cc *.c && ./a.out < log */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "sj_model.h"

static uint32_t memory[SJ_MODEL_MEMORY_BYTES / 4];

/* Seconds since 1970, and a value for each channel; an empty one is missing. False if the line is anything else. */
static int parse(const char *line, uint32_t *time, float *values) {
    char *rest;
    const double seconds = strtod(line, &rest);
    if (!(seconds > 0 && seconds < UINT32_MAX)) return 0;
    *time = (uint32_t)seconds;
    for (int i = 0; i < SJ_MODEL_CHANNELS; i++) {
        const char *field = rest + (*rest == ',');
        values[i] = strtof(field, &rest);
        if (rest == field) values[i] = NAN;
    }
    return rest[strspn(rest, " \r\n")] == 0;
}

int main(void) {
    const sj_model *model;
    sj_forecaster forecaster;
    if (sj_model_open(sj_model_data, SJ_MODEL_BYTES, &model) || sj_start(&forecaster, model, memory, sizeof memory))
        return 1;

    uint32_t time = 0;
    float values[SJ_MODEL_CHANNELS];
    for (char line[256]; fgets(line, sizeof line, stdin);) {
        if (line[strspn(line, " \r\n")] == 0) continue;
        if (!parse(line, &time, values)) {
            fprintf(stderr, "this is not \"seconds since 1970,reading\": %s", line);
            return 1;
        }
        if (sj_push(&forecaster, time, values) != SJ_OK) fprintf(stderr, "out of order, and left out: %s", line);
    }

    sj_prediction predictions[SJ_MODEL_HORIZONS];
    const sj_status status = sj_forecast(&forecaster, time + sj_model_info(model).reading_delay, NULL, predictions);
    if (status != SJ_OK) {
        fprintf(stderr, "no forecast: %s\n", sj_status_text(status));
        return 1;
    }
    const uint32_t conditions = sj_conditions(&forecaster);
    if (conditions) fprintf(stderr, "%s\n", sj_condition_text(conditions));
    for (const sj_prediction *p = predictions; p < predictions + SJ_MODEL_HORIZONS; p++)
        printf("%lu,%g,%g,%g\n", (unsigned long)p->time, p->forecast, p->q10, p->q90);
    return 0;
}
