/* Each instruction as chapter 1 of the ESP32-S3's Technical Reference Manual describes it. */
#include "pie.h"

#include <stddef.h>

#pragma GCC optimize("O3") /* whatever the program is built with: the tests spend their time here */

#define LANES 8
#define LANE_BYTES 5 /* of an accumulator */
#define LARGEST_SUM (((int64_t)1 << 39) - 1)
#define EACH_LANE for (uint32_t i = 0; i < LANES; i++)

typedef union {
    int16_t s[LANES];
    uint16_t u[LANES];
    uint32_t words[4];
    uint8_t bytes[16];
} vector;

static vector q[8];
static int64_t qacc[LANES];
static uint32_t sar_byte;

#ifndef PIE_ERROR
#define PIE_ERROR 0 /* for tests: it is added to every product */
#endif
#ifndef PIE_INDEX_BIAS
#define PIE_INDEX_BIAS 0 /* Espressif's emulator has -1 */
#endif
pie_range pie_guarded, pie_allowed[2];
volatile uint32_t pie_stray_accesses;

/* ---- Operands ---- */

static vector *q_at(uint32_t word, int bit0, int bit1, int bit2) {
    return q + ((word >> bit0 & 1) | (word >> bit1 & 1) << 1 | (word >> bit2 & 1) << 2);
}
static vector *q_result(uint32_t word) { return q_at(word, 15, 20, 21); }
static vector *q_x(uint32_t word) { return q_at(word, 8, 9, 10); }
static vector *q_y(uint32_t word) { return q_at(word, 11, 12, 14); }
static uint32_t *address_of(uint32_t word, pie_core *core) { return core->a + (word >> 4 & 15); }
static int32_t step_of(uint32_t word) { return (int32_t)(word >> 8 & 127) - (int32_t)(word >> 15 & 128); }

static int lies_in(pie_range range, uint32_t address, uint32_t bytes) {
    return address >= range.first && address + bytes <= range.first + range.bytes;
}

/* The aligned bytes that the address register points into. It then moves on by `step` times as many. */
static void *accessed(uint32_t *address, uint32_t bytes, int32_t step) {
    const uint32_t aligned = *address & ~(bytes - 1);
    if (lies_in(pie_guarded, aligned, bytes))
        pie_stray_accesses += !lies_in(pie_allowed[0], aligned, bytes) && !lies_in(pie_allowed[1], aligned, bytes);
    *address += (uint32_t)step * bytes;
    return (void *)aligned;
}

static inline void copy(vector *to, const vector *from) {
    for (uint32_t i = 0; i < 4; i++) to->words[i] = from->words[i];
}

static int16_t saturated(int64_t x) { return (int16_t)(x > INT16_MAX ? INT16_MAX : x < INT16_MIN ? INT16_MIN : x); }

/* ---- Instructions ---- */

#define INSTRUCTION(name) static void name(uint32_t word, pie_core *core __attribute__((unused)))

INSTRUCTION(load) { copy(q_result(word), accessed(address_of(word, core), 16, step_of(word))); }
INSTRUCTION(store) { copy(accessed(address_of(word, core), 16, step_of(word)), q_result(word)); }

INSTRUCTION(load_and_keep_offset) {
    sar_byte = *address_of(word, core) & 15;
    load(word, core);
}

static void broadcast(vector *to, uint32_t *address, int32_t step) {
    const int16_t value = *(int16_t *)accessed(address, 2, step);
    EACH_LANE to->s[i] = value;
}

INSTRUCTION(load_broadcast) { broadcast(q_result(word), address_of(word, core), step_of(word)); }

INSTRUCTION(load_indexed) {
    const int32_t index = q_at(word, 14, 15, 0)->s[q_at(word, 23, 12, 13) - q];
    uint32_t address = *address_of(word, core) + 4 * (uint32_t)(index + PIE_INDEX_BIAS);
    q_at(word, 16, 17, 18)->words[(word >> 19 & 1) | (word >> 23 & 2)] = *(uint32_t *)accessed(&address, 4, 0);
}

/* Some of the 20 bytes of one half of QACC, from or to memory. */
static void move_qacc(uint32_t word, pie_core *core, int is_store, uint32_t half, uint32_t first, uint32_t count) {
    uint8_t *memory = accessed(address_of(word, core), count, step_of(word));
    uint32_t byte = 0;
    for (uint32_t lane = 4 * half; lane < 4 * half + 4; lane++) {
        uint8_t *bytes = (uint8_t *)(qacc + lane);
        for (uint32_t i = 0; i < LANE_BYTES; i++, byte++) {
            if (byte - first >= count) continue;
            if (is_store) {
                memory[byte - first] = bytes[i];
            } else {
                bytes[i] = memory[byte - first];
            }
        }
        qacc[lane] = (int64_t)((uint64_t)qacc[lane] << 24) >> 24;
    }
}

