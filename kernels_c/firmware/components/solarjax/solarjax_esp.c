#include "solarjax_esp.h"

#include <string.h>

#include "esp_crt_bundle.h"
#include "esp_http_client.h"
#include "esp_partition.h"

static const esp_partition_t *partitions[2];

/* ESP-IDF flushes the cache after both, so the mapping shows the new bytes. */
static int erase_slot(void *context, int slot) {
    (void)context;
    return esp_partition_erase_range(partitions[slot], 0, partitions[slot]->size);
}

static int write_slot(void *context, int slot, size_t offset, const void *bytes, size_t size) {
    (void)context;
    return esp_partition_write(partitions[slot], offset, bytes, size);
}

esp_err_t sj_esp_open_flash(sj_flash *flash) {
    *flash = (sj_flash){.erase = erase_slot, .write = write_slot, .slot_bytes = SIZE_MAX};
    for (int slot = 0; slot < 2; slot++) {
        esp_partition_mmap_handle_t handle; /* never unmapped: models run in place */
        const esp_partition_t *found = esp_partition_find_first(ESP_PARTITION_TYPE_DATA, ESP_PARTITION_SUBTYPE_ANY,
                                                                slot ? "sj_model1" : "sj_model0");
        if (!found || found->encrypted) return found ? ESP_ERR_NOT_SUPPORTED : ESP_ERR_NOT_FOUND;
        const esp_err_t error =
            esp_partition_mmap(found, 0, found->size, ESP_PARTITION_MMAP_DATA, &flash->slot[slot], &handle);
        if (error != ESP_OK) return error;
        partitions[slot] = found;
        if (found->size < flash->slot_bytes) flash->slot_bytes = found->size;
    }
    return ESP_OK;
}

static esp_err_t receive(esp_http_client_handle_t client, const sj_flash *flash, sj_forecaster *forecaster,
                         sj_status *status) {
    char buffer[512];
    sj_update update;
    const esp_err_t error = esp_http_client_open(client, 0);
    if (error != ESP_OK) return error;
    /* Reading by hand follows no redirect, so the connection stays the one that was verified. */
    if (esp_http_client_fetch_headers(client) < 0 || esp_http_client_get_status_code(client) != 200)
        return ESP_ERR_INVALID_RESPONSE;
    int size = esp_http_client_read(client, buffer, sizeof buffer);
    if (size < 16) return ESP_ERR_INVALID_RESPONSE;
    if (!memcmp(buffer, forecaster->model, 16)) return ESP_OK; /* the same size and checksum */
    for (*status = sj_update_begin(&update, flash); *status == SJ_OK && size > 0;
         size = esp_http_client_read(client, buffer, sizeof buffer))
        *status = sj_update_write(&update, buffer, (size_t)size);
    if (*status == SJ_OK) *status = sj_update_finish(&update, forecaster); /* which also catches a cut download */
    return *status == SJ_OK ? ESP_OK : ESP_FAIL;
}

esp_err_t sj_esp_update(const char *url, const char *ca_pem, const sj_flash *flash, sj_forecaster *forecaster,
                        sj_status *status) {
    *status = SJ_OK;
    if (strncmp(url, "https://", 8)) return ESP_ERR_INVALID_ARG;
    const esp_http_client_config_t config = {.url = url,
                                             .cert_pem = ca_pem,
                                             .crt_bundle_attach = ca_pem ? NULL : esp_crt_bundle_attach,
                                             .timeout_ms = 15000};
    esp_http_client_handle_t client = esp_http_client_init(&config);
    if (!client) return ESP_ERR_NO_MEM;
    const esp_err_t error = receive(client, flash, forecaster, status);
    esp_http_client_cleanup(client);
    return error;
}
