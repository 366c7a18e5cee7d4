/* What the forecaster keeps through deep sleep, reboots and power cuts. Without a working NVS, it runs on. */
#pragma once

#include <stdbool.h>

#include "solarjax.h"

/* Opens the store, and gives a started forecaster its newest history. */
void store_open(sj_forecaster *forecaster);

/* Keeps the history. Call it after each reading: it writes to flash only when it must. False if that failed. */
bool store_history(sj_forecaster *forecaster, uint32_t now);

/* When to ask for a newer model; 0 if that was never set. */
uint32_t store_next_update(void);
void store_set_next_update(uint32_t time);