INSTRUCTION(load_qacc_l_l) { move_qacc(word, core, 0, 0, 0, 16); }
INSTRUCTION(load_qacc_l_h) { move_qacc(word, core, 0, 0, 16, 4); }
INSTRUCTION(load_qacc_h_l) { move_qacc(word, core, 0, 1, 0, 16); }
INSTRUCTION(load_qacc_h_h) { move_qacc(word, core, 0, 1, 16, 4); }
INSTRUCTION(store_qacc_l_l) { move_qacc(word, core, 1, 0, 0, 16); }
INSTRUCTION(store_qacc_l_h) { move_qacc(word, core, 1, 0, 16, 4); }
INSTRUCTION(store_qacc_h_l) { move_qacc(word, core, 1, 1, 0, 16); }
INSTRUCTION(store_qacc_h_h) { move_qacc(word, core, 1, 1, 16, 4); }

#define LANE_BY_LANE(name, expression) \
    INSTRUCTION(name) { \
        vector *result = q_result(word); \
        const vector *first = q_x(word), *second = q_y(word); \
        EACH_LANE { \
            const int32_t x = first->s[i], y = second->s[i]; \
            result->s[i] = (int16_t)(expression); \
        } \
    }

LANE_BY_LANE(add, saturated(x + y))
LANE_BY_LANE(subtract, saturated(x - y))
LANE_BY_LANE(minimum, x < y ? x : y)
LANE_BY_LANE(maximum, x > y ? x : y)
LANE_BY_LANE(less_than, -(x < y))

static void multiply_lanes(vector *result, const vector *x, const vector *y, uint32_t sar) {
    EACH_LANE result->u[i] = (uint16_t)(sar < 32 ? (uint32_t)x->u[i] * y->u[i] >> sar : 0);
}

INSTRUCTION(multiply) { multiply_lanes(q_result(word), q_x(word), q_y(word), core->sar); }

INSTRUCTION(multiply_and_load) {
    multiply_lanes(q_at(word, 16, 17, 18), q_at(word, 14, 15, 0), q_at(word, 23, 12, 13), core->sar);
    copy(q_at(word, 19, 24, 25), accessed(address_of(word, core), 16, 1));
}

#define BITWISE(name, operator) \
    INSTRUCTION(name) { \
        vector *result = q_result(word); \
        const vector *x = q_at(word, 4, 6, 7), *y = q_at(word, 5, 10, 11); \
        for (uint32_t i = 0; i < 4; i++) result->words[i] = x->words[i] operator y->words[i]; \
    }

BITWISE(bitwise_and, &)
BITWISE(bitwise_xor, ^)

INSTRUCTION(accumulate) {
    const vector *x = q_x(word), *y = q_y(word);
    EACH_LANE {
        const int64_t sum = qacc[i] + (x->s[i] * y->s[i] + PIE_ERROR);
        const int fits = (uint32_t)(sum >> 32) + 128 < 256;
        qacc[i] = fits ? sum : sum > 0 ? LARGEST_SUM : -LARGEST_SUM - 1;
    }
}

INSTRUCTION(accumulate_and_broadcast) {
    accumulate(word, core);
    broadcast(q_at(word, 13, 15, 20), address_of(word, core), 1);
}

INSTRUCTION(shift_qacc) {
    vector *result = q_result(word);
    const uint32_t shift = *address_of(word, core) & 63;
    EACH_LANE result->s[i] = saturated(qacc[i] >>= shift);
}

INSTRUCTION(set_qacc) { EACH_LANE qacc[i] = q_result(word)->s[i]; }

INSTRUCTION(clear_qacc) {
    (void)word;
    EACH_LANE qacc[i] = 0;
}

INSTRUCTION(clear) { EACH_LANE q_result(word)->s[i] = 0; }

INSTRUCTION(unzip) {
    vector *first = q_at(word, 12, 13, 14), *second = q_result(word);
    vector both[2];
    copy(both, first);
    copy(both + 1, second);
    EACH_LANE {
        first->s[i] = both[i / 4].s[2 * i % LANES];
        second->s[i] = both[i / 4].s[2 * i % LANES + 1];
    }
}

INSTRUCTION(shift_bytes) {
    vector *result = q_at(word, 4, 5, 6);
    vector both[2];
    copy(both, q_at(word, 12, 13, 14));
    copy(both + 1, q_result(word));
    for (uint32_t i = 0; i < 16; i++) result->bytes[i] = both[(i + sar_byte) / 16].bytes[(i + sar_byte) % 16];
}

/* The upper word of a product, from 16-bit parts: this core has nothing wider. */
static uint32_t upper_product(uint32_t x, uint32_t y) {
    const uint32_t cross = (x >> 16) * (y & 0xFFFF) + ((x & 0xFFFF) * (y & 0xFFFF) >> 16);
    const uint32_t other = (x & 0xFFFF) * (y >> 16) + (cross & 0xFFFF);
    return (x >> 16) * (y >> 16) + (cross >> 16) + (other >> 16);
}

