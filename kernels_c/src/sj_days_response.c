/* How the plant responds to forecast weather. The twin of _yields.py, _sky.py, _anomalies.py and _output_statistics.py
 * in solarjax/plant. */
#include <string.h>

#include "sj_days.h"

/* Of a fading sum, with each value that is counted. */
#define YIELD_KEPT (84.0f / 85)
#define USUAL_KEPT (6.0f / 7)
#define REGRESSION_KEPT (600.0f / 601)
#define SPREAD_KEPT (200.0f / 201)

#define FIRST_READINGS 0.03f
#define UNPAIRED_WEIGHT 0.1f
#define BLUR_WEIGHT 0.6f
#define RECENT (2 * SJ_BLUR_REACH + 1)

float sj_clear_peak(const sj_yields *yields) {
    float peak = 0;
    for (uint32_t slot = 0; slot < SJ_SLOTS; slot++) peak = sj_max(peak, yields->brightest[slot]);
    return peak;
}

float sj_plant_size(const sj_view *view, int or_nominal) {
    const sj_yields *yields = &view->days->yields;
    const float nominal = sj_is_physical(view) ? sj_site_of(view->pipeline)->size * sj_scale_of(view) : sj_nan();
    float clear_day = 0;
    for (uint32_t slot = 0; slot < SJ_SLOTS; slot++) clear_day += yields->brightest[slot];
    const int tells = yields->all_light > FIRST_READINGS * sj_max(clear_day, SJ_SUNLIGHT_FLOOR) && yields->energy > 0;
    const float measured = tells ? yields->energy / yields->paired : sj_nan();
    if (!or_nominal) return measured;
    const float trust = yields->paired / (yields->paired + clear_day + SJ_SUNLIGHT_FLOOR);
    const int is_believable = measured > nominal / 30 && measured < 4 * nominal;
    return is_believable ? trust * measured + (1 - trust) * nominal : sj_or(measured, nominal);
}

void sj_update_yields(const sj_view *view, uint32_t step, float reading, const sj_sky *sky) {
    sj_yields *yields = &view->days->yields;
    const float weight = sj_known(sky->light) ? 1 : UNPAIRED_WEIGHT;
    const float sunshine = sj_or(sj_expected(sky->light, sky->seen), SJ_USUAL_INDEX * sky->clear);
    yields->brightest[step % SJ_SLOTS] = sj_or(sj_fmax(sky->clear, sky->light), yields->brightest[step % SJ_SLOTS]);
    if (!sj_known(reading) || !(sunshine > 2 * SJ_SUNLIGHT_FLOOR)) return;
    yields->energy = YIELD_KEPT * yields->energy + weight * reading;
    yields->paired = YIELD_KEPT * yields->paired + weight * sunshine;
    yields->all_light = YIELD_KEPT * yields->all_light + sunshine;
}

float sj_brightest(const sj_sky *sky) { return sj_max(sj_or(sky->clear, 0), sky->light) + SJ_SUNLIGHT_FLOOR; }

float sj_index_around(const sj_sky *first, size_t stride, uint32_t count, uint32_t middle) {
    static const float window[SJ_BLUR_REACH + 1] = {1, 0.8825f, 0.60653f, 0.32465f, 0.13534f, 0.04394f};
    float light = 0, brightest = SJ_SUNLIGHT_FLOOR;
    for (uint32_t i = middle - SJ_BLUR_REACH; i <= middle + SJ_BLUR_REACH && i < count; i++) {
        const sj_sky *sky = SJ_AT(sj_sky, first, i * stride);
        const float weight = window[i < middle ? middle - i : i - middle];
        light += weight * sj_or(sky->light, 0);
        brightest += weight * sj_or(sj_brightest(sky), 0);
    }
    return light / brightest;
}

float sj_sky_power(const sj_sky *sky, float blur, float index_around) {
    const float light = sky->light + blur * BLUR_WEIGHT * (index_around * sj_brightest(sky) - sky->light);
    return sj_or(sj_min(SJ_HIGHEST_INDEX * sky->curve, sky->yields * sj_expected(light, sky->seen)), sky->usual);
}

