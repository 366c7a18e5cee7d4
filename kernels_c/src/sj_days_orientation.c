/* The log overrules planes that face another way. The twin of solarjax/plant/_orientation.py. */
#include "sj_days.h"

#define BETTER 0.06f
#define BETTER_AT_FIRST 0.4f
#define USUAL_SIZE 0.8f
#define WORST_FIT 0.35f
#define UNEXPLAINED 0.02f

void sj_compare_planes(const sj_view *view, uint32_t step, float power) {
    sj_orientation *orientation = &view->days->orientation;
    const float size = sj_site_of(view->pipeline)->size;
    if (orientation->chosen != SJ_AS_STATED || !sj_is_physical(view) || !sj_known(power + size)) return;
    for (uint32_t way = 0; way < SJ_ORIENTATIONS; way++) {
        const float light = sj_light_on_planes(view, step, way);
        if (!sj_known(light)) return;
        orientation->planes[way][step % SJ_SLOTS] += size * light;
    }
    orientation->log[step % SJ_SLOTS] += power;
}

void sj_choose_orientation(sj_orientation *orientation) {
    float energy = 0, misfits[SJ_ORIENTATIONS], unexplained[SJ_ORIENTATIONS], least = SJ_NO_LIMIT;
    for (uint32_t slot = 0; slot < SJ_SLOTS; slot++) energy += orientation->log[slot];
    orientation->best_day = sj_max(orientation->best_day, energy - orientation->energy);
    orientation->energy = energy;
    const float days = sj_share(energy, orientation->best_day);
    if (orientation->chosen != SJ_AS_STATED || days <= 1.5f) return;
    for (uint32_t way = 0; way < SJ_ORIENTATIONS; way++) {
        const float *planes = orientation->planes[way];
        float of_planes = SJ_TINY;
        for (uint32_t slot = 0; slot < SJ_SLOTS; slot++) of_planes += planes[slot];
        misfits[way] = unexplained[way] = 0;
        for (uint32_t slot = 0; slot < SJ_SLOTS; slot++) {
            misfits[way] +=
                sj_abs(orientation->log[slot] - sj_clip(energy / of_planes, 0.5f, 1.1f) * planes[slot]) / energy;
            unexplained[way] += sj_max(orientation->log[slot] - USUAL_SIZE * planes[slot], 0) / energy;
        }
        if (way && (unexplained[SJ_AS_STATED] - unexplained[way] <= UNEXPLAINED || misfits[way] >= WORST_FIT))
            misfits[way] = SJ_NO_LIMIT;
        least = sj_min(least, misfits[way]);
    }
    if (misfits[SJ_AS_STATED] - least > BETTER + BETTER_AT_FIRST / sj_sqrt(days))
        orientation->chosen = misfits[SJ_TURNED] < least + BETTER ? SJ_TURNED : SJ_TO_THE_EQUATOR;
}
