#define vTaskDelay(ticks) abort() /* the console has no more lines */
