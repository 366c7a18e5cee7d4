# @package _global_
# Mishra and Palanisamy: the hourly clear-sky index by Bird's model, one to four hours ahead, at Bondville.
defaults:
  - override /model: rnn
data:
  files: [surfrad/bon_15min_qc.csv]
  timezone: UTC
  label: end
  step: 1h
site: {latitude: 40.05192, longitude: -88.37309, altitude: 230}
task:
  horizons: [1h, 2h, 3h, 4h]
  test_start: "2024-01-01"
  split_by: week
  max_zenith: 85
features:
  clear_sky: bird
  clear_sky_index: true
model:
  units: [32]
  dense: []
  activation: relu
  dropout: 0.0
  batch_norm: false
train:
  epochs: 150
  patience: 20
  batch_size: 100
  l2: 0.0
