/* The physical baseline, the features of each lead, and the network on them. The twin of the `adaptive` recipe's
 * blocks in solarjax/features, and of solarjax/models/_day_ahead_numpy.py. */
#include <string.h>

#include "sj_days.h"
#include "sj_kernels.h"

#define NOW SJ_BLUR_REACH /* the origin's place among the work's skies */
#define SKIES (NOW + 1 + SJ_LEADS)
#define RIDGE_HOURS 3.0f
#define USUAL_SPREAD 0.2f
#define USUAL_SPREAD_HOURS 10.0f
#define LOST_SPAN (6 * SJ_HOUR)
#define BEYOND_THE_SUN 10 /* as in solarjax/plant/_response.py */
#define CENTRE 0.5f

/* What the origin adds to its row of features. */
enum { CLEARNESS, JITTER, ROUGHNESS, SURPLUS, SPELL, LOST, LIMITED, ABOVE, ABOVE_LATELY, ABOVE_TODAY };

static void look_ahead(const sj_view *view, sj_forecasting *work) {
    const sj_days *days = view->days;
    const sj_estimate *estimate = &days->estimate;
    const uint32_t now = sj_slot_of(days, days->closed);
    const float size = sj_plant_size(view, 1);
    for (uint32_t i = 0; i <= NOW; i++) work->sky[i] = days->statistics.recent[SJ_BLUR_REACH + i].sky;
    for (uint32_t lead = 0; lead < SJ_SLOTS; lead++) {
        const uint32_t slot = (now + 1 + lead) % SJ_SLOTS;
        work->profile[lead] =
            sj_with_one_more(estimate->profile + slot, slot <= now ? estimate->believed[slot] : sj_nan(),
                             estimate->today.light[slot], estimate->today.clear[slot], estimate->judged.trust);
    }
    for (uint32_t lead = 0; lead < SJ_LEADS; lead++) {
        const sj_profile *profile = work->profile + lead % SJ_SLOTS;
        sj_sky *sky = work->sky + NOW + 1 + lead;
        sj_sunlight_at(view, days->closed + 1 + lead, sky);
        const float most = BEYOND_THE_SUN * size * sj_max(sky->clear, sj_clear_peak(&days->yields));
        float curve = sj_clear_sky_power(profile, sky->clear, size);
        if (sj_is_physical(view) && curve > most) curve = most;
        sky->seen = sj_seen(profile, sky->clear);
        sky->yields = sj_yield(profile, sky->clear, size);
        sky->curve = curve > SJ_NIGHT * days->plant.peak ? curve : 0;
        sky->usual = sj_usual_power(profile, sky->curve);
    }
}

typedef struct {
    float power, correction;
} baseline;

/* At one of the work's skies. It sets the anomaly of the sun around that. */
static baseline baseline_at(const sj_forecasting *work, uint32_t place, float usual_index, float *anomalies) {
    const sj_sky *sky = work->sky + place;
    const float index = sj_index_around(work->sky, sizeof *sky, SKIES, place);
    float correction = 0;
    anomalies[SJ_OF_SUN_AROUND] = sj_anomaly_around(sky, index, usual_index);
    for (uint32_t i = 0; i < SJ_ANOMALIES; i++) correction += anomalies[i] * work->products[i][SJ_ANOMALIES];
    const float power = sj_sky_power(sky, 1, index) + correction * sky->curve;
    return (baseline){sj_clip(power, 0, SJ_HIGHEST_INDEX * sky->curve), correction};
}

