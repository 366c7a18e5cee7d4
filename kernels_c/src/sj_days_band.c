/* The network's outputs into a forecast and its band, which calibrates itself. The twin of solarjax/bands, and of the
 * sizes in solarjax/plant/_estimate.py. */
#include "sj_days.h"

#define DOUBT_OF_UNSEEN 0.5f
#define THINNEST_SNOW 200
#define BETTER_THAN_PHYSICS 1.08f
#define WITHOUT_WEATHER 1.1f
#define AFTER_A_GAP 0.4f
#define SMALL_DOUBT 0.3f
#define SOFT_EDGE 0.03f
#define MISS_RATE 0.1f
#define RATE 0.1f          /* the change of a factor's logarithm for each miss */
#define DAY_RATE 0.015625f /* and for each of a day's total */
#define NEIGHBOURS 2u      /* leads to each side, whose misses count too */
#define EDGE_STEPS 8192    /* in the peak */
#define WHOLE_DAY SJ_LEADS /* its place among the leads */
#define PENDING (sizeof((sj_tracking *)0)->pending / sizeof(sj_pending))

static float chance_of_staying_off(float hours, int is_today) {
    if (!is_today) return sj_ramp(hours, 3, 9, 0, 0.6f);
    return hours < 0.25f ? 0 : sj_ramp(hours, 0.25f, 6, 0.4f, 0.9f);
}

/* The plant's size at each target, as a share of its sound one. */
static void find_sizes(const sj_view *view, sj_forecasting *work) {
    const sj_days *days = view->days;
    const float scale = sj_scale_of(view);
    const int may_thaw =
        scale > 1 && scale < THINNEST_SNOW && days->closed - days->plant.last_unscaled < SJ_MEMORY_DAYS * SJ_SLOTS;
    float clear = 0, seen = 0, snow = 0;
    for (const sj_sky *sky = work->sky + SJ_FIRST_TARGET; sky < work->sky + SJ_FIRST_TARGET + SJ_LEADS; sky++) {
        clear += sj_or(sky->clear, 0);
        seen += sj_or(sky->seen, 0);
    }
    for (uint32_t hour = 0; hour < SJ_SNOW_HOURS; hour++) snow += sj_unpacked(days->plant.snow[hour]);
    for (uint32_t lead = 0; lead < SJ_LEADS; lead++) {
        const int is_today = sj_slot_of(days, days->closed) + 1 + lead < SJ_SLOTS;
        const float *factors = days->estimate.judged.factors[is_today ? SJ_TODAY : SJ_TOMORROW];
        const float stays_off = chance_of_staying_off(days->estimate.hours_off, is_today);
        float *sizes = work->sizes[lead];
        snow =
            snow * sj_exp(-1.0f / SJ_SNOW_HOURS) + sj_or(sj_weather_at(view, days->closed + 1 + lead, SJ_SNOWFALL), 0);
        sizes[SJ_LIKELY] = factors[SJ_LIKELY] * (1 - stays_off);
        sizes[SJ_LEAST] = stays_off > 0 ? 0 : factors[SJ_LEAST] * sj_ramp(snow, 1, 4, 1, 0);
        sizes[SJ_GREATEST] = factors[SJ_GREATEST] * (1 + DOUBT_OF_UNSEEN * sj_share(clear - seen, clear));
        if (may_thaw) sizes[SJ_GREATEST] = sj_max(sizes[SJ_GREATEST], scale);
    }
}

static void widen(float *heads, float below, float above) {
    const float median = heads[SJ_HEAD_Q50];
    heads[SJ_HEAD_Q10] = sj_min(median - below * (median - heads[SJ_HEAD_Q10]), heads[SJ_HEAD_FORECAST]);
    heads[SJ_HEAD_Q90] = sj_max(median + above * (heads[SJ_HEAD_Q90] - median), heads[SJ_HEAD_FORECAST]);
}

/* Without readings, the forecast moves towards what the planes give: this roof may lack a usual one's shade and haze.
 */
static void move_towards_physics(float *heads, float power, float clearness) {
    const float weight = sj_ramp(clearness, 0.75f, 0.95f, 0.5f, 0.8f);
    heads[SJ_HEAD_FORECAST] += weight * (power - heads[SJ_HEAD_FORECAST]);
    heads[SJ_HEAD_Q10] += sj_min(weight * (power - heads[SJ_HEAD_Q10]), 0);
    heads[SJ_HEAD_Q50] += weight * (power - heads[SJ_HEAD_Q50]);
    heads[SJ_HEAD_Q90] = sj_max(heads[SJ_HEAD_Q90], BETTER_THAN_PHYSICS * power);
}