/* A step's weather in units that suit any site. NaN where it is missing, or takes no part. */
static float index_at(const sj_view *view, uint32_t step, const sj_sky *sky, uint32_t which) {
    const float clear = sj_brightest(sky) + SJ_TWILIGHT;
    if (which < SJ_OF_COLUMNS) return sky->light / (which == SJ_OF_SUN ? clear : sj_brightest(sky));
    if (which - SJ_OF_COLUMNS >= view->pipeline->known) return sj_nan();
    const sj_channel *column = sj_columns(view->pipeline) + which - SJ_OF_COLUMNS;
    const float value = column->use & SJ_HAS_ANOMALY ? sj_column_at(view, step, which - SJ_OF_COLUMNS) : sj_nan();
    return value / (column->use & SJ_OVER_CLEAR_SKY ? clear : column->spread);
}

static float usual_at(const sj_statistics *statistics, uint32_t step, uint32_t which) {
    const float days = sj_unpacked(statistics->usual_days[step % SJ_SLOTS][which]);
    return days > 2 ? statistics->usual[step % SJ_SLOTS][which] / days : sj_nan();
}

static float anomaly(float index, float usual) { return sj_clip(sj_or(index - usual, 0), -1, 1); }

float sj_anomalies_at(const sj_view *view, uint32_t step, const sj_sky *sky, float *anomalies) {
    for (uint32_t i = 0; i < SJ_ANOMALIES; i++)
        anomalies[i] = anomaly(index_at(view, step, sky, i), usual_at(&view->days->statistics, step, i));
    return usual_at(&view->days->statistics, step, SJ_OF_SUN_AROUND);
}

float sj_anomaly_around(const sj_sky *sky, float index_around, float usual_index) {
    return sj_known(sky->light) ? anomaly(index_around, usual_index) : 0;
}

void sj_clear_statistics(sj_statistics *statistics) {
    memset(statistics, 0, sizeof *statistics);
    for (uint32_t i = 0; i < RECENT; i++) statistics->recent[i].sky.light = sj_nan();
}

/* The baseline looks some hours ahead, so a step's miss counts only once those have passed. */
static void count_miss(sj_statistics *statistics) {
    sj_recent_step *then = statistics->recent + SJ_BLUR_REACH;
    const float curve = then->sky.curve / then->peak;
    if (!sj_known(then->believed + then->sky.light) || !(curve > SJ_DAYLIGHT)) return;
    const float index = sj_index_around(&statistics->recent->sky, sizeof *then, RECENT, SJ_BLUR_REACH);
    const float miss = sj_clip((then->believed - sj_sky_power(&then->sky, 1, index)) / then->peak, -1, 1);
    then->anomalies[SJ_OF_SUN_AROUND] = sj_anomaly_around(&then->sky, index, then->usual_index);
    for (uint32_t i = 0; i < SJ_ANOMALIES; i++)
        for (uint32_t j = 0; j <= SJ_ANOMALIES; j++)
            statistics->products[i][j] =
                REGRESSION_KEPT * statistics->products[i][j] +
                curve * then->anomalies[i] * (j < SJ_ANOMALIES ? curve * then->anomalies[j] : miss);
    for (int i = 0; i <= (index > sj_or(then->usual_index, SJ_USUAL_INDEX)); i++) {
        statistics->missed[i] = SPREAD_KEPT * statistics->missed[i] + sj_abs(miss);
        statistics->possible[i] = SPREAD_KEPT * statistics->possible[i] + curve;
    }
}

void sj_update_statistics(const sj_view *view, uint32_t step, const sj_sky *sky, float believed) {
    sj_statistics *statistics = &view->days->statistics;
    sj_recent_step *now = statistics->recent;
    for (; now < statistics->recent + RECENT - 1; now++) *now = now[1];
    now->sky = *sky;
    now->peak = view->days->plant.peak;
    now->believed = believed;
    now->usual_index = sj_anomalies_at(view, step, sky, now->anomalies);
    for (uint32_t i = 0; i < SJ_ANOMALIES; i++) {
        const float index = index_at(view, step, sky, i);
        uint16_t *days = &statistics->usual_days[step % SJ_SLOTS][i];
        if (!sj_known(index)) continue;
        statistics->usual[step % SJ_SLOTS][i] = USUAL_KEPT * statistics->usual[step % SJ_SLOTS][i] + index;
        *days = sj_packed(USUAL_KEPT * sj_unpacked(*days) + 1);
    }
    count_miss(statistics);
}
