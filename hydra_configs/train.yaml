# Every key, its type and its default are in solarjax/_config.py; docs/config.md explains them.
defaults:
  - schema
  - _self_
  - data: auto
  - task: forecast
  - features: solar
  - train: adam
  - logger: offline
  - model: solar_lstm
  - experiment: null
  - search: null

hydra:
  output_subdir: null
  job:
    chdir: false
