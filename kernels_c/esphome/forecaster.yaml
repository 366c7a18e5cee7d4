# esphome run forecaster.yaml, with wifi_ssid and wifi_password in a secrets.yaml beside it.
substitutions:
  power_entity: sensor.pv_power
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
ota:
  - platform: esphome  # add a password, or the api's encryption, on a network that others use

external_components:
  - source: components
time:
  - platform: homeassistant
text_sensor:
  - platform: homeassistant  # which sends a number without its unit
    id: pv_power_unit
    entity_id: ${power_entity}
    attribute: unit_of_measurement
sensor:
  - platform: homeassistant  # or any other sensor of the roof's power
    id: pv_power
    entity_id: ${power_entity}
  - platform: solarjax
    power: pv_power
    power_unit_sensor: pv_power_unit  # for another sensor, leave this out or give power_unit
