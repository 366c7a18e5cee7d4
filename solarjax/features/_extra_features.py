"""Register users' own features: functions of the past, which `features.extra` adds to any recipe's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from solarjax._errors import SolarjaxError
from solarjax.durations import DAY, HOUR
from solarjax.features._scaling import Scaled
from solarjax.plant import Plant
from solarjax.plugins import Registry, Signature, coarsely_condensed, probe_values
from solarjax.reader import IRRADIANCE

_PROBE_START = np.datetime64("2021-05-01", "s")
_PROBE_DAYS = 60
_PROBE_GAP_SHARE = 1.5  # standard deviations: about one step in fifteen is missing


@dataclass(frozen=True)
class Definition:
    name: str
    function: Callable[[pd.DataFrame], Any]
    inputs: tuple[str, ...]

    def __call__(self, past: pd.DataFrame) -> Float[np.ndarray, " steps"]:
        """Compute the feature, with NaN where it has no finite value."""
        try:
            result = self.function(past.copy())
            values = np.asarray(result, float)
        except Exception as error:
            raise SolarjaxError(
                f"The feature {self.name} failed on {len(past):,} steps with the columns {', '.join(past)}. "
                f"{type(error).__name__}: {error}. Further columns are named in register_feature(..., inputs=[...])."
            ) from error
        if values.shape != (len(past),) or (isinstance(result, pd.Series) and not _is_in_order(result, past)):
            raise SolarjaxError(
                f"The feature {self.name} must give one value for each of its {len(past):,} rows, in their order. "
                f"It gave the shape {values.shape}."
            )
        return np.where(np.isfinite(values), values, np.nan)


def _is_in_order(result: pd.Series, past: pd.DataFrame) -> bool:
    return result.index.equals(past.index) or result.index.equals(pd.RangeIndex(len(past)))


FEATURES = Registry[Definition]("features.extra", "feature", "solarjax.features.register_feature")


def register_feature(name: str, function: Callable[[pd.DataFrame], Any], *, inputs: Sequence[str] = ()) -> None:
    """Make a feature available as `features.extra=[NAME]`, in this process and in its sweeps' workers.

    Training refuses one whose value at a step depends on later steps. Its values are standardised on the training
    span, and a NaN counts as their mean. A run stores the name, so register it again before loading the run.

    Args:
        name: Letters, digits, `_` and `-`.
        function: Takes a DataFrame with a row for each of the model's steps, indexed by the step's start on a clock
            without daylight saving, and gives one number for each row. The columns are `target`, `clear_sky` and the
            `inputs`. The first two are in the unit that the model was trained in. A missing reading is NaN.
        inputs: Further columns of the table, by the names that `solarjax.read` gives them.

    Example:
        >>> register_feature("ramp", lambda past: past["target"].diff())
    """
    if not callable(function) or isinstance(inputs, str):
        raise SolarjaxError(f"The feature {name} needs a function, and a list of names as its inputs.")
    FEATURES.add(name, Definition(name, function, tuple(inputs)))


def definition_of(name: str) -> Definition:
    if (definition := FEATURES.get(name)) is None:
        raise FEATURES.unknown(name)
    return definition


def past_of(site: Plant, inputs: Sequence[str], size: float = 1.0) -> pd.DataFrame:
    """Return what a feature is given. `size` brings the power to the unit and the size of the training data."""
    steps = site.steps
    columns = {"target": site.target * size, "clear_sky": site.curve * size}
    columns |= {name: steps.mean[name].to_numpy() for name in inputs if name not in columns}
    return pd.DataFrame(columns, pd.DatetimeIndex(steps.starts.astype("M8[s]"), name="time"))[: steps.complete]


def probe_past(step: int, level: float, inputs: Sequence[str]) -> pd.DataFrame:
    """Make up days with clouds and gaps, on which a feature can be tried."""
    seconds = np.arange(0, _PROBE_DAYS * DAY, step)
    sun = np.sin((seconds % DAY / HOUR - 6) / 12 * np.pi).clip(0).round(6)
    columns = {"clear_sky": level * sun}
    for name in dict.fromkeys(("target", *inputs)):
        noise = probe_values(name, sun.shape)
        peak = level if name == "target" else 1000.0
        values = peak * sun / (1 + np.exp(noise - 1)) if name in ("target", *IRRADIANCE) else 15 + 10 * noise
        columns.setdefault(name, np.where(probe_values(f"{name} gaps", sun.shape) < _PROBE_GAP_SHARE, values, np.nan))
    frame = pd.DataFrame(columns, pd.DatetimeIndex(_PROBE_START + seconds, name="time"))
    return frame[list(dict.fromkeys(("target", "clear_sky", *inputs)))]


def signature_of(definition: Definition, scale: Scaled, step: int, level: float) -> Signature:
    past = probe_past(step, level, definition.inputs)
    days = past[: 2 * DAY // step]
    through_the_year = (days.set_axis(days.index + np.timedelta64(30 * month, "D")) for month in range(2, 12))
    return Signature(coarsely_condensed(scale(definition(part)) for part in (past, *through_the_year)))


@dataclass(frozen=True, kw_only=True)
class ExtraFeature:
    """Holds a user's feature that a model was trained with, as its run stores it."""

    scale: Scaled  # under the feature's name
    inputs: tuple[str, ...]
    level: float  # the spread of the target that it was fitted on
    reads_the_clock: bool
    signature: Signature

    @property
    def name(self) -> str:
        return self.scale.name

    def has_changed(self, step: int) -> bool:
        definition = definition_of(self.name)
        today = signature_of(definition, self.scale, step, self.level)
        return set(definition.inputs) != set(self.inputs) or not today.computes_like(self.signature)

    def values(self, site: Plant, step: int, level: float) -> Float[np.ndarray, " steps"]:
        """Return the values as the model takes them. `level` is the target's spread in this site's unit."""
        if self.has_changed(step):
            raise SolarjaxError(
                f"The feature {self.name} has changed since this model was trained. Restore it, or train again."
            )
        values = np.zeros(len(site.target))
        if site.steps.complete:
            past = past_of(site, self.inputs, self.level / level)
            values[: len(past)] = np.clip(np.nan_to_num(self.scale(definition_of(self.name)(past))), -1, 1)
        return values
