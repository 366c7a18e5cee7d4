# @package _global_
# Akhter et al. (2022): hourly, twelve hours a day, z-scores, the last 30% to test.
defaults:
  - override /data: ufms
  - override /model: lstm
data:
  step: 1h
task:
  horizons: [1h]
  lookback: 12
  hours: [6, 18]
  split: [0.6, 0.1, 0.3]
  cross_validation: kfold
features:
  scaling: zscore
model:
  units: [100]
  dense: []
  dropout: 0.0
  batch_norm: false
train:
  epochs: 100
  patience: null
  learning_rate: 0.005
  schedule: step
  drop_period: 50
  drop_factor: 0.2
  l2: 0.0
