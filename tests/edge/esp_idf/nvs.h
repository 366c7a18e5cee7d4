#pragma once
#include <stddef.h>
#include <stdint.h>

#include "esp_err.h"

typedef uint32_t nvs_handle_t;
enum { NVS_READWRITE = 1, ESP_ERR_NVS_NO_FREE_PAGES = 0x110D, ESP_ERR_NVS_NEW_VERSION_FOUND = 0x1110 };

esp_err_t nvs_open(const char *name, int mode, nvs_handle_t *);
esp_err_t nvs_get_blob(nvs_handle_t, const char *key, void *bytes, size_t *size);
esp_err_t nvs_set_blob(nvs_handle_t, const char *key, const void *bytes, size_t size);
#define nvs_get_u32(nvs, key, value) nvs_get_blob(nvs, key, value, &(size_t){4})
#define nvs_set_u32(nvs, key, value) nvs_set_blob(nvs, key, &(uint32_t){value}, 4)
static inline esp_err_t nvs_commit(nvs_handle_t nvs) { return ESP_OK; }
