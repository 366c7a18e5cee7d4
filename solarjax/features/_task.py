"""Define a task: what is forecast, and how that is trained and used. Other packages ask it, and know no task."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from jaxtyping import Float

from solarjax._errors import SolarjaxError
from solarjax.config import Config, parse_duration
from solarjax.durations import DAY, HOUR, spell
from solarjax.features._windows import Windows

if TYPE_CHECKING:
    from solarjax.features._pipeline import Pipeline

DEFAULT_HORIZONS = (1800, HOUR, 7200, 14400)
_DEFAULT_STEP = 1800
_COARSEST_DATA = 3 * HOUR
_tasks: dict[str, "Task"] = {}
Shifts = Float[np.ndarray, "horizons 3"]  # of the band's quantiles, as shares of clear sky


class Task:
    """Describes a forecast at a few horizons. A subclass in `tasks/` is `task.kind=NAME`."""

    name: ClassVar[str]
    idle_settings: ClassVar[tuple[str, ...]] = ()

    sees_target: ClassVar[bool] = True  # up to the origin
    # It forecasts every step of the coming days, from now and by the weather. So a recurrent layer runs across the
    # target times, days have totals, and there are further quantiles.
    spans_days: ClassVar[bool] = False

    # Its training
    common_recipe: ClassVar[str] = "roof"  # on whose rows its models' validation ratios are taken
    most_windows: ClassVar[int | None] = None  # to train on
    tuning_rate: ClassVar[float] = 0.1  # of train.learning_rate, from pretrained weights: all of it would undo them
    learning_pace: ClassVar[int] = 1  # how many times a day of training counts in the test of promotion

    # Its export
    why_no_export: ClassVar[str | None] = None
    why_no_model_bin: ClassVar[str | None] = None

    def __init_subclass__(cls) -> None:
        _tasks[cls.name] = cls()

    @property
    def title(self) -> str:
        """Return the task's name in metrics.json."""
        return self.name

    def faults(self, config: Config) -> Iterator[str]:
        """Yield what it cannot do of these settings."""
        yield from ()

    def pretrained_folder(self, interval: int, lead: int = 0) -> str | None:
        """Name the shipped model, if there is one, for readings every `interval` and up to a `lead`, in seconds."""
        return None

    def default_step(self, interval: int, asked: list[int]) -> int:
        """Choose a step for readings every `interval` and the horizons that were `asked` for, all in seconds."""
        return int(np.lcm(interval, np.gcd.reduce([_DEFAULT_STEP, *asked])))

    def horizons(self, step: int, asked: list[int]) -> tuple[int, ...]:
        """Return the horizons in steps, from those that were `asked` for in seconds."""
        seconds = asked or [horizon for horizon in DEFAULT_HORIZONS if horizon % step == 0] or [step]
        if any(horizon % step or horizon > DAY for horizon in seconds):
            raise SolarjaxError(f"task.horizons must be multiples of the {spell(step)} step, and at most 24h.")
        return tuple(horizon // step for horizon in seconds)

    def origins_apart(self, step: int) -> int:
        """Return the number of steps between two origins."""
        return 1

    def emphasis(self, windows: Windows, pipeline: "Pipeline") -> Float[np.ndarray, "n horizons"] | float:
        """Return a factor on the weight of each target's error in training."""
        return 1.0

    def band_shifts(self, on_validation: Shifts, on_training: Callable[[], Shifts] | None) -> Shifts:
        """Combine the shifts that the spans call for. `on_training` is there if the model learned its quantiles."""
        # The validation span is one season, and alone it corrects too much.
        return (on_validation + on_training()) / 2 if on_training else on_validation

    def rival_inputs(self, windows: Windows, pipeline: "Pipeline", horizon: int) -> Float[np.ndarray, "n inputs"]:
        """Return what the booster of one horizon sees."""
        return windows.flat_inputs()


def task_named(name: str) -> Task:
    if name not in _tasks:
        raise SolarjaxError(f"task.kind={name} is not one of: {', '.join(_tasks)}.")
    return _tasks[name]


def step_and_horizons(config: Config, interval: int) -> tuple[int, tuple[int, ...]]:
    """Return the model's step in seconds, and its horizons in steps, for readings every `interval` seconds."""
    if interval > _COARSEST_DATA:
        raise SolarjaxError(
            f"The data has one reading every {spell(interval)} (daily totals?), which is too coarse to "
            "forecast hours ahead. Export it at one hour or finer."
        )
    task = task_named(config.task.kind)
    asked = sorted({parse_duration(text, "task.horizons") for text in config.task.horizons or []})
    step = parse_duration(config.data.step, "data.step") if config.data.step else task.default_step(interval, asked)
    if step % interval or DAY % step:
        raise SolarjaxError(
            f"data.step={spell(step)} must divide a day and be a multiple of the data's {spell(interval)}."
        )
    return step, task.horizons(step, asked)
