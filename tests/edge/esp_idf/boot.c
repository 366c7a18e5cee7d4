/* boot MODEL REPLY: one boot of the example, up to its deep sleep. Its memories are files in the working folder:
 * `rtc`, which a power cut removes; `slots`; and one for each key of NVS, which is unreadable while `leftover` exists. */
#include <stdio.h>
#include <stdlib.h>

#include "network.h"
#include "nvs_flash.h"
#include "stand_ins.h"

extern char __start_rtc[], __stop_rtc[];
void app_main(void);

static size_t transfer(const char *name, const char *mode, void *bytes, size_t size) {
    FILE *file = fopen(name, mode);
    if (!file) return 0;
    size = mode[0] == 'r' ? fread(bytes, 1, size, file) : fwrite(bytes, 1, size, file);
    fclose(file);
    return size;
}

esp_err_t nvs_flash_init(void) { return transfer("leftover", "rb", &(char){0}, 1) ? ESP_ERR_NVS_NO_FREE_PAGES : ESP_OK; }
esp_err_t nvs_flash_erase(void) { return remove("leftover"); }
esp_err_t nvs_open(const char *name, int mode, nvs_handle_t *nvs) { return !(*nvs = 1); }
esp_err_t nvs_get_blob(nvs_handle_t nvs, const char *key, void *bytes, size_t *size) {
    return !nvs || !(*size = transfer(key, "rb", bytes, *size));
}
esp_err_t nvs_set_blob(nvs_handle_t nvs, const char *key, const void *bytes, size_t size) {
    printf("{\"written\": \"%s\"}\n", key);
    return !nvs || !transfer(key, "wb", (void *)bytes, size);
}

bool network_join(void) { return true; }
void network_leave(void) {}

void esp_deep_sleep(uint64_t microseconds) {
    transfer("rtc", "wb", __start_rtc, __stop_rtc - __start_rtc);
    transfer("slots", "wb", stand_in_partitions, sizeof stand_in_partitions);
    exit(0);
}

int main(int count, char **arguments) {
    for (char *byte = __start_rtc; byte < __stop_rtc; byte++) *byte = rand();
    transfer("rtc", "rb", __start_rtc, __stop_rtc - __start_rtc);
    transfer("slots", "rb", stand_in_partitions, sizeof stand_in_partitions);
    stand_in_serve(arguments[1], arguments + 2);
    app_main();
}
