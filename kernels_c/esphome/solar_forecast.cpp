#include "solar_forecast.h"

#include "esphome/core/log.h"

namespace esphome::solarjax {

const char *const SolarForecast::FORECASTING = "forecasting";
static const char *const TAG = "solarjax";
static constexpr uint32_t INTERVAL = SJ_MODEL_INTERVAL_SECONDS, STEP = SJ_MODEL_STEP_SECONDS;
static constexpr uint32_t LONGEST_LEAP = 86400; // s; a clock that leaps further has been set, and no time has passed
static constexpr uint32_t UNIT_EVIDENCE = 6 * 3600; // s of output, which reach well past dawn

/// The start of the interval or the step that holds `time`.
static uint32_t start_of(uint32_t time, uint32_t length) { return time - (time - SJ_MODEL_STEP_PHASE) % length; }

const char *SolarForecast::describe_(sj_status status) {
    const uint32_t conditions = sj_conditions(&forecaster_);
    if (is_not_power_) return "the sensor's unit is no unit of power";
    if (seconds_lit_ >= UNIT_EVIDENCE && highest_ < least_peak_) return "readings are too small: is the sensor in kW?";
    if (seconds_too_large_ >= UNIT_EVIDENCE / 2) return "readings are too large: is the sensor in W?";
    if (conditions & SJ_NO_OUTPUT_YET) return sj_condition_text(SJ_NO_OUTPUT_YET);
    if (status == SJ_WARMING_UP) return "warming up";
    if (status != SJ_OK) return "no readings";
    if (conditions & (SJ_IMPLAUSIBLE | SJ_DOWN | SJ_RESCALED)) return sj_condition_text(conditions);
    if (conditions & SJ_BROKEN_CURVE) return "forecasting, but some hours of daylight have not been seen";
    if (save_failed_) return "forecasting, but the history cannot be saved";
    return conditions & SJ_FELL_BACK ? "forecasting without the vector unit, which failed its test" : FORECASTING;
}

void SolarForecast::setup() {
    const sj_model *model;
    if (sj_model_open(sj_model_data, SJ_MODEL_BYTES, &model) != SJ_OK ||
        sj_self_test(model, memory_, sizeof memory_) != SJ_OK ||
        start_(model) != SJ_OK) {
        status_->publish_state("the model is damaged");
        mark_failed();
        return;
    }
    const bool restored = store_.restore(&forecaster_);
    ESP_LOGI(TAG, "%s", restored ? "The history was restored" : "There is no history for this model yet");
    status_->publish_state("waiting for the clock");
    for (int channel = 0; channel < SJ_MODEL_CHANNELS; channel++) {
        if (sources_[channel] == nullptr) continue;
        sources_[channel]->add_on_state_callback([this, channel](float) {
            update(); // the value before stood until now
            take_reading_(channel);
        });
    }
    if (unit_source_ == nullptr) return;
    take_unit_();
    unit_source_->add_on_state_callback([this](const auto &) {
        update();
        take_unit_();
        take_reading_(0);
    });
}

void SolarForecast::take_unit_() {
    const std::string &unit = unit_source_->state;
    const bool is_power = unit == "W" || unit == "kW" || unit == "MW";
    if (is_power) reading_unit_ = unit == "W" ? 1 : unit == "kW" ? 1e3f : 1e6f;
    is_not_power_ = !is_power && !unit.empty() && unit != "W/m²";
    if (is_not_power_) ESP_LOGW(TAG, "The power sensor's unit is '%s', which is no unit of power", unit.c_str());
}

void SolarForecast::take_reading_(int channel) {
    const sensor::Sensor *source = sources_[channel];
    if (source == nullptr || !source->has_state()) return;
    means_[channel].set(source->state * (channel ? 1 : reading_unit_ / model_unit_), passed_, hold_);
}

void SolarForecast::update() {
    const ESPTime time = clock_->utcnow();
    if (!time.is_valid()) return;
    const auto now = static_cast<uint32_t>(time.timestamp);
    const uint32_t step_before = passed_ ? start_of(passed_, STEP) : 0;
    // A clock that is put back by a little is only waited for.
    if (passed_ == 0 || now + INTERVAL < passed_ || now > passed_ + LONGEST_LEAP) begin_at_(now);
    pass_until_(now);
    if (start_of(passed_, STEP) == step_before) return;
    publish_(passed_);
    if (passed_ - saved_ >= save_interval_) {
        saved_ = passed_;
        save_();
    }
}

void SolarForecast::save_() {
    save_failed_ = !store_.save(&forecaster_);
    if (save_failed_) ESP_LOGW(TAG, "The history could not be saved, and a reboot will lose it. Is the store full?");
}

void SolarForecast::begin_at_(uint32_t now) {
    sj_rewind(&forecaster_, now);
    passed_ = now;
    saved_ = start_of(now, STEP);
    for (int channel = 0; channel < SJ_MODEL_CHANNELS; channel++) {
        means_[channel].take();
        take_reading_(channel);
    }
}

void SolarForecast::pass_until_(uint32_t now) {
    while (passed_ < now) {
        const uint32_t end = start_of(passed_, INTERVAL) + INTERVAL, until = std::min(now, end);
        for (HeldMean &mean : means_) mean.pass(passed_, until);
        passed_ = until;
        if (until == end) push_means_(end - INTERVAL);
    }
}

void SolarForecast::push_means_(uint32_t interval_start) {
    float values[SJ_MODEL_CHANNELS];
    for (int channel = 0; channel < SJ_MODEL_CHANNELS; channel++) values[channel] = means_[channel].take();
    judge_unit_(values[0] * model_unit_);
    sj_push(&forecaster_, interval_start + INTERVAL / 2, values); // inside it, whichever end the model stamps
    has_pushed_ |= !std::isnan(values[0]);
}

void SolarForecast::judge_unit_(float watts) {
    if (!(watts > 0)) return;
    highest_ = std::max(highest_, watts);
    seconds_lit_ = std::min(seconds_lit_ + INTERVAL, UNIT_EVIDENCE);
    const uint32_t before = seconds_too_large_; // which dawn and dusk wear down, and which a glitch hardly raises
    seconds_too_large_ =
        watts > most_peak_ ? std::min(before + INTERVAL, UNIT_EVIDENCE) : before - std::min(before, INTERVAL);
}

void SolarForecast::publish_(uint32_t now) { status_->publish_state(describe_(publish_forecast_(now))); }

/// Deep sleep comes this way too. What was seen of the open interval then stands for it, be it a single reading.
void SolarForecast::on_shutdown() {
    SolarForecast::update(); // and no more, such as a fetch
    if (passed_ == 0) return;
    if (!has_pushed_)
        for (HeldMean &mean : means_) mean.pass(passed_, passed_ + 1);
    push_means_(start_of(passed_, INTERVAL));
    save_();
}

void SolarForecast::dump_config() {
    ESP_LOGCONFIG(TAG, "solarjax: a model of %u bytes, with a forecast every %u s, on the %s path",
                  static_cast<unsigned>(SJ_MODEL_BYTES), static_cast<unsigned>(STEP),
                  sj_path_of(&forecaster_) == SJ_VECTOR ? "vector" : "scalar");
}

} // namespace esphome::solarjax
