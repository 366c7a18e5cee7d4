# @package _global_
model:
  name: boosted_trees
  kind: boosted_trees
  params: {max_iter: 300, learning_rate: 0.05, min_samples_leaf: 20, max_features: 1.0}
features:
  recipe: plain
