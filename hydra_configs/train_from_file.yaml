# With --config: the schema's defaults, then the user's file, then whichever groups are typed.
defaults:
  - schema
  - _self_
  - start_file: ???
  - model: null
  - data: null
  - task: null
  - features: null
  - train: null
  - logger: null
  - experiment: null
  - search: null

hydra:
  output_subdir: null
  job:
    chdir: false
