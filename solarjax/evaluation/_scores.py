"""Defines `metrics.json` and `cost.json`. The fields are those files' keys, and an undefined number is null there."""

from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import msgspec
import numpy as np
from msgspec import Struct, field

from solarjax.evaluation._metrics import ModelScores, PointScores
from solarjax.evaluation._validation import ValidationScores
from solarjax.notices import Notice
from solarjax.plugins import Signature
from solarjax.runs import STORED_NOTICE, DataRecord, Record, migrated_metrics, read_header, reporting_damage
from solarjax.storage import read_json

Breakdown: TypeAlias = dict[str, dict[str, int | float]]  # by group: its `rows`, and each method's RMSE


class SubsetScores(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Holds the scores of one horizon's rows: all of them, or those in daylight."""

    rows: int
    model: ModelScores
    persistence: PointScores
    yesterday: PointScores
    clear_sky_persistence: PointScores
    cliper: PointScores
    boosting: PointScores | None = None
    skill: dict[str, float]  # over each of the others that was scored
    reference_crps: dict[str, float] = {}

    def rmse(self, method: str) -> float:
        return getattr(self, method).rmse


class Significance(Struct, frozen=True):
    """Holds the tests of the model's lead over one reference."""

    skill_interval: list[float]  # 95%
    diebold_mariano_p: float
    welch_p: float


class HorizonScores(Struct, frozen=True):
    minutes: int | float = field(name="horizon_min")
    all: SubsetScores
    daylight: SubsetScores
    significance: dict[str, Significance]  # by reference
    rmse_by_month: Breakdown
    rmse_by_season: Breakdown
    rmse_by_sky: Breakdown
    rmse_by_site: Breakdown
    strongest: str = field(name="strongest_reference")  # the simple reference with the lowest RMSE
    ramp: dict[str, float] = {}  # of the model, CLIPER and the rival, in the unit an hour

    @property
    def skill(self) -> float:
        return self.all.skill["clear_sky_persistence"]

    @property
    def skill_over_strongest(self) -> float:
        return self.all.skill[self.strongest]


class DailyEnergy(Struct, frozen=True):
    """Holds the scores of whole days' totals, in the target's unit times hours."""

    days: int
    mean: float
    rmse: float
    rmse_yesterday: float
    coverage: float


class Reliability(Struct, frozen=True):
    levels: list[float]
    below: list[float]  # the share of daylight readings below each quantile


class WorstDay(Struct, frozen=True):
    site: str
    date: str
    share: float  # of the squared error, of which each site has an equal part


class ScoredSpan(Struct, frozen=True):
    name: str  # test; validation, for a run that keeps none; whole, of other data; or backtest
    start: str
    end: str


class Scores(Struct, frozen=True, omit_defaults=True):
    model: str
    title: str
    task: str
    sites: list[str]
    unit: str  # of the scores: the site's, or over several plants % of each one's capacity
    capacity: float
    span: ScoredSpan
    horizons: list[HorizonScores]
    cautions: list[Notice]  # the file has their texts
    record: Record
    scored_on: dict[str, list[DataRecord]] | None = None  # `data` and `weather`, if those are not the record's
    step: int | None = None  # s
    capacities: dict[str, float] = {}  # by site, in its own unit
    units: dict[str, str] = {}  # likewise
    pit: list[float] = []  # the share of daylight readings in each tenth of the forecast's distribution
    worst_days: list[WorstDay] = []
    settings: dict[str, Any] = {}  # by section, of a model that is not stored beside its scores
    fingerprint: str = ""  # of that model
    code_signatures: dict[str, Signature] = {}  # likewise
    # Only a forecast of every step has these three.
    daily_energy: DailyEnergy | None = None
    reliability: Reliability | None = None
    share_without_weather: float | None = None

    def to_json(self) -> dict[str, Any]:
        content = msgspec.to_builtins(self, enc_hook=lambda number: number.item())  # for NumPy's numbers
        return content | {"cautions": [caution.worded() for caution in self.cautions]}


class RunScores(Scores, frozen=True, kw_only=True):
    """Holds the scores of a stored run, with its validation and its identity."""

    adapted: bool | None = None  # whether tuning changed the weights; None unless `adapt` made the run
    reason: str | None = None  # for that
    validation_ratio: float
    validation: dict[str, list[float]]  # `rmse` and `reference_rmse` on the common rows, by horizon
    cross_validation: list[ValidationScores]
    refits: list[str] = []  # the dates on which a backtest's models took over
    identity: str
    comparable: str  # equal for runs that may be ranked together


class Cost(Struct, frozen=True, omit_defaults=True):
    """Holds a model's size and timings. They stay out of `metrics.json`, which is reproducible."""

    parameters: int
    inference_us: float | None
    bytes: int
    epoch_seconds: list[float]
    edge_us: float | None = None
    edge_bytes: int | None = None
    edge_ram_bytes: int | None = None
    unfinished: bool = False  # the run still lacks its rival, timings and figures


_Kind = TypeVar("_Kind", bound=Scores)


def _with_nan(stored: Any) -> Any:
    if isinstance(stored, dict):
        return {key: _with_nan(value) for key, value in stored.items()}
    return list(map(_with_nan, stored)) if isinstance(stored, list) else np.nan if stored is None else stored


def read_scores(run: Path) -> RunScores:
    return read_any_scores(run, RunScores)


def read_any_scores(folder: Path, kind: type[_Kind]) -> _Kind:
    stored = read_json(folder / "metrics.json")
    with reporting_damage(folder / "metrics.json"):
        stored = migrated_metrics(stored, lambda: read_header(folder))
        as_stored = {
            "record": stored["record"],
            **{key: stored.get(key, {}) for key in ("settings", "code_signatures")},
        }
        cautions = [STORED_NOTICE(text=text) for text in stored["cautions"]]
        return msgspec.convert(_with_nan(stored) | as_stored | {"cautions": cautions}, kind)


def read_cost(run: Path) -> Cost:
    stored = read_json(run / "cost.json")
    with reporting_damage(run / "cost.json"):
        return msgspec.convert(stored, Cost)
