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
model:
  ensemble: 3
train:
  epochs: 20
  batch_size: 32
  weight_decay: 0.3
  augment: false
rival: false
