"""Minutes to hours ahead, at a few horizons."""

from solarjax.features._task import Task


class ForecastTask(Task):
    name = "forecast"
    has_pretrained_model = True
