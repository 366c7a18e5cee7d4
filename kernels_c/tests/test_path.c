/* The choice of path, with the scalar kernels standing in for a vector unit that counts its work and can be broken. */
#include "support.h"

#include "../src/sj_kernels.h"

#define MIDNIGHT 1700006400u
#define HOUR 3600u

static uint32_t words[MODEL_WORDS], other_words[MODEL_WORDS], memory[1024];
static sj_forecaster forecaster;
static uint32_t runs; /* of the network, on the stand-in */
static int16_t error;

static void lstm(const sj_model *model, const sj_layer *layer, const int16_t *x, const int16_t *hidden, int16_t *cell,
                 int16_t *out) {
    sj_scalar_kernels.lstm(model, layer, x, hidden, cell, out);
}

static void dense(const sj_model *model, const sj_layer *layer, const int16_t *x, int16_t *out) {
    sj_scalar_kernels.dense(model, layer, x, out);
    out[0] ^= error;
    runs++;
}

const sj_kernels sj_vector_kernels = {lstm, dense, NULL, NULL};

static void feed(uint32_t from_hour, uint32_t to_hour) {
    for (uint32_t hour = from_hour; hour < to_hour; hour++) {
        const float watts = hour % 24 >= 6 && hour % 24 < 18 ? 900 + (float)(hour % 7) * 20 : 0;
        CHECK(sj_push(&forecaster, MIDNIGHT + hour * HOUR, &watts) == SJ_OK);
    }
}

static float forecast_at(uint32_t hour) {
    sj_prediction predictions[2];
    CHECK(sj_forecast(&forecaster, MIDNIGHT + hour * HOUR, NULL, predictions) == SJ_OK);
    return predictions[0].forecast;
}

static float after_two_days(const sj_model *model) {
    CHECK(sj_start(&forecaster, model, memory, sizeof memory) == SJ_OK);
    feed(0, 58);
    return forecast_at(58);
}

static void a_broken_unit_is_not_used_and_the_status_says_so(void) {
    const sj_model *model = build_roof_model(words, 0.5f);
    const float sound = after_two_days(model);
    CHECK(sj_path_of(&forecaster) == SJ_VECTOR && !(sj_conditions(&forecaster) & SJ_FELL_BACK));
    error = 0x100;
    runs = 0;
    CHECK(after_two_days(model) == sound && runs == 1);
    CHECK(sj_path_of(&forecaster) == SJ_VECTOR_FAILED && sj_conditions(&forecaster) & SJ_FELL_BACK);
    CHECK(sj_self_test(model, memory, sizeof memory) == SJ_OK);
    error = 0;
}

static void each_new_model_is_tried_and_gives_its_own_forecast(void) {
    const sj_model *higher = build_roof_model(other_words, 0.75f);
    const float expected = after_two_days(higher);
    CHECK(after_two_days(build_roof_model(words, 0.5f)) < expected);
    error = 0x100;
    CHECK(sj_switch_model(&forecaster, higher) == SJ_OK && sj_path_of(&forecaster) == SJ_VECTOR_FAILED);
    CHECK(forecast_at(58) == expected);
    error = 0;
    CHECK(sj_switch_model(&forecaster, higher) == SJ_OK && sj_path_of(&forecaster) == SJ_VECTOR_FAILED);
}

static void a_bare_call_checks_first(void) {
    const sj_model *model = build_roof_model(words, 0);
    const int16_t *known = SJ_AT(int16_t, model, model->known_answer);
    int16_t output[2];
    for (error = 1; error >= 0; error--) {
        CHECK(sj_invoke(model, known, output, memory, sizeof memory) == SJ_OK);
        CHECK(!memcmp(output, known + sj_input_count(model), sizeof output));
    }
    error = 0;
}

static void the_network_runs_once_a_step(void) {
    after_two_days(build_roof_model(words, 0.5f));
    runs = 0;
    feed(58, 60); /* whose second reading closes a step */
    CHECK(runs == 1);
    const float closed_by_a_reading = forecast_at(59);
    CHECK(forecast_at(59) == closed_by_a_reading && runs == 1);
    forecast_at(60);
    CHECK(runs == 2);
}

static void a_restored_history_is_forecast_anew(void) {
    const void *bytes;
    uint8_t stored[2048];
    const float earlier = after_two_days(build_roof_model(words, 0));
    const size_t size = sj_save(&forecaster, &bytes);
    memcpy(stored, bytes, size);
    feed(58, 61);
    forecast_at(61);
    runs = 0;
    CHECK(sj_restore(&forecaster, stored, size) == SJ_OK && forecast_at(58) == earlier && runs == 1);
}

static void a_copy_of_the_handle_sees_the_new_step(void) {
    const float watts = 900;
    after_two_days(build_model(words, 16, 4, 0.5f));
    sj_forecaster copy = forecaster;
    CHECK(sj_push(&copy, MIDNIGHT + 59 * HOUR, &watts) == SJ_OK);
    runs = 0;
    forecast_at(59);
    CHECK(runs == 1);
}

int main(void) {
    RUN(a_broken_unit_is_not_used_and_the_status_says_so);
    RUN(each_new_model_is_tried_and_gives_its_own_forecast);
    RUN(a_bare_call_checks_first);
    RUN(the_network_runs_once_a_step);
    RUN(a_restored_history_is_forecast_anew);
    RUN(a_copy_of_the_handle_sees_the_new_step);
    return 0;
}
