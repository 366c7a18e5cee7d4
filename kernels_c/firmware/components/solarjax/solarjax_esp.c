#include "solarjax_esp.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "esp_http_client.h"
#include "esp_partition.h"
#include "sdkconfig.h"
#include "sj_address.h"

#ifdef CONFIG_MBEDTLS_CERTIFICATE_BUNDLE
#include "esp_crt_bundle.h"
#define BUNDLE esp_crt_bundle_attach
#else
#define BUNDLE NULL
#endif

#define MOST_REDIRECTS 5
#define LONGEST_ADDRESS 4096
#define HTTPS "https://"

static const esp_partition_t *partitions[2];
extern const uint32_t sj_model_data[] __attribute__((weak)); /* which the runtime without a model lacks */

/* ESP-IDF flushes the cache after both, so the mapping shows the new bytes. */
static int erase_slot(void *context, int slot) {
    (void)context;
    return esp_partition_erase_range(partitions[slot], 0, partitions[slot]->size);
}

static int write_slot(void *context, int slot, size_t offset, const void *bytes, size_t size) {
    (void)context;
    return esp_partition_write(partitions[slot], offset, bytes, size);
}

/* With flash encryption on, all that is mapped is decrypted, so a partition that is not encrypted reads as noise. */
static bool reads_as_written(const esp_partition_t *partition, const void *mapped) {
    uint8_t bytes[SJ_SLOT_OVERHEAD];
    return esp_partition_read(partition, 0, bytes, sizeof bytes) == ESP_OK && !memcmp(bytes, mapped, sizeof bytes);
}

static uint32_t built_in_checksum(void) {
    const uint32_t *volatile const words = sj_model_data;
    return words ? sj_model_info((const sj_model *)words).checksum : 0;
}

esp_err_t sj_esp_open_flash(sj_flash *flash) {
    sj_flash opened = {.erase = erase_slot, .write = write_slot, .slot_bytes = SIZE_MAX};
    *flash = opened; /* without slots, which every call refuses */
    for (int slot = 0; slot < 2; slot++) {
        esp_partition_mmap_handle_t handle; /* never unmapped: models run in place */
        const esp_partition_t *found = esp_partition_find_first(ESP_PARTITION_TYPE_DATA, ESP_PARTITION_SUBTYPE_ANY,
                                                                slot ? "sj_model1" : "sj_model0");
        if (!found) return ESP_ERR_NOT_FOUND;
        const esp_err_t error =
            esp_partition_mmap(found, 0, found->size, ESP_PARTITION_MMAP_DATA, &opened.slot[slot], &handle);
        if (error != ESP_OK) return error;
        if (!reads_as_written(found, opened.slot[slot])) return ESP_ERR_NOT_SUPPORTED;
        partitions[slot] = found;
        if (found->size < opened.slot_bytes) opened.slot_bytes = found->size;
    }
    opened.built_in = built_in_checksum();
    *flash = opened;
    return ESP_OK;
}

/* One request. */
typedef struct {
    const char *url;
    char *location; /* of its redirect, as a whole address on the heap */
} request;

static esp_err_t note_location(esp_http_client_event_t *event) {
    request *r = event->user_data;
    if (event->event_id == HTTP_EVENT_ON_HEADER && !strcasecmp(event->header_key, "Location") && !r->location &&
        strlen(event->header_value) < LONGEST_ADDRESS)
        r->location = sj_resolve_address(r->url, event->header_value);
    return ESP_OK;
}

static esp_err_t failed(esp_err_t error, sj_status *status) {
    *status = error == ESP_ERR_TIMEOUT ? SJ_TIMED_OUT : SJ_NETWORK_ERROR;
    return error;
}

/* For what a read returned in place of data. */
static esp_err_t broke_off(int64_t result, sj_status *status) {
    return failed(result == -ESP_ERR_HTTP_EAGAIN ? ESP_ERR_TIMEOUT : ESP_ERR_INVALID_RESPONSE, status);
}

