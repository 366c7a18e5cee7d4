/* Model updates on ESP-IDF: the two slots as partitions, and the download. */
#ifndef SOLARJAX_ESP_H
#define SOLARJAX_ESP_H

#include "esp_err.h"
#include "solarjax.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Maps the data partitions sj_model0 and sj_model1, and sets `built_in` to the export's model. Call it once.
 * ESP_ERR_NOT_SUPPORTED means that flash encryption is on, and they lack the flag `encrypted`. */
esp_err_t sj_esp_open_flash(sj_flash *flash);

/* Fetches model.bin from an https:// address and, if it passes every check, switches to it. It follows up
 * to five redirects, to https:// only. Each server's certificate must verify against `ca_pem`, or if that is
 * null, against ESP-IDF's bundle. A file that sj_update_size does not want is not fetched.
 * *status is SJ_OK only with ESP_OK. ESP_FAIL means that the file came whole, and *status says why it was refused. */
esp_err_t sj_esp_update(const char *url, const char *ca_pem, const sj_flash *flash, sj_forecaster *forecaster,
                        sj_status *status);

#ifdef __cplusplus
}
#endif
#endif