/* Turns a lead's outputs into the caller's unit, with the band as wide as its earlier misses call for. */
static void calibrate(const sj_view *view, sj_forecasting *work, uint32_t lead, float after_gaps) {
    const sj_days *days = view->days;
    const sj_sky *sky = work->sky + SJ_FIRST_TARGET + lead;
    const float size = work->sizes[lead][SJ_LIKELY] / sj_scale_of(view), *widened = days->tracking.widened[lead];
    float *heads = work->heads[lead];
    for (uint32_t head = 0; head < SJ_HEADS; head++) {
        const float shift = head == SJ_HEAD_FORECAST ? 0 : sj_horizons(view->pipeline)[lead].band[head - SJ_HEAD_Q10];
        heads[head] = size * (SJ_OUTPUT_UNIT * days->plant.peak * heads[head] + work->start[lead] + shift * sky->curve);
    }
    heads[SJ_HEAD_Q10] = sj_min(heads[SJ_HEAD_Q10], heads[SJ_HEAD_FORECAST]);
    heads[SJ_HEAD_Q90] = sj_max(heads[SJ_HEAD_Q90], heads[SJ_HEAD_FORECAST]);
    heads[SJ_HEAD_Q50] = sj_clip(heads[SJ_HEAD_Q50], heads[SJ_HEAD_Q10], heads[SJ_HEAD_Q90]);
    const float of_planes = sj_site_of(view->pipeline)->size * sky->light;
    if (sj_known(of_planes) && sj_is_physical(view) && !sj_known(sj_plant_size(view, 0)))
        move_towards_physics(
            heads, of_planes,
            sj_index_around(work->sky, sizeof *sky, SJ_FIRST_TARGET + SJ_LEADS, SJ_FIRST_TARGET + lead));
    if (view->pipeline->known && !sj_has_weather(view, days->closed + 1 + lead))
        widen(heads, WITHOUT_WEATHER, WITHOUT_WEATHER);
    widen(heads, (1 + widened[SJ_LOWER]) * after_gaps, (1 + widened[SJ_UPPER]) * after_gaps);
}

static float limited(float value, const sj_sky *sky, float ceiling) {
    return sky->curve > 0 ? sj_clip(value, 0, ceiling) : 0;
}

/* Keeps the edges of the steps in daylight, and of the next calendar day's total, until their readings have come. */
static void await_readings(const sj_view *view, const sj_forecasting *work, float ceiling) {
    sj_days *days = view->days;
    sj_pending *pending = days->tracking.pending + (days->closed + 1) / SJ_JUDGED_EVERY % PENDING;
    const float *shares = sj_ensemble_of(view->pipeline)->day_shares, *widened = days->tracking.widened[WHOLE_DAY];
    float total[SJ_HEADS] = {0};
    *pending = (sj_pending){.origin = days->closed};
    pending->unit = days->plant.peak * days->estimate.judged.size / sj_scale_of(view) / EDGE_STEPS;
    for (uint32_t lead = 0; lead < SJ_LEADS && ceiling > 0; lead++) {
        const sj_sky *sky = work->sky + SJ_FIRST_TARGET + lead;
        const float *heads = work->heads[lead];
        if (sky->curve > SJ_DAYLIGHT * days->plant.peak) {
            pending->edges[lead][SJ_LOWER] = (int16_t)sj_clip(heads[SJ_HEAD_Q10] / pending->unit, INT16_MIN, INT16_MAX);
            pending->edges[lead][SJ_UPPER] = (int16_t)sj_clip(heads[SJ_HEAD_Q90] / pending->unit, INT16_MIN, INT16_MAX);
        }
        if ((days->closed + 1 + lead) / SJ_SLOTS != days->closed / SJ_SLOTS + 1) continue;
        for (uint32_t head = 0; head < SJ_HEADS; head++) total[head] += limited(heads[head], sky, ceiling);
    }
    const float expected = total[SJ_HEAD_FORECAST];
    const float below = sj_min(shares[SJ_LOWER] * (expected - total[SJ_HEAD_Q10]), expected);
    pending->day_edges[SJ_LOWER] = expected - (1 + widened[SJ_LOWER]) * below;
    pending->day_edges[SJ_UPPER] =
        expected + (1 + widened[SJ_UPPER]) * shares[SJ_UPPER] * (total[SJ_HEAD_Q90] - expected);
}

/* Doubt of the plant's size, or of its being down, does not cancel over a day. */
static void set_day_shares(const sj_view *view, const sj_forecasting *work, float ceiling) {
    for (uint32_t side = 0; side < SJ_SIDES; side++) {
        const float share =
            sj_ensemble_of(view->pipeline)->day_shares[side] * (1 + view->days->tracking.widened[WHOLE_DAY][side]);
        float doubt = 0;
        for (uint32_t lead = 0; lead < SJ_LEADS; lead++)
            doubt = sj_max(doubt, sj_abs(work->sizes[lead][SJ_LEAST + side] / work->sizes[lead][SJ_LIKELY] - 1));
        view->days->day_shares[side] = ceiling > 0 ? share + sj_min(doubt / SMALL_DOUBT, 1) * sj_max(1 - share, 0) : 1;
    }
}

