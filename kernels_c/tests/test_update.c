/* Simulated NOR flash: a write only clears bits, an erase sets them. The power fails partway through
 * a chosen byte of a write or sector of an erase, and leaves random bits of it done. */
#include <setjmp.h>

#include "support.h"

#define SLOT 2048
#define SECTOR 256

static uint32_t slots[2][SLOT / 4], models[4][MODEL_WORDS], memory[1024];
static long until_cut = -1;
static jmp_buf power;
static sj_forecaster forecaster;

static int erase(void *context, int slot) {
    for (uint8_t *sector = (uint8_t *)slots[slot]; sector < (uint8_t *)slots[slot] + SLOT; sector += SECTOR) {
        const int cut = until_cut-- == 0;
        for (int i = 0; i < SECTOR; i++) sector[i] |= (uint8_t)(cut ? random_below(256) & random_below(256) : 0xFF);
        if (cut) longjmp(power, 1);
    }
    return context != NULL;
}

static int write(void *context, int slot, size_t offset, const void *bytes, size_t size) {
    CHECK(offset + size <= SLOT);
    for (size_t i = 0; i < size; i++) {
        const int cut = until_cut-- == 0;
        ((uint8_t *)slots[slot])[offset + i] &= (uint8_t)(((const uint8_t *)bytes)[i] | (cut ? random_below(256) : 0));
        if (cut) longjmp(power, 1);
    }
    return context != NULL;
}

static const sj_flash flash = {NULL, SLOT, {slots[0], slots[1]}, erase, write};

static sj_status install(const sj_model *model, uint32_t size) {
    sj_update update;
    sj_status status = sj_update_begin(&update, &flash);
    for (uint32_t at = 0; status == SJ_OK && at < size; at += 100)
        status = sj_update_write(&update, (const uint8_t *)model + at, size - at < 100 ? size - at : 100);
    return status == SJ_OK ? sj_update_finish(&update, &forecaster) : status;
}

/* Wakes as firmware does: the newest model in flash, or else the one that was built in. */
static uint32_t boot(void) {
    const sj_model *model = (const sj_model *)models[0];
    sj_current_model(&flash, &model);
    CHECK(sj_start(&forecaster, model, memory, sizeof memory) == SJ_OK);
    CHECK(sj_self_test(model, sj_view_of(&forecaster).scratch, sj_model_info(model).scratch_bytes) == SJ_OK);
    return model->checksum;
}

static void every_power_cut_leaves_a_whole_model(void) {
    static uint32_t before[2][SLOT / 4];
    static long cut;
    static int generation;
    memset(slots, 0xFF, sizeof slots);
    for (int i = 0; i < 4; i++) build_model(models[i], 16, 2, 0);
    for (generation = 1; generation < 4; generation++) { /* into empty flash, into the other slot, over an old model */
        memcpy(before, slots, sizeof slots);
        for (cut = 0;; cut++) {
            const sj_model *old = (const sj_model *)models[generation - 1];
            const sj_model *next = (const sj_model *)models[generation];
            memcpy(slots, before, sizeof slots);
            CHECK(boot() == old->checksum);
            until_cut = cut;
            if (!setjmp(power)) {
                CHECK(install((const sj_model *)models[generation], ((const sj_model *)models[generation])->bytes) ==
                      SJ_OK);
                break;
            }
            old = (const sj_model *)models[generation - 1];
            next = (const sj_model *)models[generation];
            CHECK(boot() == old->checksum || boot() == next->checksum);
            CHECK(install(next, next->bytes) == SJ_OK && boot() == next->checksum); /* and a retry works */
        }
        until_cut = -1;
        CHECK(cut > 500 && forecaster.model->checksum == ((const sj_model *)models[generation])->checksum);
    }
}

static void unfit_models_are_refused(void) {
    const uint32_t running = boot();
    sj_model *model = build_model(models[1], 16, 2, 0);
    CHECK(install(model, model->bytes - 4) == SJ_DAMAGED);
    CHECK(install(model, SLOT) == SJ_TOO_SMALL);
    model->format = SJ_FORMAT + 1;
    CHECK(install(model, model->bytes) == SJ_NEWER_FORMAT);
    model->format = 1;
    ((int16_t *)model)[model->known_answer / 2 + sj_input_count(model)] ^= 1;
    seal_model(model);
    CHECK(install(model, model->bytes) == SJ_WRONG_ANSWER);
    models[1][model->pipeline / 4]++;
    seal_model(model);
    CHECK(install(model, model->bytes) == SJ_INCOMPATIBLE);
    forecaster.size = sj_model_info(forecaster.model).memory_bytes;
    model = build_model(models[1], 16, 9, 0);
    CHECK(model->bytes < SLOT - SJ_SLOT_OVERHEAD && install(model, model->bytes) == SJ_TOO_SMALL);
    CHECK(forecaster.model->checksum == running && boot() == running);
}

int main(void) {
    RUN(every_power_cut_leaves_a_whole_model);
    RUN(unfit_models_are_refused);
    return 0;
}
