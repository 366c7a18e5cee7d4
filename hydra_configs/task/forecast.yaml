kind: forecast
