#include "network.h"

#include "esp_event.h"
#include "esp_netif.h"
#include "esp_wifi.h"
#include "freertos/FreeRTOS.h"
#include "freertos/semphr.h"
#include "sdkconfig.h"

#define PATIENCE_MS 20000

static SemaphoreHandle_t has_address;

static void on_event(void *argument, esp_event_base_t base, int32_t event, void *data) {
    if (base == IP_EVENT)
        xSemaphoreGive(has_address);
    else if (event == WIFI_EVENT_STA_START || event == WIFI_EVENT_STA_DISCONNECTED)
        esp_wifi_connect();
}

static void set_up(void) {
    const wifi_init_config_t driver = WIFI_INIT_CONFIG_DEFAULT();
    wifi_config_t station = {.sta = {.ssid = CONFIG_FORECASTER_WIFI_SSID, .password = CONFIG_FORECASTER_WIFI_PASSWORD}};
    has_address = xSemaphoreCreateBinary();
    ESP_ERROR_CHECK(esp_netif_init());
    ESP_ERROR_CHECK(esp_event_loop_create_default());
    esp_netif_create_default_wifi_sta();
    ESP_ERROR_CHECK(esp_wifi_init(&driver));
    ESP_ERROR_CHECK(esp_event_handler_register(WIFI_EVENT, ESP_EVENT_ANY_ID, on_event, NULL));
    ESP_ERROR_CHECK(esp_event_handler_register(IP_EVENT, IP_EVENT_STA_GOT_IP, on_event, NULL));
    ESP_ERROR_CHECK(esp_wifi_set_mode(WIFI_MODE_STA));
    ESP_ERROR_CHECK(esp_wifi_set_config(WIFI_IF_STA, &station));
}

bool network_join(void) {
    if (!has_address) set_up();
    xSemaphoreTake(has_address, 0); /* of an earlier connection */
    return esp_wifi_start() == ESP_OK && xSemaphoreTake(has_address, pdMS_TO_TICKS(PATIENCE_MS));
}

void network_leave(void) { esp_wifi_stop(); }
