/* The kernels for the ESP32-S3's vector unit. They must equal sj_reference.c for every model that the exporter writes.
 * No vector register holds a value from one block of assembly to the next, so the compiler may put anything between.
 * Some blocks use the core's loop registers, which GCC leaves alone in any loop that holds assembly. */
#include "sj_kernels.h"

#ifdef SJ_HAS_VECTOR_PATH
#include "sj_pie_gates.h"

#define BLOCK_ROWS 4
#define BATCH (SJ_GATES * SJ_LANES) /* rows summed in one call */
#define CELL_OUTPUT_BITS 8          /* a cell's output is rounded twice at either precision */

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
    if (bits == 8) { /* decided once, outside the loops */
        do sj_prepare_scaler(scaler++, *factor++, 8);
        while (--count);
    } else {
        do sj_prepare_scaler(scaler++, *factor++, 16);
        while (--count);
    }
}

SJ_HOT uint32_t at_most(uint32_t count, uint32_t most) { return count < most ? count : most; }
SJ_HOT uint32_t vectors_of(uint32_t count) { return (count + SJ_LANES - 1) / SJ_LANES; }

SJ_APART void sum_rows(sj_matrix_product *product, uint32_t blocks, sj_sums *sums) {
    sj_sum_rows(product, (int32_t)blocks, sums);
}

/* Sets the gates of up to eight of an LSTM's units to the product's next rows, scaled, or adds those to them.
 * Lanes beyond the last unit hold what is left from before. */
SJ_HOT void add_to_gates(sj_matrix_product *product, const sj_vector_scaler scalers[SJ_GATES], uint32_t bits,
                         uint32_t units, int adds, sj_vector gates[SJ_GATES], sj_sums *sums) {
    sum_rows(product, units, sums);
    sj_sort_by_gate(sums->digits);
    sj_scale_sums(sums->digits, SJ_GATES, scalers, 1, bits, adds, gates);
}

/* How sums become a layer's activations. */
typedef struct {
    int16_t range[2];
    sj_vector_scaler scaler;
} output_stage;

SJ_HOT void prepare_output(output_stage *stage, const sj_model *model, const sj_layer *layer, int is_cell) {
    sj_prepare_scaler(&stage->scaler, layer->factors[is_cell ? SJ_OUTPUT_FACTOR : SJ_DENSE_FACTOR],
                      is_cell ? CELL_OUTPUT_BITS : model->bits);
    stage->range[0] = (int16_t)(layer->kind && !is_cell ? 0 : -sj_largest(model) - 1 - layer->zero);
    stage->range[1] = (int16_t)(sj_largest(model) - layer->zero);
}

/* Scales, clamps and stores up to a batch of sums. */
SJ_HOT void write_outputs(const sj_sums *sums, const output_stage *stage, uint32_t bits, sj_vector *room, int16_t *out,
                          uint32_t count) {
    sj_scale_sums(sums->digits, vectors_of(count), &stage->scaler, 0, bits, 0, room);
    for (;; room++, out += SJ_LANES, count -= SJ_LANES) {
        sj_clamp_vector(room, stage->range);
        copy_group(out, room->lanes, count);
        if (count <= SJ_LANES) return;
    }
}

/* Moves eight cells on. Their outputs are still to be scaled. */
SJ_HOT void advance_group(sj_vector gates[SJ_GATES], sj_vector *cell, int32_t cell_power, const int16_t *cell_factor,
                          int is_first_step, const int16_t *table, sj_digits *outputs) {
    sj_sigmoids(gates + SJ_INPUT_GATE, table);
    if (!is_first_step) sj_sigmoids(gates + SJ_FORGET_GATE, table); /* else there is nothing to forget */
    sj_sigmoids(gates + SJ_OUTPUT_GATE, table);
    sj_gate_tangents(gates + SJ_CANDIDATE, gates + SJ_CANDIDATE, table);
    sj_advance_cells(gates, cell, cell_power);
    sj_tangents(cell, cell_factor, gates + SJ_CANDIDATE, table);
    sj_multiply_vectors(gates + SJ_OUTPUT_GATE, gates + SJ_CANDIDATE, outputs);
}

