#include "support.h"

#define MIDNIGHT 1700006400u
#define HOUR 3600u

static uint32_t words[MODEL_WORDS], memory[1024], other[1024];
static sj_forecaster forecaster;
static sj_prediction predictions[2];

/* From 06:00 to 18:00, 900 W in the first half of each hour and 1100 W in the second. Silent at night. */
static void feed(uint32_t from_hour, uint32_t to_hour) {
    for (uint32_t half = 2 * from_hour; half < 2 * to_hour; half++) {
        const float watts = half % 2 ? 1100 : 900;
        if (half / 2 % 24 >= 6 && half / 2 % 24 < 18)
            CHECK(sj_push(&forecaster, MIDNIGHT + half * HOUR / 2, &watts) == SJ_OK);
    }
}

static sj_status forecast_at(uint32_t hour) {
    return sj_forecast(&forecaster, MIDNIGHT + hour * HOUR, NULL, predictions);
}
static int near(float value, float expected) { return value > expected - 0.01f && value < expected + 0.01f; }
static void start(float ratio) {
    CHECK(sj_start(&forecaster, build_model(words, 16, 4, ratio), memory, sizeof memory) == SJ_OK);
}

/* The curve is the hourly mean, 1000 W. The forecast is half of that plus its 5% floor. */
static void forecast_is_the_ratio_times_the_curve(void) {
    start(0.5f);
    feed(0, 12);
    CHECK(forecast_at(12) == SJ_WARMING_UP);
    feed(12, 48 + 17);
    CHECK(forecast_at(48 + 17) == SJ_OK);
    CHECK(predictions[0].time == MIDNIGHT + (48 + 17) * HOUR);
    CHECK(near(predictions[0].forecast, 525) && near(predictions[0].q10, 425) && near(predictions[0].q50, 525) &&
          near(predictions[0].q90, 625));
    CHECK(predictions[1].forecast == 0 && predictions[1].q90 == 0); /* 18:00 is night */
}

static void bad_readings_are_missing_and_a_gap_is_stale(void) {
    const float spike = 1e9f;
    const float nothing = 0.0f / 0.0f;
    start(0.5f);
    feed(0, 48 + 8);
    CHECK(sj_push(&forecaster, MIDNIGHT + (48 + 8) * HOUR, &spike) == SJ_OK);
    CHECK(sj_push(&forecaster, MIDNIGHT + (48 + 9) * HOUR, &nothing) == SJ_OK);
    CHECK(forecast_at(48 + 11) == SJ_OK && near(predictions[0].forecast, 525));
    CHECK(forecast_at(48 + 12) == SJ_STALE);
    CHECK(sj_push(&forecaster, MIDNIGHT, &spike) == SJ_OUT_OF_ORDER);
    feed(24 * 400, 24 * 400 + 9); /* over a year later, the curve is still there */
    CHECK(forecast_at(24 * 400 + 9) == SJ_OK && near(predictions[0].forecast, 525));
}

static void the_ceiling_follows_the_seasons(void) {
    const float spring = 4000;
    const float summer = 8000; /* the model's ceiling is 5000 */
    start(0.5f);
    for (uint32_t hour = 0; hour < 72; hour++)
        CHECK(sj_push(&forecaster, MIDNIGHT + hour * HOUR, hour < 24 ? &spring : &summer) == SJ_OK);
    CHECK(forecast_at(72) == SJ_OK && near(predictions[0].forecast, 4200));
}

static void history_survives_a_reboot(void) {
    const void *bytes;
    uint8_t stored[2048];
    start(0);
    feed(0, 48 + 10);
    const size_t size = sj_save(&forecaster, &bytes);
    memcpy(stored, bytes, size);
    CHECK(forecast_at(48 + 10) == SJ_OK);
    const sj_prediction before = predictions[1];
    CHECK(sj_start(&forecaster, forecaster.model, other, sizeof other) == SJ_OK);
    CHECK(sj_restore(&forecaster, stored, size - 1) == SJ_DAMAGED);
    CHECK(sj_restore(&forecaster, stored, size) == SJ_OK);
    CHECK(forecast_at(48 + 10) == SJ_OK && !memcmp(&before, predictions + 1, sizeof before));
    CHECK(sj_start(&forecaster, forecaster.model, other, sj_model_info(forecaster.model).memory_bytes - 1) ==
          SJ_TOO_SMALL);
}

static void a_clock_that_is_set_back_keeps_the_history(void) {
    start(0.5f);
    feed(24 * 400, 24 * 402 + 9);
    CHECK(forecast_at(48 + 9) == SJ_OUT_OF_ORDER);
    CHECK(sj_rewind(&forecaster, MIDNIGHT + (48 + 9) * HOUR) == SJ_OK);
    feed(48 + 9, 48 + 11);
    CHECK(forecast_at(48 + 11) == SJ_OK && near(predictions[0].forecast, 525));
}

int main(void) {
    RUN(forecast_is_the_ratio_times_the_curve);
    RUN(bad_readings_are_missing_and_a_gap_is_stale);
    RUN(the_ceiling_follows_the_seasons);
    RUN(history_survives_a_reboot);
    RUN(a_clock_that_is_set_back_keeps_the_history);
    return 0;
}
