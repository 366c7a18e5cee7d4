"""The sensors that Forecast.Solar's users know, and the four that Predbat reads."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial, reduce
from operator import add
from typing import Any

from homeassistant.components.sensor import SensorDeviceClass, SensorEntity
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.helpers.device_registry import DeviceEntryType, DeviceInfo
from homeassistant.helpers.entity_platform import AddEntitiesCallback
from homeassistant.helpers.update_coordinator import CoordinatorEntity
from homeassistant.util import dt

from .const import DOMAIN
from .coordinator import Outlook

_HOUR = timedelta(hours=1)
_HALF_HOUR = _HOUR / 2
_ESTIMATES = {"pv_estimate": "forecast", "pv_estimate10": "q10", "pv_estimate90": "q90"}
_UNITS = {SensorDeviceClass.ENERGY: ("kWh", 1), SensorDeviceClass.POWER: ("W", 0)}  # and the decimals shown


@dataclass(frozen=True)
class _Description:
    value: Callable[[Outlook], float | datetime | None]
    device_class: SensorDeviceClass = SensorDeviceClass.ENERGY
    attributes: Callable[[Outlook], dict[str, Any]] | None = None


def _day_energy(day: int, key: str, outlook: Outlook) -> float:
    return round(outlook.days[day][key] / 1000, 3)


def _day_band(day: int, outlook: Outlook) -> dict[str, float]:
    return {key: _day_energy(day, key, outlook) for key in ("q10", "q90")}


def _hour_energy(hours_ahead: int, outlook: Outlook) -> float:
    start = dt.as_utc(dt.now().replace(minute=0, second=0, microsecond=0)) + hours_ahead * _HOUR
    return round(outlook.mean_power(start, _HOUR) / 1000, 3)


def _half_hours(day: int, outlook: Outlook) -> list[dict[str, Any]]:
    """Return the forecast and its band in kWh for each half hour of the whole day."""
    first, end = (outlook.days[day][key] for key in ("start", "end"))
    starts = (first + i * _HALF_HOUR for i in range((end - first) // _HALF_HOUR))
    return [
        {"period_start": dt.as_local(start).strftime("%Y-%m-%dT%H:%M:%S%z")}
        | {name: round(outlook.mean_power(start, _HALF_HOUR, key) / 2000, 4) for name, key in _ESTIMATES.items()}
        for start in starts
    ]


def _for_predbat(day: int) -> _Description:
    """Describe a day's sensor for Predbat.

    Predbat infers the list's unit from today's sum over the state, and takes kWh if that is 0. So the list is in kWh,
    and the state is its sum, added up as Predbat does: on a dark day, the least difference would round to a factor.
    """
    return _Description(
        lambda outlook: round(reduce(add, (period["pv_estimate"] for period in _half_hours(day, outlook))), 2),
        attributes=lambda outlook: {"detailedForecast": _half_hours(day, outlook)},
    )


_SENSORS = {
    "energy_production_today": _Description(partial(_day_energy, 0, "expected"), attributes=partial(_day_band, 0)),
    "energy_production_today_remaining": _Description(partial(_day_energy, 0, "remaining")),
    "energy_production_tomorrow": _Description(partial(_day_energy, 1, "expected"), attributes=partial(_day_band, 1)),
    "energy_current_hour": _Description(partial(_hour_energy, 0)),
    "energy_next_hour": _Description(partial(_hour_energy, 1)),
    "power_production_now": _Description(
        lambda outlook: round(outlook.mean_power(dt.utcnow() - _HALF_HOUR, _HOUR)), SensorDeviceClass.POWER
    ),
    "power_highest_peak_time_today": _Description(lambda outlook: outlook.peak_time(0), SensorDeviceClass.TIMESTAMP),
    "power_highest_peak_time_tomorrow": _Description(lambda outlook: outlook.peak_time(1), SensorDeviceClass.TIMESTAMP),
    "pv_forecast_today": _for_predbat(0),
    "pv_forecast_tomorrow": _for_predbat(1),
    "pv_forecast_d3": _for_predbat(2),
    "pv_forecast_d4": _for_predbat(3),
}


class ForecastSensor(CoordinatorEntity, SensorEntity):
    _attr_attribution = "Weather data by Open-Meteo.com (https://open-meteo.com/)"
    _attr_has_entity_name = True
    _unrecorded_attributes = frozenset({"detailedForecast"})

    def __init__(self, entry: ConfigEntry, key: str, description: _Description) -> None:
        super().__init__(entry.runtime_data)
        self._description = description
        self.entity_id = f"sensor.{DOMAIN}_{key}"
        self._attr_unique_id = f"{entry.entry_id}_{key}"
        self._attr_translation_key = key
        self._attr_device_class = description.device_class
        unit, decimals = _UNITS.get(description.device_class, (None, None))
        self._attr_native_unit_of_measurement = unit
        self._attr_suggested_display_precision = decimals
        self._attr_device_info = DeviceInfo(
            entry_type=DeviceEntryType.SERVICE, identifiers={(DOMAIN, entry.entry_id)}, name=entry.title
        )

    @property
    def available(self) -> bool:
        return super().available and self.coordinator.data is not None

    @property
    def native_value(self) -> float | datetime | None:
        return self._description.value(self.coordinator.data)

    @property
    def extra_state_attributes(self) -> dict[str, Any] | None:
        attributes = self._description.attributes
        return attributes(self.coordinator.data) if attributes else None


async def async_setup_entry(hass: HomeAssistant, entry: ConfigEntry, add_entities: AddEntitiesCallback) -> None:
    add_entities(ForecastSensor(entry, key, description) for key, description in _SENSORS.items())
