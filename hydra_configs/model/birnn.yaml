# @package _global_
defaults: [rnn, _self_]
model:
  name: birnn
  bidirectional: true
