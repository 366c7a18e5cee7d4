"""Records what happened in a run, as against the settings that were asked for."""

import hashlib
import platform
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from solarjax.config import Config
from solarjax.features import Pipeline
from solarjax.reader import WEATHER_KEYS, Table
from solarjax.runs._digest import digest

PRETRAINED_START = "pretrained"
_LIBRARIES = ("solarjax", "jax", "jaxlib", "flax", "optax", "numpy", "pandas", "scikit-learn", "lightgbm")
_SOURCES = (".py", ".c", ".h")
_COMPUTING = ("solar", "features", "models", "runs", "training")  # the packages between a table and a forecast


@dataclass(frozen=True, kw_only=True)
class DataRecord:
    """Describes one site's log, its weather forecasts, or a neighbour's log."""

    site: str
    files: list[str] | None  # their names; empty for a pandas object
    start: str
    end: str
    rows: int
    columns: list[str]
    hash: str  # of the values as they were read


@dataclass(frozen=True, kw_only=True)
class Record:
    """Holds what a run was given, where it started and how it trained. None is unknown."""

    data: list[DataRecord] | None
    weather: list[DataRecord] | None
    neighbours: list[DataRecord] | None = None
    inputs: list[str]  # that have a say in the forecast: columns, `NAME.ahead` and `weather.NAME`
    idle_inputs: list[str] | None = None  # that were given, and have none
    start: str  # `scratch`, `pretrained`, `run` for another of the user's, `elsewhere` or `unknown`
    start_model: str | None = None  # a hash of those weights; empty from scratch
    start_seen_until: int | None = None  # standard seconds, if those weights were fitted on a column of this name
    knows_pretraining: bool | None = None  # its weights descend from the shipped ones
    distilled: bool | None = None  # from its tuned members, their twins from scratch, and the rival
    learning_rate: float | None = None  # the schedule's highest; 0 where there was none
    best_epochs: list[int] | None = None  # of each member; 0 if the starting weights were kept
    epochs: list[int] | None = None  # that each member ran
    training_windows: int | None = None
    augmented_share: float | None = None  # of those
    versions: dict[str, str]
    trained_beside: int | None = None  # members of other runs or folds in its stack, which change the rounding
    tuning: str | None = None  # what came of task.tune_days or task.tune_for, in words

    def hashes(self, what: str) -> tuple[str, ...] | None:
        """Return each site's hash of `data` or of `weather`, if they are known."""
        sources = getattr(self, what)
        return None if sources is None else tuple(source.hash for source in sources)

    @property
    def kept_its_start(self) -> bool:
        has_a_start = self.start not in ("unknown", "scratch") and not self.distilled
        return has_a_start and self.best_epochs is not None and not any(self.best_epochs)


def _data_record(table: Table) -> DataRecord:
    start, end = table.clock.iso(table.labels(table.starts[[0, -1]], table.description.step))
    site = {key: value for key, value in asdict(table.site).items() if key != "planes"}  # a setting of the model
    return DataRecord(
        site=table.name,
        files=table.files,
        start=str(start),
        end=str(end),
        rows=len(table.frame),
        columns=list(table.frame),
        hash=digest(table.frame, list(table.frame), table.description.unit, table.clock.offset, site),
    )


def hashed_weather(weather: pd.DataFrame) -> pd.DataFrame:
    """Return the weather as it is hashed: without `source` if it names none, so that stored hashes hold."""
    return weather if (weather["source"] != "").any() else weather.drop(columns="source")


def _weather_record(table: Table) -> DataRecord:
    weather = table.weather
    assert weather is not None
    hashed = hashed_weather(weather)
    start, end = (table.clock.text(time) for time in (weather["start"].min(), weather["end"].max()))
    return DataRecord(
        site=table.name,
        files=table.weather_files,
        start=start.replace(" ", "T"),
        end=end.replace(" ", "T"),
        rows=len(weather),
        columns=list(weather.columns.drop(WEATHER_KEYS)),
        hash=digest(hashed, list(hashed)),
    )


def sources_of(tables: Sequence[Table]) -> dict[str, Any]:
    """Return a record's `data` and `weather`, and its `neighbours` if there are any."""
    weather = [_weather_record(table) for table in tables if table.weather is not None]
    neighbours = [_data_record(neighbour) for table in tables for neighbour in table.neighbours]
    sources = {"data": list(map(_data_record, tables)), "weather": weather}
    return sources | {"neighbours": neighbours} if neighbours else sources


def without_folders(config: Config) -> Config:
    """Return the settings as they are stored: with only the names of the neighbours' files, since runs get shared.

    Files of one name keep as much of their paths as tells them apart.
    """
    paths = {Path(name).parts for name in config.data.neighbours}

    def shortest(parts: tuple[str, ...]) -> str:
        ends = (parts[-count:] for count in range(1, len(parts)))
        end = next((end for end in ends if sum(other[-len(end) :] == end for other in paths) == 1), parts)
        return Path(*end).as_posix()

    return replace(config, data=replace(config.data, neighbours=sorted(map(shortest, paths))))


def _is_dropped(column: str, pipeline: Pipeline) -> bool:
    """Tell whether features.drop took away every feature that is named for this input."""

    def has_one(names: Sequence[str]) -> bool:
        return any(name == column or name.rpartition(".")[0] == column for name in names)

    return has_one(pipeline.dropped) and not has_one(pipeline.feature_names)


def inputs_of(pipeline: Pipeline) -> list[str]:
    past = [column.name for column in pipeline.inputs]
    past = ["target", *past] if pipeline.recipe.takes_ratios else past
    known = [column.name for column in pipeline.ahead] + (["ghi_clear"] if pipeline.clear_sky == "column" else [])
    given = [*past, *(f"{name}.ahead" for name in known), *(f"weather.{column.name}" for column in pipeline.weather)]
    return [*(name for name in given if not _is_dropped(name, pipeline)), *(feature.name for feature in pipeline.extra)]


@cache
def versions() -> dict[str, str]:
    """Return the libraries' versions, and a hash of the `source`, which tells apart two states of a checkout."""
    found = {"python": platform.python_version()}
    for name in _LIBRARIES:
        found[name] = next((package.version for package in metadata.distributions(name=name)), "not installed")
    root = Path(__file__).parents[1]
    files = sorted(path for name in _COMPUTING for path in (root / name).rglob("*") if path.suffix in _SOURCES)
    return found | {"source": hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]}
