# @package _global_
model:
  name: gpr
  kind: gpr
  max_rows: 2000
  params: {nu: 2.5, tuning_rows: 400}
features:
  recipe: plain
