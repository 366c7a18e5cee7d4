# @package _global_
# The shipped day-ahead model. `make pretrain` gives it its roofs.
defaults:
  - override /task: day_ahead
data:
  step: 1h
features:
  inputs: []
  clear_sky: learned
train:
  epochs: 7
  batch_size: 128
  learning_rate: 0.01
  weight_decay: 0.1
  average: 0.3
  from_pretrained: false
rival: false
