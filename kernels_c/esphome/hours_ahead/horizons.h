#pragma once

#include "solar_forecast.h"

namespace esphome::solarjax {

/// Publishes the power at each horizon, and the energy up to the last.
class Horizons : public SolarForecast {
   public:
    enum Output { FORECAST, LOW_EDGE, HIGH_EDGE, OUTPUT_COUNT };

    void set_output(int horizon, int output, sensor::Sensor *sensor) { outputs_[horizon][output] = sensor; }
    void set_energy(sensor::Sensor *energy) { energy_ = energy; }

   protected:
    sj_status start_(const sj_model *model) override { return sj_start(&forecaster_, model, memory_, sizeof memory_); }
    sj_status publish_forecast_(uint32_t now) override;
    float energy_of_(const sj_prediction *predictions) const;

    sensor::Sensor *outputs_[SJ_MODEL_HORIZONS][OUTPUT_COUNT]{};
    sensor::Sensor *energy_{nullptr};
};

} // namespace esphome::solarjax
