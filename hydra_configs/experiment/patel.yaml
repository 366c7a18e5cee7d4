# @package _global_
# Patel and Swathika: a 250 W panel's computed yield, estimated from the same hour's weather.
defaults:
  - override /data: nsrdb
  - override /task: estimate
  - override /model: boosted_trees
panel:
  power: 250
  area: 1.667
  temperature_coefficient: -0.4383
task:
  test_start: "2017-01-01"
  daylight_only: true
  cross_validation: kfold
features:
  min_correlation: 0.14
