# @package _global_
# A setting given on the command line replaces its range here. The sampler's seed makes a search repeat, and so resume.
defaults:
  - override /hydra/sweeper: optuna
  - override /hydra/sweeper/sampler: random
hydra:
  sweeper:
    direction: minimize
    n_trials: 20
    n_jobs: 1
    sampler:
      seed: 0
    params:
      train.learning_rate: tag(log, interval(0.0003, 0.03))
      train.weight_decay: tag(log, interval(0.01, 0.3))
      task.lookback: choice(4, 8, 16)
      model.units: choice([16], [40], [32,16])
