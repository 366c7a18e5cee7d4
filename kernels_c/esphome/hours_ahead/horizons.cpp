#include "horizons.h"

namespace esphome::solarjax {

/// In kWh, up to the last horizon. The steps between two horizons lie on a line.
float Horizons::energy_of_(const sj_prediction *predictions) const {
    static constexpr uint32_t STEPS_AHEAD[] = SJ_MODEL_STEPS_AHEAD;
    float total = predictions[0].forecast * STEPS_AHEAD[0];
    for (int h = 1; h < SJ_MODEL_HORIZONS; h++) {
        const float before = predictions[h - 1].forecast, after = predictions[h].forecast;
        total += after + (before + after) / 2 * static_cast<float>(STEPS_AHEAD[h] - STEPS_AHEAD[h - 1] - 1);
    }
    return total * model_unit_ * SJ_MODEL_STEP_SECONDS / 3600 / 1000;
}

sj_status Horizons::publish_forecast_(uint32_t now) {
    sj_prediction predictions[SJ_MODEL_HORIZONS];
    const sj_status status = sj_forecast(&forecaster_, now, nullptr, predictions);
    if (status != SJ_OK) std::fill_n(predictions, SJ_MODEL_HORIZONS, sj_prediction{0, NAN, NAN, NAN, NAN});
    for (int h = 0; h < SJ_MODEL_HORIZONS; h++) {
        outputs_[h][FORECAST]->publish_state(predictions[h].forecast * model_unit_);
        outputs_[h][LOW_EDGE]->publish_state(predictions[h].q10 * model_unit_);
        outputs_[h][HIGH_EDGE]->publish_state(predictions[h].q90 * model_unit_);
    }
    energy_->publish_state(energy_of_(predictions));
    return status;
}

} // namespace esphome::solarjax
