# @package _global_
defaults: [gpr, _self_]
model:
  name: gpr_pca
  pca: 0.95
