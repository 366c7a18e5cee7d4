/* The day-ahead forecaster's calls, and what it does as time passes. */
#include "sj_days.h"

#define HOURS (SJ_PAST_HOURS + SJ_LEADS)

static void close_interval(const sj_view *view) {
    sj_output *output = &view->days->output;
    const sj_tally *tally = view->tallies + SJ_TARGET;
    if (tally->count + output->curtailed_count == 0) return;
    const float mean = (tally->sum + output->curtailed_sum) / (tally->count + output->curtailed_count);
    *output = (sj_output){.sum = output->sum + mean,
                          .count = output->count + 1,
                          .lowest = output->count > 0 ? sj_min(output->lowest, mean) : mean,
                          .is_curtailed = output->is_curtailed || output->curtailed_count > 0};
}

static int can_forecast(const sj_view *view) {
    if (sj_is_physical(view) && sj_known(sj_plant_size(view, 1))) return 1;
    for (uint32_t slot = 0; slot < SJ_SLOTS; slot++)
        if (!view->days_held[slot]) return 0;
    return view->days->plant.peak > SJ_TINY;
}

/* A step's reading replaces its forecast, unless it is missing or wrong. A meter that shows nothing may have stalled.
 */
static void keep_energy(sj_days *days) {
    sj_hour *hour = days->hours + days->closed % HOURS;
    const sj_judged *judged = &days->estimate.judged;
    const uint16_t mean = sj_packed(sj_share(days->output.sum, days->output.count));
    if (days->closed - days->forecast_from > SJ_LEADS) *hour = (sj_hour){0, 0, 0, 0};
    if (days->output.count > 0 && !judged->is_wrong)
        *hour = (sj_hour){mean, mean, judged->is_off && !mean ? hour->high : mean, hour->curve};
}

static uint32_t conditions_of(const sj_view *view) {
    const sj_days *days = view->days;
    return (days->estimate.battery > 0 ? SJ_HELD_DOWN : 0) | (days->estimate.judged.has_changed ? SJ_RESIZED : 0) |
           (days->orientation.chosen != SJ_AS_STATED ? SJ_PLANES_OVERRULED : 0) |
           (days->plant.gaps & 0xF ? SJ_GAP : 0) | (days->hours_before_output > SJ_SLOTS ? SJ_NO_OUTPUT_YET : 0);
}

static void close_step(sj_path path, const sj_view *view, uint32_t step) {
    sj_days *days = view->days;
    sj_track_band(&days->tracking, step, sj_advance_plant(view, step));
    keep_energy(days);
    days->hours_before_output = view->state->peak > SJ_TINY ? 0 : days->hours_before_output + (days->output.count > 0);
    days->output = (sj_output){.count = 0};
    if ((step + 1) % SJ_JUDGED_EVERY || !can_forecast(view)) return;
    sj_run_days_network(path, view);
    sj_make_band(view, 1);
}

static sj_status predict(sj_path path, const sj_view *view, sj_prediction *predictions) {
    view->days->conditions = conditions_of(view);
    if (!can_forecast(view)) return SJ_WARMING_UP;
    sj_run_days_network(path, view);
    sj_make_band(view, 0);
    for (uint32_t lead = 0; lead < SJ_LEADS; lead++) {
        const float *heads = view->work->forecasting.heads[lead];
        if (view->pipeline->known && !sj_known(view->work->forecasting.sky[SJ_FIRST_TARGET + lead].light))
            view->days->conditions |= SJ_NO_WEATHER;
        predictions[lead] =
            (sj_prediction){sj_stamp_of(view->pipeline, view->days->closed + 1 + lead), heads[SJ_HEAD_FORECAST],
                            heads[SJ_HEAD_Q10], heads[SJ_HEAD_Q50], heads[SJ_HEAD_Q90]};
    }
    return SJ_OK;
}

/* What is counted from a step goes back with the clock. */
static void go_back(const sj_view *view, uint32_t open_step) {
    sj_days *days = view->days;
    const uint32_t back = days->closed + 1 - open_step;
    days->output = (sj_output){.count = 0};
    days->closed -= back;
    days->plant.last_known -= days->plant.last_known ? back : 0;
    days->plant.last_unscaled -= back;
    days->forecast_from = 0;
}

static uint32_t conditions(const sj_view *view) { return view->days->conditions; }

static const sj_task day_ahead = {close_interval, close_step, predict, go_back, conditions};

static int is_day_ahead(const sj_forecaster *forecaster) {
    return forecaster && forecaster->model && forecaster->task == &day_ahead;
}

sj_status sj_start_day_ahead(sj_forecaster *forecaster, const sj_model *model, void *memory, size_t size) {
    const sj_status status = sj_begin(forecaster, model, memory, size, &day_ahead);
    if (status != SJ_OK) return status;
    sj_days *days = sj_view_of(forecaster).days;
    sj_clear_weather(&days->weather);
    sj_clear_estimate(&days->estimate);
    sj_clear_statistics(&days->statistics);
    return SJ_OK;
}

