# @package _global_
# The default model. The schema's defaults are these too, and a test holds them equal.
model:
  name: solar_lstm
  kind: lstm
  units: [40]
  dense: [64, 32]
  quantiles: true
task:
  lookback: 4
train:
  epochs: 30
  batch_size: null
  patience: null
  learning_rate: 0.02
  schedule: one_cycle
  weight_decay: 0.15
  average: 2.0
  sensor_dropout: 0.1
  augment: true
  from_pretrained: true
  distil: true
  round_weights: true
rival: true
