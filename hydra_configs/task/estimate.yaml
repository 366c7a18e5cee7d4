# Not a forecast: the target is computed from the other columns of the same step.
kind: estimate
lookback: 1
