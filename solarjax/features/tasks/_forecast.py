"""Forecast minutes to hours ahead, at a few horizons."""

from solarjax.features._task import DEFAULT_HORIZONS, Task


class ForecastTask(Task):
    name = "forecast"

    def pretrained_folder(self, interval: int, lead: int = 0) -> str | None:
        if lead > DEFAULT_HORIZONS[-1]:
            return "far"
        return "60min" if interval and 1800 % interval else "30min"
