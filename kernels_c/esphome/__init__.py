"""solarjax's forecaster for ESPHome. Its settings are in sensor.py."""
