/* The parts of the day-ahead forecaster. Private.
 * Each file is the twin of some in Python, which give the method and the reasons for its constants. Those work on a
 * whole log at once, and these on each step as it ends. */
#ifndef SJ_DAYS_H
#define SJ_DAYS_H

#include "sj_days_memory.h"

#define SJ_SUNLIGHT_FLOOR 2.0f
#define SJ_USUAL_INDEX 0.75f
#define SJ_HIGHEST_INDEX 1.1f
#define SJ_TWILIGHT 40.0f

static inline int sj_has(uint32_t set, uint32_t member) { return set >> member & 1; }
static inline uint32_t sj_slot_of(const sj_days *days, uint32_t step) { return (step - days->midnight) % SJ_SLOTS; }
static inline const sj_channel *sj_columns(const sj_pipeline *pipeline) {
    return sj_channels(pipeline) + pipeline->channels;
}
static inline float sj_base(float curve, float peak) { return curve + SJ_FLOOR * peak; }

/* ---- sj_days_sun.c ---- */

typedef struct {
    float east, north, up, zenith; /* a unit vector, and degrees; at the middle of the hour's sunlit part */
    float sunlit, airmass, dni_extra, ghi_clear;
} sj_sun;

sj_sun sj_sun_over(const sj_site *site, uint32_t utc_start);

/* W for each kWp of the site's planes in that orientation. Where `dni` is NaN, it is estimated. */
float sj_planes_power(const sj_site *site, uint32_t orientation, const sj_sun *sun, float ghi, float dni,
                      float celsius);

/* ---- sj_days_weather.c ---- */

void sj_clear_weather(sj_weather *weather);
void sj_store_weather(const sj_view *view, uint32_t open_step, uint32_t standard_start, const float *values);

/* A column's value, or that of the first one with this role, during a step; NaN if there is none. */
float sj_column_at(const sj_view *view, uint32_t step, uint32_t column);
float sj_weather_at(const sj_view *view, uint32_t step, uint32_t role);
int sj_has_weather(const sj_view *view, uint32_t step);

/* True if the sunlight comes from the sun's position. */
int sj_is_physical(const sj_view *view);

/* Changes if the sunlight comes to be computed in another way, and so has another scale. */
uint32_t sj_sunlight_checksum(const sj_view *view);

/* Sets the `light` and `clear` of the step that is closing, or of a later one. Either may be NaN. */
void sj_sunlight_at(const sj_view *view, uint32_t step, sj_sky *sky);

/* The same light, if the planes had another orientation. */
float sj_light_on_planes(const sj_view *view, uint32_t step, uint32_t orientation);

/* Once a step has closed. */
void sj_remember_sunlight(const sj_view *view, uint32_t step);

/* ---- sj_days_zero_export.c ---- */

sj_fall sj_fall_of(const float *power, const float *sunshine);
float sj_battery_of(const sj_past_day *past);
uint32_t sj_after_the_battery_is_full(const float *power, const float *clear, float battery);

/* ---- sj_days_profile.c ---- */

float sj_expected(float light, float clear);
float sj_seen(const sj_profile *profile, float clear);
float sj_yield(const sj_profile *profile, float clear, float size);
float sj_clear_sky_power(const sj_profile *profile, float clear, float size);
float sj_usual_power(const sj_profile *profile, float curve);
sj_profile sj_with_one_more(const sj_profile *profile, float power, float light, float clear, float weight);

/* Sets the estimate's profile and its share of bounds, from its past days. */
void sj_make_profile(sj_estimate *estimate, sj_judging *work);

/* ---- sj_days_size.c ---- */

extern const float sj_size_grid[SJ_SIZES];
void sj_clear_sizes(sj_sizes *sizes);
float sj_likeliest_size(const sj_sizes *sizes);
void sj_weigh_sizes(const sj_sizes *sizes, const float *log_likelihood, sj_belief *belief);

/* Takes in a whole day, and doubts the `past` days of a young spell. */
void sj_pass_the_night(sj_sizes *sizes, const float *log_likelihood, sj_past_day *past);

/* ---- sj_days_evidence.c ---- */

/* What a reading can at most have been at one size, and the chance that it is wrong. */
typedef struct {
    float possible, wrong, excess;
} sj_reading_at_size;

sj_reading_at_size sj_reading_at(const sj_sound *sound, uint32_t slot, float power, float size);

/* Weighs the readings up to and with `slot`. Those in `bounds` say only that at least so much was there. */
void sj_weigh_readings(const sj_sound *sound, const float *power, uint32_t bounds, uint32_t slot, sj_evidence *);

/* ---- sj_days_estimate.c ---- */

void sj_clear_estimate(sj_estimate *estimate);

/* Sets `judged` from today's readings, of which this slot's has just come. */
void sj_judge_slot(sj_estimate *estimate, sj_judging *work, uint32_t slot);

/* Learns from today, and begins the next day. */
void sj_end_solar_day(sj_estimate *estimate, sj_judging *work);

/* Keeps the past days' power, as if no weather had come with it. `today` has the new clear sky. */
void sj_forget_past_sunlight(sj_estimate *estimate, sj_judging *work);

/* ---- sj_days_orientation.c ---- */

void sj_compare_planes(const sj_view *view, uint32_t step, float power);
void sj_choose_orientation(sj_orientation *orientation);

/* ---- sj_days_response.c ---- */

/* The plant's power for each unit of sunlight; NaN if unknown. Without `or_nominal`, by its readings alone. */
float sj_plant_size(const sj_view *view, int or_nominal);
float sj_clear_peak(const sj_yields *yields);
void sj_update_yields(const sj_view *view, uint32_t step, float reading, const sj_sky *sky);

/* The forecast's clear-sky index in the hours about the one at `middle`, among `count` that lie `stride` bytes apart.
 */
float sj_index_around(const sj_sky *first, size_t stride, uint32_t count, uint32_t middle);
float sj_brightest(const sj_sky *sky);
float sj_sky_power(const sj_sky *sky, float blur, float index_around);

/* Sets all anomalies of a step but that of the sun around it, and returns the usual index for that. */
float sj_anomalies_at(const sj_view *view, uint32_t step, const sj_sky *sky, float *anomalies);
float sj_anomaly_around(const sj_sky *sky, float index_around, float usual_index);

void sj_clear_statistics(sj_statistics *statistics);
void sj_update_statistics(const sj_view *view, uint32_t step, const sj_sky *sky, float believed);

/* ---- sj_days_plant.c ---- */

/* Judges a finished step, and adds its row of features. Returns its believed reading, in the caller's unit. */
float sj_advance_plant(const sj_view *view, uint32_t step);

/* How much of the past the network sees, which fades with the time since the last reading. */
float sj_hours_unlogged(const sj_days *days);
float sj_freshness(const sj_days *days);
float sj_trusted(const sj_days *days, uint32_t mean);

/* ---- sj_days_network.c ---- */

/* Fills in the work's `sky`, `profile` and `start`, and its `heads` with the network's outputs, from the last step. */
void sj_run_days_network(sj_path path, const sj_view *view);

/* A day-ahead model's encoders and decoders, in turn. NULL after the last, and for any other model. */
const sj_model *sj_days_network(const sj_model *model, uint32_t index);

/* ---- sj_days_band.c ---- */

/* Turns those outputs into a forecast with its band, and keeps it in the `hours`. */
void sj_make_band(const sj_view *view, int is_judged);

/* Counts the misses of the bands that were made for this finished step. */
void sj_track_band(sj_tracking *tracking, uint32_t step, float reading);

#endif
