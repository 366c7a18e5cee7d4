# @package _global_
# Every step of the next 48 hours, or up to task.horizons, best with --weather. The cell is that of `model=`; its sizes and training are these.
task:
  kind: day_ahead
  lookback: 4
  split_by: week
features:
  recipe: adaptive
model:
  units: [32]
  dense: [64]
  quantiles: true
  batch_norm: false
  dropout: 0.0
  ensemble: 2
train:
  epochs: 4
  batch_size: 32
  patience: null
  learning_rate: 0.01
  schedule: one_cycle
  weight_decay: 0.7
  l2: 0.0
  average: 0.5
  augment: true
  from_pretrained: true
  distil: false
  round_weights: false
rival: true
