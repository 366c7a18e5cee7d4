# @package _global_
# Optuna's tree-structured Parzen estimator, over the ranges in random.yaml.
defaults:
  - random
  - override /hydra/sweeper/sampler: tpe
hydra:
  sweeper:
    sampler:
      n_startup_trials: 3  # drawn at random; each later trial follows from the scores so far
