/* The kernels for the ESP32-S3's vector unit. They must equal sj_reference.c for every model that the exporter writes.
 * No vector register holds a value from one block of assembly to the next, so the compiler may put anything between. */
#include "sj_kernels.h"

#ifdef SJ_HAS_VECTOR_PATH
#include "sj_pie_gates.h"

#define BLOCK_ROWS 4
#define GATE_FACTOR 24 /* for sj_tangents, of a gate in Q3.12 */

/* Activations are aligned to 4 bytes and padded to four values: so a group has all its words, or half of them. */
SJ_HOT void copy_group(int16_t *to, const int16_t *from, uint32_t count) {
    sj_word *words = (sj_word *)to;
    words[0] = ((const sj_word *)from)[0];
    words[1] = ((const sj_word *)from)[1];
    if (count <= SJ_LANES / 2) return;
    words[2] = ((const sj_word *)from)[2];
    words[3] = ((const sj_word *)from)[3];
}

SJ_APART void begin_product(sj_matrix_product *product, const uint8_t *weights, const uint32_t *bias, const int16_t *x,
                            uint32_t count) {
    product->weights = weights;
    product->bias = bias;
    product->x = x;
    product->padded = sj_pad4(count);
    sj_start_of_sums(x, sj_pad4(count), &product->start);
}

SJ_APART void prepare_scalers(sj_vector_scaler *scaler, const sj_factor *factor, uint32_t count, uint32_t bits) {
    do sj_prepare_scaler(scaler++, factor++, bits);
    while (--count);
}

SJ_APART void sum_rows(sj_matrix_product *product, uint32_t blocks, sj_digits *sums, sj_accumulators *spare) {
    sj_sum_rows(product, (int32_t)blocks, sums, spare);
}

SJ_APART void add_scaled(const sj_digits *sums, const sj_vector_scaler *scaler, sj_vector *total, uint32_t count) {
    sj_add_scaled(sums, sums + count, scaler, total);
}

/* What an LSTM layer needs for a group of eight units. Lanes beyond its last unit hold what is left from before. */
typedef struct {
    sj_digits sums[SJ_GATES];
    sj_vector gates[SJ_GATES], cell;
    sj_accumulators spare;
} unit_group;

SJ_HOT void add_to_gates(sj_matrix_product *product, const sj_vector_scaler *scalers, uint32_t units,
                         unit_group *group) {
    sum_rows(product, units, group->sums, &group->spare);
    sj_sort_by_gate(group->sums);
    add_scaled(group->sums, scalers, group->gates, SJ_GATES);
}

static const int16_t gate_factor = GATE_FACTOR;

/* Moves the cells on. The first sums become the outputs, still to be scaled. */
SJ_HOT void advance_group(unit_group *group, int32_t cell_power, const int16_t *cell_factor, int is_first_step,
                          const int16_t *table) {
    sj_vector *gates = group->gates;
    sj_sigmoids(gates + SJ_INPUT_GATE, table);
    if (!is_first_step) sj_sigmoids(gates + SJ_FORGET_GATE, table); /* else there is nothing to forget */
    sj_sigmoids(gates + SJ_OUTPUT_GATE, table);
    sj_tangents(gates + SJ_CANDIDATE, &gate_factor, gates + SJ_CANDIDATE, table);
    sj_advance_cells(gates, &group->cell, cell_power);
    sj_tangents(&group->cell, cell_factor, gates + SJ_CANDIDATE, table);
    sj_multiply_vectors(gates + SJ_OUTPUT_GATE, gates + SJ_CANDIDATE, group->sums);
}

/* How sums become a layer's activations. */
typedef struct {
    sj_vector_scaler scaler;
    int16_t range[2];
} output_stage;

static void prepare_output(output_stage *stage, const sj_model *model, const sj_layer *layer, int is_cell) {
    /* A cell's output is rounded twice at either precision. */
    prepare_scalers(&stage->scaler, layer->factors + (is_cell ? SJ_OUTPUT_FACTOR : SJ_DENSE_FACTOR), 1,
                    is_cell ? 8 : model->bits);
    stage->range[0] = (int16_t)(layer->kind && !is_cell ? 0 : -sj_largest(model) - 1 - layer->zero);
    stage->range[1] = (int16_t)(sj_largest(model) - layer->zero);
}

