# @package _global_
# The shipped model: the default network on power alone. `make pretrain` gives it its sites.
data:
  step: 30min
task:
  split: [0.93, 0.07, 0.0]
  split_by: week
features:
  inputs: []
  clear_sky: learned
train:
  epochs: 7
  batch_size: 1024
  learning_rate: 0.01
  weight_decay: 0.08
  average: 0.5
  from_pretrained: false
  distil: false
  augment: false  # its sites come in many views already
rival: false
