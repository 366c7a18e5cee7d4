/* A running forecaster, as its time-keeping and its features share it. Private. */
#ifndef SJ_STATE_H
#define SJ_STATE_H

#include "sj_memory.h"

/* These equal the constants in solarjax/features. */
#define SJ_FILL 3u
#define SJ_NIGHT 0.004f
#define SJ_DAYLIGHT 0.05f
#define SJ_FLOOR 0.05f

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
