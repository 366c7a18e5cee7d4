/* Time and memory: readings into intervals, intervals into steps, and the history across a reboot. */
#include <string.h>

#include "sj_state.h"

#define LONG_AGO 0x40000000u /* steps */
#define FIRST_MONTH (31 * SJ_DAY)
#define CEILING_OVER_PEAK 4
#define CHECKSUM_BYTES offsetof(sj_state, interface)

sj_view sj_view_of(const sj_forecaster *forecaster) {
    uint8_t *base = (uint8_t *)forecaster->memory;
    const sj_pipeline *pipeline = sj_pipeline_of(forecaster->model);
    const sj_layout layout = sj_layout_of(forecaster->model);
    const sj_view view = {.model = forecaster->model,
                          .pipeline = pipeline,
                          .slots = SJ_DAY / pipeline->step,
                          .state = (void *)base,
                          .tallies = (void *)(base + layout.tallies),
                          .rows = (void *)(base + layout.rows),
                          .history = (void *)(base + layout.history),
                          .days_held = base + layout.days,
                          .roof = sj_filters_faults(pipeline) ? (void *)(base + layout.roof) : NULL,
                          .bands = (void *)(base + layout.bands),
                          .days = forecaster->task ? (void *)(base + layout.bands) : NULL,
                          .work = (void *)(base + layout.work),
                          .input = (void *)(base + layout.input),
                          .output = (void *)(base + layout.output),
                          .scratch = base + layout.scratch};
    return view;
}

static size_t history_bytes(const sj_view *view) { return (size_t)((uint8_t *)view->input - (uint8_t *)view->state); }

/* A vector unit that has failed is not tried again. */
static void take_model(sj_forecaster *forecaster, const sj_model *model) {
    forecaster->model = model;
    const sj_view view = sj_view_of(forecaster);
    if (forecaster->path != SJ_VECTOR_FAILED)
        forecaster->path = sj_choose_path(model, view.scratch, sj_most_scratch_bytes(model));
    sj_forget_output(&view);
}

sj_path sj_path_of(const sj_forecaster *forecaster) { return (sj_path)forecaster->path; }

sj_status sj_start(sj_forecaster *forecaster, const sj_model *model, void *memory, size_t size) {
    return sj_begin(forecaster, model, memory, size, NULL);
}

sj_status sj_begin(sj_forecaster *forecaster, const sj_model *model, void *memory, size_t size, const sj_task *task) {
    if (!forecaster || !model || sj_null_or_unaligned(memory)) return SJ_BAD_ARGUMENT;
    if (!model->pipeline || sj_is_day_ahead(model) != (task != NULL)) return SJ_INCOMPATIBLE;
    if (size < sj_layout_of(model).end) return SJ_TOO_SMALL;
    forecaster->memory = memset(memory, 0, sj_layout_of(model).end);
    forecaster->size = size < INT32_MAX ? (uint32_t)size : INT32_MAX;
    forecaster->path = SJ_SCALAR;
    forecaster->task = task;
    take_model(forecaster, model);
    const sj_view view = sj_view_of(forecaster);
    view.state->interface = view.pipeline->interface;
    view.state->unmeasured = LONG_AGO;
    view.state->dark = LONG_AGO;
    return SJ_OK;
}

static uint32_t interval_at(const sj_pipeline *pipeline, uint32_t time) {
    return (time + (uint32_t)pipeline->clock_offset - pipeline->phase) / pipeline->interval;
}

/* A clock that has not been set shows the first days of 1970, before which no step can be counted. */
static int is_before_any_step(const sj_view *view, uint32_t time) {
    const int32_t offset = view->pipeline->clock_offset;
    return view->days ? time < FIRST_MONTH : offset < 0 && time < 0u - (uint32_t)offset + view->pipeline->step;
}

static void close_interval(const sj_view *view, uint32_t step) {
    for (sj_tally *tally = view->tallies; tally < view->tallies + view->pipeline->channels; tally++) {
        const float reading = tally->sum / sj_max(tally->count, 1);
        if (tally->count > 0 &&
            !(view->roof && tally == &view->tallies[SJ_TARGET] && sj_is_glitch(view, step, reading))) {
            tally->last = reading;
            tally->step_sum += reading;
            tally->step_count++;
        }
        tally->count = 0;
        tally->sum = 0;
    }
}

