#include <stdint.h>

void esp_deep_sleep(uint64_t microseconds);
