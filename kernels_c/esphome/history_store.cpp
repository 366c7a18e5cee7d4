#include "history_store.h"

#include <algorithm>
#include <cstring>

namespace esphome::solarjax {

// Devices hold their history under these keys and in pieces of this size, so neither may change.
static constexpr uint32_t FIRST_KEY = 0x534A0000, KEYS_OF_A_COPY = 0x8000;
struct Piece {
    uint8_t bytes[224];
};

bool HistoryStore::restore(sj_forecaster *forecaster) {
    const void *state;
    const size_t size = sj_save(forecaster, &state);
    std::vector<Piece> pieces((size + sizeof(Piece) - 1) / sizeof(Piece));
    uint32_t numbers[2] = {0, 0};
    for (uint32_t which = 0; which < 2; which++) {
        uint32_t key = FIRST_KEY + which * KEYS_OF_A_COPY;
        Copy &copy = copies_[which];
        copy.number = global_preferences->make_preference<uint32_t>(key++, true);
        copy.number.load(&numbers[which]);
        while (copy.pieces.size() < pieces.size())
            copy.pieces.push_back(global_preferences->make_preference<Piece>(key++, true));
    }
    const uint32_t newer = numbers[1] > numbers[0];
    number_ = numbers[newer];
    for (const uint32_t which : {newer, 1 - newer}) {
        for (size_t i = 0; i < pieces.size(); i++) copies_[which].pieces[i].load(&pieces[i]);
        if (sj_restore(forecaster, pieces.data(), size) != SJ_OK) continue;
        number_ += which != number_ % 2; // so that the next save leaves this copy alone
        return true;
    }
    return false;
}

bool HistoryStore::save(sj_forecaster *forecaster) {
    const void *state;
    const size_t size = sj_save(forecaster, &state);
    Copy &copy = copies_[(number_ + 1) % 2];
    for (size_t i = 0; i < copy.pieces.size(); i++) {
        Piece piece{};
        const size_t first = i * sizeof piece;
        memcpy(&piece, static_cast<const uint8_t *>(state) + first, std::min(sizeof piece, size - first));
        if (!copy.pieces[i].save(&piece)) return false;
    }
    const uint32_t number = number_ + 1;
    if (!copy.number.save(&number) || !global_preferences->sync()) return false;
    number_ = number; // only now, so that a save that fails again leaves the whole copy alone
    return true;
}

} // namespace esphome::solarjax
