#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace esphome::solarjax {

/// The mean over time of a sensor whose value stands until its next, however often or seldom that comes.
class HeldMean {
   public:
    /// A value stands for `hold` seconds at most; but zero stands until the next, as it does all night.
    void set(float value, uint32_t now, uint32_t hold) {
        value_ = value;
        until_ = value == 0 ? UINT32_MAX : now + hold;
    }

    void pass(uint32_t from, uint32_t to) {
        to = std::min(to, until_);
        if (!std::isfinite(value_) || to <= from) return;
        seconds_ += to - from;
        mean_ += (value_ - mean_) * (static_cast<float>(to - from) / static_cast<float>(seconds_));
    }

    /// Of the time that has passed since the last call; NaN if no value stood then.
    float take() {
        const float mean = seconds_ ? mean_ : NAN;
        mean_ = 0;
        seconds_ = 0;
        return mean;
    }

   private:
    float value_{NAN}, mean_{0};
    uint32_t until_{0}, seconds_{0};
};

} // namespace esphome::solarjax
