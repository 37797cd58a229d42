# The top-level keys and their defaults are in qtdexp/running/config/schema.py.
defaults:
  - schema
  - _self_
  - algo: qtd
  - env: garnet
  - reward: deterministic
  - schedule: constant
  - features: tabular
  - lr_grid: paper
  - experiment: null
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

hydra:
  output_subdir: null
