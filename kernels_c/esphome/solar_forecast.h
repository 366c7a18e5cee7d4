#pragma once

#include "esphome/components/sensor/sensor.h"
#include "esphome/components/text_sensor/text_sensor.h"
#include "esphome/components/time/real_time_clock.h"
#include "esphome/core/component.h"
#include "held_mean.h"
#include "history_store.h"
#include "sj_model.h"

namespace esphome::solarjax {

/// Feeds sensors to the forecaster, and publishes its forecast as each step ends. Its times are UTC, which never jumps.
class SolarForecast : public PollingComponent {
   public:
    void set_clock(time::RealTimeClock *clock) { clock_ = clock; }
    void set_timing(uint32_t hold, uint32_t save_interval) { hold_ = hold, save_interval_ = save_interval; }
    /// How many watts one unit is: of the power sensor, and of the model.
    void set_units(float reading, float model) { reading_unit_ = reading, model_unit_ = model; }
    /// Its state, if that is W, kW or MW, replaces the power sensor's unit.
    void set_unit_source(text_sensor::TextSensor *source) { unit_source_ = source; }
    /// The range, in watts, in which a plausible sensor's highest reading lies.
    void set_plausible_peak(float least, float most) { least_peak_ = least, most_peak_ = most; }
    void set_source(int channel, sensor::Sensor *source) { sources_[channel] = source; }
    void set_status(text_sensor::TextSensor *status) { status_ = status; }

    void setup() override;
    void update() override;
    void on_shutdown() override;
    void dump_config() override;

   protected:
    static const char *const FORECASTING; // the status when all is well

    virtual sj_status start_(const sj_model *model) = 0;
    virtual sj_status publish_forecast_(uint32_t now) = 0;
    virtual const char *describe_(sj_status status);

    void take_reading_(int channel);
    void take_unit_();
    void begin_at_(uint32_t now);
    void pass_until_(uint32_t now);
    void push_means_(uint32_t interval_start);
    void publish_(uint32_t now);
    void save_();
    void judge_unit_(float watts);

    time::RealTimeClock *clock_{nullptr};
    sensor::Sensor *sources_[SJ_MODEL_CHANNELS]{};
    text_sensor::TextSensor *unit_source_{nullptr};
    text_sensor::TextSensor *status_{nullptr};
    float reading_unit_{1}, model_unit_{1};
    float least_peak_{0}, most_peak_{INFINITY};
    uint32_t hold_{0}, save_interval_{0};

    sj_forecaster forecaster_{};
    uint32_t memory_[SJ_MODEL_MEMORY_BYTES / 4];
    HeldMean means_[SJ_MODEL_CHANNELS];
    HistoryStore store_;
    uint32_t passed_{0}; // the time up to which readings are accounted for; 0 until the clock is valid
    uint32_t saved_{0};
    bool has_pushed_{false}; // a reading, since the start
    bool save_failed_{false};
    bool is_not_power_{false}; // by the unit that the text sensor gives
    float highest_{0};        // mean of an interval since the start, in watts
    uint32_t seconds_lit_{0}; // with any output, since the start
    uint32_t seconds_too_large_{0};
};

} // namespace esphome::solarjax
