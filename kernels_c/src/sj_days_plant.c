/* Takes a finished step through the roof's history, the estimate and the response, and makes its features.
 * The twin of _estimate.py and _response.py in solarjax/plant. */
#include <string.h>

#include "sj_days.h"

#define PEAK_OF_CLEAR_SKY 0.9f
#define BEYOND_LIMIT 1.05f
#define HIGHEST_LAST 1.1f
#define UNCOVERED 0.3f
#define MAX_RATIO 2
#define USUAL_CHANGE 0.1f

float sj_hours_unlogged(const sj_days *days) { return (float)(int32_t)(days->closed - days->plant.last_known); }
float sj_freshness(const sj_days *days) { return sj_exp(-sj_hours_unlogged(days) / SJ_SLOTS); }

float sj_trusted(const sj_days *days, uint32_t mean) {
    return days->plant.means[mean].before + days->estimate.judged.trust * days->plant.means[mean].today;
}

/* The sunlight of this step and of the rest of its solar day, as it is forecast now. */
static void look_ahead(const sj_view *view, uint32_t step) {
    sj_day *today = &view->days->estimate.today;
    for (uint32_t slot = sj_slot_of(view->days, step); slot < SJ_SLOTS; slot++, step++) {
        sj_sky sky;
        sj_sunlight_at(view, step, &sky);
        today->light[slot] = sky.light;
        today->clear[slot] = sky.clear;
    }
}

/* Begins the solar day opposite the middle of a clear day's light, once that is known. */
static void find_midnight(sj_days *days) {
    float best = 0;
    uint32_t midnight = days->midnight;
    for (uint32_t hour = 0; hour < SJ_SLOTS; hour++) {
        float fit = 0;
        for (uint32_t i = 0; i < SJ_SLOTS; i++)
            fit -= sj_sqrt(days->yields.brightest[(hour + i) % SJ_SLOTS]) * sj_cos(15 * ((float)(int32_t)i + 0.5f));
        if (fit > best) best = fit, midnight = hour;
    }
    days->midnight_is_known = best > 0;
    if (midnight != days->midnight) sj_clear_estimate(&days->estimate);
    days->midnight = midnight;
}

/* Sunlight that is computed in a new way has another scale, so what rests on the old one is learned again. */
static void follow_the_sunlight(const sj_view *view, uint32_t step) {
    sj_days *days = view->days;
    const uint32_t checksum = sj_sunlight_checksum(view);
    if (checksum == days->sunlight && days->midnight_is_known) return;
    float clear[SJ_SLOTS];
    int is_whole = 1;
    for (uint32_t later = step; later < step + SJ_SLOTS; later++) {
        sj_sky sky;
        sj_sunlight_at(view, later, &sky);
        clear[later % SJ_SLOTS] = sky.clear;
        days->yields.brightest[later % SJ_SLOTS] = sj_or(sky.clear, 0);
        is_whole &= sj_known(sky.clear);
    }
    if (is_whole && !days->midnight_is_known) find_midnight(days);
    if (checksum == days->sunlight) return;
    days->sunlight = checksum;
    days->yields.energy = days->yields.paired = days->yields.all_light = 0;
    for (uint32_t hour = 0; hour < SJ_SLOTS; hour++) {
        /* The last week, as if its sky had been a usual one, tells the plant's size for now. */
        const sj_profile *profile = days->estimate.profile + sj_slot_of(days, SJ_SLOTS + hour);
        const float week = sj_min(profile->days, SJ_WEEK);
        days->yields.energy += week * profile->mean;
        days->yields.all_light = days->yields.paired += week * SJ_USUAL_INDEX * days->yields.brightest[hour];
        days->estimate.today.light[sj_slot_of(days, SJ_SLOTS + hour)] = sj_nan();
        days->estimate.today.clear[sj_slot_of(days, SJ_SLOTS + hour)] = clear[hour];
    }
    sj_forget_past_sunlight(&days->estimate, &view->work->judging);
    sj_clear_statistics(&days->statistics);
}

static void begin_solar_day(const sj_view *view) {
    sj_days *days = view->days;
    for (uint32_t i = 0; i < SJ_TRUSTED_MEANS; i++) days->plant.means[i] = (sj_trusted_mean){sj_trusted(days, i), 0};
    sj_end_solar_day(&days->estimate, &view->work->judging);
    sj_choose_orientation(&days->orientation);
}

/* Hands the estimate a step's reading. The history knows no weather, so one that it left out is judged again. */
static void judge(const sj_view *view, uint32_t slot, const sj_filtered_step *filtered) {
    const sj_output *output = &view->days->output;
    sj_day *today = &view->days->estimate.today;
    const float as_read = output->count > 0 ? output->sum / output->count * filtered->scale : sj_nan();
    const int is_possible = !filtered->readings && as_read < SJ_BELIEVABLE * filtered->peak;
    const int is_free = view->state->dark < SJ_SLOTS && !output->is_curtailed && (is_possible || filtered->readings);
    const int takes_as_read = output->is_curtailed || is_possible;
    today->power[slot] = !is_free && !output->is_curtailed ? sj_nan() : takes_as_read ? as_read : filtered->mean;
    today->lowest[slot] = is_free ? output->lowest * filtered->scale : sj_nan();
    today->last[slot] = takes_as_read ? today->power[slot] : filtered->readings ? filtered->last : sj_nan();
    today->curtailed = (today->curtailed & ~(1u << slot)) | output->is_curtailed << slot;
    sj_judge_slot(&view->days->estimate, &view->work->judging, slot);
}

