/* Stand-ins for the few parts of ESP-IDF that the component and its example use. */
#pragma once

typedef int esp_err_t;
enum { ESP_OK = 0, ESP_FAIL = -1, ESP_ERR_NO_MEM = 0x101, ESP_ERR_INVALID_ARG, ESP_ERR_NOT_FOUND = 0x105 };
enum { ESP_ERR_NOT_SUPPORTED = 0x106, ESP_ERR_TIMEOUT, ESP_ERR_INVALID_RESPONSE };

#define esp_err_to_name(error) ((error) ? "error" : "ESP_OK")
