esphome:
  name: replay
host:
logger:
  level: INFO
api:
  batch_delay: 0ms
  actions:
    - action: replay
      variables:
        times: int[]
        values: float[]
        mark: int
      then:
        - lambda: |-
            for (size_t i = 0; i < times.size(); i++) {
              id(replay_clock).seconds = times[i];
              if (values[i] >= 0) id(pv_power).publish_state(values[i]); else id(solar).update();
            }
        - delay: 100ms
        - lambda: id(done).publish_state(mark);
    - action: set_unit
      variables:
        unit: string
      then:
        - lambda: id(pv_unit).publish_state(unit);
external_components:
  - source: components
time:
  - platform: replayed
    id: replay_clock
    timezone: Europe/Berlin
text_sensor:
  - platform: template
    id: pv_unit
    update_interval: never
sensor:
  - platform: template
    id: done
    name: done
    update_interval: never
  - platform: template
    id: pv_power
    unit_of_measurement: kW
    update_interval: never
  - platform: solarjax
    id: solar
    power: pv_power
    weather:
      url: http://127.0.0.1:8099
http_request:
  timeout: 1s
  verify_ssl: false
