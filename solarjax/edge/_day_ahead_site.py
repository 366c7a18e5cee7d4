"""Say what a day-ahead model.bin knows of its site and its weather. kernels_c/src/sj_format.h has the structs."""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

from solarjax.config import SiteConfig
from solarjax.features import Pipeline, Scaled, further_columns
from solarjax.plant import OVER_CLEAR_SKY
from solarjax.reader import UNITS
from solarjax.runs import TrainedModel, with_weather_columns
from solarjax.weather import OPEN_METEO_COLUMNS

MOST_WEATHER_COLUMNS = 10
_SITE = struct.Struct("<I 3f 12f 2f I")
_PLANE = struct.Struct("<4f")
_ROLES = ("", "poa_global", "ghi", "dni", "bhi", "dhi", "cloud_cover", "temp_air", "snowfall")
_HAS_ANOMALY, _OVER_CLEAR_SKY, _IS_FEATURE, _ENTERS_SCALED = 0x10, 0x20, 0x40, 0x80
_NO_LIMIT = 3e38
_DECIMALS = 1  # of the coordinates, or about 10 km: a model.bin may be served in public


@dataclass(frozen=True)
class DeviceSite:
    """Holds the site of a day-ahead device: a run's own, or the one that is given to the shipped model."""

    settings: SiteConfig
    unit: str  # of the readings
    offset: int | None  # s from UTC to standard time; None if the device runs on the log's own clock

    @classmethod
    def of(cls, trained: TrainedModel) -> "DeviceSite":
        if trained.description is None:
            return cls(trained.config.site, "W", 0)
        return cls(trained.config.site, trained.description.unit, trained.description.offset)

    @property
    def is_placed(self) -> bool:
        return self.settings.latitude is not None and self.offset is not None and self.unit != "W/m2"

    def as_json(self) -> dict[str, Any]:
        return {"settings": vars(self.settings), "unit": self.unit, "offset": self.offset}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "DeviceSite":
        return cls(SiteConfig(**stored["settings"]), stored["unit"], stored["offset"])

    def packed(self) -> bytes:
        """Return its sj_site and sj_plane records."""
        site = self.settings
        if not self.is_placed:
            return _SITE.pack(False, *[0] * 15, np.nan, _NO_LIMIT, 0)
        from solarjax.solar import air_at

        assert site.latitude is not None and site.longitude is not None
        place = (round(site.latitude, _DECIMALS), round(site.longitude, _DECIMALS))
        altitude, turbidity = air_at(*place)
        size, limit = np.nan, _NO_LIMIT
        if site.planes and (unit := UNITS.get(self.unit.lower())):
            size = site.kwp / unit.size
            limit = min(1000 * sum(plane.inverter_kw or np.inf for plane in site.layout) / unit.size, _NO_LIMIT)
        planes = [plane.scaled(1 / site.kwp) for plane in site.layout]
        altitude = altitude if site.altitude is None else site.altitude
        head = _SITE.pack(True, *place, altitude, *turbidity, size, limit, len(planes))
        return head + b"".join(_PLANE.pack(p.kwp, p.tilt, p.azimuth % 360, p.inverter_kw or 0) for p in planes)


def with_device_weather(trained: TrainedModel) -> TrainedModel:
    """Return the model with the weather that a device takes: for the shipped one, all that Open-Meteo gives."""
    if trained.description is not None:
        return trained
    return with_weather_columns(trained, list(OPEN_METEO_COLUMNS.values()))


def weather_columns(trained: TrainedModel) -> list[Scaled]:
    """Return the columns of sj_push_weather, in order. Snowfall comes last, since it only widens the band."""
    columns = list(with_device_weather(trained).pipeline.weather)
    has_room = 0 < len(columns) < MOST_WEATHER_COLUMNS and all(column.name != "snowfall" for column in columns)
    return columns + [Scaled("snowfall", 0, 1)] * has_room


def use_of(column: Scaled, pipeline: Pipeline) -> int:
    """Return a weather column's role, and the ways in which it enters."""
    is_further = column in further_columns(pipeline)
    flags = {
        _HAS_ANOMALY: is_further,
        _OVER_CLEAR_SKY: column.name in OVER_CLEAR_SKY,
        _IS_FEATURE: is_further and f"weather.{column.name}" not in pipeline.dropped,
        _ENTERS_SCALED: column != pipeline.weather_column(column.name),
    }
    role = _ROLES.index(column.name) if column.name in _ROLES else 0
    return role | sum(flag for flag, is_set in flags.items() if is_set)
