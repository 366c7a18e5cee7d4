# @package _global_
# A Transformer's encoder block before the LSTM, as Hayajneh et al. (2024) propose. Features and training are the default's.
defaults: [solar_lstm, _self_]
model:
  name: attention_lstm
  kind: [attention, lstm]
  units: [16, 40]
train:
  from_pretrained: false
