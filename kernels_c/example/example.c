/* Reads lines of "time,reading,..." and prints the forecast from their end:  cc *.c && ./a.out < log */
#include <stdio.h>
#include "sj_model.h"
static uint32_t memory[SJ_MODEL_MEMORY_BYTES / 4];
static sj_prediction out[SJ_MODEL_HORIZONS];

int main(void) {
    const sj_model *model;
    sj_forecaster f;
    float values[SJ_MODEL_CHANNELS];
    unsigned long time = 0;
    if (sj_model_open(sj_model_data, SJ_MODEL_BYTES, &model) || sj_start(&f, model, memory, sizeof memory)) return 1;
    for (; scanf("%lu", &time) == 1; sj_push(&f, (uint32_t)time, values))
        for (int i = 0; i < SJ_MODEL_CHANNELS; i++)
            if (scanf(",%f", values + i) != 1) values[i] = 0.0f / 0.0f; /* missing */
    const sj_status status = sj_forecast(&f, (uint32_t)time + sj_model_info(model).reading_delay, NULL, out);
    for (const sj_prediction *p = out; status == SJ_OK && p < out + SJ_MODEL_HORIZONS; p++)
        printf("%lu,%g,%g,%g\n", (unsigned long)p->time, p->forecast, p->q10, p->q90);
    return status == SJ_OK ? 0 : fprintf(stderr, "no forecast: sj_status %d\n", (int)status) > 0;
}
