# esphome run forecaster.yaml, with wifi_ssid and wifi_password in a secrets.yaml beside it.
esphome:
  name: solar-forecast
esp32:
  variant: esp32s3
  framework:
    type: esp-idf
wifi:
  ssid: !secret wifi_ssid
  password: !secret wifi_password
logger:
api:

external_components:
  - source: components
time:
  - platform: homeassistant
sensor:
  - platform: homeassistant  # or any other sensor of the roof's power
    id: pv_power
    entity_id: sensor.pv_power
    unit_of_measurement: W
  - platform: solarjax
    power: pv_power
