/* Statuses and conditions in words. A linker leaves them out of firmware that does not ask for them. */
#include "solarjax.h"

const char *sj_status_text(sj_status status) {
    switch (status) {
        case SJ_OK: return "ok";
        case SJ_BAD_ARGUMENT: return "an argument is null, misaligned or not allowed";
        case SJ_DAMAGED: return "the model or the saved history is damaged";
        case SJ_NEWER_FORMAT: return "the model has a newer format than this runtime reads";
        case SJ_TOO_SMALL: return "the memory or the flash slot is too small for the model";
        case SJ_INCOMPATIBLE: return "it was made for other inputs, another step or other horizons";
        case SJ_WRONG_ANSWER: return "the model failed its known-answer test";
        case SJ_WARMING_UP: return "less than a day of history so far";
        case SJ_STALE: return "there are no recent readings, or no forecast of this hour to sum";
        case SJ_OUT_OF_ORDER: return "the time is earlier than a reading before, or the clock is not set";
        case SJ_FLASH_ERROR: return "the flash could not be written";
        case SJ_NO_MODEL: return "no model has been downloaded";
        case SJ_NETWORK_ERROR: return "the server gave no whole model";
        case SJ_TIMED_OUT: return "the server did not answer in time";
    }
    return "unknown status";
}

const char *sj_condition_text(uint32_t conditions) {
    if (conditions & SJ_IMPLAUSIBLE) return "readings are far above the usual";
    if (conditions & SJ_NO_OUTPUT_YET) return "there has been no output yet: is production positive?";
    if (conditions & SJ_DOWN) return "no output: snow or an outage";
    if (conditions & SJ_RESCALED) return "output has changed size: snow, or another unit?";
    if (conditions & SJ_NO_WEATHER) return "some hours have no weather forecast";
    if (conditions & SJ_RESIZED) return "the plant has changed size, as when a string fails or is added";
    if (conditions & SJ_PLANES_OVERRULED) return "the readings do not fit the planes' azimuth, where 180 is south";
    if (conditions & SJ_HELD_DOWN) return "output is held down once a battery is full";
    if (conditions & SJ_BROKEN_CURVE) return "some hours of daylight have not been seen";
    if (conditions & SJ_FELL_BACK) return "the vector unit failed its test, and is not used";
    if (conditions & SJ_GAP) return "recent readings are missing";
    return conditions & SJ_LIMITED ? "the output shows a limit" : "";
}
