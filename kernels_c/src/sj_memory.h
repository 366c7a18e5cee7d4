/* The layout of a forecaster's memory, which follows from its model. All before `input` is its
 * history: plain values with no pointers, so that it can be saved as it is. Private. */
#ifndef SJ_MEMORY_H
#define SJ_MEMORY_H

#include "sj_format.h"

#define SJ_DAYS 14u /* of history */

typedef struct {
    uint32_t checksum; /* of the rest of the history; valid only after sj_save */
    uint32_t interface;
    uint32_t interval;   /* the one being filled, counted from 1970; 0 before the first reading */
    uint32_t dark;       /* steps since something was produced */
    uint32_t unmeasured; /* steps since the target was known */
    uint32_t fresh;      /* usable steps in a row, up to the look-back */
    float peak;          /* of the history, when the last step closed */
} sj_state;

typedef struct {
    float sum, count;           /* of the readings in this interval */
    float step_sum, step_count; /* of the intervals' means in this step */
    float last;                 /* the newest of those means */
    float carried;              /* the last known feature, and */
    uint32_t age;               /* the steps since */
} sj_tally;

/* Where each part starts, in bytes. The sj_state comes first. */
typedef struct {
    uint32_t tallies, rows, history, days, input, output, scratch, end;
} sj_layout;

sj_layout sj_layout_of(const sj_model *model);

#endif
