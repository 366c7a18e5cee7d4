/* A running forecaster, as its time-keeping and its features share it. Private. */
#ifndef SJ_STATE_H
#define SJ_STATE_H

#include "sj_memory.h"

/* These equal the constants in solarjax/features. */
#define SJ_FILL 3u
#define SJ_NIGHT 0.004f
#define SJ_DAYLIGHT 0.05f
#define SJ_FLOOR 0.05f
#define SJ_NO_LIMIT 3e38f
#define SJ_BELIEVABLE 30.0f /* times the peak: up to this, a day-ahead forecaster judges a reading by the weather */

typedef struct {
    const sj_model *model;
    const sj_pipeline *pipeline;
    uint32_t slots; /* steps in a day */
    sj_state *state;
    sj_tally *tallies;
    float *rows;        /* [look-back][features], oldest first */
    uint16_t *history;  /* [slots][SJ_DAYS], newest first, as 16-bit floats */
    uint8_t *days_held; /* [slots]: SJ_DAYS_HELD and SJ_HIGHEST_IS_LONE */
    sj_roof *roof;      /* null for other recipes */
    sj_band *bands;
    sj_days *days; /* in their place, or null */
    sj_days_work *work;
    int16_t *input, *output;
    void *scratch;
} sj_view;

/* What a day-ahead forecaster does besides. Only its own start names these, so other firmware does not link them. */
typedef struct sj_task {
    void (*close_interval)(const sj_view *);
    void (*close_step)(sj_path, const sj_view *, uint32_t step);
    sj_status (*predict)(sj_path, const sj_view *, sj_prediction *);
    void (*rewind)(const sj_view *, uint32_t open_step);
    uint32_t (*conditions)(const sj_view *);
} sj_task;

/* ---- sj_forecaster.c ---- */

sj_view sj_view_of(const sj_forecaster *forecaster);
sj_status sj_begin(sj_forecaster *forecaster, const sj_model *model, void *memory, size_t size, const sj_task *task);
sj_status sj_close_steps_before(sj_forecaster *forecaster, uint32_t now);

static inline uint32_t sj_stamp_of(const sj_pipeline *pipeline, uint32_t step) {
    return step * pipeline->step + pipeline->phase + pipeline->step * pipeline->label / 2 -
           (uint32_t)pipeline->clock_offset;
}

/* Between two runs of the network, the scratch's first word says whether `output` is this model's for the last step
 * that was closed. It is in the memory, so copies of a forecaster agree, and it is not saved. */
static inline uint32_t sj_output_mark(const sj_view *view) { return view->model->checksum | 1; }
static inline int sj_has_output(const sj_view *view) { return *(sj_word *)view->scratch == sj_output_mark(view); }
static inline void sj_keep_output(const sj_view *view) { *(sj_word *)view->scratch = sj_output_mark(view); }
static inline void sj_forget_output(const sj_view *view) { *(sj_word *)view->scratch = 0; }

static inline int sj_takes_values_ahead(const sj_pipeline *pipeline) {
    return pipeline->known || pipeline->curve == SJ_CURVE_CHANNEL;
}

static inline float sj_min(float a, float b) { return a < b ? a : b; }
static inline float sj_max(float a, float b) { return a > b ? a : b; }
static inline float sj_clip(float x, float low, float high) { return x > low ? sj_min(x, high) : low; }

/* ---- sj_history.c. A step is counted from 1970, and stands for its time of day. ---- */

#define SJ_WEEK 7u /* in fewer days, a lone value may well be the only clear one */

/* Of the believed values: the second highest stands in for a lone one. */
typedef struct {
    float top, third, mean, latest, recent;
} sj_past;

#define SJ_LARGEST 1e12f /* that a 16-bit float holds */
enum { SJ_ROUND_NEAREST, SJ_ROUND_UP };
uint16_t sj_to_half(float value, int round_up);
float sj_from_half(uint32_t half);
sj_past sj_past_of(const sj_view *view, uint32_t step);
float sj_top_of(const sj_view *view, uint32_t step); /* its `top` alone, which is quicker */
void sj_remember(const sj_view *view, uint32_t step, uint16_t half);

/* The four highest values at this time of day, believed or not. */
typedef struct {
    float highest, second, third, fourth;
} sj_best;
sj_best sj_best_of(const sj_view *view, uint32_t step);

/* At this time of day, each value above `most` gives way to the highest other. */
void sj_forget_above(const sj_view *view, uint32_t step, float most);

