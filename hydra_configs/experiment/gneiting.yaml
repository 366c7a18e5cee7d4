# @package _global_
# The day-ahead model, as `make study NAME=gneiting` trains it. Chosen by training on 2017 and 2018, and scoring 2019.
defaults:
  - override /task: day_ahead
task:
  split: [0.99, 0.01, 0.0]
  split_by: time
features:
  inputs: []
  clear_sky: column
model:
  ensemble: 4
train:
  epochs: 12
  loss: mae  # as the quantiles' own loss: nobody scores the mean
  weight_decay: 0.1
  average: 1.0
  augment: false
  from_pretrained: false
rival: false
