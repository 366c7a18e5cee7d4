/* The benchmark on an ESP32-S3. It repeats, so that `solarjax bench` can join at any time. */
#include <stdio.h>

#include "esp_cpu.h"
#include "esp_rom_sys.h"
#include "freertos/FreeRTOS.h"
#include "freertos/task.h"
#include "sj_bench.h"

static uint32_t ticks(void) { return esp_cpu_get_cycle_count(); }

static void print(const char *text) {
    fputs(text, stdout);
    vTaskDelay(1); /* lets the idle task feed the watchdog */
}

void app_main(void) {
    const sj_board board = {"ESP32-S3", "cycles", esp_rom_get_cpu_ticks_per_us() * 1000000,
                            ticks,      print,    &sj_tflm_engine};
    for (;; vTaskDelay(pdMS_TO_TICKS(5000))) sj_bench(&board);
}
