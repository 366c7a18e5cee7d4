"""Define a recipe: an estimate of the plant, feature blocks, and the way from a model's output to a forecast."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from jaxtyping import Float

from solarjax.config import FeaturesConfig
from solarjax.durations import DAY
from solarjax.features._scaling import Scaled
from solarjax.plant import Log, Origins, Plant, age
from solarjax.reader import Table

if TYPE_CHECKING:
    from solarjax.features._pipeline import Pipeline

Place: TypeAlias = Literal["step", "origin", "target"]
Values: TypeAlias = dict[str, np.ndarray]  # by a feature's name: [steps], [origins] or [origins, horizons]
ClearSkyTable: TypeAlias = tuple[tuple[float, ...], ...]  # [month][hour]
_Result = TypeVar("_Result")
RECIPES: dict[str, "Recipe"] = {}


@dataclass(frozen=True)
class Feature:
    name: str
    meaning: str
    sensor: str | None = None  # the column that it comes from, if training may hide that
    is_guess: bool = False  # of the target, of which a network may add or take away a share


@dataclass(frozen=True, kw_only=True)
class Baseline:
    """Holds the physical baseline of the power, which a day-ahead network corrects. It is in the target's unit."""

    ahead: Float[np.ndarray, "n horizons"]
    now: Float[np.ndarray, " n"]  # of the origin's own step
    past: Float[np.ndarray, " steps"]  # of each step, as it ended
    hours_unlogged: Float[np.ndarray, "n 1"] | float = 0.0  # since the last reading, which are added to the lead time
    physics: Float[np.ndarray, "n horizons 2"] | float = np.nan  # see `Windows`


class Output(NamedTuple):
    """Turns a model's output into a forecast, as gain * output + offset."""

    gain: Float[np.ndarray, "n horizons"]
    offset: Float[np.ndarray, "n horizons"]
    physics: Float[np.ndarray, "n horizons 2"] | float = np.nan


@dataclass(frozen=True)
class Block:
    """Computes some features together. Dense layers also see a step's features at the origin."""

    place: Place
    features: Callable[["Pipeline"], list[Feature]]
    values: Callable[["Scene"], Values]  # of at least those features


def block(
    place: Place, features: Mapping[str, str] | Callable[["Pipeline"], list[Feature]]
) -> Callable[[Callable[["Scene"], Values]], Block]:
    """Make a block of a function. `features` gives each name's meaning, or lists them for a fitted model."""
    listing = features if callable(features) else lambda _: [Feature(*entry) for entry in features.items()]
    return lambda values: Block(place, listing, values)


@dataclass(frozen=True, kw_only=True)
class Columns:
    """Says how a recipe takes the log's own columns."""

    default: Callable[[Table, list[str]], list[str]]  # without features.inputs, given those known ahead
    fit: Callable[[list[str], pd.DataFrame, str, FeaturesConfig], tuple[Scaled, tuple[Scaled, ...]]]  # target, columns


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """Turns readings into a model's inputs. Stored models depend on it, so its meaning never changes."""

    name: str
    plant: Callable[[Log, "Pipeline"], Plant]
    blocks: tuple[Block, ...]  # in the order of the model's inputs
    output: Callable[["Scene"], Output]
    columns: Columns
    needs: str  # for a forecast, in words. It may name the {lookback} and the {step}

    baseline: Callable[["Scene"], Baseline] | None = None  # of a day-ahead recipe, whose blocks take the weather

    is_offered: bool = True  # as features.recipe
    settings: tuple[str, ...] = ()  # that it follows, and some other recipe does not
    takes_ratios: bool = True  # to the clear-sky curve. It then sees the target, and errors are weighed in power
    handles_faults: bool = False  # glitches, outages, limits and gaps; its band then calibrates itself
    # It fits no scale, so one network serves any site, at any number of leads. With coordinates it needs no whole day
    # of readings, and with planes none.
    uses_physics: bool = False

    def features(self, place: Place, pipeline: "Pipeline") -> list[Feature]:
        return [feature for one in self.blocks if one.place == place for feature in one.features(pipeline)]


def register_recipe(recipe: Recipe) -> Recipe:
    RECIPES[recipe.name] = recipe
    return recipe


@dataclass(frozen=True)
class Scene:
    """Holds one plant at some origins, as a recipe's blocks see it."""

    pipeline: "Pipeline"
    plant: Plant
    origins: Origins
    _results: dict[Callable, Any] = field(default_factory=dict)

    def once(self, function: Callable[["Scene"], _Result]) -> _Result:
        """Return what a function gives for this scene, however many blocks ask."""
        if function not in self._results:
            self._results[function] = function(self)
        return self._results[function]

    @property
    def baseline(self) -> Baseline:
        assert self.pipeline.recipe.baseline
        return self.once(self.pipeline.recipe.baseline)

    @cached_property
    def _freshness(self) -> Float[np.ndarray, " steps"]:
        """Return how much of the past a day-ahead network sees, which fades with the days since the last reading."""
        if self.pipeline.recipe.baseline is None:
            return np.ones(len(self.plant.target))
        return np.exp(-age(np.isfinite(self.plant.target)) * (self.pipeline.step / DAY))

    def _values(self, place: Place) -> Values:
        blocks = (one for one in self.pipeline.recipe.blocks if one.place == place)
        return {name: values for one in blocks for name, values in self.once(one.values).items()}

    @cached_property
    def at_steps(self) -> Values:
        return {name: values * self._freshness for name, values in self._values("step").items()}

    @cached_property
    def at_origin(self) -> Values:
        ends = self.origins.ends
        own = {name: values * self._freshness[ends] for name, values in self._values("origin").items()}
        return {name: values[ends] for name, values in self.at_steps.items()} | own

    @cached_property
    def at_targets(self) -> Values:
        return self._values("target")