/* Closes what ends before `interval`. */
static void advance(const sj_forecaster *forecaster, const sj_view *view, uint32_t interval) {
    const sj_pipeline *pipeline = view->pipeline;
    const sj_task *task = forecaster->task;
    const sj_path path = sj_path_of(forecaster);
    /* A day-ahead forecaster begins with a day that has no readings, so that today has a morning. */
    if (task && !view->state->interval) view->state->interval = interval - SJ_DAY / pipeline->interval;
    const uint32_t intervals_per_step = pipeline->step / pipeline->interval;
    const uint32_t step = interval / intervals_per_step;
    const uint32_t first = view->state->interval / intervals_per_step;
    if (view->state->interval && interval > view->state->interval) {
        if (task) task->close_interval(view);
        close_interval(view, first);
        /* After three days of silence, further empty steps change nothing but the look-back, or today's energy. */
        const uint32_t kept = task ? 2 * view->slots : view->model->steps;
        const uint32_t settled = 3 * view->slots + SJ_FILL;
        for (uint32_t closing = first; closing < step; closing++) {
            if (closing - first > settled && step - closing > kept) closing = step - kept;
            if (task) {
                task->close_step(path, view, closing);
                continue;
            }
            sj_close_step(view, closing);
            sj_forget_output(view);
            /* The band learns from every step, whether or not its forecast is asked for. */
            if (view->roof && !sj_takes_values_ahead(pipeline)) sj_predict(path, view, closing, NULL, NULL);
        }
    }
    if (interval > view->state->interval) view->state->interval = interval;
}

sj_status sj_push(sj_forecaster *forecaster, uint32_t time, const float *values) {
    if (!forecaster || !forecaster->model || !values) return SJ_BAD_ARGUMENT;
    const sj_view view = sj_view_of(forecaster);
    /* A stamp at the end of an interval belongs before it. */
    const uint32_t interval = interval_at(view.pipeline, time - (view.pipeline->label == SJ_LABEL_END));
    if (interval < view.state->interval || is_before_any_step(&view, time)) return SJ_OUT_OF_ORDER;
    advance(forecaster, &view, interval);
    /* The target's ceiling grows with the seasons: a model fitted in winter must take summer's readings. With enough
     * history the roof recipe judges for itself, and has to see readings in a new unit to relearn. */
    const float ceiling =
        view.roof && view.roof->flags & SJ_CAN_JUDGE ? SJ_NO_LIMIT : CEILING_OVER_PEAK * view.state->peak;
    for (uint32_t i = 0; i < view.pipeline->channels; i++) {
        const sj_channel *channel = sj_channels(view.pipeline) + i;
        if (!(values[i] >= channel->low && (values[i] <= channel->high || (i == SJ_TARGET && values[i] <= ceiling))))
            continue;
        view.tallies[i].sum += values[i] < channel->floor ? channel->floor : values[i];
        view.tallies[i].count++;
    }
    return SJ_OK;
}

static sj_status close_steps_before(const sj_forecaster *forecaster, const sj_view *view, uint32_t now) {
    const uint32_t intervals_per_step = view->pipeline->step / view->pipeline->interval;
    const uint32_t step = interval_at(view->pipeline, now) / intervals_per_step;
    if (step < view->state->interval / intervals_per_step || is_before_any_step(view, now)) return SJ_OUT_OF_ORDER;
    advance(forecaster, view, step * intervals_per_step);
    return SJ_OK;
}

sj_status sj_close_steps_before(sj_forecaster *forecaster, uint32_t now) {
    const sj_view view = sj_view_of(forecaster);
    return close_steps_before(forecaster, &view, now);
}

sj_status sj_forecast(sj_forecaster *forecaster, uint32_t now, const float *ahead, sj_prediction *predictions) {
    if (!forecaster || !forecaster->model || !predictions) return SJ_BAD_ARGUMENT;
    const sj_view view = sj_view_of(forecaster);
    const sj_status status = close_steps_before(forecaster, &view, now);
    if (status != SJ_OK) return status;
    if (forecaster->task) return forecaster->task->predict(sj_path_of(forecaster), &view, predictions);
    const uint32_t step = view.state->interval / (view.pipeline->step / view.pipeline->interval);
    return sj_predict(sj_path_of(forecaster), &view, step - 1, ahead, predictions);
}

