/* update MODEL URL REPLY...: runs sj_esp_update, and prints each address asked for, then the outcome.
 * A reply is `whole`, `cut`, `stall`, `silent`, `refused`, `404`, or else the address to redirect to. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "esp_http_client.h"
#include "esp_partition.h"
#include "sj_model.h"
#include "solarjax_esp.h"

static esp_partition_t partitions[2] = {{65536, 0, {0}}, {65536, 0, {0}}};
static char **replies, body[65536];
static int body_size;

const esp_partition_t *esp_partition_find_first(int type, int subtype, const char *label) {
    return partitions + (label[8] - '0');
}
esp_err_t esp_partition_mmap(const esp_partition_t *p, size_t offset, size_t size, int kind, const void **bytes,
                             int *handle) {
    *bytes = p->bytes;
    return ESP_OK;
}
esp_err_t esp_partition_erase_range(const esp_partition_t *p, size_t offset, size_t size) {
    return !memset((char *)p->bytes + offset, 0xFF, size);
}
esp_err_t esp_partition_write(const esp_partition_t *p, size_t offset, const void *bytes, size_t size) {
    return !memcpy((char *)p->bytes + offset, bytes, size);
}

struct client {
    esp_http_client_config_t config;
    const char *reply;
    int sent;
};

static int is(const struct client *c, const char *reply) { return !strcmp(c->reply, reply); }

struct client *esp_http_client_init(const esp_http_client_config_t *config) {
    struct client *c = malloc(sizeof *c);
    *c = (struct client){*config, *replies++, 0};
    puts(config->url);
    return c;
}

esp_err_t esp_http_client_open(struct client *c, int length) {
    const size_t room = c->config.buffer_size_tx ? c->config.buffer_size_tx : 512;
    return is(c, "refused") || strlen(c->config.url) + 16 > room ? ESP_FAIL : ESP_OK;
}

int esp_http_client_get_status_code(struct client *c) { return strchr(c->reply, '/') ? 302 : is(c, "404") ? 404 : 200; }

int64_t esp_http_client_fetch_headers(struct client *c) {
    esp_http_client_event_t event = {HTTP_EVENT_ON_HEADER, c->config.user_data, "location", c->reply};
    if (strchr(c->reply, '/')) c->config.event_handler(&event);
    return is(c, "silent") ? -ESP_ERR_HTTP_EAGAIN : body_size;
}

int esp_http_client_read(struct client *c, char *buffer, int size) {
    if (!is(c, "whole") && c->sent > body_size / 2) return is(c, "stall") ? -ESP_ERR_HTTP_EAGAIN : 0;
    if (size > body_size - c->sent) size = body_size - c->sent;
    memcpy(buffer, body + c->sent, size);
    c->sent += size;
    return size;
}

int esp_http_client_is_complete_data_received(struct client *c) { return c->sent == body_size; }

esp_err_t esp_http_client_cleanup(struct client *c) {
    free(c);
    return ESP_OK;
}

int main(int count, char **arguments) {
    static uint32_t memory[SJ_MODEL_MEMORY_BYTES / 4];
    const sj_model *model;
    sj_forecaster forecaster;
    sj_flash flash;
    sj_status status = SJ_OK;
    FILE *file = fopen(arguments[1], "rb");
    body_size = (int)fread(body, 1, sizeof body, file);
    fclose(file);
    replies = arguments + 3;
    if (sj_esp_open_flash(&flash) || sj_model_open(sj_model_data, SJ_MODEL_BYTES, &model)) return 1;
    if (sj_start(&forecaster, model, memory, sizeof memory)) return 1;
    const esp_err_t error =
        sj_esp_update(arguments[2], getenv("NO_CERTIFICATE") ? NULL : "PEM", &flash, &forecaster, &status);
    printf("%d %d %d\n", error, (int)status, forecaster.model != model);
    return 0;
}
