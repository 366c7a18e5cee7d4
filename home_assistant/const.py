"""Names that the integration's modules share."""

DOMAIN = "solarjax"
CONF_SENSORS = "sensors"
CONF_BATTERY = "battery"
CONF_EXPORT_LIMIT = "export_limit"
