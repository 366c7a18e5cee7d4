/* A model of the ESP32-S3's further instructions, for an emulated core that lacks them. It knows those that the
 * runtime uses, and the two that a compiler for the S3 adds. */
#ifndef PIE_H
#define PIE_H

#include <stdint.h>

/* The core's own registers, as the exception left them. */
typedef struct {
    uint32_t a[16];
    uint32_t sar;
} pie_core;

/* Executes the instruction at `code`, and returns its length in bytes; or 0 if it is not known. */
uint32_t pie_execute(const uint8_t *code, pie_core *core);

/* For tests. If set, the first is told of every access to memory; the second is added to every product. */
extern void (*pie_on_access)(uint32_t address, uint32_t bytes);
extern int32_t pie_error;

#endif
