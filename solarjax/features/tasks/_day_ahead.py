"""Forecast every step of the next days, from a weather forecast."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from jaxtyping import Float

from solarjax._errors import SolarjaxError
from solarjax.config import Config
from solarjax.durations import DAY, HOUR, spell
from solarjax.features._pipeline import USUAL_LEAD, Pipeline
from solarjax.features._task import Shifts, Task
from solarjax.features._windows import Windows

_LONGEST_LEAD = 7 * DAY
_FAR_WEIGHT = 0.2  # beyond the usual lead, where a rule does more than the network
_EXTRA_WEIGHT = 8  # of a target at the origin, beside the 1 that each has
_EXTRA_WEIGHT_HOURS = 2  # over which that fades
_RIVAL_NEIGHBOUR_HOURS = (-2, -1, 1, 2)
_RIVAL_MEAN_HOURS = 4  # on each side


class DayAheadTask(Task):
    name = "day_ahead"
    spans_days = True
    common_recipe = "through_gaps"
    most_windows = 12_000  # neighbouring origins tell much the same
    tuning_rate = 0.03
    learning_pace = 3  # it learns how the site's weather forecasts err, which outlasts a season

    def faults(self, config: Config) -> Iterator[str]:
        model = config.model
        if not model.is_network or model.kind == "mlp":
            yield "task=day_ahead needs a cell or a layer. Boosting is its rival."
        if model.per_horizon or model.batch_norm or not model.quantiles:
            yield "task=day_ahead needs model.quantiles, and takes neither model.per_horizon nor model.batch_norm."

    def pretrained_folder(self, interval: int, lead: int = 0) -> str | None:
        return "day_ahead"

    def default_step(self, interval: int, asked: list[int]) -> int:
        return int(np.lcm(interval, HOUR))

    def horizons(self, step: int, asked: list[int]) -> tuple[int, ...]:
        last = max(asked, default=USUAL_LEAD)
        if last % step or last > _LONGEST_LEAD:
            raise SolarjaxError(f"task.horizons must end at a multiple of the {spell(step)} step, and at most at 7d.")
        return tuple(range(1, last // step + 1))

    def origins_apart(self, step: int) -> int:
        """Keep origins an hour apart: a whole curve from every quarter of an hour would only repeat itself."""
        return max(1, HOUR // step)

    def emphasis(self, windows: Windows, pipeline: Pipeline) -> Float[np.ndarray, "n horizons"]:
        """Weigh up the first hours after fresh readings, which have much more to learn from, and are few."""
        hours = np.array(pipeline.horizons) * pipeline.step / HOUR
        usual = np.where(hours * HOUR > USUAL_LEAD, _FAR_WEIGHT, 1)
        return usual + _EXTRA_WEIGHT * np.exp(-hours / _EXTRA_WEIGHT_HOURS) * (1 - windows.missing[:, None])

    def band_shifts(self, on_validation: Shifts, on_training: Callable[[], Shifts] | None) -> Shifts:
        """Smooth the shifts over the leads: one lead's few days are noisy, and its neighbours differ little."""
        leads = len(on_validation)
        return pd.DataFrame(on_validation).rolling(leads // 2 + 1, 1, center=True).mean().fillna(0).to_numpy()

    def rival_inputs(self, windows: Windows, pipeline: Pipeline, horizon: int) -> Float[np.ndarray, "n inputs"]:
        """Return the origin, the booster's own target time, and the sunlight around that."""
        names = [feature.name for feature in pipeline.target_features]
        leads = len(pipeline.horizons)
        origin, targets = np.split(windows.context, [len(pipeline.origin_features)], axis=1)
        targets = targets.reshape(len(windows), len(names), leads)
        columns = [origin, targets[..., horizon]]
        if "sun" in names:
            sun = targets[:, names.index("sun")]
            an_hour = max(1, HOUR // pipeline.step)
            reach = _RIVAL_MEAN_HOURS * an_hour
            around = slice(max(0, horizon - reach), horizon + reach + 1)
            curve = windows.curve[:, around]
            columns.append(sun[:, np.clip(horizon + an_hour * np.array(_RIVAL_NEIGHBOUR_HOURS), 0, leads - 1)])
            columns.append((sun[:, around] * curve).sum(axis=1) / np.maximum(curve.sum(axis=1), 1e-30))
        return np.column_stack(columns)