sj_status sj_rewind(sj_forecaster *forecaster, uint32_t now) {
    if (!forecaster || !forecaster->model) return SJ_BAD_ARGUMENT;
    const sj_view view = sj_view_of(forecaster);
    if (interval_at(view.pipeline, now) >= view.state->interval || is_before_any_step(&view, now)) return SJ_OK;
    view.state->interval = interval_at(view.pipeline, now);
    sj_forget_output(&view);
    if (forecaster->task) forecaster->task->rewind(&view, view.state->interval / (SJ_HOUR / view.pipeline->interval));
    for (sj_tally *tally = view.tallies; tally < view.tallies + view.pipeline->channels; tally++) {
        tally->step_count = 0;
        tally->step_sum = 0;
        tally->count = 0;
        tally->sum = 0;
    }
    return SJ_OK;
}

uint32_t sj_conditions(const sj_forecaster *forecaster) {
    const sj_view view = sj_view_of(forecaster);
    const uint32_t path_flag = forecaster->path == SJ_VECTOR_FAILED ? SJ_FELL_BACK : 0;
    if (!view.roof) return path_flag;
    const float ceiling = sj_ceiling(&view);
    const uint32_t output_flags = ceiling == 0 ? SJ_DOWN : ceiling < SJ_NO_LIMIT ? SJ_LIMITED : 0;
    const uint32_t scale_flags =
        (sj_scale_of(&view) != 1 ? SJ_RESCALED : 0) | (sj_is_implausible(&view) ? SJ_IMPLAUSIBLE : 0);
    if (forecaster->task) return path_flag | output_flags | scale_flags | forecaster->task->conditions(&view);
    const uint32_t gap_flags =
        (sj_missing_share(&view) > 0 ? SJ_GAP : 0) | (sj_curve_is_broken(&view) ? SJ_BROKEN_CURVE : 0);
    return path_flag | output_flags | scale_flags | gap_flags;
}

size_t sj_save(sj_forecaster *forecaster, const void **bytes) {
    const sj_view view = sj_view_of(forecaster);
    view.state->checksum = sj_crc32(0, &view.state->interface, history_bytes(&view) - CHECKSUM_BYTES);
    *bytes = view.state;
    return history_bytes(&view);
}

sj_status sj_restore(sj_forecaster *forecaster, const void *bytes, size_t size) {
    if (!forecaster || !forecaster->model || !bytes) return SJ_BAD_ARGUMENT;
    const sj_view view = sj_view_of(forecaster);
    sj_state saved;
    if (size < sizeof saved) return SJ_DAMAGED;
    memcpy(&saved, bytes, sizeof saved);
    if (sj_crc32(0, (const uint8_t *)bytes + CHECKSUM_BYTES, size - CHECKSUM_BYTES) != saved.checksum)
        return SJ_DAMAGED;
    if (saved.interface != view.pipeline->interface || size != history_bytes(&view)) return SJ_INCOMPATIBLE;
    if (bytes != view.state) memcpy(view.state, bytes, size);
    sj_forget_output(&view);
    return SJ_OK;
}

sj_status sj_switch_model(sj_forecaster *forecaster, const sj_model *model) {
    if (!forecaster || !forecaster->model || !model) return SJ_BAD_ARGUMENT;
    const sj_pipeline *old = sj_pipeline_of(forecaster->model);
    const sj_pipeline *next = sj_pipeline_of(model);
    /* The caller's buffers depend on these sizes, so they are not left to the interface's hash. */
    if (!model->pipeline || memcmp(old, next, sizeof *old) || model->steps != forecaster->model->steps ||
        model->features != forecaster->model->features)
        return SJ_INCOMPATIBLE;
    if (forecaster->size < sj_layout_of(model).end) return SJ_TOO_SMALL;
    take_model(forecaster, model);
    return SJ_OK;
}
