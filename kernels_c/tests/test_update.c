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
    CHECK(offset % 16 == 0 && size % 16 == 0); /* as encrypted flash demands */
    for (size_t i = 0; i < size; i++) {
        const int cut = until_cut-- == 0;
        ((uint8_t *)slots[slot])[offset + i] &= (uint8_t)(((const uint8_t *)bytes)[i] | (cut ? random_below(256) : 0));
        if (cut) longjmp(power, 1);
    }
    return context != NULL;
}

static sj_flash flash = {NULL, SLOT, {slots[0], slots[1]}, erase, write, 0};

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
    flash.built_in = model->checksum;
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

static void a_newly_flashed_model_outranks_an_earlier_download(void) {
    memset(slots, 0xFF, sizeof slots);
    const sj_model *download = build_model(models[1], 16, 2, 0), *later = build_model(models[2], 16, 2, 0);
    boot();
    CHECK(sj_update_size(&flash, &forecaster, download) == download->bytes);
    CHECK(install(download, download->bytes) == SJ_OK && boot() == download->checksum);
    CHECK(sj_update_size(&flash, &forecaster, download) == 0);
    const uint32_t flashed = build_model(models[0], 16, 2, 0)->checksum;
    CHECK(boot() == flashed && sj_update_size(&flash, &forecaster, download) == 0); /* which the server still has */
    CHECK(sj_update_size(&flash, &forecaster, later) == later->bytes);
    CHECK(install(later, later->bytes) == SJ_OK && boot() == later->checksum);
}

static void a_download_from_before_version_4_runs_until_another_model_is_flashed(void) {
    const sj_model *download = build_model(models[1], 16, 2, 0);
    memset(slots, 0xFF, sizeof slots);
    memcpy(slots[1], (uint32_t[]){5, download->checksum, ~5u}, 12);
    memcpy(slots[1] + SJ_SLOT_OVERHEAD / 4, download, download->bytes);
    CHECK(boot() == download->checksum && boot() == download->checksum);
    const uint32_t flashed = build_model(models[0], 16, 2, 0)->checksum;
    CHECK(boot() == flashed);
}

static void every_status_and_condition_has_its_own_text(void) {
    for (int i = 0; i <= SJ_TIMED_OUT + 1; i++)
        for (int j = 0; j < i; j++) CHECK(strcmp(sj_status_text((sj_status)i), sj_status_text((sj_status)j)));
    for (uint32_t i = 1; i <= SJ_BROKEN_CURVE; i *= 2)
        for (uint32_t j = 0; j < i; j += j ? j : 1) CHECK(strcmp(sj_condition_text(i), sj_condition_text(j)));
}

int main(void) {
    RUN(every_status_and_condition_has_its_own_text);
    RUN(every_power_cut_leaves_a_whole_model);
    RUN(unfit_models_are_refused);
    RUN(a_newly_flashed_model_outranks_an_earlier_download);
    RUN(a_download_from_before_version_4_runs_until_another_model_is_flashed);
    return 0;
}
