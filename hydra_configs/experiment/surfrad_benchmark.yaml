# @package _global_
# Dazhi Yang's protocol: fit 2023, test 2024, zenith under 85 degrees, the file's clear-sky column.
defaults:
  - override /data: surfrad
data:
  step: 15min
task:
  horizons: [15min]
  test_start: "2024-01-01"
  split_by: week
  max_zenith: 85
  lookback: 8
features:
  recipe: solar  # which scores only the rows of the protocol
  clear_sky: column
  inputs: [dni, dni_clear, solar_zenith]  # without dni, GHI is the only measurement
model:
  units: [48]
  dense: [96, 48]
train:
  learning_rate: 0.01
  weight_decay: 0.05
  sensor_dropout: 0.0
