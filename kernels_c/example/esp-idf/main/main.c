/* A forecaster: readings in, forecasts out, its history in NVS, and a newer model once a day.
 * It reads lines of "time,reading,..." from the console. Put your own meter and clock into next_reading. */
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#include "freertos/FreeRTOS.h"
#include "freertos/task.h"
#include "network.h"
#include "nvs.h"
#include "nvs_flash.h"
#include "sdkconfig.h"
#include "sj_model.h"
#include "solarjax_esp.h"

#define HOUR 3600u
#define DAY 86400u

static uint32_t memory[SJ_MODEL_MEMORY_BYTES / 4], stored[SJ_MODEL_MEMORY_BYTES / 4];
static sj_forecaster forecaster;
static sj_flash flash;
static nvs_handle_t nvs;

/* Waits for a line. The console does not block. */
static void next_line(char *line, size_t size) {
    size_t length = 0;
    for (int c; (c = getchar()) != '\n' && c != '\r';) {
        if (c == EOF) {
            clearerr(stdin);
            vTaskDelay(1);
        } else if (length + 1 < size) {
            line[length++] = (char)c;
        }
    }
    line[length] = 0;
}

/* The time, in seconds since 1970, and a value for each of SJ_MODEL_CHANNEL_NAMES; NAN where there is none. */
static bool next_reading(uint32_t *time, float *values) {
    char line[256], *rest;
    next_line(line, sizeof line);
    *time = (uint32_t)strtoul(line, &rest, 10);
    for (int i = 0; i < SJ_MODEL_CHANNELS; i++) {
        char *const field = rest + (*rest == ',');
        values[i] = strtof(field, &rest);
        if (rest == field) values[i] = NAN;
    }
    return *time > DAY;
}

static void print_forecast(uint32_t now) {
    sj_prediction predictions[SJ_MODEL_HORIZONS];
    const sj_status status = sj_forecast(&forecaster, now, NULL, predictions);
    if (status != SJ_OK) printf("{\"status\": %d}\n", (int)status);
    const uint32_t conditions = sj_conditions(&forecaster);
    if (conditions & SJ_FELL_BACK) puts("{\"vector_unit\": \"failed its test, and is not used\"}");
    if (status == SJ_OK && conditions) printf("{\"conditions\": %lu}\n", (unsigned long)conditions);
    for (const sj_prediction *p = predictions; status == SJ_OK && p < predictions + SJ_MODEL_HORIZONS; p++)
        printf("{\"time\": %lu, \"forecast\": %g, \"q10\": %g, \"q90\": %g}\n", (unsigned long)p->time, p->forecast,
               p->q10, p->q90);
}

/* NVS replaces a blob in one step, so a power cut leaves the old history or the new. */
static void save_history(void) {
    const void *bytes;
    const size_t size = sj_save(&forecaster, &bytes);
    if (nvs_set_blob(nvs, "history", bytes, size) != ESP_OK || nvs_commit(nvs) != ESP_OK) puts("{\"saved\": false}");
}

static void update_model(void) {
    sj_status status;
    const esp_err_t error = sj_esp_update(CONFIG_FORECASTER_MODEL_URL, NULL, &flash, &forecaster, &status);
    printf("{\"update\": \"%s\", \"status\": %d}\n", esp_err_to_name(error), (int)status);
}

/* With the built-in model; or with a downloaded one, if that still fits this firmware. */
static void start(void) {
    const sj_model *model;
    size_t size = sizeof stored;
    ESP_ERROR_CHECK(nvs_flash_init());
    ESP_ERROR_CHECK(nvs_open("solarjax", NVS_READWRITE, &nvs));
    ESP_ERROR_CHECK(sj_esp_open_flash(&flash));
    if (sj_model_open(sj_model_data, SJ_MODEL_BYTES, &model) || sj_start(&forecaster, model, memory, sizeof memory))
        abort();
    if (sj_current_model(&flash, &model) == SJ_OK) sj_switch_model(&forecaster, model);
    if (nvs_get_blob(nvs, "history", stored, &size) == ESP_OK) sj_restore(&forecaster, stored, size);
}

/* True if a multiple of `period`, on the model's grid, lies after `before` and up to `now`. */
static bool passed(uint32_t before, uint32_t now, uint32_t period) {
    return before && (now - SJ_MODEL_STEP_PHASE) / period > (before - SJ_MODEL_STEP_PHASE) / period;
}

void app_main(void) {
    const bool updates = CONFIG_FORECASTER_MODEL_URL[0] != 0;
    start();
    if (updates) network_start();
    for (uint32_t before = 0, now;;) {
        float values[SJ_MODEL_CHANNELS];
        if (!next_reading(&now, values)) continue;
        if (sj_push(&forecaster, now, values) == SJ_OUT_OF_ORDER) { /* the clock was set back */
            sj_rewind(&forecaster, now - 1);
            sj_push(&forecaster, now, values);
        }
        if (passed(before, now, SJ_MODEL_STEP_SECONDS)) print_forecast(now);
        if (passed(before, now, HOUR)) save_history();
        if (passed(before, now, DAY) && updates) update_model();
        before = now;
    }
}