INSTRUCTION(muluh) { core->a[word >> 12 & 15] = upper_product(core->a[word >> 8 & 15], core->a[word >> 4 & 15]); }

INSTRUCTION(mulsh) {
    const uint32_t x = core->a[word >> 8 & 15], y = core->a[word >> 4 & 15];
    core->a[word >> 12 & 15] = upper_product(x, y) - (x >> 31 ? y : 0) - (y >> 31 ? x : 0);
}

/* ---- Decoding ---- */

/* The bits that each kind of operand takes. */
#define RESULT 0x308000u
#define X_AND_Y 0x005F00u
#define ADDRESS 0x0000F0u
#define STEP 0x407F00u

/* The most frequent first. */
static const struct {
    uint32_t opcode, operands;
    void (*execute)(uint32_t word, pie_core *core);
} instructions[] = {
    {0x870004, 0x10A000 | ADDRESS | X_AND_Y, accumulate_and_broadcast}, /* ee.vmulas.s16.qacc.ldbc.incp */
    {0xCD3004, RESULT | 0x000CF0, bitwise_and},                         /* ee.andq */
    {0xE0500C0E, 0x038FF001 | ADDRESS, multiply_and_load},              /* ee.vmul.u16.ld.incp */
    {0x1A2084, X_AND_Y, accumulate},                                    /* ee.vmulas.s16.qacc */
    {0xCC0384, RESULT | 0x007000, unzip},                               /* ee.vunzip.16 */
    {0xE0700D0E, 0x018FF001 | ADDRESS, load_indexed},                   /* ee.ldxq.32 */
    {0x830004, RESULT | ADDRESS | STEP, load},                          /* ee.vld.128.ip */
    {0x850004, RESULT | ADDRESS | 0x007F00, load_broadcast},            /* ee.vldbc.16.ip */
    {0x8A0004, RESULT | ADDRESS | STEP, store},                         /* ee.vst.128.ip */
    {0xCD7204, RESULT | ADDRESS, shift_qacc},                           /* ee.srcmb.s16.qacc */
    {0x8E0064, RESULT | X_AND_Y, add},                                  /* ee.vadds.s16 */
    {0x8E20D4, RESULT | X_AND_Y, subtract},                             /* ee.vsubs.s16 */
    {0x8E20A4, RESULT | X_AND_Y, multiply},                             /* ee.vmul.u16 */
    {0x8E00F4, RESULT | X_AND_Y, less_than},                            /* ee.vcmp.lt.s16 */
    {0x8E2054, RESULT | X_AND_Y, minimum},                              /* ee.vmin.s16 */
    {0x8E2024, RESULT | X_AND_Y, maximum},                              /* ee.vmax.s16 */
    {0xCD3104, RESULT | 0x000CF0, bitwise_xor},                         /* ee.xorq */
    {0xCD7FA4, RESULT, clear},                                          /* ee.zero.q */
    {0xCD7F24, RESULT, set_qacc},                                       /* ee.mov.s16.qacc */
    {0x250844, 0, clear_qacc},                                          /* ee.zero.qacc */
    {0x810004, RESULT | ADDRESS | STEP, load_and_keep_offset},          /* ee.ld.128.usar.ip */
    {0xCC0304, RESULT | 0x007070, shift_bytes},                         /* ee.src.q */
    {0x000004, ADDRESS | STEP, load_qacc_l_l},                          /* ee.ld.qacc_l.l.128.ip, and so on */
    {0x060004, ADDRESS | STEP, load_qacc_h_l},
    {0x160004, ADDRESS | STEP, load_qacc_l_h},
    {0x1E0004, ADDRESS | STEP, load_qacc_h_h},
    {0x0C0004, ADDRESS | STEP, store_qacc_l_l},
    {0x0D0004, ADDRESS | STEP, store_qacc_h_l},
    {0x1D0004, ADDRESS | STEP, store_qacc_l_h},
    {0x120004, ADDRESS | STEP, store_qacc_h_h},
    {0xA20000, 0x00FFF0, muluh},
    {0xB20000, 0x00FFF0, mulsh},
};

uint32_t pie_execute(const uint8_t *code, pie_core *core) {
    const uint32_t length = (code[0] & 0x0E) == 0x0E ? 4 : 3;
    if (length == 3 && (code[0] & 0x0F) != 4 && (code[2] & 0xEF) != 0xA2) return 0; /* most of the core's own */
    const uint32_t word = code[0] | code[1] << 8 | code[2] << 16 | (length == 4 ? (uint32_t)code[3] << 24 : 0);
    for (size_t i = 0; i < sizeof instructions / sizeof *instructions; i++) {
        if ((word & ~instructions[i].operands) != instructions[i].opcode) continue;
        instructions[i].execute(word, core);
        return length;
    }
    return 0;
}
