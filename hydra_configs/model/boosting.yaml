# @package _global_
# The standing rival: gradient boosting on exactly what solar_lstm sees.
model:
  name: boosting
  kind: boosted_trees
  params: {max_iter: 400, learning_rate: 0.05, min_samples_leaf: 40, max_features: 0.3}
task:
  lookback: 4
