# @package _global_
defaults:
  - bayes
  - override /hydra/sweeper/sampler: random