sj_status sj_push_weather(sj_forecaster *forecaster, uint32_t now, uint32_t start, const float *values) {
    if (!is_day_ahead(forecaster) || !values) return SJ_BAD_ARGUMENT;
    const sj_view view = sj_view_of(forecaster);
    const uint32_t standard = (uint32_t)view.pipeline->clock_offset - view.pipeline->phase;
    const sj_status status = view.state->interval ? sj_close_steps_before(forecaster, now) : SJ_OK;
    if (status == SJ_OK) sj_store_weather(&view, (now + standard) / SJ_HOUR, start + standard, values);
    return status;
}

sj_status sj_push_curtailed(sj_forecaster *forecaster, uint32_t time, const float *values) {
    float others[SJ_MAX_CHANNELS];
    if (!is_day_ahead(forecaster) || !values) return SJ_BAD_ARGUMENT;
    const sj_view view = sj_view_of(forecaster);
    const sj_channel *target = sj_channels(view.pipeline) + SJ_TARGET;
    for (uint32_t i = 0; i < view.pipeline->channels; i++) others[i] = i == SJ_TARGET ? sj_nan() : values[i];
    const sj_status status = sj_push(forecaster, time, others);
    if (status != SJ_OK || !(values[SJ_TARGET] >= target->low && values[SJ_TARGET] <= target->high)) return status;
    view.days->output.curtailed_sum += sj_max(values[SJ_TARGET], 0);
    view.days->output.curtailed_count++;
    return SJ_OK;
}

/* The share of a step that lies between two times, which are counted as its start is. */
static float share_within(uint32_t step, uint32_t from, uint32_t until) {
    const uint32_t first = step * SJ_HOUR > from ? step * SJ_HOUR : from;
    const uint32_t last = (step + 1) * SJ_HOUR < until ? (step + 1) * SJ_HOUR : until;
    return last > first ? (float)(int32_t)(last - first) / SJ_HOUR : 0;
}

static sj_hour open_hour_so_far(const sj_view *view, sj_hour forecast) {
    const sj_output *output = &view->days->output;
    const uint16_t mean = sj_packed(sj_share(output->sum, output->count));
    return output->count > 0 ? (sj_hour){mean, mean, mean, 0} : forecast;
}

sj_status sj_energy(const sj_forecaster *forecaster, uint32_t now, uint32_t from, uint32_t until, sj_total *total) {
    if (!is_day_ahead(forecaster) || !total) return SJ_BAD_ARGUMENT;
    const sj_view view = sj_view_of(forecaster);
    const sj_days *days = view.days;
    const uint32_t standard = (uint32_t)view.pipeline->clock_offset - view.pipeline->phase, open = days->closed + 1;
    now += standard, from += standard, until += standard;
    if (days->forecast_from != days->closed || now / SJ_HOUR != open) return SJ_STALE;
    if (from > until || from / SJ_HOUR + SJ_PAST_HOURS < open || until > (open + SJ_LEADS + 1) * SJ_HOUR)
        return SJ_BAD_ARGUMENT;
    float below = 0, above = 0, light_left = 0, light_of_a_day = 0;
    *total = (sj_total){0, 0, 0, 0};
    for (uint32_t step = open; step < open + SJ_SLOTS; step++)
        light_of_a_day += sj_unpacked(days->hours[step % HOURS].curve);
    for (uint32_t step = from / SJ_HOUR; step * SJ_HOUR < until; step++) {
        /* When the clocks go back, two days have 49 hours. The last repeats that of the day before. */
        const sj_hour hour = days->hours[(step < open + SJ_LEADS ? step : step - SJ_SLOTS) % HOURS];
        const sj_hour so_far = step == open ? open_hour_so_far(&view, hour) : hour;
        const float past = share_within(step, from, now < until ? now : until);
        const float ahead = share_within(step, from > now ? from : now, until), mean = sj_unpacked(hour.mean);
        total->produced += past * sj_unpacked(so_far.mean);
        total->expected += past * sj_unpacked(so_far.mean) + ahead * mean;
        total->q10 += past * sj_unpacked(so_far.low);
        total->q90 += past * sj_unpacked(so_far.high);
        below += ahead * (mean - sj_unpacked(hour.low));
        above += ahead * (sj_unpacked(hour.high) - mean);
        light_left += ahead * sj_unpacked(hour.curve);
    }
    /* The fewer steps are left, the less their errors cancel. */
    const float left = light_of_a_day > 0 ? sj_min(light_left / light_of_a_day, 1) : 1;
    const float remaining = total->expected - total->produced;
    total->q10 += sj_max(remaining - (1 + (days->day_shares[SJ_LOWER] - 1) * left) * below, 0);
    total->q90 += remaining + (1 + (days->day_shares[SJ_UPPER] - 1) * left) * above;
    return SJ_OK;
}
