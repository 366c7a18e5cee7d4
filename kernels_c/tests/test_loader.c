/* Each file lies in a block of exactly its size, so that the sanitizers see any stray read. */
#include "support.h"

#ifndef FUZZ_ROUNDS
#define FUZZ_ROUNDS 20000
#endif

static uint32_t words[MODEL_WORDS];

static sj_status open_and_use(const void *bytes, size_t size) {
    void *copy = memcpy(malloc(size ? size : 1), bytes, size);
    const sj_model *model;
    const sj_status status = sj_model_open(copy, size, &model);
    if (status == SJ_OK) {
        const sj_info info = sj_model_info(model);
        void *scratch = malloc(info.scratch_bytes);
        void *memory = malloc(info.memory_bytes + 1);
        int16_t *output = malloc(2 * info.outputs);
        sj_prediction *predictions = malloc(sizeof *predictions * info.horizons + 1);
        static float values[SJ_MAX_CHANNELS] = {100};
        sj_forecaster forecaster;
        sj_self_test(model, scratch, info.scratch_bytes);
        sj_invoke_reference(model, SJ_AT(int16_t, model, model->known_answer), output, scratch, info.scratch_bytes);
        if (info.step_seconds >= 1800 && sj_start(&forecaster, model, memory, info.memory_bytes) == SJ_OK) {
            for (uint32_t hour = 0; hour < 27; hour++) sj_push(&forecaster, 1700000000 + hour * 3600, values);
            sj_forecast(&forecaster, 1700000000 + 27 * 3600, NULL, predictions);
        }
        free(scratch);
        free(memory);
        free(output);
        free(predictions);
    }
    free(copy);
    return status;
}

static void checksum_is_crc32(void) { CHECK(sj_crc32(0, "123456789", 9) == 0xCBF43926u); }

static void truncated_or_flipped_files_are_refused(void) {
    sj_model *model = build_model(words, 16, 3, 0);
    const uint32_t size = model->bytes;
    model->format = SJ_FORMAT; /* which the checksum does not cover; one flip makes no other valid format of it */
    CHECK(open_and_use(model, size) == SJ_OK);
    for (uint32_t i = 0; i < size; i++) {
        const uint8_t bit = (uint8_t)(1u << random_below(8));
        CHECK(open_and_use(model, i) == SJ_DAMAGED);
        ((uint8_t *)model)[i] ^= bit;
        CHECK(open_and_use(model, size) != SJ_OK);
        ((uint8_t *)model)[i] ^= bit;
    }
    model->format = SJ_FORMAT + 1;
    CHECK(open_and_use(model, size) == SJ_NEWER_FORMAT);
}

/* Changes fields and mends the checksum, so that only the structural checks stand in the way. */
static void fuzzed_files_are_refused_or_safe(void) {
    static const uint32_t edges[] = {0,    1,          2,          3,          4,          8,          16,
                                     1024, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF, 0xFFFFFFFC, 0x7F800000, 0x7FC00000};
    int accepted = 0;
    for (int round = 0; round < FUZZ_ROUNDS; round++) {
        sj_model *model = build_model(words, round % 2 ? 8 : 16, 1 + random_below(3), 0);
        const uint32_t size = model->bytes;
        for (uint32_t changes = 1 + random_below(3); changes--;) {
            uint32_t *word = words + 4 + random_below(random_below(4) ? 100 : size / 4 - 4);
            const uint32_t choices[] = {edges[random_below(14)], *word + random_below(9) - 4, size - random_below(64),
                                        random_below(0xFFFFFFFF)};
            *word = choices[random_below(4)];
        }
        seal_model(model);
        accepted += open_and_use(model, size) == SJ_OK;
    }
    CHECK(accepted > FUZZ_ROUNDS / 20 && accepted < FUZZ_ROUNDS * 9 / 10);
}

int main(void) {
    RUN(checksum_is_crc32);
    RUN(truncated_or_flipped_files_are_refused);
    RUN(fuzzed_files_are_refused_or_safe);
    return 0;
}
