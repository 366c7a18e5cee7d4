# @package _global_
model:
  name: svr
  kind: svr
  max_rows: 4000
  params: {kernel: poly, degree: 3, C: 0.3, epsilon: 0.02}
features:
  recipe: plain
