/* The layout of model.bin. solarjax/edge writes it. Private.
 * Format 2 adds the roof recipe; format 3 the other cells, two-way layers and the sequence recipe;
 * format 4 the day-ahead forecaster.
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

enum { SJ_UPDATE_GATE, SJ_RESET_GATE, SJ_GRU_CANDIDATE, SJ_GRU_GATES };

/* A recurrent layer's `kind`: its cell, of which the last two are Elman's. All of a network's have the same.
 * With SJ_TWO_WAY the records come in pairs: forward, then backward. */
enum { SJ_LSTM, SJ_GRU, SJ_TANH_CELL, SJ_RELU_CELL, SJ_CELLS, SJ_TWO_WAY = 0x100 };

/* A cell has a factor for each gate from the input, then for each from the state, then one to the output.
 * A dense layer has only the first. */
enum { SJ_DENSE_FACTOR = 0, SJ_RECURRENT_FACTORS = SJ_GATES, SJ_OUTPUT_FACTOR = 2 * SJ_GATES, SJ_FACTORS };

/* Weights are stored plus 128, so that they load without sign extension, in blocks of 16 bytes:
 * four rows by four columns, with the columns in the order 0 2 1 3. An LSTM's four rows are the
 * gates i, f, g, o of one unit; a GRU has all rows of one gate, and then the next's.
 * Rows and columns are padded to multiples of four with zeros. */
typedef struct {
    uint32_t inputs, units;
    int32_t zero;       /* of the output */
    uint32_t kind;      /* of a dense layer: 1 with ReLU */
    int32_t cell_power; /* LSTM only: the cell's scale is 2^cell_power */
    uint32_t bias, weights, recurrent;
    sj_factor factors[SJ_FACTORS];
} sj_layer;

struct sj_model {
    uint32_t magic, format, bytes;
    uint32_t checksum; /* CRC-32 of all that follows it */
    uint32_t bits, steps, features, context;
    uint32_t cell_layers, dense_layers; /* their sj_layer records follow this header */
    sj_quant sequence_quant, context_quant, output_quant;
    uint32_t known_answer; /* int16 inputs, then outputs */
    uint32_t pipeline;     /* 0 for a bare network */
};

enum { SJ_PLAIN, SJ_SOLAR, SJ_ROOF, SJ_SEQUENCE, SJ_DAY_AHEAD }; /* the recipes of solarjax/features */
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

/* Followed by sj_channel[channels + known], sj_horizon[horizons], from SJ_ROOF on the site's capacity as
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

/* ---- The day-ahead forecaster ----
 * Its `known` channels are the columns of the weather. After the capacity come an sj_site with its planes, and an
 * sj_ensemble with the offset from itself of each further network. Those are whole models without a pipeline. The
 * file's own network is the first member's encoder; its decoder follows, and then each other member's two. */

#define SJ_LEADS 48u
#define SJ_MAX_WEATHER 10u
#define SJ_MAX_PLANES 64u
#define SJ_MAX_MEMBERS 16u
#define SJ_DAYS_ORIGIN_FEATURES 10u /* after the last step's */
#define SJ_LEAD_FEATURES 24u        /* before those of the weather's columns, and */
#define SJ_SUMMARY 6u               /* the encoder's outputs after them */
#define SJ_MAX_LEAD_INPUTS (SJ_LEAD_FEATURES + SJ_MAX_WEATHER + SJ_SUMMARY)
#define SJ_LEAD_OUTPUTS (SJ_HEADS + 1u) /* the last is a share of the first feature, to be added to each head */
#define SJ_TRUST_GAIN 6.0f              /* on that */
#define SJ_OUTPUT_UNIT 0.6f             /* of the peak */

/* A weather column's `use`: its role, with sunlight in the order of preference, and how it enters. */
enum { SJ_NO_ROLE, SJ_POA, SJ_GHI, SJ_DNI, SJ_BHI, SJ_DHI, SJ_CLOUD_COVER, SJ_TEMP_AIR, SJ_SNOWFALL, SJ_ROLE = 0xF };
enum { SJ_HAS_ANOMALY = 0x10, SJ_OVER_CLEAR_SKY = 0x20, SJ_IS_FEATURE = 0x40, SJ_ENTERS_SCALED = 0x80 };

typedef struct {
    float share, tilt, azimuth; /* of all kWp, and degrees */
    float inverter;             /* its own one's kW, as such a share; or 0 */
} sj_plane;

