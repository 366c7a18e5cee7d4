#include "store.h"

#include <string.h>

#include "esp_attr.h"
#include "nvs.h"
#include "nvs_flash.h"
#include "sdkconfig.h"
#include "sj_model.h"

#define SAVE_INTERVAL 3600u /* seconds of history that a power cut may lose */

/* RTC memory lasts through deep sleep, and spares the flash. Without it, each boot writes to flash once. */
#if (CONFIG_SOC_RTC_SLOW_MEM_SUPPORTED || CONFIG_SOC_RTC_FAST_MEM_SUPPORTED) && SJ_MODEL_MEMORY_BYTES <= 6000
#define THROUGH_SLEEP RTC_NOINIT_ATTR
#else
#define THROUGH_SLEEP
#endif

static THROUGH_SLEEP struct {
    uint32_t saved_at, next_update, size;
    uint32_t history[SJ_MODEL_MEMORY_BYTES / 4]; /* its checksum vouches for the rest too */
} kept;
static nvs_handle_t nvs;

static esp_err_t open_nvs(void) {
    esp_err_t error = nvs_flash_init();
    if (error == ESP_ERR_NVS_NO_FREE_PAGES || error == ESP_ERR_NVS_NEW_VERSION_FOUND) { /* left by other firmware */
        nvs_flash_erase();
        error = nvs_flash_init();
    }
    return error == ESP_OK ? nvs_open("solarjax", NVS_READWRITE, &nvs) : error;
}

void store_open(sj_forecaster *forecaster) {
    size_t size = sizeof kept.history;
    if (open_nvs() != ESP_OK) nvs = 0;
    if (kept.size <= size && sj_restore(forecaster, kept.history, kept.size) == SJ_OK) return;
    memset(&kept, 0, sizeof kept);
    nvs_get_u32(nvs, "next_update", &kept.next_update);
    if (nvs_get_blob(nvs, "history", kept.history, &size) == ESP_OK) sj_restore(forecaster, kept.history, size);
}

bool store_history(sj_forecaster *forecaster, uint32_t now) {
    const void *bytes;
    kept.size = (uint32_t)sj_save(forecaster, &bytes);
    memcpy(kept.history, bytes, kept.size);
    if (now / SAVE_INTERVAL == kept.saved_at / SAVE_INTERVAL) return true;
    kept.saved_at = now;
    /* NVS replaces a blob in one step, so a power cut leaves the old history or the new. */
    return nvs_set_blob(nvs, "history", bytes, kept.size) == ESP_OK && nvs_commit(nvs) == ESP_OK;
}

uint32_t store_next_update(void) { return kept.next_update; }

void store_set_next_update(uint32_t time) {
    kept.next_update = time;
    if (nvs_set_u32(nvs, "next_update", time) == ESP_OK) nvs_commit(nvs);
}
