# @package _global_
defaults: [svr, _self_]
model:
  name: svr_pca
  pca: 0.95
