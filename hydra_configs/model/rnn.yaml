# @package _global_
defaults: [lstm, _self_]
model:
  name: rnn
  kind: rnn
