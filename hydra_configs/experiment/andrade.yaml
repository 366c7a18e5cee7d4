# @package _global_
# De Andrade et al.: 120 minutes of power in, the next five out.
defaults:
  - override /model: mlp
data:
  files: [ufms/inversor]
  unit: W
  step: 1min
task:
  horizons: [1min, 2min, 3min, 4min, 5min]
  lookback: 120
  split: [0.7875, 0.1125, 0.1]
  cross_validation: kfold
features:
  inputs: [target]
model:
  dense: []
  dropout: 0.0
  batch_norm: false
train:
  epochs: 128
  patience: 10
  batch_size: 512
  loss: mae
  l2: 0.0
