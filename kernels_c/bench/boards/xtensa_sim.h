/* What programs on QEMU's Xtensa simulator share. */
#ifndef XTENSA_SIM_H
#define XTENSA_SIM_H

#include <stdint.h>

void sim_print(const char *text);
void sim_exit(uint32_t status);

/* From esp32s3_start.c. It counts each of the S3's further instructions as one. */
uint32_t esp32s3_instructions(void);

/* The program. On the esp32s3, it is called once the exception handler is in place. */
int run(void);

#endif