/* The file says how long it is. A reply may not, and then its end looks like a broken connection. */
static esp_err_t receive(esp_http_client_handle_t client, const sj_flash *flash, sj_forecaster *forecaster,
                         sj_status *status) {
    char buffer[512];
    sj_update update;
    for (int held = 0, size; held < SJ_WRITE_BYTES; held += size)
        if ((size = esp_http_client_read(client, buffer + held, SJ_WRITE_BYTES - held)) <= 0)
            return broke_off(size, status);
    size_t left = sj_update_size(flash, forecaster, buffer);
    if (left == SIZE_MAX) return broke_off(0, status);
    *status = left > flash->slot_bytes ? SJ_TOO_SMALL : SJ_OK;
    if (!left) return ESP_OK;
    if (*status == SJ_OK) *status = sj_update_begin(&update, flash);
    for (int size = SJ_WRITE_BYTES; *status == SJ_OK;) {
        *status = sj_update_write(&update, buffer, (size_t)size);
        if (*status != SJ_OK || left <= (size_t)size) break;
        left -= (size_t)size;
        size = esp_http_client_read(client, buffer, (int)(left < sizeof buffer ? left : sizeof buffer));
        if (size <= 0) return broke_off(size, status);
    }
    if (*status == SJ_OK) *status = sj_update_finish(&update, forecaster);
    return *status == SJ_OK ? ESP_OK : ESP_FAIL;
}

/* Each address gets a client of its own, so a redirect's body need not be read. `r->location` stays set only if
 * the reply is a redirect. */
static esp_err_t fetch(request *r, const char *ca_pem, const sj_flash *flash, sj_forecaster *forecaster,
                       sj_status *status) {
    const esp_http_client_config_t config = {
        .url = r->url,
        .cert_pem = ca_pem,
        .crt_bundle_attach = ca_pem ? NULL : BUNDLE,
        .timeout_ms = 15000,
        .disable_auto_redirect = true,
        .buffer_size = 2048,
        .buffer_size_tx = (int)strlen(r->url) + 512, /* for the request's first line */
        .event_handler = note_location,
        .user_data = r};
    if (!config.cert_pem && !config.crt_bundle_attach) {
        *status = SJ_BAD_ARGUMENT;
        return ESP_ERR_NOT_SUPPORTED;
    }
    esp_http_client_handle_t client = esp_http_client_init(&config);
    if (!client) return failed(ESP_ERR_NO_MEM, status);
    esp_err_t error = esp_http_client_open(client, 0);
    const int64_t length = error == ESP_OK ? esp_http_client_fetch_headers(client) : -1;
    const int code = length >= 0 ? esp_http_client_get_status_code(client) : 0;
    if (code != 301 && code != 302 && code != 303 && code != 307 && code != 308) {
        free(r->location);
        r->location = NULL;
    }
    if (code == 200)
        error = receive(client, flash, forecaster, status);
    else
        error = error == ESP_OK ? broke_off(length, status)
                                : failed(error == ESP_FAIL ? ESP_ERR_HTTP_CONNECT : error, status);
    esp_http_client_cleanup(client);
    return error;
}

static bool is_secure(const char *url) { return !strncasecmp(url, HTTPS, strlen(HTTPS)); }

esp_err_t sj_esp_update(const char *url, const char *ca_pem, const sj_flash *flash, sj_forecaster *forecaster,
                        sj_status *status) {
    if (!status) return ESP_ERR_INVALID_ARG;
    *status = SJ_BAD_ARGUMENT;
    if (!url || !flash || !flash->slot[0] || !forecaster || !forecaster->model || !is_secure(url))
        return ESP_ERR_INVALID_ARG;
    request r = {url, NULL};
    esp_err_t error = fetch(&r, ca_pem, flash, forecaster, status);
    for (int redirects = 0; r.location && is_secure(r.location) && redirects < MOST_REDIRECTS; redirects++) {
        char *const next = r.location;
        r = (request){next, NULL};
        error = fetch(&r, ca_pem, flash, forecaster, status);
        free(next);
    }
    free(r.location);
    return error;
}
