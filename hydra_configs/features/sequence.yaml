# @package _global_
# The last hours reach the output only through the cell. model.kind=none is the control.
features:
  recipe: sequence
task:
  lookback: 16
train:
  from_pretrained: false
  epochs: 15
  learning_rate: 0.01
  weight_decay: 0.05