SJ_HOT void write_outputs(const sj_digits *sums, const output_stage *stage, sj_vector *room, int16_t *out,
                          uint32_t count) {
    sj_clear(room);
    add_scaled(sums, &stage->scaler, room, 1);
    sj_clamp_vector(room, stage->range);
    copy_group(out, room->lanes, count);
}

static void lstm(const sj_model *model, const sj_layer *layer, const int16_t *x, const int16_t *hidden, int16_t *cell,
                 int16_t *out) {
    const int16_t cell_factor = (int16_t)(3 << (layer->cell_power + 15));
    sj_matrix_product from_input, from_hidden;
    sj_vector_scaler scalers[2 * SJ_GATES];
    output_stage stage;
    unit_group group;
    const int16_t *const table = sj_find_table(&group.cell);
    begin_product(&from_input, SJ_AT(uint8_t, model, layer->weights), SJ_AT(uint32_t, model, layer->bias), x,
                  layer->inputs);
    prepare_scalers(scalers, layer->factors, SJ_GATES, model->bits);
    if (hidden) {
        begin_product(&from_hidden, SJ_AT(uint8_t, model, layer->recurrent), NULL, hidden, layer->units);
        prepare_scalers(scalers + SJ_RECURRENT_FACTORS, layer->factors + SJ_RECURRENT_FACTORS, SJ_GATES, model->bits);
    }
    prepare_output(&stage, model, layer, 1);
    for (uint32_t left = layer->units, count; left; left -= count, cell += SJ_LANES, out += SJ_LANES) {
        count = left < SJ_LANES ? left : SJ_LANES;
        sj_clear_gates(group.gates);
        add_to_gates(&from_input, scalers, count, &group);
        if (hidden) add_to_gates(&from_hidden, scalers + SJ_RECURRENT_FACTORS, count, &group);
        copy_group(group.cell.lanes, cell, count);
        advance_group(&group, layer->cell_power, &cell_factor, !hidden, table);
        copy_group(cell, group.cell.lanes, count);
        write_outputs(group.sums, &stage, &group.cell, out, count);
    }
}

static void dense(const sj_model *model, const sj_layer *layer, const int16_t *x, int16_t *out) {
    sj_matrix_product product;
    output_stage stage;
    sj_accumulators spare;
    sj_digits sums;
    sj_vector outputs;
    begin_product(&product, SJ_AT(uint8_t, model, layer->weights), SJ_AT(uint32_t, model, layer->bias), x,
                  layer->inputs);
    prepare_output(&stage, model, layer, 0);
    for (uint32_t left = layer->units, count; left; left -= count, out += SJ_LANES) {
        count = left < SJ_LANES ? left : SJ_LANES;
        sum_rows(&product, sj_pad4(count) / BLOCK_ROWS, &sums, &spare);
        write_outputs(&sums, &stage, &outputs, out, count);
    }
}

/* A GRU or Elman's cell as it advances, by groups of eight units. */
typedef struct {
    sj_matrix_product from_input;
    sj_vector_scaler scalers[2 * SJ_GATES];
    output_stage stage;
    sj_accumulators spare;
    sj_digits sums;
    const uint8_t *weights, *recurrent;
    const uint32_t *bias;
    uint32_t rows; /* of one gate */
    const int16_t *table;
} cell_step;

static void begin_step(cell_step *step, const sj_model *model, const sj_layer *layer, const int16_t *x,
                       uint32_t gates) {
    step->weights = SJ_AT(uint8_t, model, layer->weights);
    step->recurrent = SJ_AT(uint8_t, model, layer->recurrent);
    step->bias = SJ_AT(uint32_t, model, layer->bias);
    step->rows = sj_pad4(layer->units);
    step->table = sj_find_table(&step->sums.low);
    begin_product(&step->from_input, NULL, NULL, x, layer->inputs);
    prepare_scalers(step->scalers, layer->factors, gates, model->bits);
    prepare_scalers(step->scalers + SJ_RECURRENT_FACTORS, layer->factors + SJ_RECURRENT_FACTORS, gates, model->bits);
    prepare_output(&step->stage, model, layer, 1);
}

