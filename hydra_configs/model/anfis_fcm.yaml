# @package _global_
model:
  name: anfis_fcm
  kind: anfis
  params: {partition: fcm, clusters: 10, epochs: 100}
features:
  recipe: plain
task:
  lookback: 1  # rules multiply with every input
