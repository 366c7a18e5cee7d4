# @package _global_
# The shipped model: the default network on power alone. `make pretrain` gives it its sites.
data:
  step: 30min
task:
  split: [0.9, 0.1, 0.0]
  split_by: week
features:
  inputs: []
  clear_sky: learned
train:
  epochs: 24
  learning_rate: 0.01
  weight_decay: 0.05
rival: false