static void lstm(const sj_model *model, const sj_layer *layer, const int16_t *x, const int16_t *hidden, int16_t *cell,
                 int16_t *out) {
    const int16_t cell_factor = (int16_t)(3 << (layer->cell_power + 15));
    sj_matrix_product from_input, from_hidden;
    sj_vector_scaler scalers[2 * SJ_GATES];
    output_stage stage;
    sj_sums sums;
    sj_vector gates[SJ_GATES], cells;
    const int16_t *const table = sj_find_table(&cells);
    begin_product(&from_input, SJ_AT(uint8_t, model, layer->weights), SJ_AT(uint32_t, model, layer->bias), x,
                  layer->inputs);
    prepare_scalers(scalers, layer->factors, hidden ? 2 * SJ_GATES : SJ_GATES, model->bits);
    if (hidden) begin_product(&from_hidden, SJ_AT(uint8_t, model, layer->recurrent), NULL, hidden, layer->units);
    prepare_output(&stage, model, layer, 1);
    for (uint32_t left = layer->units, count; left; left -= count, cell += SJ_LANES, out += SJ_LANES) {
        count = at_most(left, SJ_LANES);
        add_to_gates(&from_input, scalers, model->bits, count, 0, gates, &sums);
        if (hidden) add_to_gates(&from_hidden, scalers + SJ_RECURRENT_FACTORS, model->bits, count, 1, gates, &sums);
        copy_group(cells.lanes, cell, count);
        advance_group(gates, &cells, layer->cell_power, &cell_factor, !hidden, table, sums.digits);
        copy_group(cell, cells.lanes, count);
        write_outputs(&sums, &stage, CELL_OUTPUT_BITS, gates, out, count);
    }
}

static void dense(const sj_model *model, const sj_layer *layer, const int16_t *x, int16_t *out) {
    sj_matrix_product product;
    output_stage stage;
    sj_sums sums;
    sj_vector outputs[BATCH / SJ_LANES];
    begin_product(&product, SJ_AT(uint8_t, model, layer->weights), SJ_AT(uint32_t, model, layer->bias), x,
                  layer->inputs);
    prepare_output(&stage, model, layer, 0);
    for (uint32_t left = layer->units, count; left; left -= count, out += BATCH) {
        count = at_most(left, BATCH);
        sum_rows(&product, sj_pad4(count) / BLOCK_ROWS, &sums);
        write_outputs(&sums, &stage, model->bits, outputs, out, count);
    }
}

/* A GRU or Elman's cell as it advances, by batches of units. */
typedef struct {
    const uint8_t *weights, *recurrent;
    const uint32_t *bias;
    uint32_t rows; /* of one gate */
    uint32_t bits;
    const int16_t *table;
    output_stage stage;
    sj_vector_scaler scalers[2 * SJ_GATES];
    sj_matrix_product from_input;
    sj_sums sums;
} cell_step;

static void begin_step(cell_step *step, const sj_model *model, const sj_layer *layer, const int16_t *x,
                       uint32_t gates) {
    step->weights = SJ_AT(uint8_t, model, layer->weights);
    step->recurrent = SJ_AT(uint8_t, model, layer->recurrent);
    step->bias = SJ_AT(uint32_t, model, layer->bias);
    step->rows = sj_pad4(layer->units);
    step->bits = model->bits;
    step->table = sj_find_table(&step->sums.digits->low);
    begin_product(&step->from_input, NULL, NULL, x, layer->inputs);
    prepare_scalers(step->scalers, layer->factors, gates, model->bits);
    prepare_scalers(step->scalers + SJ_RECURRENT_FACTORS, layer->factors + SJ_RECURRENT_FACTORS, gates, model->bits);
    prepare_output(&step->stage, model, layer, 1);
}

/* Sets the totals to the product's next rows, scaled. Without a bias it adds those to them. */
SJ_APART void add_rows(cell_step *step, sj_matrix_product *product, const sj_vector_scaler *scaler, uint32_t rows,
                       sj_vector *totals) {
    sum_rows(product, rows / BLOCK_ROWS, &step->sums);
    sj_scale_sums(step->sums.digits, vectors_of(rows), scaler, 0, step->bits, !product->bias, totals);
}

