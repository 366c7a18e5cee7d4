/* The weather that was pushed, and the site's sunlight under it. The twin of solarjax/plant/_sunlight.py. */
#include "sj_days.h"

#define UNDER_FULL_COVER 0.35f
#define FULL_SUN 850.0f
#define HIGH_SUN 150.0f
#define UNDER_ANY_CLOUD 0.005f
#define USUAL_CELSIUS 15.0f
#define FEWEST_DAYS 7u /* of forecasts, whose highest is taken for a clear sky */
#define STEPS_KEPT (SJ_DAYS * SJ_SLOTS)

void sj_clear_weather(sj_weather *weather) {
    for (uint32_t i = 0; i < STEPS_KEPT; i++) weather->sunlight[i] = sj_packed(sj_nan());
}

static uint32_t column_of(const sj_pipeline *pipeline, uint32_t role) {
    uint32_t column = 0;
    while (column < pipeline->known && (sj_columns(pipeline)[column].use & SJ_ROLE) != role) column++;
    return column;
}

static int has_seen(const sj_view *view, uint32_t role) { return sj_has(view->days->weather.roles_seen, role); }

/* The first kind of sunlight that has come, or SJ_CLOUD_COVER. */
static uint32_t light_role(const sj_view *view) {
    uint32_t role = SJ_POA;
    while (role < SJ_CLOUD_COVER && !has_seen(view, role)) role++;
    return role;
}

static float held(const sj_weather *weather, uint32_t hour, uint32_t column) {
    return weather->hours[hour % SJ_HOURS_HELD] == hour ? weather->values[hour % SJ_HOURS_HELD][column] : sj_nan();
}

void sj_store_weather(const sj_view *view, uint32_t open_step, uint32_t standard_start, const float *values) {
    sj_weather *weather = &view->days->weather;
    const uint32_t hour = standard_start / SJ_HOUR;
    const int is_held = hour + SJ_SLOTS >= open_step && hour + SJ_SLOTS < open_step + SJ_HOURS_HELD;
    for (uint32_t i = 0; i < view->pipeline->known; i++) {
        const sj_channel *column = sj_columns(view->pipeline) + i;
        const uint32_t role = column->use & SJ_ROLE;
        const int is_possible = values[i] >= column->low && values[i] <= column->high;
        if (is_held) weather->values[hour % SJ_HOURS_HELD][i] = is_possible ? values[i] : held(weather, hour, i);
        if (!is_possible) continue;
        weather->roles_seen |= 1u << role;
        if (role == light_role(view) && role != SJ_CLOUD_COVER && hour < open_step && hour + STEPS_KEPT >= open_step)
            weather->sunlight[hour % STEPS_KEPT] = sj_packed(values[i]);
    }
    if (!is_held) return;
    weather->hours[hour % SJ_HOURS_HELD] = hour;
    weather->phase = standard_start % SJ_HOUR;
    const uint32_t ghi = column_of(view->pipeline, SJ_GHI), dni = column_of(view->pipeline, SJ_DNI);
    if (ghi < view->pipeline->known && dni < view->pipeline->known)
        weather->dni_faces_the_sun |= held(weather, hour, dni) > held(weather, hour, ghi) + 20;
}

float sj_column_at(const sj_view *view, uint32_t step, uint32_t column) {
    const sj_weather *weather = &view->days->weather;
    if (column >= view->pipeline->known) return sj_nan();
    const float later = held(weather, step, column);
    if (!weather->phase) return later;
    const float earlier = held(weather, step - 1, column), share = (float)(int32_t)weather->phase / SJ_HOUR;
    return sj_or(later + share * (earlier - later), share > 0.5f ? earlier : later);
}

float sj_weather_at(const sj_view *view, uint32_t step, uint32_t role) {
    return sj_column_at(view, step, column_of(view->pipeline, role));
}

int sj_has_weather(const sj_view *view, uint32_t step) {
    for (uint32_t i = 0; i < view->pipeline->known; i++)
        if ((sj_columns(view->pipeline)[i].use & SJ_ROLE) != SJ_SNOWFALL && sj_known(sj_column_at(view, step, i)))
            return 1;
    return 0;
}

int sj_is_physical(const sj_view *view) {
    const uint32_t role = light_role(view);
    const int suits = role == SJ_CLOUD_COVER || has_seen(view, SJ_GHI) || (has_seen(view, SJ_DHI) && role != SJ_DHI);
    return sj_site_of(view->pipeline)->is_placed && suits;
}