typedef struct {
    uint32_t is_placed;
    float latitude, longitude, altitude;
    float turbidity[12]; /* Linke's, by month */
    float size;          /* the target for each W of a kWp; NaN if unknown */
    float limit;         /* of the target, if every plane states its inverter's */
    uint32_t planes;
} sj_site;

typedef struct {
    uint32_t members;
    uint32_t knows_gaps;  /* the networks widen their own band after them */
    float summary_fading; /* leads */
    float day_shares[2];  /* that a day's band keeps of the sum of its steps', below and above */
} sj_ensemble;

#define SJ_AT(type, model, offset) ((const type *)(const void *)((const uint8_t *)(model) + (offset)))

static inline uint32_t sj_pad4(uint32_t n) { return (n + 3u) & ~3u; }
static inline const sj_layer *sj_layers(const sj_model *model) { return SJ_AT(sj_layer, model, sizeof *model); }
static inline uint32_t sj_input_count(const sj_model *model) { return model->steps * model->features + model->context; }
static inline uint32_t sj_cell_of(const sj_layer *layer) { return layer->kind & ~(uint32_t)SJ_TWO_WAY; }
static inline uint32_t sj_ways(const sj_model *model) { return sj_layers(model)->kind & SJ_TWO_WAY ? 2 : 1; }
static inline uint32_t sj_output_count(const sj_model *model) {
    const uint32_t units = sj_layers(model)[model->cell_layers + model->dense_layers - 1].units;
    return model->dense_layers ? units : sj_ways(model) * units;
}
/* A cell's output, its state, and for a GRU the output behind its reset gate. */
static inline uint32_t sj_state_values(const sj_layer *layer) {
    return (sj_cell_of(layer) == SJ_GRU ? 3 : 2) * sj_pad4(layer->units);
}
/* The sequence recipe is the roof's with less context. */
static inline int sj_filters_faults(const sj_pipeline *pipeline) { return pipeline->recipe >= SJ_ROOF; }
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
    return SJ_AT(uint16_t, sj_capacity(pipeline) + sj_filters_faults(pipeline), 0);
}
static inline int sj_is_day_ahead(const sj_model *model) {
    return model->pipeline && sj_pipeline_of(model)->recipe == SJ_DAY_AHEAD;
}
static inline const sj_site *sj_site_of(const sj_pipeline *pipeline) {
    return SJ_AT(sj_site, sj_capacity(pipeline) + 1, 0);
}
static inline const sj_plane *sj_planes(const sj_site *site) { return SJ_AT(sj_plane, site + 1, 0); }
static inline const sj_ensemble *sj_ensemble_of(const sj_pipeline *pipeline) {
    return SJ_AT(sj_ensemble, sj_planes(sj_site_of(pipeline)) + sj_site_of(pipeline)->planes, 0);
}
static inline uint32_t sj_networks(const sj_model *model) {
    return sj_is_day_ahead(model) ? 2 * sj_ensemble_of(sj_pipeline_of(model))->members : 1;
}
static inline const sj_model *sj_network_of(const sj_model *model, uint32_t index) {
    if (!index) return model;
    const sj_ensemble *ensemble = sj_ensemble_of(sj_pipeline_of(model));
    return SJ_AT(sj_model, ensemble, SJ_AT(uint32_t, ensemble + 1, 0)[index - 1]);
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
    static const uint8_t counts[] = {0, SJ_AHEAD_FEATURES, SJ_ROOF_AHEAD_FEATURES, SJ_USUAL_AHEAD + 1};
    return counts[pipeline->recipe];
}

static inline int sj_shows_origin(const sj_pipeline *pipeline) {
    return pipeline->recipe == SJ_SOLAR || pipeline->recipe == SJ_ROOF;
}

/* From sj_model.c, which needs no other file. */
uint32_t sj_crc32(uint32_t before, const void *bytes, size_t size); /* as zlib's */
uint32_t sj_feature_count(const sj_pipeline *pipeline);
uint32_t sj_context_count(const sj_pipeline *pipeline);
uint32_t sj_rows(const sj_model *model, const sj_layer *layer); /* of its weights, with the padding */
uint32_t sj_widest(const sj_model *model);                      /* of the layers' inputs and outputs, padded */
uint32_t sj_scratch_bytes(const sj_model *model);
uint32_t sj_most_scratch_bytes(const sj_model *model); /* of any of its networks */

#endif
