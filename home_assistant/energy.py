"""The Energy dashboard's curve."""

from homeassistant.core import HomeAssistant


async def async_get_solar_forecast(hass: HomeAssistant, config_entry_id: str) -> dict[str, dict[str, float]] | None:
    coordinator = getattr(hass.config_entries.async_get_entry(config_entry_id), "runtime_data", None)
    if coordinator is None or coordinator.data is None or not coordinator.last_update_success:
        return None
    return {"wh_hours": {hour["start"].isoformat(): hour["forecast"] for hour in coordinator.data.hours}}
