# @package _global_
model:
  name: anfis_subtractive
  kind: anfis
  params: {partition: subtractive, radius: 0.55, epochs: 100}
features:
  recipe: plain
task:
  lookback: 1  # rules multiply with every input
