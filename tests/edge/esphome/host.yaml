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
external_components:
  - source: components
time:
  - platform: replayed
    id: replay_clock
    timezone: UTC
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