uint32_t sj_sunlight_checksum(const sj_view *view) {
    const sj_site *site = sj_site_of(view->pipeline);
    if (!sj_is_physical(view)) return light_role(view);
    return sj_crc32(view->days->orientation.chosen, sj_planes(site), site->planes * sizeof(sj_plane));
}

static float through_clouds(const sj_view *view, uint32_t step) {
    const float cover = sj_weather_at(view, step, SJ_CLOUD_COVER);
    return sj_known(cover) ? sj_ramp(cover, 0, 100, 1, UNDER_FULL_COVER) : cover;
}

static sj_sun sun_at(const sj_view *view, uint32_t step) {
    const sj_pipeline *pipeline = view->pipeline;
    return sj_sun_over(sj_site_of(pipeline), step * SJ_HOUR + pipeline->phase - (uint32_t)pipeline->clock_offset);
}

static float on_planes(const sj_view *view, uint32_t step, uint32_t orientation, const sj_sun *sun) {
    const float dni = sj_weather_at(view, step, SJ_DNI), dhi = sj_weather_at(view, step, SJ_DHI);
    const float of_parts = sj_or(dni * sun->up + dhi, sj_weather_at(view, step, SJ_BHI) + dhi);
    const float ghi =
        sj_or(sj_weather_at(view, step, SJ_GHI), sj_or(of_parts, sun->ghi_clear * through_clouds(view, step)));
    if (ghi < UNDER_ANY_CLOUD * sun->ghi_clear && sun->ghi_clear > HIGH_SUN) return sj_nan();
    const int has_dni = !has_seen(view, SJ_GHI) || view->days->weather.dni_faces_the_sun;
    return sj_planes_power(sj_site_of(view->pipeline), orientation, sun, ghi, has_dni ? dni : sj_nan(),
                           sj_or(sj_weather_at(view, step, SJ_TEMP_AIR), USUAL_CELSIUS));
}

float sj_light_on_planes(const sj_view *view, uint32_t step, uint32_t orientation) {
    const sj_sun sun = sun_at(view, step);
    return on_planes(view, step, orientation, &sun);
}

/* The most that was forecast for that time of day in two weeks; where those are few, in the coming days too. */
static float highest_forecast(const sj_view *view, uint32_t step) {
    float highest = sj_nan();
    uint32_t days = 0;
    for (uint32_t i = step % SJ_SLOTS; i < STEPS_KEPT; i += SJ_SLOTS) {
        const float light = sj_unpacked(view->days->weather.sunlight[i]);
        highest = sj_fmax(highest, light);
        days += (uint32_t)sj_known(light);
    }
    const uint32_t first = view->days->closed + 1 + (step - view->days->closed - 1) % SJ_SLOTS;
    for (uint32_t day = 0; days < FEWEST_DAYS && step > view->days->closed && day < SJ_HOURS_HELD / SJ_SLOTS; day++)
        highest = sj_fmax(highest, sj_weather_at(view, first + day * SJ_SLOTS, light_role(view)));
    return highest;
}

void sj_sunlight_at(const sj_view *view, uint32_t step, sj_sky *sky) {
    if (sj_is_physical(view)) {
        const uint32_t orientation = view->days->orientation.chosen;
        const sj_sun sun = sun_at(view, step);
        sky->light = on_planes(view, step, orientation, &sun);
        sky->clear =
            sj_planes_power(sj_site_of(view->pipeline), orientation, &sun, sun.ghi_clear, sj_nan(), USUAL_CELSIUS);
    } else if (light_role(view) != SJ_CLOUD_COVER) {
        sky->light = sj_max(0, sj_weather_at(view, step, light_role(view)));
        sky->clear = sj_fmax(highest_forecast(view, step), sky->light);
    } else {
        const float top = sj_top_of(view, step), peak = view->roof->day_peak;
        sky->clear = peak > 0 ? FULL_SUN * top / sj_max(peak, top) : sj_nan();
        sky->light = sky->clear * through_clouds(view, step);
    }
}

void sj_remember_sunlight(const sj_view *view, uint32_t step) {
    const float light = light_role(view) == SJ_CLOUD_COVER ? sj_nan() : sj_weather_at(view, step, light_role(view));
    view->days->weather.sunlight[step % STEPS_KEPT] = sj_packed(light);
}
