// Reads lines of "seconds since 1970,reading" from the serial port, and prints a forecast as each step ends.
// Put your own meter and clock into nextReading. To survive a reboot, store what sj_save gives.
#include <sj_model.h>

static uint32_t memory[SJ_MODEL_MEMORY_BYTES / 4];
static sj_forecaster forecaster;
static sj_status started;

// Gives a value for each of SJ_MODEL_CHANNEL_NAMES; NAN where there is none.
static bool nextReading(uint32_t *time, float *values) {
    char line[128] = {0}, *rest;
    if (!Serial.available()) return false;
    Serial.readBytesUntil('\n', line, sizeof line - 1);
    *time = strtoul(line, &rest, 10);
    for (int i = 0; i < SJ_MODEL_CHANNELS; i++) {
        char *const field = rest + (*rest == ',');
        values[i] = strtod(field, &rest);
        if (rest == field) values[i] = NAN;
    }
    return *time > 0;
}

static void printForecast(uint32_t now) {
    sj_prediction predictions[SJ_MODEL_HORIZONS];
    const sj_status status = started ? started : sj_forecast(&forecaster, now, NULL, predictions);
    if (status != SJ_OK) Serial.println(sj_status_text(status));
    for (int h = 0; status == SJ_OK && h < SJ_MODEL_HORIZONS; h++) {
        Serial.print(predictions[h].time);
        Serial.print(",");
        Serial.println(predictions[h].forecast);
    }
}

void setup() {
    const sj_model *model;
    Serial.begin(115200);
    started = sj_model_open(sj_model_data, SJ_MODEL_BYTES, &model);
    if (started == SJ_OK) started = sj_start(&forecaster, model, memory, sizeof memory);
}

void loop() {
    static uint32_t stepBefore;
    uint32_t now;
    float values[SJ_MODEL_CHANNELS];
    if (!nextReading(&now, values)) return;
    sj_push(&forecaster, now, values);
    const uint32_t step = (now - SJ_MODEL_STEP_PHASE) / SJ_MODEL_STEP_SECONDS;
    if (step != stepBefore) printForecast(now);
    stepBefore = step;
}
