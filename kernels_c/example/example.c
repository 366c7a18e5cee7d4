/* Replays a log of lines "unix_time,reading,...", and prints the forecast from its end.  cc *.c && ./a.out < log */
#include <stdio.h>
#include "sj_model.h"

int main(void) {
    static uint32_t memory[SJ_MODEL_MEMORY_BYTES / 4];
    const sj_model *model;
    sj_forecaster forecaster;
    sj_prediction out[SJ_MODEL_HORIZONS];
    float values[SJ_MODEL_CHANNELS];
    unsigned long time = 0;
    if (sj_model_open(sj_model_data, SJ_MODEL_BYTES, &model) || sj_start(&forecaster, model, memory, sizeof memory)) return 1;
    while (scanf("%lu", &time) == 1) {
        for (int i = 0; i < SJ_MODEL_CHANNELS; i++) if (scanf(",%f", values + i) != 1) values[i] = 0.0f / 0.0f;
        sj_push(&forecaster, (uint32_t)time, values);
    }
    if (sj_forecast(&forecaster, (uint32_t)time + sj_model_info(model).reading_delay, NULL, out)) return puts("need a day of readings") < 0;
    for (int h = 0; h < SJ_MODEL_HORIZONS; h++) printf("%lu,%g,%g,%g\n", (unsigned long)out[h].time, out[h].forecast, out[h].q10, out[h].q90);
    return 0;
}
