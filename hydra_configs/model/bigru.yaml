# @package _global_
defaults: [gru, _self_]
model:
  name: bigru
  bidirectional: true
