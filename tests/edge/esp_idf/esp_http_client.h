#pragma once
#include <stdint.h>

#include "esp_err.h"

enum { HTTP_EVENT_ON_HEADER = 3, ESP_ERR_HTTP_CONNECT = 0x7002, ESP_ERR_HTTP_EAGAIN = 0x7007 };
typedef struct {
    int event_id;
    void *user_data;
    const char *header_key, *header_value;
} esp_http_client_event_t;
typedef struct {
    const char *url, *cert_pem;
    esp_err_t (*crt_bundle_attach)(void *);
    esp_err_t (*event_handler)(esp_http_client_event_t *);
    int timeout_ms, disable_auto_redirect, buffer_size, buffer_size_tx;
    void *user_data;
} esp_http_client_config_t;
typedef struct client *esp_http_client_handle_t;

esp_http_client_handle_t esp_http_client_init(const esp_http_client_config_t *);
esp_err_t esp_http_client_open(esp_http_client_handle_t, int length);
int64_t esp_http_client_fetch_headers(esp_http_client_handle_t);
int esp_http_client_get_status_code(esp_http_client_handle_t);
int esp_http_client_read(esp_http_client_handle_t, char *buffer, int size);
esp_err_t esp_http_client_cleanup(esp_http_client_handle_t);
