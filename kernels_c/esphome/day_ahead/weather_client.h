#pragma once

#include "esphome/core/defines.h"
#ifdef USE_SOLARJAX_WEATHER

#include <string>
#include <vector>

#include "esphome/components/http_request/http_request.h"
#include "sj_model.h"

namespace esphome::solarjax {

/// Fetches an hourly forecast in Open-Meteo's format, and pushes it. After a failure it tries again, ever more slowly.
class WeatherClient {
   public:
    /// `names` are the server's for SJ_MODEL_WEATHER_NAMES; null for one that it lacks.
    WeatherClient(http_request::HttpRequestComponent *http, const char *url, std::vector<const char *> names,
                  uint32_t interval, bool is_polar)
        : http_(http), url_(url), names_(std::move(names)), interval_(interval), is_polar_(is_polar) {}

    /// True if a fetch was due, whatever came of it.
    bool fetch_if_due(sj_forecaster *forecaster, uint32_t now);

    /// Why the last fetch failed, or null.
    const char *failure() const { return failure_; }

   private:
    const char *download_(std::string &body) const;
    const char *push_(const std::string &body, sj_forecaster *forecaster, uint32_t now) const;

    http_request::HttpRequestComponent *http_;
    const char *url_;
    std::vector<const char *> names_;
    uint32_t interval_;
    bool is_polar_;
    uint32_t tried_{0}, pause_{0};
    const char *failure_{nullptr};
};

} // namespace esphome::solarjax
#endif
