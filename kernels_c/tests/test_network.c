#include "support.h"

static uint32_t words[MODEL_WORDS], scratch[256];

static void tuned_equals_reference(void) {
    int varied = 0;
    for (int round = 0; round < 400; round++) {
        const uint32_t bits = round % 2 ? 8 : 16, range = 1u << bits;
        const sj_model *m = build_model(words, bits, 1 + random_below(30), 0);
        int16_t input[64], fast[2], slow[2];
        for (int call = 0; call < 10; call++) {
            for (uint32_t i = 0; i < sj_input_count(m); i++)
                input[i] = (int16_t)((int32_t)(call < 3 ? random_below(2) * (range - 1) : random_below(range)) -
                                     (int32_t)range / 2);
            CHECK(sj_invoke(m, input, fast, scratch, sizeof scratch) == SJ_OK);
            CHECK(sj_invoke_reference(m, input, slow, scratch, sizeof scratch) == SJ_OK);
            CHECK(!memcmp(fast, slow, sizeof fast));
            varied += abs(fast[0]) < (int)range / 2 - 1;
        }
    }
    CHECK(varied > 1000); /* the comparison was not between saturated values */
}

/* With no weights and a candidate bias of 1, by hand: i = f = o = 1/2 and g = tanh(1) = 0.761594.
 * After two steps c = 3 g / 4 = 0.571196, and h = tanh(c) / 2 = 0.258118. */
static void lstm_matches_a_hand_calculation(void) {
    sj_model *m = build_model(words, 16, 1, 0.5f);
    sj_layer *l = (sj_layer *)(m + 1);
    const int32_t bias[4] = {0, 0, 4096, 0};
    const sj_factor one = {1 << 30, 1}, to_q15 = {1 << 30, -14};
    int16_t input[64] = {0}, h;
    m->dense_layers = m->context = 0;
    memcpy((uint8_t *)m + l->bias, bias, sizeof bias);
    memset((uint8_t *)m + l->recurrent, 128, 16);
    for (int i = 0; i < 9; i++) l->factors[i] = i < 8 ? one : to_q15;
    l->cell_power = -12;
    CHECK(sj_invoke(m, input, &h, scratch, sizeof scratch) == SJ_OK);
    CHECK(abs(h - (int)(0.258118 * 32768)) <= 4);
}

static void bad_buffers_are_refused(void) {
    const sj_model *m = build_model(words, 8, 8, 0);
    int16_t input[64] = {0}, output[2];
    CHECK(sj_invoke(m, input, output, scratch, sj_model_info(m).scratch_bytes - 1) == SJ_TOO_SMALL);
    CHECK(sj_invoke(m, input, output, (char *)scratch + 2, 900) == SJ_BAD_ARGUMENT);
    CHECK(sj_self_test(m, scratch, sizeof scratch) == SJ_OK);
}

int main(void) {
    RUN(tuned_equals_reference);
    RUN(lstm_matches_a_hand_calculation);
    RUN(bad_buffers_are_refused);
    return 0;
}
