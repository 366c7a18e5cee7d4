/* Two model slots in NOR flash. A slot is a seal, then model.bin. The seal is written last, and
 * counts only if it is whole and names the model behind it. The greater generation is current. */
#include "sj_state.h"

typedef struct {
    uint32_t generation, checksum, inverse; /* inverse = ~generation, which a torn write or erase cannot keep */
} slot_seal;

static sj_status open_slot(const sj_flash *flash, int slot, size_t size, const sj_model **model) {
    return sj_model_open((const uint8_t *)flash->slot[slot] + SJ_SLOT_OVERHEAD, size, model);
}

/* The current slot, or -1. */
static int current_slot(const sj_flash *flash, const sj_model **model, uint32_t *generation) {
    int found = -1;
    *generation = 0;
    for (int slot = 0; slot < 2; slot++) {
        const slot_seal *seal = (const slot_seal *)flash->slot[slot];
        const sj_model *candidate;
        if (seal->inverse != ~seal->generation || seal->generation <= *generation) continue;
        if (open_slot(flash, slot, flash->slot_bytes - SJ_SLOT_OVERHEAD, &candidate) != SJ_OK ||
            candidate->checksum != seal->checksum)
            continue;
        found = slot;
        *model = candidate;
        *generation = seal->generation;
    }
    return found;
}

static int unusable(const sj_flash *flash) {
    return !flash || sj_null_or_unaligned(flash->slot[0]) || sj_null_or_unaligned(flash->slot[1]) ||
           flash->slot_bytes < SJ_SLOT_OVERHEAD;
}

sj_status sj_current_model(const sj_flash *flash, const sj_model **model) {
    uint32_t generation;
    if (unusable(flash) || !model) return SJ_BAD_ARGUMENT;
    return current_slot(flash, model, &generation) < 0 ? SJ_NO_MODEL : SJ_OK;
}

sj_status sj_update_begin(sj_update *update, const sj_flash *flash) {
    const sj_model *model;
    uint32_t generation;
    if (!update || unusable(flash)) return SJ_BAD_ARGUMENT;
    update->slot = current_slot(flash, &model, &generation) == 0;
    update->written = 0;
    update->flash = flash->erase(flash->context, update->slot) ? NULL : flash;
    return update->flash ? SJ_OK : SJ_FLASH_ERROR;
}

sj_status sj_update_write(sj_update *update, const void *bytes, size_t size) {
    if (!update || !update->flash || !bytes) return SJ_BAD_ARGUMENT;
    const sj_flash *flash = update->flash;
    if (size > flash->slot_bytes - SJ_SLOT_OVERHEAD - update->written) return SJ_TOO_SMALL;
    if (flash->write(flash->context, update->slot, SJ_SLOT_OVERHEAD + update->written, bytes, size))
        return SJ_FLASH_ERROR;
    update->written += size;
    return SJ_OK;
}

sj_status sj_update_finish(sj_update *update, sj_forecaster *forecaster) {
    if (!update || !update->flash || !forecaster) return SJ_BAD_ARGUMENT;
    const sj_flash *flash = update->flash;
    const sj_model *model, *before;
    update->flash = NULL; /* the slot may be live from here on, so no more writes */
    sj_forecaster trial = *forecaster;
    sj_status status = open_slot(flash, update->slot, update->written, &model);
    if (status == SJ_OK) status = sj_switch_model(&trial, model);
    if (status != SJ_OK) return status;
    const sj_view view = sj_view_of(&trial);
    status = sj_self_test(model, view.scratch, sj_scratch_bytes(model));
    sj_forget_output(&view);
    if (status != SJ_OK) return status;
    slot_seal seal;
    current_slot(flash, &before, &seal.generation);
    seal.generation++;
    seal.inverse = ~seal.generation;
    seal.checksum = model->checksum;
    /* Whatever the write reports, the flash decides: the forecaster must run what the next boot will. */
    flash->write(flash->context, update->slot, 0, &seal, sizeof seal);
    if (current_slot(flash, &before, &seal.generation) != update->slot) return SJ_FLASH_ERROR;
    *forecaster = trial;
    return SJ_OK;
}
