#pragma once

#include "esphome/components/time/real_time_clock.h"

namespace esphome::replayed {

class Clock : public time::RealTimeClock {
   public:
    time_t seconds{0};
    time_t timestamp_now() override { return seconds; }
    void update() override {}
};

}  // namespace esphome::replayed
