/* What the handler of the ESP32-S3's instructions shares with the program, which has another calling convention. */
#ifndef ESP32S3_CORE_H
#define ESP32S3_CORE_H

#include "pie.h"

/* With -icount 10 an instruction takes 1024 ns, and this core's counter runs at 40 MHz: 40.96 ticks. */
#define INSTRUCTIONS_IN(ticks) ((ticks) / 1024 * 25 + ((ticks) % 1024 * 25 + 512) / 1024)

/* The handler's entry knows these offsets. */
typedef struct {
    pie_core core;
    uint32_t entered, left; /* the counter */
    uint32_t counted;       /* instructions, up to `left` */
} interrupted_program;

extern interrupted_program interrupted;

#endif
