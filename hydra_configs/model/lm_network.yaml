# @package _global_
model:
  name: lm_network
  kind: lm_network
  units: [10]
  params: {iterations: 100}
features:
  recipe: plain
