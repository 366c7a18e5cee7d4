/* The layout of model.bin. solarjax/edge writes it. Format 2 adds the roof recipe. Private.
 * Every field is 32 bits and little-endian; offsets count from the start of the file. */
#ifndef SJ_FORMAT_H
#define SJ_FORMAT_H

#include "solarjax.h"

#if SIZE_MAX < 0xFFFFFFFF
#error "solarjax needs a processor of 32 bits or more."
#endif

#define SJ_MAGIC 0x58414A53u /* "SJAX" */
#define SJ_MAX_WIDTH 1024u
#define SJ_MAX_LAYERS 16u
#define SJ_MAX_STEPS 2000u
#define SJ_MAX_CHANNELS 64u
#define SJ_HOUR 3600u
#define SJ_DAY 86400u
#define SJ_KNOTS 37u          /* dates in a clear-sky table */
#define SJ_PREAMBLE_BYTES 16u /* magic, format, bytes and checksum */
#define SJ_WEIGHT_OFFSET 128
#define SJ_BLOCK_BYTES 16

/* Four bytes of the scratch, such as two activations. Every buffer there is a multiple of two of these. */
#ifdef __GNUC__
typedef uint32_t __attribute__((may_alias)) sj_word;
#else
typedef uint32_t sj_word;
#endif

typedef struct {
    float scale; /* real value = scale * (integer - zero) */
    int32_t zero;
} sj_quant;

typedef struct {
    int32_t multiplier, shift; /* the factor multiplier * 2^(shift - 31) */
} sj_factor;

enum { SJ_INPUT_GATE, SJ_FORGET_GATE, SJ_CANDIDATE, SJ_OUTPUT_GATE, SJ_GATES };

/* An LSTM has a factor for each gate from the input, then for each from the state, then one to the output.
 * A dense layer has only the first. */
enum { SJ_DENSE_FACTOR = 0, SJ_RECURRENT_FACTORS = SJ_GATES, SJ_OUTPUT_FACTOR = 2 * SJ_GATES, SJ_FACTORS };

/* Weights are stored plus 128, so that they load without sign extension, in blocks of 16 bytes:
 * four rows by four columns, with the columns in the order 0 2 1 3. An LSTM's four rows are the
 * gates i, f, g, o of one unit. Rows and columns are padded to multiples of four with zeros. */
typedef struct {
    uint32_t inputs, units;
    int32_t zero;       /* of the output */
    int32_t relu;       /* dense only */
    int32_t cell_power; /* LSTM only: the cell's scale is 2^cell_power */
    uint32_t bias, weights, recurrent;
    sj_factor factors[SJ_FACTORS];
} sj_layer;

struct sj_model {
    uint32_t magic, format, bytes;
    uint32_t checksum; /* CRC-32 of all that follows it */
    uint32_t bits, steps, features, context;
    uint32_t lstm_layers, dense_layers; /* their sj_layer records follow this header */
    sj_quant sequence_quant, context_quant, output_quant;
    uint32_t known_answer; /* int16 inputs, then outputs */
    uint32_t pipeline;     /* 0 for a bare network */
};

enum { SJ_PLAIN, SJ_SOLAR, SJ_ROOF }; /* the recipes of solarjax/features */
enum { SJ_CURVE_LEARNED, SJ_CURVE_CHANNEL, SJ_CURVE_TABLE };
enum { SJ_UNSEEN, SJ_LEVEL, SJ_TREND, SJ_SUNLIGHT }; /* how a channel becomes features */
enum { SJ_TARGET };                                  /* among the channels */
enum { SJ_LABEL_START, SJ_LABEL_MIDDLE, SJ_LABEL_END };
enum { SJ_HEAD_FORECAST, SJ_HEAD_Q10, SJ_HEAD_Q50, SJ_HEAD_Q90, SJ_HEADS };

typedef struct {
    float centre, spread;
    float low, high; /* a reading outside is missing */
    float floor;     /* and one below this is raised to it */
    uint32_t use;
} sj_channel;

typedef struct {
    uint32_t horizon; /* steps */
    float band[SJ_HEADS - SJ_HEAD_Q10];
} sj_horizon;

/* Followed by sj_channel[channels + known], sj_horizon[horizons], for SJ_ROOF the site's capacity as
 * a float, and for SJ_CURVE_TABLE uint16[SJ_KNOTS][steps of a day] in tenths of W/m2. With SJ_CURVE_CHANNEL, the last
 * channel and the last value known ahead are the clear-sky value. */
