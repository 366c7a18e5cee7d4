/* Time and memory: readings into intervals, intervals into steps, and the history across a reboot. */
#include <string.h>

#include "sj_state.h"

#define LONG_AGO 0x40000000u

sj_view sj_view_of(const sj_forecaster *f) {
    uint8_t *base = (uint8_t *)f->memory;
    const sj_pipeline *p = sj_pipeline_of(f->model);
    const sj_layout at = sj_layout_of(f->model);
    const sj_view view = {.model = f->model,
                          .pipeline = p,
                          .slots = SJ_DAY / p->step,
                          .state = (void *)base,
                          .tallies = (void *)(base + at.tallies),
                          .rows = (void *)(base + at.rows),
                          .history = (void *)(base + at.history),
                          .days = base + at.days,
                          .roof = p->recipe == SJ_ROOF ? (void *)(base + at.roof) : NULL,
                          .bands = (void *)(base + at.bands),
                          .input = (void *)(base + at.input),
                          .output = (void *)(base + at.output),
                          .scratch = base + at.scratch};
    return view;
}

static size_t history_bytes(const sj_view *v) { return (size_t)((uint8_t *)v->input - (uint8_t *)v->state); }

sj_status sj_start(sj_forecaster *f, const sj_model *model, void *memory, size_t size) {
    if (!f || !model || sj_misplaced(memory)) return SJ_BAD_ARGUMENT;
    if (!model->pipeline) return SJ_INCOMPATIBLE;
    if (size < sj_layout_of(model).end) return SJ_TOO_SMALL;
    f->model = model;
    f->memory = memset(memory, 0, sj_layout_of(model).end);
    f->size = size;
    const sj_view v = sj_view_of(f);
    v.state->interface = v.pipeline->interface;
    v.state->dark = v.state->unmeasured = LONG_AGO;
    return SJ_OK;
}

static uint32_t interval_at(const sj_pipeline *p, uint32_t time) {
    return (time + (uint32_t)p->clock_offset - p->phase) / p->interval;
}

static void close_interval(const sj_view *v, uint32_t step) {
    for (sj_tally *t = v->tallies; t < v->tallies + v->pipeline->channels; t++) {
        const float reading = t->sum / sj_most(t->count, 1);
        if (t->count > 0 && !(v->roof && t == v->tallies && sj_is_glitch(v, step, reading))) {
            t->step_sum += t->last = reading;
            t->step_count++;
        }
        t->sum = t->count = 0;
    }
}

/* Closes what ends before `interval`. */
static void advance(const sj_view *v, uint32_t interval) {
    const sj_pipeline *p = v->pipeline;
    const uint32_t per_step = p->step / p->interval, step = interval / per_step, first = v->state->interval / per_step;
    if (v->state->interval && interval > v->state->interval) {
        close_interval(v, first);
        /* After three days of silence, further empty steps change nothing but the look-back. */
        const uint32_t settled = 3 * v->slots + SJ_FILL;
        for (uint32_t open = first; open < step; open++) {
            if (open - first > settled && step - open > v->model->steps) open = step - v->model->steps;
            sj_close_step(v, open);
            /* The band learns from every step, whether or not its forecast is asked for. */
            if (v->roof && !p->known && p->curve != SJ_CURVE_CHANNEL) sj_predict(v, open, NULL, NULL);
        }
    }
    if (interval > v->state->interval) v->state->interval = interval;
}

sj_status sj_push(sj_forecaster *f, uint32_t time, const float *values) {
    if (!f || !f->model || !values) return SJ_BAD_ARGUMENT;
    const sj_view v = sj_view_of(f);
    const uint32_t interval =
        interval_at(v.pipeline, time - (v.pipeline->label == 2)); /* a stamp at the end belongs before it */
    if (interval < v.state->interval) return SJ_OUT_OF_ORDER;
    advance(&v, interval);
    /* The target's ceiling grows with the seasons: a model fitted in winter must take summer's readings. With enough
     * history the roof recipe judges for itself, and has to see readings in a new unit to relearn. */
    const float ceiling = v.roof && v.roof->flags & SJ_CAN_JUDGE ? SJ_NO_LIMIT : 4 * v.state->peak;
    for (uint32_t i = 0; i < v.pipeline->channels; i++) {
        const sj_channel *c = sj_channels(v.pipeline) + i;
        if (!(values[i] >= c->low && (values[i] <= c->high || (!i && values[i] <= ceiling)))) continue;
        v.tallies[i].sum += values[i] < c->floor ? c->floor : values[i];
        v.tallies[i].count++;
    }
    return SJ_OK;
}

