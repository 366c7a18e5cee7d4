/* What the day-ahead forecaster keeps besides a roof's history. Private.
 * An sj_days is saved as it is, so its layout never changes. A step is an hour, counted from 1970. A slot is an hour of
 * the solar day, and a set of slots is a word's bits. A uint16_t is a 16-bit float unless it says otherwise. */
#ifndef SJ_DAYS_MEMORY_H
#define SJ_DAYS_MEMORY_H

#include "sj_days_maths.h"

#define SJ_SLOTS 24u
#define SJ_MEMORY_DAYS 28u
#define SJ_SIZES 41u                        /* that the plant may have */
#define SJ_FIRST_DAYS 7u                    /* of a log, which are learned anew after each of them */
#define SJ_BLUR_REACH 5u                    /* steps to each side */
#define SJ_HOURS_HELD 96u                   /* of weather: a day behind, and three ahead */
#define SJ_FIRST_TARGET (SJ_BLUR_REACH + 1) /* among the skies of a forecast */
#define SJ_SNOW_HOURS 72u
#define SJ_JUDGED_EVERY 5u /* steps between the origins on which the band calibrates itself */
#define SJ_PAST_HOURS 32u  /* whose energy is kept */

enum { SJ_OF_SUN, SJ_OF_SUN_AROUND, SJ_OF_COLUMNS, SJ_ANOMALIES = SJ_OF_COLUMNS + SJ_MAX_WEATHER };
enum { SJ_AS_STATED, SJ_TURNED, SJ_TO_THE_EQUATOR, SJ_ORIENTATIONS };
enum { SJ_LIKELY, SJ_LEAST, SJ_GREATEST, SJ_EXTENTS };
enum { SJ_TODAY, SJ_TOMORROW };

typedef struct {
    uint32_t hours[SJ_HOURS_HELD]; /* that each place holds */
    float values[SJ_HOURS_HELD][SJ_MAX_WEATHER];
    uint32_t phase;                        /* seconds by which they start after a step does */
    uint32_t roles_seen;                   /* as bits: those that have ever had a value */
    uint32_t dni_faces_the_sun;            /* some services' direct light is that on level ground */
    uint16_t sunlight[SJ_DAYS * SJ_SLOTS]; /* of the last two weeks, by step */
} sj_weather;

/* A solar day's readings, and its forecast sunlight with that of a clear sky. */
typedef struct {
    float power[SJ_SLOTS], lowest[SJ_SLOTS], last[SJ_SLOTS], light[SJ_SLOTS], clear[SJ_SLOTS];
    uint32_t curtailed;
} sj_day;

/* A day's deepest lasting fall, as in solarjax/plant/_zero_export.py. */
typedef struct {
    float total, energy, hour, power, flatness;
} sj_fall;

typedef struct {
    uint16_t as_read[SJ_SLOTS], power[SJ_SLOTS], weights[SJ_SLOTS], light[SJ_SLOTS], clear[SJ_SLOTS];
    uint32_t bounds; /* the slots whose power is only a lower bound */
    float trust;
    sj_fall fall;
} sj_past_day;

/* One time of day, as in solarjax/plant/_profile.py. */
typedef struct {
    float top, third, mean, days, brightest, power, sunshine;
} sj_profile;

typedef struct {
    float weights[SJ_MEMORY_DAYS][SJ_SIZES]; /* by a spell's days with today, and its size */
    float scale;                             /* the sound size, over what it was at first */
} sj_sizes;

/* The estimate as a step ends: `Judged` of solarjax/plant/_estimator.py. */
typedef struct {
    float reading, size, trust, factors[2][SJ_EXTENTS];
    uint32_t is_off, is_wrong, has_changed;
} sj_judged;

typedef struct {
    sj_past_day past[SJ_MEMORY_DAYS]; /* the newest first */
    sj_profile profile[SJ_SLOTS];     /* as today began */
    sj_sizes sizes;
    float battery; /* the energy after which output is held down, or 0 */
    float share_of_bounds, variance, comes_true;
    float hours_off;
    uint32_t off; /* today's slots without output that no weather explains */
    sj_day today;
    float believed[SJ_SLOTS]; /* today's readings, as each was judged */
    sj_judged judged;
    uint16_t first_days[SJ_FIRST_DAYS][5][SJ_SLOTS]; /* each an sj_day's arrays */
    uint32_t first_curtailed[SJ_FIRST_DAYS], first_day_count;
} sj_estimate;

/* The log's mean day beside those of the planes, if they are as stated and if they face other ways. */
typedef struct {
    float log[SJ_SLOTS], planes[SJ_ORIENTATIONS][SJ_SLOTS];
    float energy, best_day;
    uint32_t chosen;
} sj_orientation;

/* A step under its forecast weather. */
typedef struct {
    float light, clear, seen, yields, curve, usual;
} sj_sky;

typedef struct {
    sj_sky sky;
    float peak, believed; /* the latter is NaN while the plant is down */
    float usual_index;    /* of the sunlight at that time of day */
    float anomalies[SJ_ANOMALIES];
} sj_recent_step;

