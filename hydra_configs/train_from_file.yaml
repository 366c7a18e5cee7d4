# With --config: the defaults of train.yaml, then the user's file, then whichever groups are typed.
defaults:
  - schema
  - _self_
  - model/solar_lstm
  - start_file: ???
  - model: null
  - data: null
  - task: null
  - features: null
  - train: null
  - logger: null
  - experiment: null
  - search: null

features:
  recipe: roof

hydra:
  output_subdir: null
  job:
    chdir: false
