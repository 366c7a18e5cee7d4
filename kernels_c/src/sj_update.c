/* Two model slots in NOR flash. A slot is a seal and a mark, then model.bin. The seal is written last, and
 * counts only if it is whole and names the model behind it. The greater generation is current. */
#include <string.h>

#include "sj_state.h"

/* An inverse is the value's bits flipped, which a torn write or erase cannot keep. */
typedef struct {
    uint32_t generation, checksum, inverse, unused;
} slot_seal;

/* After the seal, and written before it: whose download this is. Slots had none before version 4. */
typedef struct {
    uint32_t built_in, inverse, unused[2];
} slot_mark;

static const slot_mark *mark_of(const sj_flash *flash, int slot) {
    return SJ_AT(slot_mark, flash->slot[slot], sizeof(slot_seal));
}

static int is_whole(const slot_mark *mark) { return mark->inverse == ~mark->built_in; }

static void write_mark(const sj_flash *flash, int slot) {
    const slot_mark mark = {flash->built_in, ~flash->built_in, {0, 0}};
    if (flash->built_in) flash->write(flash->context, slot, sizeof(slot_seal), &mark, sizeof mark);
}

static sj_status open_slot(const sj_flash *flash, int slot, size_t size, const sj_model **model) {
    return sj_model_open((const uint8_t *)flash->slot[slot] + SJ_SLOT_OVERHEAD, size, model);
}

/* The slot of the newest whole model, or -1. */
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

static int is_outranked(const sj_flash *flash, int slot) {
    return flash->built_in && is_whole(mark_of(flash, slot)) && mark_of(flash, slot)->built_in != flash->built_in;
}

sj_status sj_current_model(const sj_flash *flash, const sj_model **model) {
    const sj_model *newest;
    uint32_t generation;
    if (unusable(flash) || !model) return SJ_BAD_ARGUMENT;
    const int slot = current_slot(flash, &newest, &generation);
    if (slot < 0 || is_outranked(flash, slot)) return SJ_NO_MODEL;
    if (!is_whole(mark_of(flash, slot))) write_mark(flash, slot);
    *model = newest;
    return SJ_OK;
}

size_t sj_update_size(const sj_flash *flash, const sj_forecaster *forecaster, const void *first_bytes) {
    const sj_model *newest;
    sj_model preamble;
    uint32_t generation;
    memcpy(&preamble, first_bytes, SJ_PREAMBLE_BYTES);
    if (preamble.magic != SJ_MAGIC || !preamble.bytes || unusable(flash)) return SIZE_MAX;
    const int slot = current_slot(flash, &newest, &generation);
    const int was_outranked = slot >= 0 && is_outranked(flash, slot) && !memcmp(newest, first_bytes, SJ_PREAMBLE_BYTES);
    return was_outranked || !memcmp(forecaster->model, first_bytes, SJ_PREAMBLE_BYTES) ? 0 : preamble.bytes;
}

sj_status sj_update_begin(sj_update *update, const sj_flash *flash) {
    const sj_model *model;
    uint32_t generation;
    if (!update || unusable(flash)) return SJ_BAD_ARGUMENT;
    update->slot = current_slot(flash, &model, &generation) == 0;
    update->written = 0;
    memset(update->pending, 0xFF, sizeof update->pending);
    update->flash = flash->erase(flash->context, update->slot) ? NULL : flash;
    return update->flash ? SJ_OK : SJ_FLASH_ERROR;
}

/* Writes at the last multiple of SJ_WRITE_BYTES that the download has reached. */
static int write_whole_units(const sj_update *update, const void *bytes, size_t size) {
    const size_t offset = SJ_SLOT_OVERHEAD + update->written - update->written % SJ_WRITE_BYTES;
    return update->flash->write(update->flash->context, update->slot, offset, bytes, size);
}

sj_status sj_update_write(sj_update *update, const void *bytes, size_t size) {
    if (!update || !update->flash || !bytes) return SJ_BAD_ARGUMENT;
    const size_t room = update->flash->slot_bytes / SJ_WRITE_BYTES * SJ_WRITE_BYTES - SJ_SLOT_OVERHEAD;
    if (size > room - update->written) return SJ_TOO_SMALL;
    for (const uint8_t *next = (const uint8_t *)bytes; size;) {
        const size_t held = update->written % SJ_WRITE_BYTES;
        size_t count = held ? 0 : size - size % SJ_WRITE_BYTES;
        if (count) {
            if (write_whole_units(update, next, count)) return SJ_FLASH_ERROR;
        } else {
            count = size < SJ_WRITE_BYTES - held ? size : SJ_WRITE_BYTES - held;
            memcpy(update->pending + held, next, count);
            if (held + count == SJ_WRITE_BYTES && write_whole_units(update, update->pending, SJ_WRITE_BYTES))
                return SJ_FLASH_ERROR;
        }
        update->written += count;
        next += count;
        size -= count;
    }
    return SJ_OK;
}

sj_status sj_update_finish(sj_update *update, sj_forecaster *forecaster) {
    if (!update || !update->flash || !forecaster) return SJ_BAD_ARGUMENT;
    const sj_flash *flash = update->flash;
    const sj_model *model, *before;
    const int failed = update->written % SJ_WRITE_BYTES && write_whole_units(update, update->pending, SJ_WRITE_BYTES);
    update->flash = NULL; /* the slot may be live from here on, so no more writes */
    if (failed) return SJ_FLASH_ERROR;
    sj_forecaster trial = *forecaster;
    sj_status status = open_slot(flash, update->slot, update->written, &model);
    if (status == SJ_OK) status = sj_switch_model(&trial, model);
    if (status != SJ_OK) return status;
    const sj_view view = sj_view_of(&trial);
    status = sj_self_test(model, view.scratch, sj_most_scratch_bytes(model));
    sj_forget_output(&view);
    if (status != SJ_OK) return status;
    slot_seal seal;
    current_slot(flash, &before, &seal.generation);
    seal.generation++;
    seal.inverse = ~seal.generation;
    seal.checksum = model->checksum;
    seal.unused = 0;
    write_mark(flash, update->slot);
    /* Whatever the write reports, the flash decides: the forecaster must run what the next boot will. */
    flash->write(flash->context, update->slot, 0, &seal, sizeof seal);
    if (current_slot(flash, &before, &seal.generation) != update->slot) return SJ_FLASH_ERROR;
    *forecaster = trial;
    return SJ_OK;
}
