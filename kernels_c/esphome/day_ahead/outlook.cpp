#include "outlook.h"

#ifdef USE_SOLARJAX_WEATHER
#include "esphome/components/network/util.h"
#endif

namespace esphome::solarjax {

static constexpr uint32_t HOUR = 3600, DAY = 24 * HOUR, QUARTER = HOUR / 4;

sj_status Outlook::start_(const sj_model *model) {
    return sj_start_day_ahead(&forecaster_, model, memory_, sizeof memory_);
}

void Outlook::update() {
    const bool had_time = passed_ != 0;
    SolarForecast::update();
    if (passed_ == 0) return;
#ifdef USE_SOLARJAX_WEATHER
    if (network::is_connected() && weather_->fetch_if_due(&forecaster_, passed_)) publish_(passed_);
#endif
    if (had_time && passed_ / QUARTER != days_published_ / QUARTER) publish_days_(passed_);
}

/// The start of the local day that holds `time`. Going back by the time of day misses it if the clocks have changed.
static uint32_t midnight_before(uint32_t time) {
    const uint32_t day = ESPTime::from_epoch_local(time).day_of_month;
    for (time -= time % QUARTER; ESPTime::from_epoch_local(time - 1).day_of_month == day;) time -= QUARTER;
    return time;
}

void Outlook::publish_days_(uint32_t now) {
    const float kilowatts = model_unit_ / 1000;
    uint32_t from = midnight_before(now);
    for (const int day : {TODAY, TOMORROW}) {
        const uint32_t until = midnight_before(from + DAY + 2 * HOUR);
        sj_total total;
        if (sj_energy(&forecaster_, now, from, until, &total) != SJ_OK) total = {NAN, NAN, NAN, NAN};
        outputs_[day]->publish_state(total.expected * kilowatts);
        outputs_[day + TODAY_LOW]->publish_state(total.q10 * kilowatts);
        outputs_[day + TODAY_HIGH]->publish_state(total.q90 * kilowatts);
        if (day == TODAY) outputs_[REMAINING]->publish_state((total.expected - total.produced) * kilowatts);
        from = until;
    }
    days_published_ = now;
}

sj_status Outlook::publish_forecast_(uint32_t now) {
    sj_prediction predictions[SJ_MODEL_HORIZONS];
    const sj_status status = sj_forecast(&forecaster_, now, nullptr, predictions);
    outputs_[THIS_HOUR]->publish_state(status == SJ_OK ? predictions[0].forecast * model_unit_ : NAN);
    publish_days_(now);
    return status;
}

const char *Outlook::describe_(sj_status status) {
    const char *usual = SolarForecast::describe_(status);
    const uint32_t conditions = sj_conditions(&forecaster_) & ~(SJ_LIMITED | SJ_FELL_BACK);
    if (usual != FORECASTING) return usual;
#ifdef USE_SOLARJAX_WEATHER
    if (weather_->failure() != nullptr) {
        text_ = conditions & SJ_NO_WEATHER ? "forecasting without weather: " : "forecasting with older weather: ";
        return (text_ += weather_->failure()).c_str();
    }
#endif
    if (conditions == 0) return usual;
    return (text_ = std::string("forecasting, but ") + sj_condition_text(conditions)).c_str();
}

} // namespace esphome::solarjax
