# @package _global_
# The day-ahead model, as `make study NAME=gefcom2014` trains it.
defaults:
  - override /task: day_ahead
data:
  label: end
  unit: kW  # of each kW of capacity
weather:
  label: end
task:
  horizons: [24h]
  split: [0.99, 0.01, 0.0]
  split_by: time
features:
  first_guess: false  # the last reading is up to a month old
  drop: [correction, misses, misses_when_clear, new, physical, facing, lead]  # which need recent readings
model:
  units: [24]
  dense: [64]
  ensemble: 8
train:
  epochs: 14
  loss: mae  # as the quantiles' own loss: nobody scores the mean
  average: 2.0
  augment: false
  from_pretrained: false
rival: false
