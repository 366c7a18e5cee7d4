# @package _global_
# Every step of the next 48 hours, best with --weather. The cell is that of `model=`; its sizes and training are these.
task:
  kind: day_ahead
  lookback: 4
  split_by: week
features:
  recipe: roof
model:
  units: [32]
  dense: [32]
  quantiles: true
  batch_norm: false
  dropout: 0.0
  ensemble: 2
train:
  epochs: 12
  batch_size: 64
  patience: null
  learning_rate: 0.01
  schedule: one_cycle
  weight_decay: 0.7
  l2: 0.0
  average: 2.0
  augment: true
  from_pretrained: false
  round_weights: false
rival: true