/* The greatest value in the history that is not above `most`, and how many values are above it. */
float sj_highest_up_to(const sj_view *view, float most, uint32_t *above);

/* The greatest believed value, once a step has been taken in. */
float sj_peak_after(const sj_view *view, uint32_t step, float top_before);

/* The last 24 hours, as a share of their clear-sky sum. */
float sj_clearness_of(const sj_view *view);

/* ---- sj_relearn.c ---- */

#define SJ_PRODUCING 0.03f

/* What readings are multiplied by, to bring them to the history's size. */
float sj_scale_of(const sj_view *view);

/* For a finished step's `mean`, as it was read. Ends the scaling if the output is back, and notes whether odd output
 * follows the sun. False if the step is implausibly high. */
int sj_check_size(const sj_view *view, uint32_t step, int measured, float mean);

/* True if today's or yesterday's readings were too high, or if the history holds little but an outlier. */
int sj_is_implausible(const sj_view *view);

/* After a day's last step: sets the next day's peak, and relearns the history if it has to. */
void sj_review_history(const sj_view *view);

/* ---- sj_roof.c ---- */

int sj_is_glitch(const sj_view *view, uint32_t step, float reading);

/* Lets a finished step's mean into the history, unless it shows a fault. It is 0 if it was not `measured`. */
void sj_filter_history(const sj_view *view, uint32_t step, int measured, float mean);

/* After that, the factor which brings a lone mean down to the curve. It is 1 once the leap has lasted for hours. */
float sj_share_under_the_curve(const sj_view *view, uint32_t step, float mean);

/* After a day's last step. */
void sj_begin_day(const sj_view *view);

/* The limit that the readings show: 0 while the system is down, and SJ_NO_LIMIT without one. */
float sj_ceiling(const sj_view *view);

/* True if the sun is low at `step`, or a night begins within `steps` of it. */
int sj_night_within(const sj_view *view, uint32_t step, uint32_t steps, float peak);

/* True if the learned curve goes between night and bright day in one step, which the sun does not. */
int sj_curve_is_broken(const sj_view *view);

/* Moves the running means by a step of daylight with this `surplus` over the usual, as a share of the peak. */
void sj_update_running_means(const sj_view *view, float ratio, float surplus);

/* ---- sj_band.c ---- */

/* The share of the look-back that has no readings. */
float sj_missing_share(const sj_view *view);

/* Widens a horizon's band by its earlier misses. If it is `judged`, it will count among them. */
void sj_widen(const sj_view *view, uint32_t horizon_index, uint32_t target_step, int judged, sj_prediction *prediction);

/* Counts the misses of the bands that were made for this finished step. */
void sj_calibrate_bands(const sj_view *view, uint32_t step, int measured, float mean);

/* ---- sj_features.c ---- */

/* A roof's finished step, without its glitches and at the history's size. */
typedef struct {
    float mean, last, readings; /* the last of these counts them */
    float scale, peak;          /* that held for it; and as it ended */
    int is_silent_at_night;     /* it has no readings, which then means no output */
} sj_filtered_step;

/* Moves a roof's history on, for a day-ahead forecaster. */
sj_filtered_step sj_filter_step(const sj_view *view, uint32_t step);

/* A finished step, as its features see it. */
typedef struct {
    float target, rise; /* from that to the last reading */
    float curve, peak, usual, third, readings;
    int known; /* measured, or silent at night */
} sj_seen_step;

/* Adds a row of features, and clears the tallies. Returns the step's ratio to the curve. */
float sj_add_row(const sj_view *view, const sj_seen_step *step);

int16_t sj_quantise(const sj_model *model, sj_quant quant, float real);

/* Turns the tallies of a finished step into history and a row of features. */
void sj_close_step(const sj_view *view, uint32_t step);

/* The network's input, at the end of `step`. */
void sj_fill_input(const sj_view *view, uint32_t step, const float *ahead);

/* Clear sky at a horizon; 0 at night. */
float sj_curve_ahead(const sj_view *view, uint32_t step, uint32_t horizon_index, const float *ahead, float peak);

/* ---- sj_predict.c ---- */

/* The forecast from `step`, which has just been closed. Without `predictions`, only the band learns from it. */
sj_status sj_predict(sj_path path, const sj_view *view, uint32_t step, const float *ahead, sj_prediction *predictions);

#endif
