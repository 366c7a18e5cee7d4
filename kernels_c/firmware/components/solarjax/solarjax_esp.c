#include "solarjax_esp.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "esp_http_client.h"
#include "esp_partition.h"
#include "sdkconfig.h"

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

/* One request. */
typedef struct {
    const char *url;
    char *location; /* of its redirect, as a whole address on the heap */
} request;

static esp_err_t note_location(esp_http_client_event_t *event) {
    request *r = event->user_data;
    if (event->event_id != HTTP_EVENT_ON_HEADER || strcasecmp(event->header_key, "Location") || r->location)
        return ESP_OK;
    const char *target = event->header_value;
    const bool on_this_server = target[0] == '/' && target[1] != '/';
    const size_t kept = on_this_server ? strlen(HTTPS) + strcspn(r->url + strlen(HTTPS), "/?#") : 0;
    if (strlen(target) < LONGEST_ADDRESS && (r->location = malloc(kept + strlen(target) + 1))) {
        memcpy(r->location, r->url, kept);
        strcpy(r->location + kept, target);
    }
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

static esp_err_t receive(esp_http_client_handle_t client, const sj_flash *flash, sj_forecaster *forecaster,
                         sj_status *status) {
    char buffer[512];
    sj_update update;
    int size = esp_http_client_read(client, buffer, sizeof buffer);
    if (size <= 0) return broke_off(size, status);
    *status = SJ_OK;
    if (size >= 16 && !memcmp(buffer, forecaster->model, 16)) return ESP_OK; /* the same size and checksum */
    for (*status = sj_update_begin(&update, flash); *status == SJ_OK && size > 0;) {
        *status = sj_update_write(&update, buffer, (size_t)size);
        size = esp_http_client_read(client, buffer, sizeof buffer);
    }
    if (*status != SJ_OK) return ESP_FAIL;
    if (size < 0) return broke_off(size, status);
    *status = sj_update_finish(&update, forecaster);
    if (*status == SJ_DAMAGED && !esp_http_client_is_complete_data_received(client)) return broke_off(0, status);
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
    if (!url || !flash || !forecaster || !forecaster->model || !is_secure(url)) return ESP_ERR_INVALID_ARG;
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
