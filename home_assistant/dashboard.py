"""Read the Energy dashboard's sources, and put the forecast on it."""

from typing import Any

from homeassistant.components.energy.data import async_get_manager
from homeassistant.core import HomeAssistant

_FORECASTS = "config_entry_solar_forecast"


class Dashboard:
    """Holds the ids of the statistics that the Energy dashboard shows, by what they measure."""

    def __init__(self, sources: list[dict[str, Any]]) -> None:
        def named(kind: str, key: str) -> list[str]:
            return [source[key] for source in sources if source["type"] == kind and source.get(key)]

        self.solar = list(dict.fromkeys(named("solar", "stat_energy_from")))
        self.exported = named("grid", "stat_energy_to")
        self.drawn = named("grid", "stat_energy_from") + named("battery", "stat_energy_from")
        self.has_battery = any(source["type"] == "battery" for source in sources)
        # The energy and the power of the same panels:
        self.twins = [{source.get("stat_energy_from"), source.get("stat_rate")} for source in sources]


async def _sources(hass: HomeAssistant) -> list[dict[str, Any]]:
    return ((await async_get_manager(hass)).data or {}).get("energy_sources", [])


async def read_dashboard(hass: HomeAssistant) -> Dashboard:
    return Dashboard(await _sources(hass))


async def show_forecast(hass: HomeAssistant, entry_id: str, sensors: list[str]) -> None:
    """Make an entry the forecast of the first solar source among `sensors`, unless one of those has a forecast.

    The dashboard would draw two forecasts as two parts of the plant.
    """
    sources = [dict(source) for source in await _sources(hass)]
    ours = [source for source in sources if source["type"] == "solar" and source["stat_energy_from"] in sensors]
    shown = [other for source in ours for other in source.get(_FORECASTS) or []]
    if ours and not any(map(hass.config_entries.async_get_entry, shown)):
        ours[0][_FORECASTS] = [entry_id]
        await (await async_get_manager(hass)).async_update({"energy_sources": sources})
