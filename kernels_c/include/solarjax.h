/* solarjax runtime: a solar forecaster for microcontrollers. C99, no heap, no libm, no global state.
 *
 * Everything in this header is the public interface. All memory is the caller's: a model stays
 * where it is (flash is fine) and must outlive its users. Models and buffers must be aligned to
 * 4 bytes. The processor must be little-endian. Calls on one forecaster must not overlap. */
#ifndef SOLARJAX_H
#define SOLARJAX_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define SJ_FORMAT 4 /* the newest model.bin that this runtime reads */

typedef enum {
    SJ_OK = 0,
    SJ_BAD_ARGUMENT = 1, /* a null or misaligned pointer */
    SJ_DAMAGED = 2,      /* truncated, inconsistent, or the checksum differs */
    SJ_NEWER_FORMAT = 3, /* update the runtime */
    SJ_TOO_SMALL = 4,    /* the memory or the slot that was given */
    SJ_INCOMPATIBLE = 5, /* made for other inputs, another step or other horizons */
    SJ_WRONG_ANSWER = 6, /* the known-answer test failed */
    SJ_WARMING_UP = 7,   /* less than a day of history so far */
    SJ_STALE = 8,        /* no reading for a day; with a format-1 model, for a few steps */
    SJ_OUT_OF_ORDER = 9, /* the time lies in an interval that is already closed, or the clock is not set */
    SJ_FLASH_ERROR = 10,
    SJ_NO_MODEL = 11,
    SJ_NETWORK_ERROR = 12, /* no connection, a reply that is no model, or one that was cut off */
    SJ_TIMED_OUT = 13
} sj_status;

/* A status in a few words of English, such as "less than a day of history so far". Never null. */
const char *sj_status_text(sj_status status);

/* ---- Models ---- */

typedef struct sj_model sj_model;

typedef struct {
    uint32_t bytes, checksum; /* of the file */
    uint32_t bits;            /* of the activations: 8 or 16 */
    uint32_t inputs, outputs; /* values that sj_invoke takes and gives */
    uint32_t scratch_bytes;   /* for sj_invoke */
    uint32_t memory_bytes;    /* for sj_start; this and the rest are 0 for a bare network */
    uint32_t channels;        /* values in one reading: the target first */
    uint32_t horizons;        /* predictions in one forecast */
    uint32_t ahead;           /* values known ahead, for each horizon; a day ahead, in an hour of weather */
    uint32_t step_seconds;    /* a new forecast is possible this often */
    uint32_t reading_delay;   /* seconds from a logged row's stamp to the end of its interval */
    uint32_t interface;       /* equal for models that take the same readings and state */
} sj_info;

/* Checks every size, offset and the checksum, reading only within `size` bytes. Trailing bytes are
 * allowed. On success *model points into `bytes`. */
sj_status sj_model_open(const void *bytes, size_t size, const sj_model **model);

sj_info sj_model_info(const sj_model *model);

/* Runs the network from a zero state. `input` is the quantised sequence, oldest step first, then
 * the context; for an 8-bit model each value lies in -128..127. An LSTM's result equals TFLite Micro's.
 * On an ESP32-S3 it calls sj_choose_path each time, so sj_invoke_on takes under half as long there. */
sj_status sj_invoke(const sj_model *model, const int16_t *input, int16_t *output, void *scratch, size_t size);

typedef enum {
    SJ_SCALAR = 0,       /* there is no vector unit, or the runtime was built with SJ_NO_VECTOR */
    SJ_VECTOR = 1,       /* the ESP32-S3's. It must not run in an interrupt */
    SJ_VECTOR_FAILED = 2 /* that failed its test, so the scalar code runs */
} sj_path;

/* Where there is a vector unit, this tests it on extreme values and on the model's built-in input. The result holds for
 * this model alone. With too little scratch it is SJ_SCALAR. */
sj_path sj_choose_path(const sj_model *model, void *scratch, size_t size);

/* As sj_invoke, on the path that sj_choose_path gave for this model, or on SJ_SCALAR. */
sj_status sj_invoke_on(sj_path path, const sj_model *model, const int16_t *input, int16_t *output, void *scratch,
                       size_t size);