static void describe_origin(const sj_view *view, const sj_forecasting *work, float *origin) {
    const sj_days *days = view->days;
    const sj_plant *plant = &days->plant;
    sj_recent_step now = days->statistics.recent[2 * SJ_BLUR_REACH];
    const float expected = baseline_at(work, NOW, now.usual_index, now.anomalies).power;
    origin[CLEARNESS] = 2 * plant->clearness - 1;
    origin[JITTER] = 5 * plant->jitter;
    origin[ROUGHNESS] = 10 * plant->roughness;
    origin[SURPLUS] = 3 * sj_trusted(days, SJ_SURPLUS_MEAN);
    origin[SPELL] = 5 * sj_trusted(days, SJ_SPELL_MEAN);
    origin[LOST] = (float)(int32_t)view->roof->lost / LOST_SPAN;
    origin[LIMITED] = sj_ceiling(view) < SJ_NO_LIMIT;
    origin[ABOVE] = sj_or((plant->target - expected) / sj_base(now.sky.curve, plant->peak), 0);
    origin[ABOVE_LATELY] = 4 * sj_trusted(days, SJ_ABOVE_LATELY);
    origin[ABOVE_TODAY] = 5 * sj_trusted(days, SJ_ABOVE_TODAY);
    for (uint32_t i = 0; i < SJ_DAYS_ORIGIN_FEATURES; i++) origin[i] *= sj_freshness(days);
}

static int16_t as_input(const sj_model *network, float feature) {
    return sj_quantise(network, network->context_quant, sj_clip(sj_or(feature, 0), -1, 1));
}

static float spread_of(const sj_statistics *statistics, int when_clear) {
    return sj_log((statistics->missed[when_clear] / USUAL_SPREAD + USUAL_SPREAD_HOURS) /
                  (statistics->possible[when_clear] + USUAL_SPREAD_HOURS));
}

static void describe_lead(const sj_view *view, sj_forecasting *work, const float *origin, uint32_t lead) {
    const sj_days *days = view->days;
    const sj_model *decoder = sj_network_of(view->model, 1);
    const sj_sky *sky = work->sky + NOW + 1 + lead;
    const sj_profile *profile = work->profile + lead % SJ_SLOTS;
    const uint32_t step = days->closed + 1 + lead;
    const float *row = view->rows + (view->model->steps - 1) * view->model->features;
    const float peak = days->plant.peak, base = sj_base(sky->curve, peak);
    const float hours = (float)(int32_t)(lead + 1), since = hours + sj_hours_unlogged(days), soon = sj_exp(-since / 3);
    const float above = sj_clip(origin[ABOVE] + row[SJ_RATIO_TREND] / 2, -1, 1) * soon;
    float anomalies[SJ_ANOMALIES];
    const baseline expected = baseline_at(work, NOW + 1 + lead, sj_anomalies_at(view, step, sky, anomalies), anomalies);
    work->start[lead] = expected.power + above * base;
    const float features[SJ_LEAD_FEATURES] = {
        work->start[lead] / (2 * SJ_OUTPUT_UNIT * peak) - CENTRE,
        sky->curve / peak - CENTRE,
        sky->usual / base - CENTRE,
        profile->third / base - CENTRE,
        since / SJ_SLOTS - 1,
        soon,
        sj_exp(1 - since),
        2 * row[SJ_RATIO] * soon,
        row[SJ_RATIO_TREND] * soon,
        (row[SJ_STEP_CURVE] + CENTRE) * soon,
        2 * above,
        origin[ABOVE_LATELY] * sj_exp(-hours / 12),
        origin[ABOVE_TODAY] * sj_exp(-hours / 48),
        2 * expected.power / base - 1,
        !sj_known(sky->light),
        2 * sky->light / (sj_brightest(sky) + SJ_TWILIGHT) - 1,
        1.6f * sky->light / 1000 - 0.6f,
        4 * expected.correction,
        spread_of(&days->statistics, 0),
        spread_of(&days->statistics, 1),
        sky->curve > 0 ? sj_exp(-profile->days / 4) : 0,
        (float)sj_is_physical(view),
        2 * (sky->curve / peak - sky->clear / (sj_clear_peak(&days->yields) + SJ_TWILIGHT)),
        2 * anomalies[SJ_OF_SUN_AROUND]};
    int16_t *input = work->inputs + lead * decoder->features;
    for (uint32_t i = 0; i < SJ_LEAD_FEATURES; i++) *input++ = as_input(decoder, features[i]);
    for (uint32_t i = 0; i < view->pipeline->known; i++) {
        const sj_channel *column = sj_columns(view->pipeline) + i;
        const float scaled = (sj_column_at(view, step, i) - column->centre) / column->spread;
        if (column->use & SJ_IS_FEATURE)
            *input++ = as_input(decoder, column->use & SJ_ENTERS_SCALED ? scaled : anomalies[SJ_OF_COLUMNS + i]);
    }
}

