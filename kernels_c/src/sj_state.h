/* The forecaster's memory. All up to `input` is its history: plain values with no pointers, so
 * that it can be saved as it is. Private. */
#ifndef SJ_STATE_H
#define SJ_STATE_H

#include "sj_format.h"

/* These equal the constants in solarjax/features. */
#define SJ_DAYS 14u
#define SJ_FILL 3u
#define SJ_NIGHT 0.004f
#define SJ_DAYLIGHT 0.05f
#define SJ_FLOOR 0.05f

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

typedef struct {
    const sj_model *model;
    const sj_pipeline *pipeline;
    uint32_t slots; /* steps in a day */
    sj_state *state;
    sj_tally *tallies;
    float *rows;       /* [look-back][features], oldest first */
    uint16_t *history; /* [slots][SJ_DAYS], newest first, as 16-bit floats */
    uint8_t *days;     /* [slots]: how many of those are filled */
    int16_t *input, *output;
    void *scratch;
} sj_view;

sj_view sj_view_of(const sj_forecaster *forecaster);

/* Turns the tallies of a finished step (counted from 1970) into history and a row of features. */
void sj_close_step(const sj_view *view, uint32_t step);

/* The forecast from `step`, which has just been closed. */
sj_status sj_predict(const sj_view *view, uint32_t step, const float *ahead, sj_prediction *predictions);

#endif