sj_status sj_forecast(sj_forecaster *f, uint32_t now, const float *ahead, sj_prediction *predictions) {
    if (!f || !f->model || !predictions) return SJ_BAD_ARGUMENT;
    const sj_view v = sj_view_of(f);
    const uint32_t per_step = v.pipeline->step / v.pipeline->interval, step = interval_at(v.pipeline, now) / per_step;
    if (step < v.state->interval / per_step) return SJ_OUT_OF_ORDER;
    advance(&v, step * per_step);
    return sj_predict(&v, step - 1, ahead, predictions);
}

sj_status sj_rewind(sj_forecaster *f, uint32_t now) {
    if (!f || !f->model) return SJ_BAD_ARGUMENT;
    const sj_view v = sj_view_of(f);
    if (interval_at(v.pipeline, now) >= v.state->interval) return SJ_OK;
    v.state->interval = interval_at(v.pipeline, now);
    for (sj_tally *t = v.tallies; t < v.tallies + v.pipeline->channels; t++)
        t->sum = t->count = t->step_sum = t->step_count = 0;
    return SJ_OK;
}

uint32_t sj_conditions(const sj_forecaster *f) {
    const sj_view v = sj_view_of(f);
    if (!v.roof) return 0;
    const float ceiling = sj_ceiling(&v);
    const uint32_t of_output = ceiling == 0 ? SJ_DOWN : ceiling < SJ_NO_LIMIT ? SJ_LIMITED : 0;
    const uint32_t of_size = (sj_scale_of(&v) != 1 ? SJ_RESCALED : 0) | (sj_is_implausible(&v) ? SJ_IMPLAUSIBLE : 0);
    return of_output | of_size | (sj_missing_share(&v) > 0 ? SJ_GAP : 0);
}

size_t sj_save(sj_forecaster *f, const void **bytes) {
    const sj_view v = sj_view_of(f);
    v.state->checksum = sj_crc32(0, &v.state->interface, history_bytes(&v) - 4);
    *bytes = v.state;
    return history_bytes(&v);
}

sj_status sj_restore(sj_forecaster *f, const void *bytes, size_t size) {
    if (!f || !f->model || !bytes) return SJ_BAD_ARGUMENT;
    const sj_view v = sj_view_of(f);
    sj_state saved;
    if (size < sizeof saved) return SJ_DAMAGED;
    memcpy(&saved, bytes, sizeof saved);
    if (sj_crc32(0, (const uint8_t *)bytes + 4, size - 4) != saved.checksum) return SJ_DAMAGED;
    if (saved.interface != v.pipeline->interface || size != history_bytes(&v)) return SJ_INCOMPATIBLE;
    if (bytes != v.state) memcpy(v.state, bytes, size);
    return SJ_OK;
}

sj_status sj_switch_model(sj_forecaster *f, const sj_model *model) {
    if (!f || !f->model || !model) return SJ_BAD_ARGUMENT;
    const sj_pipeline *old = sj_pipeline_of(f->model), *next = sj_pipeline_of(model);
    /* The caller's buffers depend on these sizes, so they are not left to the interface's hash. */
    if (!model->pipeline || memcmp(old, next, sizeof *old) || model->steps != f->model->steps ||
        model->features != f->model->features)
        return SJ_INCOMPATIBLE;
    if (f->size < sj_layout_of(model).end) return SJ_TOO_SMALL;
    f->model = model;
    return SJ_OK;
}
