# @package _global_
model:
  name: bagged_trees
  kind: bagged_trees
  params: {n_estimators: 50, min_samples_leaf: 8, max_features: 0.5}
features:
  recipe: plain
