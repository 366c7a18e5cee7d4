"""Names that the integration's modules share."""

DOMAIN = "solarjax"
CONF_SENSOR = "sensor"