static float widening_after_gaps(const sj_view *view) {
    float missing = 0;
    for (uint32_t i = 0; i < view->model->steps && i < 32; i++) missing += (float)sj_has(view->days->plant.gaps, i);
    return sj_ensemble_of(view->pipeline)->knows_gaps ? 1
                                                      : 1 + AFTER_A_GAP * missing / (float)(int32_t)view->model->steps;
}

void sj_make_band(const sj_view *view, int is_judged) {
    sj_days *days = view->days;
    sj_forecasting *work = &view->work->forecasting;
    const float unit = 1 / sj_scale_of(view), after_gaps = widening_after_gaps(view);
    float greatest = 0;
    find_sizes(view, work);
    for (uint32_t lead = 0; lead < SJ_LEADS; lead++) {
        calibrate(view, work, lead, after_gaps);
        greatest = sj_max(greatest, unit * work->sizes[lead][SJ_GREATEST]);
    }
    const float ceiling = days->plant.ceiling * sj_max(unit, sj_min(greatest, 1));
    if (is_judged) await_readings(view, work, ceiling);
    set_day_shares(view, work, ceiling);
    for (uint32_t lead = 0; lead < SJ_LEADS; lead++) {
        const sj_sky *sky = work->sky + SJ_FIRST_TARGET + lead;
        const float *sizes = work->sizes[lead];
        float *heads = work->heads[lead];
        heads[SJ_HEAD_Q10] *= sizes[SJ_LEAST] / sizes[SJ_LIKELY];
        heads[SJ_HEAD_Q90] *= sizes[SJ_GREATEST] / sizes[SJ_LIKELY];
        for (uint32_t head = 0; head < SJ_HEADS; head++) heads[head] = limited(heads[head], sky, ceiling);
        if (ceiling == 0 && (lead >= SJ_SLOTS || sj_night_within(view, days->closed, lead + 1, days->plant.peak)))
            heads[SJ_HEAD_Q90] = sj_min(sky->curve * unit * sizes[SJ_GREATEST], *sj_capacity(view->pipeline));
        days->hours[(days->closed + 1 + lead) % (SJ_PAST_HOURS + SJ_LEADS)] =
            (sj_hour){sj_packed(heads[SJ_HEAD_FORECAST]), sj_packed(heads[SJ_HEAD_Q10]), sj_packed(heads[SJ_HEAD_Q90]),
                      sj_packed(sky->curve)};
    }
    days->forecast_from = days->closed;
}

static void count_misses(float *misses, float low, float high, float value) {
    if (!(high > low) || !sj_known(value)) return;
    misses[SJ_LOWER] += sj_clip((low - value) / (SOFT_EDGE * (high - low)) + 0.5f, 0, 1) - MISS_RATE;
    misses[SJ_UPPER] += sj_clip((value - high) / (SOFT_EDGE * (high - low)) + 0.5f, 0, 1) - MISS_RATE;
}

static void grow(float *widened, float exponent) {
    *widened = sj_clip((1 + *widened) * sj_exp(exponent), 0.25f, 4) - 1;
}

static void end_day(sj_tracking *tracking, uint32_t side) {
    for (uint32_t lead = 0; lead < SJ_LEADS; lead++) {
        float misses = 0, count = 0;
        for (uint32_t other = lead < NEIGHBOURS ? 0 : lead - NEIGHBOURS; other <= lead + NEIGHBOURS && other < SJ_LEADS;
             other++, count++)
            misses += tracking->misses[other][side];
        grow(&tracking->widened[lead][side], RATE * misses / count);
    }
    grow(&tracking->widened[WHOLE_DAY][side], DAY_RATE * tracking->misses[WHOLE_DAY][side]);
    for (uint32_t lead = 0; lead <= WHOLE_DAY; lead++) tracking->misses[lead][side] = 0;
}

void sj_track_band(sj_tracking *tracking, uint32_t step, float reading) {
    const int ends_the_day = (step + 1) % SJ_SLOTS == 0;
    for (sj_pending *pending = tracking->pending; pending < tracking->pending + PENDING; pending++) {
        const uint32_t lead = step - pending->origin - 1;
        if (lead >= SJ_LEADS) continue;
        const int16_t *edges = pending->edges[lead];
        count_misses(tracking->misses[lead], pending->unit * edges[SJ_LOWER], pending->unit * edges[SJ_UPPER], reading);
        if (step / SJ_SLOTS != pending->origin / SJ_SLOTS + 1) continue;
        pending->day_so_far += edges[SJ_UPPER] > edges[SJ_LOWER] ? reading : sj_or(reading, 0);
        if (ends_the_day)
            count_misses(tracking->misses[WHOLE_DAY], pending->day_edges[SJ_LOWER], pending->day_edges[SJ_UPPER],
                         pending->day_so_far);
    }
    for (uint32_t side = 0; ends_the_day && side < SJ_SIDES; side++) end_day(tracking, side);
}
