#pragma once
#include "esp_partition.h"

extern esp_partition_t stand_in_partitions[2];

/* Serves a file. Each request prints its address and takes the next reply: `whole`; `unsized`, which ends by closing
 * the connection; `trickle`; `cut`, `stall`, `silent`, `refused` or `404`; or else the address to redirect to. */
void stand_in_serve(const char *file, char **replies);
