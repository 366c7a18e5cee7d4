// TFLite Micro as a benchmark engine, and an example of running the fused model on it.
#include <new>

#include "sj_bench.h"
#include "tensorflow/lite/micro/micro_interpreter.h"
#include "tensorflow/lite/micro/micro_mutable_op_resolver.h"
#include "tensorflow/lite/schema/schema_generated.h"

namespace {

alignas(16) uint8_t arena[48 * 1024];
alignas(tflite::MicroInterpreter) uint8_t place[sizeof(tflite::MicroInterpreter)];
tflite::MicroInterpreter *interpreter;

uint32_t Open(const sj_case *test_case, uint32_t *flash) {
    static tflite::MicroMutableOpResolver<4> resolver;
    if (interpreter) {
        interpreter->~MicroInterpreter();
    } else {
        resolver.AddUnidirectionalSequenceLSTM();
        resolver.AddStridedSlice();
        resolver.AddConcatenation();
        resolver.AddFullyConnected();
    }
    *flash = test_case->tflite_bytes;
    interpreter =
        new (place) tflite::MicroInterpreter(tflite::GetModel(test_case->tflite), resolver, arena, sizeof arena);
    return interpreter->AllocateTensors() == kTfLiteOk ? static_cast<uint32_t>(interpreter->arena_used_bytes()) : 0;
}

void Run(const int16_t *input, int16_t *output) {
    interpreter->Reset(); // the fused op keeps its state between calls
    for (size_t i = 0; i < interpreter->inputs_size(); i++) {
        TfLiteTensor *tensor = interpreter->input(i);
        if (tensor->type == kTfLiteInt8) {
            for (size_t j = 0; j < tensor->bytes; j++) tensor->data.int8[j] = static_cast<int8_t>(*input++);
        } else {
            for (size_t j = 0; j < tensor->bytes / 2; j++) tensor->data.i16[j] = *input++;
        }
    }
    interpreter->Invoke();
    const TfLiteTensor *result = interpreter->output(0);
    const bool narrow = result->type == kTfLiteInt8;
    for (size_t j = 0; j < (narrow ? result->bytes : result->bytes / 2); j++)
        output[j] = narrow ? result->data.int8[j] : result->data.i16[j];
}

} // namespace

const sj_engine sj_tflm_engine = {"tflite-micro", Open, Run};
