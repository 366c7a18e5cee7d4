/* A forecaster: readings in, forecasts out, and a newer model once a day. It may sleep or lose power after any reading.
 * It reads lines of "time,reading,..." from the console. Put your own meter and clock into next_reading. */
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#include "freertos/FreeRTOS.h"
#include "freertos/task.h"
#include "network.h"
#include "sdkconfig.h"
#include "sj_model.h"
#include "solarjax_esp.h"
#include "store.h"

#if CONFIG_FORECASTER_SLEEP_SECONDS > SJ_MODEL_STEP_SECONDS
#error "The model needs a reading in each of its steps, so FORECASTER_SLEEP_SECONDS must be at most that long."
#elif CONFIG_FORECASTER_SLEEP_SECONDS
#include "esp_sleep.h"
#endif

#define HOUR 3600u
#define DAY 86400u

static uint32_t memory[SJ_MODEL_MEMORY_BYTES / 4];
static sj_forecaster forecaster;
static sj_flash flash;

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
    const uint32_t conditions = sj_conditions(&forecaster);
    if (status != SJ_OK)
        printf("{\"status\": %d, \"text\": \"%s\"}\n", (int)status, sj_status_text(status));
    else if (conditions)
        printf("{\"conditions\": %lu, \"text\": \"%s\"}\n", (unsigned long)conditions, sj_condition_text(conditions));
    for (const sj_prediction *p = predictions; status == SJ_OK && p < predictions + SJ_MODEL_HORIZONS; p++)
        printf("{\"time\": %lu, \"forecast\": %g, \"q10\": %g, \"q90\": %g}\n", (unsigned long)p->time, p->forecast,
               p->q10, p->q90);
}

/* Once a day, and an hour after a failure. A time that is further off than that came from a wrong clock. */
static void update_model_if_due(uint32_t now) {
    const uint32_t due = store_next_update();
    if (now < due && due - now <= DAY) return;
    store_set_next_update(now + HOUR);
    sj_status status = SJ_NETWORK_ERROR;
    esp_err_t error = ESP_ERR_TIMEOUT;
    if (network_join()) error = sj_esp_update(CONFIG_FORECASTER_MODEL_URL, NULL, &flash, &forecaster, &status);
    network_leave();
    if (status != SJ_NETWORK_ERROR && status != SJ_TIMED_OUT) store_set_next_update(now + DAY);
    printf("{\"update\": \"%s\", \"status\": %d, \"text\": \"%s\"}\n", esp_err_to_name(error), (int)status,
           sj_status_text(status));
}

/* Starts with the built-in model, or with what this firmware has downloaded since. False if updates cannot work. */
static bool start(void) {
    const sj_model *model;
    if (sj_model_open(sj_model_data, SJ_MODEL_BYTES, &model) || sj_start(&forecaster, model, memory, sizeof memory))
        abort();
    const esp_err_t error = sj_esp_open_flash(&flash);
    if (error != ESP_OK)
        printf("{\"updates\": \"off: see partitions.csv\", \"error\": \"%s\"}\n", esp_err_to_name(error));
    if (sj_current_model(&flash, &model) == SJ_OK) sj_switch_model(&forecaster, model);
    store_open(&forecaster);
    return error == ESP_OK;
}

static uint32_t step_of(uint32_t time) { return (time - SJ_MODEL_STEP_PHASE) / SJ_MODEL_STEP_SECONDS; }

void app_main(void) {
    const bool updates = start() && CONFIG_FORECASTER_MODEL_URL[0];
    for (uint32_t before = 0, now;;) {
        float values[SJ_MODEL_CHANNELS];
        if (!next_reading(&now, values)) continue;
        if (sj_push(&forecaster, now, values) == SJ_OUT_OF_ORDER) { /* the clock was set back */
            sj_rewind(&forecaster, now - 1);
            sj_push(&forecaster, now, values);
        }
        if (!before || step_of(now) != step_of(before)) print_forecast(now);
        before = now;
        if (!store_history(&forecaster, now)) puts("{\"saved\": false}");
        if (updates) update_model_if_due(now);
        fflush(stdout);
#if CONFIG_FORECASTER_SLEEP_SECONDS
        esp_deep_sleep(CONFIG_FORECASTER_SLEEP_SECONDS * 1000000ull);
#endif
    }
}