/* What enters a gate of the eight units from `first` on. Without `from_hidden`, the state is zero. */
SJ_APART void gate_inputs(cell_step *step, uint32_t gate, uint32_t first, sj_matrix_product *from_hidden,
                          sj_vector *total) {
    const uint32_t row = gate * step->rows + first, blocks = step->rows - first > BLOCK_ROWS ? 2 : 1;
    step->from_input.weights = step->weights + row * step->from_input.padded;
    step->from_input.bias = step->bias + row;
    sj_clear(total);
    sum_rows(&step->from_input, blocks, &step->sums, &step->spare);
    add_scaled(&step->sums, step->scalers + gate, total, 1);
    if (!from_hidden) return;
    from_hidden->weights = step->recurrent + row * step->rows;
    sum_rows(from_hidden, blocks, &step->sums, &step->spare);
    add_scaled(&step->sums, step->scalers + SJ_RECURRENT_FACTORS + gate, total, 1);
}

/* Writes the outputs of the states that are in the low digits of the sums. */
SJ_HOT void write_states(cell_step *step, sj_vector *room, int16_t *out, uint32_t count) {
    sj_clear(&step->sums.high);
    write_outputs(&step->sums, &step->stage, room, out, count);
}

static void gru(const sj_model *model, const sj_layer *layer, const int16_t *x, const int16_t *hidden, int16_t *cell,
                int16_t *out) {
    int16_t *const reset = cell + sj_pad4(layer->units);
    sj_matrix_product from_hidden, from_reset;
    sj_vector gates[SJ_GATES]; /* as an LSTM's: the update gate forgets, and its complement lets in */
    cell_step step;
    begin_step(&step, model, layer, x, SJ_GRU_GATES);
    if (hidden) {
        begin_product(&from_hidden, NULL, NULL, hidden, layer->units);
        for (uint32_t first = 0; first < layer->units; first += SJ_LANES) {
            gate_inputs(&step, SJ_RESET_GATE, first, &from_hidden, gates);
            sj_sigmoids(gates, step.table);
            copy_group(gates[1].lanes, hidden + first, layer->units - first);
            sj_gate_vector(gates, gates + 1);
            copy_group(reset + first, gates[1].lanes, layer->units - first);
        }
        begin_product(&from_reset, NULL, NULL, reset, layer->units);
    }
    for (uint32_t first = 0; first < layer->units; first += SJ_LANES) {
        const uint32_t left = layer->units - first;
        gate_inputs(&step, SJ_UPDATE_GATE, first, hidden ? &from_hidden : NULL, gates + SJ_FORGET_GATE);
        gate_inputs(&step, SJ_GRU_CANDIDATE, first, hidden ? &from_reset : NULL, gates + SJ_CANDIDATE);
        sj_sigmoids(gates + SJ_FORGET_GATE, step.table);
        sj_complement(gates + SJ_FORGET_GATE, gates + SJ_INPUT_GATE);
        sj_tangents(gates + SJ_CANDIDATE, &gate_factor, gates + SJ_CANDIDATE, step.table);
        copy_group(step.sums.low.lanes, cell + first, left);
        sj_advance_cells(gates, &step.sums.low, -15);
        copy_group(cell + first, step.sums.low.lanes, left);
        write_states(&step, gates, out + first, left);
    }
}

static void elman(const sj_model *model, const sj_layer *layer, const int16_t *x, const int16_t *hidden, int16_t *cell,
                  int16_t *out) {
    static const int16_t positive[] = {0, INT16_MAX};
    sj_matrix_product from_hidden;
    sj_vector total;
    cell_step step;
    (void)cell;
    begin_step(&step, model, layer, x, 1);
    if (hidden) begin_product(&from_hidden, NULL, NULL, hidden, layer->units);
    for (uint32_t first = 0; first < layer->units; first += SJ_LANES) {
        gate_inputs(&step, 0, first, hidden ? &from_hidden : NULL, &total);
        if (sj_cell_of(layer) == SJ_RELU_CELL) {
            sj_clamp_vector(&total, positive);
            copy_group(step.sums.low.lanes, total.lanes, SJ_LANES);
        } else {
            sj_tangents(&total, &gate_factor, &step.sums.low, step.table);
        }
        write_states(&step, &total, out + first, layer->units - first);
    }
}

const sj_kernels sj_vector_kernels = {lstm, dense, gru, elman};

#endif
