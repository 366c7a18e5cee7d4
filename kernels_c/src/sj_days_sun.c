/* The sun, a clear sky, and the power of fixed planes. The twin of solarjax/solar, with the models that it takes from
 * pvlib: Ineichen's clear sky, Erbs's split, Perez's transposition, Sandia's cell temperature, and PVWatts. */
#include "sj_days.h"

#define J2000 946728000u /* seconds from 1970 */
#define SOLAR_CONSTANT 1366.1f
#define ALBEDO 0.25f
#define MOST_DIRECT 0.95f /* of GHI */
#define GLASS_INDEX 1.526f
#define GLASS_DEPTH 0.008f /* its thickness times its extinction */
#define KEPT_AFTER_LOSSES 0.86f
#define GAMMA (-0.0037f)
#define HEATING 0.02938f /* kelvin for each W/m2, on an open rack at a wind of 1 m/s */
#define INVERTER_EFFICIENCY 0.96f
#define GUESSED_TILT 0.65f /* of the latitude */

typedef struct {
    float east, north, up, height; /* the last in degrees, as refraction shows it */
    float month, distance;         /* from the middle of January; in astronomical units */
} position;

static float pressure_at(float altitude) { return sj_power(1 - altitude / 44331.514f, 5.25588f); /* in atmospheres */ }

/* By the Astronomical Almanac's short formulas (Michalsky, 1988), with Saemundsson's refraction. */
static position position_at(const sj_site *site, uint32_t utc) {
    const int32_t seconds = (int32_t)(utc - J2000);
    const float of_day = (float)(seconds % (int32_t)SJ_DAY) / SJ_DAY;
    const float days = (float)(seconds / (int32_t)SJ_DAY) + of_day;
    float years = days / 365.24219f;
    years -= (float)(int32_t)years;
    const float mean_longitude = 280.46f + 360 * years, anomaly = 357.528f + 0.9856003f * days;
    const float longitude = mean_longitude + 1.915f * sj_sin(anomaly) + 0.02f * sj_sin(2 * anomaly);
    const float x = sj_cos(longitude), y = 0.9175f * sj_sin(longitude), z = 0.39773f * sj_sin(longitude);
    const float sidereal = mean_longitude + 360 * of_day + site->longitude;
    const float to_meridian = x * sj_cos(sidereal) + y * sj_sin(sidereal);
    const float up = sj_sin(site->latitude) * z + sj_cos(site->latitude) * to_meridian;
    float height = sj_asin(up);
    if (height > -1 && height < 85) {
        const float angle = height + 10.3f / (height + 5.11f);
        height += pressure_at(site->altitude) * 0.017f * sj_cos(angle) / sj_sin(angle);
    }
    const float level = sj_share(sj_cos(height), sj_sqrt(1 - up * up));
    return (position){.east = level * (y * sj_cos(sidereal) - x * sj_sin(sidereal)),
                      .north = level * (sj_cos(site->latitude) * z - sj_sin(site->latitude) * to_meridian),
                      .up = sj_sin(height),
                      .height = height,
                      .month = 12 * years + 23.5f,
                      .distance = 1.00014f - 0.01671f * sj_cos(anomaly)};
}

sj_sun sj_sun_over(const sj_site *site, uint32_t utc_start) {
    const float first = position_at(site, utc_start).height, last = position_at(site, utc_start + SJ_HOUR).height;
    sj_sun sun = {.sunlit = sj_share(sj_max(first, 0) + sj_max(last, 0), sj_abs(first) + sj_abs(last))};
    if (sun.sunlit == 0) return sun;
    const float middle = first > last ? sun.sunlit / 2 : 1 - sun.sunlit / 2;
    const position at = position_at(site, utc_start + (uint32_t)(int32_t)(SJ_HOUR * middle));
    if (at.up <= 0) return (sj_sun){.sunlit = 0};
    const int32_t month = (int32_t)at.month;
    const float turbidity =
        sj_ramp(at.month - (float)month, 0, 1, site->turbidity[month % 12], site->turbidity[(month + 1) % 12]);
    const float depth = sj_exp(-site->altitude / 8000) + sj_exp(-site->altitude / 1250) * (turbidity - 1);
    sun.east = at.east;
    sun.north = at.north;
    sun.up = at.up;
    sun.zenith = 90 - at.height;
    sun.airmass = 1 / (at.up + 0.50572f * sj_power(6.07995f + at.height, -1.6364f));
    sun.dni_extra = SOLAR_CONSTANT / sj_square(at.distance);
    sun.ghi_clear = sun.sunlit * (5.09e-5f * site->altitude + 0.868f) * sun.dni_extra * at.up *
                    sj_exp(-(3.92e-5f * site->altitude + 0.0387f) * sun.airmass * pressure_at(site->altitude) * depth);
    return sun;
}

static float direct_by_erbs(const sj_sun *sun, float ghi) {
    const float k = ghi / (sun->dni_extra * sj_max(sun->up, 0.065f));
    const float between = 0.9511f + k * (-0.1604f + k * (4.388f + k * (-16.638f + k * 12.336f)));
    const float diffuse = k <= 0.22f ? 1 - 0.09f * k : k <= 0.8f ? between : 0.165f;
    return sun->zenith > 87 ? 0 : ghi * (1 - diffuse) / sun->up;
}