/* The same result, by the short and slow code that defines it. */
sj_status sj_invoke_reference(const sj_model *model, const int16_t *input, int16_t *output, void *scratch, size_t size);

/* Runs the model's built-in input through the scalar code, and compares with its built-in answer.
 * The scratch is overwritten, so it must not be the memory of a forecaster that has started. */
sj_status sj_self_test(const sj_model *model, void *scratch, size_t size);

/* ---- Forecasting ----
 * Times are seconds since 1970: in UTC if the training data had a zone, and otherwise on that
 * data's own clock. The exported sj_model.h says which. Values are in the training data's unit. */

typedef struct {
    const sj_model *model; /* private, like the rest */
    void *memory;
    uint32_t size;
    uint32_t path; /* an sj_path */
    const struct sj_task *task;
} sj_forecaster;

typedef struct {
    uint32_t time; /* the stamp that the predicted step will have */
    float forecast, q10, q50, q90;
} sj_prediction;

/* Starts with no history. `memory` holds at least memory_bytes. This chooses the path, as does a new model.
 * A day-ahead model is SJ_INCOMPATIBLE, and takes sj_start_day_ahead. */
sj_status sj_start(sj_forecaster *forecaster, const sj_model *model, void *memory, size_t size);

/* Adds one reading of `channels` values, in which production is positive. Push at least once in each step_seconds of
 * daylight, and best as often as the training data had them or more often. Nothing need be pushed at night.
 * NaN and impossible values count as missing: push NaN while output is curtailed on purpose.
 * The network runs once for each step, in the call that ends it or in sj_forecast;
 * with values known ahead, in each sj_forecast. */
sj_status sj_push(sj_forecaster *forecaster, uint32_t time, const float *values);

/* Forecasts from the last step that ended at or before `now`, into `horizons` predictions.
 * `ahead` is [horizons][ahead] values, or null if there are none. */
sj_status sj_forecast(sj_forecaster *forecaster, uint32_t now, const float *ahead, sj_prediction *predictions);

enum {
    SJ_DOWN = 1,    /* no output for a day, as under snow: all is zero but the q90 after the next night, or a low sun */
    SJ_LIMITED = 2, /* the readings show a limit, and the forecast stays below it */
    SJ_GAP = 4,     /* recent readings are missing, so the band is wider */
    SJ_RESCALED = 8,      /* output follows the sun at a very different size, as in a new unit; so does the forecast */
    SJ_IMPLAUSIBLE = 16,  /* recent readings were far too high: do not trust the forecast */
    SJ_FELL_BACK = 32,    /* the path is SJ_VECTOR_FAILED. The forecast is right, and only slower */
    SJ_BROKEN_CURVE = 64, /* some hours of daylight have had no output yet, so they are forecast as night: there was a
                             gap on the first day, or readings come too seldom */
    /* Only a day ahead: */
    SJ_NO_WEATHER = 128,        /* some of the 48 hours have none, and are forecast as usual ones */
    SJ_RESIZED = 256,           /* the plant has lately changed size, as when a string fails; so has the forecast */
    SJ_HELD_DOWN = 512,         /* output falls once a battery is full. The forecast is of what the panels can give */
    SJ_PLANES_OVERRULED = 1024, /* the readings do not fit the planes' azimuth, so another is taken */
    SJ_NO_OUTPUT_YET = 2048     /* over a day of readings, and none above zero */
};

/* Those that hold for the last forecast, as bits. A format-1 model has only SJ_FELL_BACK. */
uint32_t sj_conditions(const sj_forecaster *forecaster);

/* The same for one of those bits. Of several, it names the one that matters most; of none, it is empty. */
const char *sj_condition_text(uint32_t conditions);

/* The path that its network runs on. */
sj_path sj_path_of(const sj_forecaster *forecaster);

/* For a clock that was set back: goes on from `now`, with the history but without the open step. */
sj_status sj_rewind(sj_forecaster *forecaster, uint32_t now);

/* Seals the history and points at it, to be stored across a reboot. Returns its size in bytes.
 * The bytes hold until the next call on this forecaster. */
size_t sj_save(sj_forecaster *forecaster, const void **bytes);

