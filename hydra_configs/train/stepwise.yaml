schedule: step
drop_period: 20
drop_factor: 0.2
