# @package _global_
# A causal convolution before the LSTM, as Hayajneh et al. (2024) propose. Features and training are the default's.
defaults: [solar_lstm, _self_]
model:
  name: cnn_lstm
  kind: [conv, lstm]
  units: [16, 40]
train:
  from_pretrained: false
