/* Checks, and small models built in memory, so that the tests need no Python. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../src/sj_state.h"

#define CHECK(condition) \
    ((condition) ? (void)0 : (printf("%s:%d: failed: %s\n", __FILE__, __LINE__, #condition), exit(1)))
#define RUN(test) (test(), printf("ok %s\n", #test))
#define MODEL_WORDS 4096

uint32_t random_below(uint32_t limit); /* seeded: every run draws the same numbers */

/* A forecaster with hourly steps, half-hourly readings, one channel, and horizons of 1 and 2 hours.
 * Its weights are random; or, with `ratio` above 0, it always predicts that ratio to the curve. */
sj_model *build_model(uint32_t *words, uint32_t bits, uint32_t units, float ratio);
sj_model *build_roof_model(uint32_t *words, float ratio); /* the same with the roof recipe */

void seal_model(sj_model *model); /* sets the checksum after a change */
