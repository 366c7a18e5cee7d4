/* update MODEL URL REPLY...: runs sj_esp_update, and prints each address asked for, then the outcome. */
#include <stdio.h>
#include <stdlib.h>

#include "sj_model.h"
#include "solarjax_esp.h"
#include "stand_ins.h"

int main(int count, char **arguments) {
    static uint32_t memory[SJ_MODEL_MEMORY_BYTES / 4];
    const sj_model *model;
    sj_forecaster forecaster;
    sj_flash flash;
    sj_status status = SJ_OK;
    stand_in_serve(arguments[1], arguments + 3);
    if (sj_esp_open_flash(&flash) == ESP_OK && flash.built_in != SJ_MODEL_CHECKSUM) return 1;
    if (sj_model_open(sj_model_data, SJ_MODEL_BYTES, &model) || sj_start(&forecaster, model, memory, sizeof memory))
        return 1;
    const esp_err_t error =
        sj_esp_update(arguments[2], getenv("NO_CERTIFICATE") ? NULL : "PEM", &flash, &forecaster, &status);
    printf("%d %d %d\n", error, (int)status, forecaster.model != model);
    return 0;
}
