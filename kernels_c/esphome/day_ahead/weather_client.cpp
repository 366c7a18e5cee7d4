#include "weather_client.h"

#ifdef USE_SOLARJAX_WEATHER
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "esphome/core/application.h"
#include "esphome/core/log.h"
#include "esphome/core/time.h"

namespace esphome::solarjax {

static const char *const TAG = "solarjax";
static constexpr uint32_t HOUR = 3600, FIRST_PAUSE = 60;
static constexpr size_t LARGEST_REPLY = 32768;

bool WeatherClient::fetch_if_due(sj_forecaster *forecaster, uint32_t now) {
    if (now - tried_ < pause_) return false; // a clock that was set back makes it due
    const bool had_failed = failure_ != nullptr;
    std::string body;
    failure_ = download_(body);
    if (failure_ == nullptr) failure_ = push_(body, forecaster, now);
    tried_ = now;
    pause_ = failure_ == nullptr ? interval_ : had_failed ? std::min(2 * pause_, HOUR) : FIRST_PAUSE;
    if (failure_ != nullptr)
        ESP_LOGW(TAG, "No new weather: %s. Trying again in %u s", failure_, static_cast<unsigned>(pause_));
    return true;
}

const char *WeatherClient::download_(std::string &body) const {
    using http_request::HttpReadLoopResult;
    const auto reply = http_->get(url_);
    if (reply == nullptr) return "the server cannot be reached";
    const char *failure = reply->status_code == 429                       ? "the server's limit of requests is used up"
                          : !http_request::is_success(reply->status_code) ? "the server refused the request"
                                                                          : nullptr;
    for (uint32_t last_data = millis(); failure == nullptr && !reply->is_read_complete(); App.feed_wdt()) {
        uint8_t piece[256];
        const int size = reply->read(piece, sizeof piece);
        const auto result =
            http_request::http_read_loop_result(size, last_data, http_->get_timeout(), reply->is_read_complete());
        if (size > 0) body.append(reinterpret_cast<const char *>(piece), size);
        if (result == HttpReadLoopResult::ERROR || result == HttpReadLoopResult::TIMEOUT)
            failure = "the reply was cut off";
        if (body.size() > LARGEST_REPLY) failure = "the reply is too long";
    }
    reply->end();
    return failure;
}

/// Walks along one of the reply's flat arrays, which is empty if the reply lacks it. It takes no memory of its own.
class Column {
   public:
    Column() = default;
    Column(const char *hourly, const char *name) {
        const char *key =
            hourly != nullptr && name != nullptr ? strstr(hourly, ('"' + std::string(name) + '"').c_str()) : nullptr;
        at_ = key == nullptr ? nullptr : strchr(key, '[');
    }

    /// The next value's text; or null after the last, and for one that the reply ends within.
    const char *next() {
        const char *value = at_ != nullptr && *at_ != ']' ? at_ + 1 : nullptr;
        at_ = value == nullptr ? nullptr : strpbrk(value, ",]");
        return at_ == nullptr ? nullptr : value;
    }

    float next_number() {
        const char *text = next();
        char *end = nullptr;
        const float number = text == nullptr ? NAN : strtof(text, &end);
        return end == text ? NAN : number;
    }

   private:
    const char *at_{nullptr};
};

/// Of a stamp in UTC such as "2024-06-13T14:00"; 0 if it is none.
static uint32_t seconds_of(const char *stamp) {
    ESPTime time{};
    if (sscanf(stamp, " \"%4hu-%2hhu-%2hhuT%2hhu:%2hhu", &time.year, &time.month, &time.day_of_month, &time.hour,
               &time.minute) != 5)
        return 0;
    time.recalc_timestamp_utc(false);
    return time.timestamp > 0 ? static_cast<uint32_t>(time.timestamp) : 0;
}

/// Where a weather model has ended, a server may give a whole day of zeros.
static bool next_day_has_sunlight(Column &ghi, bool is_polar) {
    bool has_sunlight = false;
    for (int hour = 0; hour < 24; hour++) has_sunlight |= ghi.next_number() > (is_polar ? -1 : 0);
    return has_sunlight;
}

const char *WeatherClient::push_(const std::string &body, sj_forecaster *forecaster, uint32_t now) const {
    const char *hourly = strstr(body.c_str(), "\"hourly\"");
    Column stamps(hourly, "time"), ghi(hourly, "shortwave_radiation"), columns[SJ_MODEL_WEATHER];
    for (size_t i = 0; i < SJ_MODEL_WEATHER; i++) columns[i] = Column(hourly, names_[i]);
    bool has_sunlight = false, reaches_ahead = false;
    for (size_t hour = 0; const char *stamp = stamps.next(); hour++) {
        const uint32_t end = seconds_of(stamp); // sunlight, rain and snow are of the hour before it
        float values[SJ_MODEL_WEATHER];
        for (size_t i = 0; i < SJ_MODEL_WEATHER; i++) values[i] = columns[i].next_number();
        if (hour % 24 == 0) has_sunlight = next_day_has_sunlight(ghi, is_polar_);
        if (end == 0 || !has_sunlight) continue;
        if (sj_push_weather(forecaster, now, end - HOUR, values) != SJ_OK) return "the clock was set back";
        reaches_ahead |= end > now;
    }
    return reaches_ahead ? nullptr : "the reply holds no forecast of sunlight";
}

} // namespace esphome::solarjax
#endif
