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

typedef struct {
    uint32_t first, bytes;
} pie_range;

/* For tests. An access to memory that is guarded, and in neither range that is allowed, is counted as stray. */
extern pie_range pie_guarded, pie_allowed[2];
extern volatile uint32_t pie_stray_accesses;

#endif
