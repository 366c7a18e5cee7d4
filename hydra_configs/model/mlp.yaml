# @package _global_
model:
  name: mlp
  kind: mlp
  units: [120]
  activation: relu
features:
  recipe: plain
