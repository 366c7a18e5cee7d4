# @package _global_
# The plain stack of Hayajneh et al. (2024).
model:
  name: lstm
  kind: lstm
  units: [64, 32]
  dense: [24]
  dropout: 0.2
  batch_norm: true
features:
  recipe: plain
train:
  l2: 0.001