static void update_peak(const sj_view *view, uint32_t step, const sj_profile *profile, float size) {
    sj_plant *plant = &view->days->plant;
    const float reading = view->days->estimate.judged.reading, scale = sj_scale_of(view);
    const float limit = sj_is_physical(view) ? sj_site_of(view->pipeline)->limit * scale : SJ_NO_LIMIT;
    float highest = 0, tops = 0, latest = 0;
    plant->top[step % SJ_SLOTS] = sj_fmax(profile->top, reading);
    plant->latest[step % SJ_SLOTS] = sj_or(reading, profile->mean);
    for (uint32_t i = 0; i < SJ_SLOTS; i++) {
        highest = sj_max(highest, plant->top[i]);
        tops += plant->top[i];
        latest += plant->latest[i];
    }
    plant->clearness = sj_share(latest, tops);
    plant->peak = sj_fmax(highest + SJ_TINY, PEAK_OF_CLEAR_SKY * size * sj_clear_peak(&view->days->yields));
    plant->ceiling = sj_min(sj_ceiling(view), *sj_capacity(view->pipeline) * scale);
    if (highest / BEYOND_LIMIT <= limit) plant->ceiling = sj_min(plant->ceiling, limit);
    if (scale == 1) plant->last_unscaled = step;
}

static void update_means(sj_plant *plant, const sj_sky *sky, float believed, float ratio) {
    static const float hours[SJ_TRUSTED_MEANS] = {4, 20, 4, 12};
    const float change = sj_abs(sj_min(ratio, MAX_RATIO) - sj_min(plant->ratio, MAX_RATIO)) - USUAL_CHANGE;
    plant->ratio = ratio;
    if (!sj_known(believed) || sky->curve <= SJ_DAYLIGHT * plant->peak) return;
    plant->jitter += (change - plant->jitter) / 3;
    plant->roughness += (change - plant->roughness) / 70;
    for (uint32_t i = 0; i < SJ_TRUSTED_MEANS; i++) {
        const float expected = i < SJ_ABOVE_LATELY ? sky->usual : sj_sky_power(sky, 0, 0);
        sj_trusted_mean *mean = plant->means + i;
        mean->before -= mean->before / hours[i];
        mean->today += (sj_clip((believed - expected) / plant->peak, -1, 1) - mean->today) / hours[i];
    }
}

static void add_row(const sj_view *view, uint32_t slot, const sj_sky *sky, const sj_filtered_step *filtered,
                    float believed) {
    sj_days *days = view->days;
    sj_plant *plant = &days->plant;
    const sj_profile *profile = days->estimate.profile + slot;
    const float next_top = days->estimate.profile[(slot + 1) % SJ_SLOTS].top;
    const float last = sj_min(filtered->last / days->estimate.judged.size,
                              sj_fmax(believed, HIGHEST_LAST * sj_max(profile->top, next_top)));
    const int is_night = filtered->is_silent_at_night && sky->curve <= SJ_DAYLIGHT * plant->peak;
    plant->target = sj_or(believed, is_night ? 0 : sj_nan());
    plant->gaps = plant->gaps << 1 | (!sj_known(plant->target) && days->output.count == 0);
    if (sj_known(plant->target)) plant->last_known = days->closed;
    const sj_seen_step seen = {.target = sj_or(plant->target, 0),
                               .rise = filtered->readings && sj_known(believed) ? last - believed : 0,
                               .curve = sky->curve,
                               .peak = plant->peak,
                               .usual = sky->usual,
                               .third = profile->third,
                               .readings = filtered->readings,
                               .known = sj_known(plant->target)};
    update_means(plant, sky, believed, sj_add_row(view, &seen));
    float *row = view->rows + (view->model->steps - 1) * view->model->features;
    for (uint32_t i = 0; i < view->model->features; i++) row[i] *= sj_freshness(days);
}

static void note_snow(const sj_view *view, uint32_t step, const sj_sky *sky, float believed) {
    sj_plant *plant = &view->days->plant;
    plant->snow[step % SJ_SNOW_HOURS] = sj_packed(sj_or(sj_weather_at(view, step, SJ_SNOWFALL), 0));
    if (believed > sj_max(UNCOVERED * sky->curve, SJ_DAYLIGHT * plant->peak))
        memset(plant->snow, 0, sizeof plant->snow);
}

float sj_advance_plant(const sj_view *view, uint32_t step) {
    sj_days *days = view->days;
    const int is_new_day = step - sj_slot_of(days, step) > days->closed;
    days->closed = step;
    if (is_new_day) begin_solar_day(view);
    follow_the_sunlight(view, step);
    look_ahead(view, step);
    const uint32_t slot = sj_slot_of(days, step);
    const sj_profile *profile = days->estimate.profile + slot;
    const sj_filtered_step filtered = sj_filter_step(view, step);
    const int is_alive = view->state->dark < SJ_SLOTS;
    const float deglitched = filtered.readings ? filtered.mean : sj_nan();
    judge(view, slot, &filtered);
    const float believed = is_alive ? days->estimate.judged.reading : deglitched;

    sj_sky sky = {.light = days->estimate.today.light[slot], .clear = days->estimate.today.clear[slot]};
    sky.seen = sj_seen(profile, sky.clear);
    sj_update_yields(view, step, days->estimate.judged.reading, &sky);
    const float size = sj_plant_size(view, 1);
    sky.yields = sj_yield(profile, sky.clear, size);
    sky.curve = sj_clear_sky_power(profile, sky.clear, size);
    sky.usual = sj_usual_power(profile, sky.curve);
    update_peak(view, step, profile, size);
    sj_update_statistics(view, step, &sky, is_alive ? believed : sj_nan());
    add_row(view, slot, &sky, &filtered, believed);
    note_snow(view, step, &sky, believed);
    sj_compare_planes(view, step, is_alive ? deglitched / filtered.scale : sj_nan());
    sj_remember_sunlight(view, step);
    return believed * days->estimate.judged.size / filtered.scale;
}