/* Fading sums of how the baseline has missed, as in solarjax/plant/_output_statistics.py. */
typedef struct {
    float usual[SJ_SLOTS][SJ_ANOMALIES]; /* by the clock's hour, and */
    uint16_t usual_days[SJ_SLOTS][SJ_ANOMALIES];
    float products[SJ_ANOMALIES][SJ_ANOMALIES + 1];
    float missed[2], possible[2];                 /* under any sky, and where a clear one was forecast */
    sj_recent_step recent[2 * SJ_BLUR_REACH + 1]; /* the newest last */
} sj_statistics;

typedef struct {
    float energy, paired, all_light; /* as in solarjax/plant/_yields.py */
    float brightest[SJ_SLOTS];       /* sunlight, by the clock's hour */
} sj_yields;

/* A running mean in which today counts as far as it is believed. */
typedef struct {
    float before, today;
} sj_trusted_mean;

enum { SJ_SURPLUS_MEAN, SJ_SPELL_MEAN, SJ_ABOVE_LATELY, SJ_ABOVE_TODAY, SJ_TRUSTED_MEANS };

/* The plant as the last step ended. */
typedef struct {
    float top[SJ_SLOTS], latest[SJ_SLOTS]; /* of the last 24 steps, by the clock's hour */
    sj_trusted_mean means[SJ_TRUSTED_MEANS];
    float peak, ceiling, clearness, target, ratio, trend, jitter, roughness;
    uint32_t last_known, last_unscaled; /* steps */
    uint32_t gaps;                      /* a bit for each of the last steps */
    uint16_t snow[SJ_SNOW_HOURS];       /* cm, since the panels last showed to be free */
} sj_plant;

/* A judged origin's band, until its targets have passed. */
typedef struct {
    uint32_t origin;
    float unit;                        /* of the edges */
    int16_t edges[SJ_LEADS][SJ_SIDES]; /* equal where there is nothing to judge */
    float day_edges[SJ_SIDES], day_so_far;
} sj_pending;

typedef struct {
    sj_pending pending[SJ_LEADS / SJ_JUDGED_EVERY + 1];
    float widened[SJ_LEADS + 1][SJ_SIDES], misses[SJ_LEADS + 1][SJ_SIDES]; /* as an sj_band's; the last is a day's */
} sj_tracking;

/* An hour's mean power: as last forecast, and once it has passed as measured. */
typedef struct {
    uint16_t mean, low, high, curve;
} sj_hour;

/* The open step's readings, with the glitches and with those that were curtailed. */
typedef struct {
    float curtailed_sum, curtailed_count; /* in the open interval */
    float sum, count, lowest;             /* of the intervals' means */
    uint32_t is_curtailed;
} sj_output;

struct sj_days {
    uint32_t closed;              /* the last step that was */
    uint32_t midnight;            /* the clock's hour at which the solar day begins, and */
    uint32_t midnight_is_known;   /* whether the sunlight has shown that */
    uint32_t sunlight;            /* a checksum of how it has been computed */
    uint32_t forecast_from;       /* the origin of `hours` and of `day_shares` */
    uint32_t hours_before_output; /* with readings, while there has never been any */
    uint32_t conditions;
    float day_shares[SJ_SIDES];
    sj_output output;
    sj_hour hours[SJ_PAST_HOURS + SJ_LEADS]; /* by step */
    sj_weather weather;
    sj_estimate estimate;
    sj_orientation orientation;
    sj_yields yields;
    sj_statistics statistics;
    sj_plant plant;
    sj_tracking tracking;
};

/* ---- Room to work in, which is not saved ---- */

/* What a sound plant should give today: `Expected` of solarjax/plant/_evidence.py. */
typedef struct {
    float power[SJ_SLOTS], as_forecast[SJ_SLOTS], curve[SJ_SLOTS], confirmed[SJ_SLOTS];
    float slack, spread, comes_true, peak, energy;
} sj_sound;

typedef struct {
    float log_likelihood[SJ_SIZES], wrong_day[SJ_SIZES], came_true[SJ_SIZES];
} sj_evidence;

typedef struct {
    float weights[SJ_SIZES], settled, settled_size, factors[2][SJ_EXTENTS];
    int has_changed;
} sj_belief;

typedef struct {
    sj_day today; /* at the sound plant's size */
    sj_sound sound;
    int is_judged; /* enough is known for `sound` */
    sj_evidence evidence;
    sj_belief belief;
    float power[SJ_MEMORY_DAYS][SJ_SLOTS], weights[SJ_MEMORY_DAYS][SJ_SLOTS]; /* that the profile is made of */
} sj_judging;

typedef struct {
    sj_sky sky[SJ_FIRST_TARGET + SJ_LEADS]; /* with the origin's step and those before it */
    sj_profile profile[SJ_SLOTS];           /* at the first day's targets */
    float start[SJ_LEADS], heads[SJ_LEADS][SJ_HEADS], sizes[SJ_LEADS][SJ_EXTENTS];
    float products[SJ_ANOMALIES][SJ_ANOMALIES + 1];
    int16_t inputs[SJ_LEADS * SJ_MAX_LEAD_INPUTS], outputs[SJ_LEADS * SJ_LEAD_OUTPUTS];
} sj_forecasting;

union sj_days_work {
    sj_judging judging;
    sj_forecasting forecasting;
};

typedef char sj_days_has_its_size[sizeof(sj_days) == SJ_DAYS_BYTES ? 1 : -1];
typedef char sj_days_work_has_its_size[sizeof(sj_days_work) == SJ_DAYS_WORK_BYTES ? 1 : -1];

#endif