typedef struct {
    float direct, circumsolar, isotropic, horizon, ground;
} light_parts;

static light_parts parts_of(const sj_sun *sun, float ghi, float dni) {
    static const float edges[] = {1.065f, 1.23f, 1.5f, 1.95f, 2.8f, 4.5f, 6.2f};
    static const float perez[][6] = {
        {-0.008f, 0.588f, -0.062f, -0.060f, 0.072f, -0.022f}, {0.130f, 0.683f, -0.151f, -0.019f, 0.066f, -0.029f},
        {0.330f, 0.487f, -0.221f, 0.055f, -0.064f, -0.026f},  {0.568f, 0.187f, -0.295f, 0.109f, -0.152f, -0.014f},
        {0.873f, -0.392f, -0.362f, 0.226f, -0.462f, 0.001f},  {1.132f, -1.237f, -0.412f, 0.288f, -0.823f, 0.056f},
        {1.060f, -1.600f, -0.359f, 0.264f, -1.127f, 0.131f},  {0.678f, -0.327f, -0.250f, 0.156f, -1.377f, 0.251f}};
    dni = sj_clip(sj_or(dni, direct_by_erbs(sun, ghi)), 0, MOST_DIRECT * ghi / sun->up);
    const float dhi = ghi - dni * sun->up, zenith = sun->zenith * (SJ_PI / 180);
    const float clearness = 1 + sj_share(dni, dhi) / (1 + 1.041f * zenith * zenith * zenith);
    const float brightness = dhi * sun->airmass / sun->dni_extra;
    uint32_t bin = 0;
    while (bin < sizeof edges / sizeof *edges && clearness >= edges[bin]) bin++;
    const float *f = perez[bin];
    const float around_sun = sj_max(f[0] + f[1] * brightness + f[2] * zenith, 0);
    return (light_parts){.direct = dni,
                         .circumsolar = dhi * around_sun / sj_max(sun->up, sj_cos(85)),
                         .isotropic = dhi * (1 - around_sun),
                         .horizon = dhi * (f[3] + f[4] * brightness + f[5] * zenith),
                         .ground = ALBEDO * ghi};
}

/* By Fresnel's equations, for the cosine of the angle of incidence. */
static float through_glass(float facing) {
    const float inside = sj_sqrt(1 - (1 - facing * facing) / sj_square(GLASS_INDEX));
    const float s = (facing - GLASS_INDEX * inside) / (facing + GLASS_INDEX * inside);
    const float p = (inside - GLASS_INDEX * facing) / (inside + GLASS_INDEX * facing);
    return (1 - (s * s + p * p) / 2) * sj_exp(-GLASS_DEPTH / inside);
}

/* W for each kWp. */
static float direct_current(const light_parts *light, const sj_sun *sun, float tilt, float azimuth, float celsius) {
    const float up = sj_cos(tilt), level = sj_sin(tilt);
    const float facing =
        sj_clip(level * (sj_sin(azimuth) * sun->east + sj_cos(azimuth) * sun->north) + up * sun->up, 0, 1);
    const float sky = light->isotropic * (1 + up) / 2 + light->circumsolar * facing + light->horizon * level;
    const float on_cells = light->direct * facing * through_glass(facing) / through_glass(1) + sj_max(sky, 0) +
                           light->ground * (1 - up) / 2;
    return KEPT_AFTER_LOSSES * on_cells * (1 + GAMMA * (celsius + HEATING * on_cells - 25));
}

static float inverted(float watts, float rated_kw) {
    const float load = sj_share(watts * INVERTER_EFFICIENCY, 1000 * rated_kw);
    const float efficiency = INVERTER_EFFICIENCY / 0.9637f * (0.9858f - 0.0162f * load - sj_share(0.0059f, load));
    return sj_clip(efficiency * watts, 0, 1000 * rated_kw);
}

float sj_planes_power(const sj_site *site, uint32_t orientation, const sj_sun *sun, float ghi, float dni,
                      float celsius) {
    if (!sj_known(ghi)) return ghi;
    if (sun->sunlit == 0 || ghi <= 0) return 0;
    const light_parts light = parts_of(sun, ghi / sun->sunlit, dni / sun->sunlit);
    if (!site->planes || orientation == SJ_TO_THE_EQUATOR) {
        const float tilt = GUESSED_TILT * sj_abs(site->latitude);
        return sun->sunlit * inverted(direct_current(&light, sun, tilt, site->latitude > 0 ? 180 : 0, celsius), 1);
    }
    float power = 0, shared_watts = 0, shared_kw = 0; /* planes without an inverter of their own share one */
    for (const sj_plane *plane = sj_planes(site); plane < sj_planes(site) + site->planes; plane++) {
        const float azimuth = plane->azimuth + (orientation == SJ_TURNED ? 180 : 0);
        const float watts = plane->share * direct_current(&light, sun, plane->tilt, azimuth, celsius);
        if (plane->inverter > 0) {
            power += inverted(watts, sj_min(plane->inverter, plane->share));
        } else {
            shared_watts += watts;
            shared_kw += plane->share;
        }
    }
    return sun->sunlit * (power + inverted(shared_watts, shared_kw));
}
