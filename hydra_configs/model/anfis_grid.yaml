# @package _global_
model:
  name: anfis_grid
  kind: anfis
  params: {partition: grid, memberships: 2, epochs: 100}
features:
  recipe: plain
task:
  lookback: 1  # rules multiply with every input
