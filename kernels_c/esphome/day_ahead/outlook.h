#pragma once

#include "solar_forecast.h"
#include "weather_client.h"

namespace esphome::solarjax {

/// Publishes the energy of today and tomorrow, which are days of the clock's zone.
class Outlook : public SolarForecast {
   public:
    enum Output {
        TODAY,
        TODAY_LOW,
        TODAY_HIGH,
        TOMORROW,
        TOMORROW_LOW,
        TOMORROW_HIGH,
        REMAINING,
        THIS_HOUR,
        OUTPUT_COUNT
    };

    void set_output(int output, sensor::Sensor *sensor) { outputs_[output] = sensor; }
#ifdef USE_SOLARJAX_WEATHER
    void set_weather(WeatherClient *weather) { weather_ = weather; }
#endif
    void update() override;

   protected:
    sj_status start_(const sj_model *model) override;
    sj_status publish_forecast_(uint32_t now) override;
    const char *describe_(sj_status status) override;
    void publish_days_(uint32_t now);

    sensor::Sensor *outputs_[OUTPUT_COUNT]{};
    uint32_t days_published_{0};
    std::string text_;
#ifdef USE_SOLARJAX_WEATHER
    WeatherClient *weather_{nullptr};
#endif
};

} // namespace esphome::solarjax
