# What a model's file starts from: no layers, and plain training with early stopping.
task:
  lookback: 8
model:
  units: []
  dense: []
  quantiles: false
train:
  epochs: 64
  batch_size: 64
  patience: 10
  learning_rate: 0.001
  schedule: constant
  weight_decay: 0.0
  average: 0.0
  sensor_dropout: 0.0
  augment: false
  from_pretrained: false
  distil: false
  round_weights: false
rival: false
