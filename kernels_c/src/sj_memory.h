/* The layout of a forecaster's memory, which follows from its model. All before `input` is its
 * history: plain values with no pointers, so that it can be saved as it is. Private. */
#ifndef SJ_MEMORY_H
#define SJ_MEMORY_H

#include "sj_format.h"

#define SJ_DAYS 14u /* of history */

/* Each time of day has a byte: how many of its days are filled, and whether no other bears out the highest. */
enum { SJ_DAYS_HELD = 0x0F, SJ_HIGHEST_IS_LONE = 0x80 };

typedef struct {
    uint32_t checksum; /* of the rest of the history; valid only after sj_save */
    uint32_t interface;
    uint32_t interval;   /* the one being filled, counted from 1970; 0 before the first reading */
    uint32_t dark;       /* steps since something was produced */
    uint32_t unmeasured; /* steps since the target was known */
    uint16_t fresh;      /* usable steps in a row, up to the look-back */
    uint16_t odd_peak;   /* yesterday's highest step as a 16-bit float, if that day had no output or too much */
    float peak;          /* of the history, when the last step closed */
} sj_state;

typedef struct {
    float sum, count;           /* of the readings in this interval */
    float step_sum, step_count; /* of the intervals' means in this step */
    float last;                 /* the newest of those means */
    float carried;              /* the last known feature, and */
    uint16_t age;               /* the steps since */
    uint16_t record;            /* the target's only: its curve's fading peak, as a 16-bit float; 0 if unknown */
} sj_tally;

enum {
    SJ_SURPRISED = 1, /* by the previous reading */
    SJ_CAN_JUDGE = 2, /* the history was long enough, as the day began, to tell what is too high */
    SJ_TOO_MUCH = 4   /* a step of this day was */
};

/* What the roof recipe keeps besides. */
typedef struct {
    float day_peak;     /* of the curve, as the day began */
    float limit;        /* that the history showed then; 0 for none */
    float highest;      /* step of this day */
    float previous;     /* reading, even if it was a glitch */
    uint8_t flags;      /* of those below */
    uint8_t scale;      /* on readings, as the high byte of a 16-bit float; 0 unless the history was relearned */
    uint8_t lit, unlit; /* steps of odd output's slopes and night, until there are enough */
    uint32_t lost;      /* seconds of daylight with readings but no output, since there last was some */
    float ratio;        /* of the last step */
    float running_means[SJ_RUNNING_MEANS];
} sj_roof;

enum { SJ_LOWER, SJ_UPPER, SJ_SIDES };

/* One horizon's band as it calibrates itself. Followed by the edges of the bands that await their reading:
 * [horizon in steps][SJ_SIDES]. */
typedef struct {
    float widened[SJ_SIDES]; /* the factor on that side, less 1 */
    float misses[SJ_SIDES];  /* today's, beyond the tenth that is due */
} sj_band;

/* A day-ahead forecaster has an sj_days in place of the bands, and room to work before the scratch. */
typedef struct sj_days sj_days;
typedef union sj_days_work sj_days_work;
#define SJ_DAYS_BYTES 27856u
#define SJ_DAYS_WORK_BYTES 8448u

/* Where each part starts, in bytes. The sj_state comes first. */
typedef struct {
    uint32_t tallies, rows, history, days, roof, bands, input, output, work, scratch, end;
} sj_layout;

sj_layout sj_layout_of(const sj_model *model);

#endif
