#include "support.h"

static uint32_t words[MODEL_WORDS], scratch[256];

static void tuned_equals_reference(void) {
    int varied = 0;
    for (int round = 0; round < 400; round++) {
        const uint32_t bits = round % 2 ? 8 : 16;
        const uint32_t range = 1u << bits;
        const sj_model *model = build_model(words, bits, 1 + random_below(30), 0);
        int16_t input[64], fast[2], slow[2];
        for (int call = 0; call < 10; call++) {
            for (uint32_t i = 0; i < sj_input_count(model); i++)
                input[i] = (int16_t)((int32_t)(call < 3 ? random_below(2) * (range - 1) : random_below(range)) -
                                     (int32_t)range / 2);
            CHECK(sj_invoke(model, input, fast, scratch, sizeof scratch) == SJ_OK);
            CHECK(sj_invoke_reference(model, input, slow, scratch, sizeof scratch) == SJ_OK);
            CHECK(!memcmp(fast, slow, sizeof fast));
            varied += abs(fast[0]) < (int)range / 2 - 1;
        }
    }
    CHECK(varied > 1000); /* the comparison was not between saturated values */
}

/* With no weights and a candidate bias of 1, by hand: i = f = o = 1/2 and g = tanh(1) = 0.761594.
 * After two steps c = 3 g / 4 = 0.571196, and h = tanh(c) / 2 = 0.258118. */
static void lstm_matches_a_hand_calculation(void) {
    sj_model *model = build_model(words, 16, 1, 0.5f);
    sj_layer *layer = (sj_layer *)(model + 1);
    const int32_t bias[SJ_GATES] = {[SJ_CANDIDATE] = 4096};
    const sj_factor one = {1 << 30, 1};
    const sj_factor to_q15 = {1 << 30, -14};
    int16_t input[64] = {0};
    int16_t hidden;
    model->dense_layers = 0;
    model->context = 0;
    memcpy((uint8_t *)model + layer->bias, bias, sizeof bias);
    memset((uint8_t *)model + layer->recurrent, SJ_WEIGHT_OFFSET, SJ_BLOCK_BYTES);
    for (int i = 0; i < SJ_FACTORS; i++) layer->factors[i] = i < SJ_OUTPUT_FACTOR ? one : to_q15;
    layer->cell_power = -12;
    CHECK(sj_invoke(model, input, &hidden, scratch, sizeof scratch) == SJ_OK);
    CHECK(abs(hidden - (int)(0.258118 * 32768)) <= 4);
}

static void bad_buffers_are_refused(void) {
    const sj_model *model = build_model(words, 8, 8, 0);
    int16_t input[64] = {0};
    int16_t output[2];
    CHECK(sj_invoke(model, input, output, scratch, sj_model_info(model).scratch_bytes - 1) == SJ_TOO_SMALL);
    CHECK(sj_invoke(model, input, output, (char *)scratch + 2, 900) == SJ_BAD_ARGUMENT);
    CHECK(sj_self_test(model, scratch, sizeof scratch) == SJ_OK);
}

int main(void) {
    RUN(tuned_equals_reference);
    RUN(lstm_matches_a_hand_calculation);
    RUN(bad_buffers_are_refused);
    return 0;
}
