# Every key, its type and its default are in solarjax/config/_schema.py; docs/config.md explains them.
defaults:
  - schema
  - bare
  - _self_
  - model: solar_lstm  # brings its own look-back, features and training, which the groups below can change
  - data: auto
  - task: forecast
  - features: null
  - train: null
  - logger: offline
  - experiment: null
  - search: null

hydra:
  output_subdir: null
  job:
    chdir: false