/* Runs one member's encoder, and puts its fading summary after each lead's features. */
static void summarise(sj_path path, const sj_view *view, const sj_model *encoder, const float *origin) {
    const sj_model *decoder = sj_network_of(view->model, 1);
    const uint32_t values = encoder->steps * encoder->features;
    int16_t *input = view->input;
    for (uint32_t i = 0; i < values; i++) *input++ = sj_quantise(encoder, encoder->sequence_quant, view->rows[i]);
    for (uint32_t i = values - encoder->features; i < values; i++) *input++ = as_input(encoder, view->rows[i]);
    for (uint32_t i = 0; i < SJ_DAYS_ORIGIN_FEATURES; i++) *input++ = as_input(encoder, origin[i]);
    sj_invoke_on(path, encoder, view->input, view->output, view->scratch, sj_scratch_bytes(encoder));
    const float kept = sj_exp(-1 / sj_ensemble_of(view->pipeline)->summary_fading);
    for (uint32_t i = 0; i < SJ_SUMMARY; i++) {
        float summary = 1 - 2 / (1 + sj_exp(2 * (float)view->output[i] * encoder->output_quant.scale)); /* tanh */
        for (uint32_t lead = 0; lead < SJ_LEADS; lead++, summary *= kept)
            view->work->forecasting.inputs[(lead + 1) * decoder->features - SJ_SUMMARY + i] =
                as_input(decoder, summary);
    }
}

void sj_run_days_network(sj_path path, const sj_view *view) {
    sj_forecasting *work = &view->work->forecasting;
    const uint32_t members = sj_ensemble_of(view->pipeline)->members;
    float origin[SJ_DAYS_ORIGIN_FEATURES];
    look_ahead(view, work);
    memcpy(work->products, view->days->statistics.products, sizeof work->products);
    for (uint32_t i = 0; i < SJ_ANOMALIES; i++) work->products[i][i] += RIDGE_HOURS;
    sj_solve((float *)work->products, SJ_ANOMALIES + 1, SJ_ANOMALIES);
    describe_origin(view, work, origin);
    for (uint32_t lead = 0; lead < SJ_LEADS; lead++) describe_lead(view, work, origin, lead);
    memset(work->heads, 0, sizeof work->heads);
    for (uint32_t member = 0; member < members; member++) {
        const sj_model *decoder = sj_network_of(view->model, 2 * member + 1);
        const float scale = decoder->output_quant.scale / (float)(int32_t)members;
        summarise(path, view, sj_network_of(view->model, 2 * member), origin);
        sj_invoke_across(path, decoder, work->inputs, work->outputs, view->scratch);
        for (uint32_t lead = 0; lead < SJ_LEADS; lead++) {
            const int16_t *outputs = work->outputs + lead * SJ_LEAD_OUTPUTS;
            const float guess = (float)work->inputs[lead * decoder->features] * decoder->context_quant.scale;
            for (uint32_t head = 0; head < SJ_HEADS; head++)
                work->heads[lead][head] +=
                    scale * ((float)outputs[head] + SJ_TRUST_GAIN * (float)outputs[SJ_HEADS] * guess);
        }
    }
}

const sj_model *sj_days_network(const sj_model *model, uint32_t index) {
    return sj_is_day_ahead(model) && index < sj_networks(model) ? sj_network_of(model, index) : NULL;
}