/* What enters a gate of the batch of units from `first` on. Without `from_hidden`, the state is zero. */
SJ_HOT void gate_inputs(cell_step *step, uint32_t gate, uint32_t first, sj_matrix_product *from_hidden,
                        sj_vector *totals) {
    const uint32_t row = gate * step->rows + first, rows = at_most(step->rows - first, BATCH);
    step->from_input.weights = step->weights + row * step->from_input.padded;
    step->from_input.bias = step->bias + row;
    if (from_hidden) from_hidden->weights = step->recurrent + row * step->rows;
    add_rows(step, &step->from_input, step->scalers + gate, rows, totals);
    if (from_hidden) add_rows(step, from_hidden, step->scalers + SJ_RECURRENT_FACTORS + gate, rows, totals);
}

/* Writes the reset gate times the state. `gates` has room for a batch. */
SJ_HOT void gate_hidden(cell_step *step, sj_matrix_product *from_hidden, sj_vector *gates, int16_t *reset) {
    sj_vector *const state = &step->sums.digits->low;
    for (uint32_t unit = 0; unit < step->rows; unit += SJ_LANES) {
        sj_vector *const gate = gates + unit % BATCH / SJ_LANES;
        if (gate == gates) gate_inputs(step, SJ_RESET_GATE, unit, from_hidden, gates);
        sj_sigmoids(gate, step->table);
        copy_group(state->lanes, from_hidden->x + unit, step->rows - unit);
        sj_gate_vector(gate, state);
        copy_group(reset + unit, state->lanes, step->rows - unit);
    }
}

static void gru(const sj_model *model, const sj_layer *layer, const int16_t *x, const int16_t *hidden, int16_t *cell,
                int16_t *out) {
    int16_t *const reset = cell + sj_pad4(layer->units);
    sj_matrix_product from_hidden, from_reset;
    sj_vector updates[BATCH / SJ_LANES], candidates[BATCH / SJ_LANES];
    cell_step step;
    begin_step(&step, model, layer, x, SJ_GRU_GATES);
    if (hidden) {
        begin_product(&from_hidden, NULL, NULL, hidden, layer->units);
        gate_hidden(&step, &from_hidden, updates, reset);
        begin_product(&from_reset, NULL, NULL, reset, layer->units);
    }
    for (uint32_t first = 0; first < step.rows; first += BATCH) {
        const uint32_t count = at_most(step.rows - first, BATCH);
        gate_inputs(&step, SJ_UPDATE_GATE, first, hidden ? &from_hidden : NULL, updates);
        gate_inputs(&step, SJ_GRU_CANDIDATE, first, hidden ? &from_reset : NULL, candidates);
        sj_vector *update = updates, *candidate = candidates;
        sj_digits *state = step.sums.digits;
        for (int32_t left = (int32_t)count; left > 0; left -= SJ_LANES, cell += SJ_LANES, state++) {
            sj_sigmoids(update, step.table);
            sj_gate_tangents(candidate, candidate, step.table);
            copy_group(state->low.lanes, cell, (uint32_t)left);
            sj_blend_states(update++, candidate++, state);
            copy_group(cell, state->low.lanes, (uint32_t)left);
        }
        write_outputs(&step.sums, &step.stage, CELL_OUTPUT_BITS, updates, out + first, count);
    }
}

static void elman(const sj_model *model, const sj_layer *layer, const int16_t *x, const int16_t *hidden, int16_t *cell,
                  int16_t *out) {
    static const int16_t positive[] = {0, INT16_MAX};
    sj_matrix_product from_hidden;
    sj_vector totals[BATCH / SJ_LANES];
    cell_step step;
    (void)cell;
    begin_step(&step, model, layer, x, 1);
    if (hidden) begin_product(&from_hidden, NULL, NULL, hidden, layer->units);
    for (uint32_t first = 0; first < step.rows; first += BATCH) {
        const uint32_t count = at_most(step.rows - first, BATCH);
        gate_inputs(&step, 0, first, hidden ? &from_hidden : NULL, totals);
        for (uint32_t i = 0; i < vectors_of(count); i++) {
            sj_digits *const state = step.sums.digits + i;
            if (sj_cell_of(layer) == SJ_RELU_CELL) {
                sj_clamp_vector(totals + i, positive);
                state->low = totals[i];
            } else {
                sj_gate_tangents(totals + i, &state->low, step.table);
            }
            sj_clear(&state->high);
        }
        write_outputs(&step.sums, &step.stage, CELL_OUTPUT_BITS, totals, out + first, count);
    }
}

const sj_kernels sj_vector_kernels = {lstm, dense, gru, elman};

#endif
