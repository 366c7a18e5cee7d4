/* Flash and a server. ENCRYPTION=flagged or unflagged turns flash encryption on, with or without those partitions. */
#include "stand_ins.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "esp_http_client.h"

esp_partition_t stand_in_partitions[2] = {{65536, 0, {0}}, {65536, 0, {0}}};
static char **replies, body[65536];
static int body_size;

static int is_encryption(const char *kind) { return getenv("ENCRYPTION") && !strcmp(getenv("ENCRYPTION"), kind); }

const esp_partition_t *esp_partition_find_first(int type, int subtype, const char *label) {
    stand_in_partitions[label[8] - '0'].encrypted = is_encryption("flagged");
    return stand_in_partitions + (label[8] - '0');
}
esp_err_t esp_partition_mmap(const esp_partition_t *p, size_t offset, size_t size, int kind, const void **bytes,
                             int *handle) {
    static unsigned noise[16384] = {0x9E3779B9};
    *bytes = is_encryption("unflagged") ? noise : p->bytes;
    return ESP_OK;
}
esp_err_t esp_partition_read(const esp_partition_t *p, size_t offset, void *bytes, size_t size) {
    return !memcpy(bytes, (char *)p->bytes + offset, size);
}
esp_err_t esp_partition_erase_range(const esp_partition_t *p, size_t offset, size_t size) {
    for (size_t i = 0; i < size; i++) ((char *)p->bytes)[offset + i] = p->encrypted ? rand() : 0xFF;
    return ESP_OK;
}
esp_err_t esp_partition_write(const esp_partition_t *p, size_t offset, const void *bytes, size_t size) {
    if (p->encrypted && (offset % 16 || size % 16)) return ESP_ERR_INVALID_ARG;
    return !memcpy((char *)p->bytes + offset, bytes, size);
}

void stand_in_serve(const char *name, char **given) {
    FILE *file = fopen(name, "rb");
    body_size = (int)fread(body, 1, sizeof body, file);
    fclose(file);
    replies = given;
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

static int is_redirect(const struct client *c) { return !!strpbrk(c->reply, "/.?"); }

int esp_http_client_get_status_code(struct client *c) { return is_redirect(c) ? 302 : is(c, "404") ? 404 : 200; }

int64_t esp_http_client_fetch_headers(struct client *c) {
    esp_http_client_event_t event = {HTTP_EVENT_ON_HEADER, c->config.user_data, "location", c->reply};
    if (is_redirect(c)) c->config.event_handler(&event);
    return is(c, "silent") ? -ESP_ERR_HTTP_EAGAIN : is(c, "unsized") ? 0 : body_size;
}

int esp_http_client_read(struct client *c, char *buffer, int size) {
    if ((is(c, "cut") || is(c, "stall")) && c->sent > body_size / 2) return is(c, "stall") ? -ESP_ERR_HTTP_EAGAIN : 0;
    if (is(c, "unsized") && c->sent == body_size) return ESP_FAIL;
    if (is(c, "trickle") && size > 7) size = 7;
    if (size > body_size - c->sent) size = body_size - c->sent;
    memcpy(buffer, body + c->sent, size);
    c->sent += size;
    return size;
}

esp_err_t esp_http_client_cleanup(struct client *c) {
    free(c);
    return ESP_OK;
}