/* After sj_start: takes back what sj_save gave. On failure the forecaster is unchanged. */
sj_status sj_restore(sj_forecaster *forecaster, const void *bytes, size_t size);

/* Goes on with another model of the same interface, keeping the history. */
sj_status sj_switch_model(sj_forecaster *forecaster, const sj_model *model);

/* ---- Today and tomorrow ----
 * A day-ahead model forecasts 48 hours from the readings and a weather forecast. All calls above work on it too.
 * sj_forecast takes no `ahead`, and goes on however old the last reading is. It is SJ_WARMING_UP for a day without
 * coordinates, for some hours of sun with them, and never with planes. The network runs in each sj_forecast, and every
 * fifth hour in whichever call ends that. These calls are in sj_days*.c, which other firmware can leave out. */

sj_status sj_start_day_ahead(sj_forecaster *forecaster, const sj_model *model, void *memory, size_t size);

/* Adds the forecast for the hour that begins at `start`, as it is known `now`. `values` are the means of
 * SJ_MODEL_WEATHER_NAMES. NaN keeps what was pushed for that hour before. Hours from a day before `now` to three days
 * after it are held. Without coordinates, those of the last two weeks tell what a clear sky gives. */
sj_status sj_push_weather(sj_forecaster *forecaster, uint32_t now, uint32_t start, const float *values);

/* As sj_push, while the output is held down on purpose: the panels could give at least so much. */
sj_status sj_push_curtailed(sj_forecaster *forecaster, uint32_t time, const float *values);

/* Energy, in the readings' unit times hours. */
typedef struct {
    float produced;           /* up to now, with the forecast in place of missing and wrong readings */
    float expected, q10, q90; /* with that */
} sj_total;

/* The energy between two times, such as the local midnights. It is SJ_STALE unless sj_forecast has been called in the
 * hour of `now`. `from` may be 32 hours before that hour, and `until` 49 after. The band is calibrated for a day. */
sj_status sj_energy(const sj_forecaster *forecaster, uint32_t now, uint32_t from, uint32_t until, sj_total *total);

/* ---- Updating the model in flash ----
 * Two slots of NOR flash hold a model each. A new one is written to the slot not in use, checked,
 * and only then marked as current, so a power cut at any moment leaves a whole model. */

#define SJ_SLOT_OVERHEAD 32 /* bytes of a slot that are not the model */
#define SJ_WRITE_BYTES 16   /* all writes are aligned multiples of this, as encrypted flash needs */

typedef struct {
    void *context;
    size_t slot_bytes;
    const void *slot[2];                   /* memory-mapped; must show what was written once write or erase returns */
    int (*erase)(void *context, int slot); /* erases the whole slot; 0 for success */
    int (*write)(void *context, int slot, size_t offset, const void *bytes, size_t size);
    uint32_t built_in; /* SJ_MODEL_CHECKSUM, so that flashing another model outranks what was downloaded before */
} sj_flash;

typedef struct {
    const sj_flash *flash; /* private, like the rest */
    int slot;
    size_t written;
    uint8_t pending[SJ_WRITE_BYTES];
} sj_update;

/* The newest whole model, or SJ_NO_MODEL if there is none, or if it came to firmware with another built-in model.
 * A download from before version 4 is marked here as this firmware's, with one write. */
sj_status sj_current_model(const sj_flash *flash, const sj_model **model);

/* For the first SJ_WRITE_BYTES of a model.bin: its size in bytes, or 0 if there is no need to fetch it. That is if it
 * is running, or is the download that flashing has outranked. What is no model.bin gives the largest size. */
size_t sj_update_size(const sj_flash *flash, const sj_forecaster *forecaster, const void *first_bytes);

/* Erases the slot that is not current. */
sj_status sj_update_begin(sj_update *update, const sj_flash *flash);

/* Appends the next piece of model.bin, of any length. */
sj_status sj_update_write(sj_update *update, const void *bytes, size_t size);

/* Checks the checksum, format, interface, memory and known answer against the running forecaster.
 * If all hold, marks the slot as current and switches the forecaster to it. */
sj_status sj_update_finish(sj_update *update, sj_forecaster *forecaster);

#ifdef __cplusplus
}
#endif
#endif
