#pragma once

#include <vector>

#include "esphome/core/preferences.h"
#include "solarjax.h"

namespace esphome::solarjax {

/// A forecaster's history among ESPHome's preferences. It is kept in pieces, since some platforms take no more than
/// 255 bytes in one, and in two copies in turn, so that a power cut while one is written leaves the other.
class HistoryStore {
   public:
    /// Restores the newest whole copy that fits this model. False if there is none.
    bool restore(sj_forecaster *forecaster);
    /// False if the chip did not take all of it.
    bool save(sj_forecaster *forecaster);

   private:
    struct Copy {
        std::vector<ESPPreferenceObject> pieces;
        ESPPreferenceObject number; // which is written last, and grows with each save
    };
    Copy copies_[2];
    uint32_t number_{0};
};

} // namespace esphome::solarjax