typedef struct {
    uint32_t interface;
    uint32_t step, interval; /* seconds: the model's step, and the logger's */
    uint32_t phase;          /* steps start this long after a multiple of the step */
    int32_t clock_offset;    /* added to the caller's time to get standard time */
    uint32_t label;          /* half-intervals from an interval's start to its stamp: 0, 1 or 2 */
    uint32_t delay;          /* seconds from a logged row's stamp to the end of its interval */
    uint32_t recipe, predicts_index, curve;
    uint32_t channels, known, horizons, heads;
} sj_pipeline;

#define SJ_AT(type, model, offset) ((const type *)(const void *)((const uint8_t *)(model) + (offset)))

static inline uint32_t sj_pad4(uint32_t n) { return (n + 3u) & ~3u; }
static inline const sj_layer *sj_layers(const sj_model *model) { return SJ_AT(sj_layer, model, sizeof *model); }
static inline uint32_t sj_input_count(const sj_model *model) { return model->steps * model->features + model->context; }
static inline uint32_t sj_output_count(const sj_model *model) {
    return sj_layers(model)[model->lstm_layers + model->dense_layers - 1].units;
}
static inline const sj_pipeline *sj_pipeline_of(const sj_model *model) {
    return SJ_AT(sj_pipeline, model, model->pipeline);
}
static inline const sj_channel *sj_channels(const sj_pipeline *pipeline) {
    return SJ_AT(sj_channel, pipeline, sizeof *pipeline);
}
static inline const sj_horizon *sj_horizons(const sj_pipeline *pipeline) {
    return SJ_AT(sj_horizon, sj_channels(pipeline) + pipeline->channels + pipeline->known, 0);
}
static inline const float *sj_capacity(const sj_pipeline *pipeline) {
    return SJ_AT(float, sj_horizons(pipeline) + pipeline->horizons, 0);
}
static inline const uint16_t *sj_curve_table(const sj_pipeline *pipeline) {
    return SJ_AT(uint16_t, sj_capacity(pipeline) + (pipeline->recipe == SJ_ROOF), 0);
}
static inline int sj_null_or_unaligned(const void *pointer) { return !pointer || (uintptr_t)pointer % 4u; }

/* The solar recipe's features of the target, at each step. Sensors' features follow them. */
enum { SJ_RATIO, SJ_RATIO_TREND, SJ_TARGET_LEVEL, SJ_STEP_CURVE, SJ_STEP_USUAL, SJ_MISSING, SJ_TARGET_FEATURES };
/* Its features of each target time. Values known ahead follow them. */
enum { SJ_CURVE_AHEAD, SJ_USUAL_AHEAD, SJ_LATEST_AHEAD, SJ_RECENT_AHEAD, SJ_AHEAD_FEATURES };

/* What the roof recipe adds: to each step after the sensors, to the origin after its clearness, and to
 * each target time. */
enum { SJ_STEP_HIGH, SJ_LONE, SJ_ROOF_STEP_FEATURES };
enum { SJ_JITTER, SJ_ROUGHNESS, SJ_SURPLUS, SJ_SPELL, SJ_RUNNING_MEANS };
enum { SJ_LOST = SJ_RUNNING_MEANS, SJ_HAS_LIMIT, SJ_ROOF_ORIGIN_FEATURES };
enum { SJ_HIGH_AHEAD = SJ_AHEAD_FEATURES, SJ_ROOF_AHEAD_FEATURES };

static inline uint32_t sj_features_ahead(const sj_pipeline *pipeline) {
    return pipeline->recipe == SJ_ROOF ? SJ_ROOF_AHEAD_FEATURES : pipeline->recipe == SJ_SOLAR ? SJ_AHEAD_FEATURES : 0;
}

/* From sj_model.c, which needs no other file. */
uint32_t sj_crc32(uint32_t before, const void *bytes, size_t size); /* as zlib's */
uint32_t sj_feature_count(const sj_pipeline *pipeline);
uint32_t sj_context_count(const sj_pipeline *pipeline);
uint32_t sj_widest(const sj_model *model); /* of the layers' inputs and outputs, padded */
uint32_t sj_scratch_bytes(const sj_model *model);

#endif
