#pragma once
#include <stddef.h>

#include "esp_err.h"

typedef struct {
    size_t size;
    int encrypted;
    unsigned bytes[16384];
} esp_partition_t;
typedef int esp_partition_mmap_handle_t;
enum { ESP_PARTITION_TYPE_DATA, ESP_PARTITION_SUBTYPE_ANY, ESP_PARTITION_MMAP_DATA };

const esp_partition_t *esp_partition_find_first(int type, int subtype, const char *label);
esp_err_t esp_partition_mmap(const esp_partition_t *, size_t offset, size_t size, int kind, const void **bytes,
                             int *handle);
esp_err_t esp_partition_read(const esp_partition_t *, size_t offset, void *bytes, size_t size);
esp_err_t esp_partition_erase_range(const esp_partition_t *, size_t offset, size_t size);
esp_err_t esp_partition_write(const esp_partition_t *, size_t offset, const void *bytes, size_t size);
