/* The benchmark on any ESP32. It repeats, so that `solarjax bench` can join at any time. */
#include <stdio.h>

#include "esp_chip_info.h"
#include "esp_cpu.h"
#include "esp_rom_sys.h"
#include "freertos/FreeRTOS.h"
#include "freertos/task.h"
#include "sdkconfig.h"
#include "sj_bench.h"

static uint32_t ticks(void) { return esp_cpu_get_cycle_count(); }

static void print(const char *text) {
    fputs(text, stdout);
    vTaskDelay(1); /* lets the idle task feed the watchdog */
}

void app_main(void) {
    esp_chip_info_t chip;
    char name[48];
    esp_chip_info(&chip);
    snprintf(name, sizeof name, "%s, revision %d.%d", CONFIG_IDF_TARGET, chip.revision / 100, chip.revision % 100);
    const sj_board board = {.name = name,
                            .tick = "cycles",
                            .ticks_per_second = esp_rom_get_cpu_ticks_per_us() * 1000000,
                            .ticks = ticks,
                            .print = print,
                            .peer = &sj_tflm_engine,
                            .replay = sj_replay_forecaster};
    for (;; vTaskDelay(pdMS_TO_TICKS(5000))) sj_bench(&board);
}
