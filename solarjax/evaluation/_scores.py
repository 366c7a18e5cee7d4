"""A run's scores, and their form in metrics.json. Its keys stay, and a number that is undefined is null there."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.evaluation._metrics import BandScores, PointScores, skill
from solarjax.evaluation._references import SIMPLE
from solarjax.evaluation._validation import Validation, ValidationScores
from solarjax.runs import DataRecord, Record, migrated_metrics, read_header
from solarjax.storage import read_json

_GROUPINGS = ("month", "season", "sky", "site")


@dataclass(frozen=True, kw_only=True)
class SubsetScores:
    """Holds the scores of one horizon's rows: all of them, or those in daylight."""

    rows: int
    model: PointScores
    band: BandScores
    references: dict[str, PointScores]  # and the rival

    def skill(self, reference: str) -> float:
        return skill(self.model.rmse, self.references[reference].rmse)

    def to_json(self) -> dict[str, Any]:
        return {
            "rows": self.rows,
            "model": asdict(self.model) | asdict(self.band),
            **{name: asdict(scores) for name, scores in self.references.items()},
            "skill": {name: self.skill(name) for name in self.references},
        }


@dataclass(frozen=True, kw_only=True)
class Significance:
    """Holds the tests of the model's lead over one reference."""

    skill_interval: list[float]  # 95%
    diebold_mariano_p: float
    welch_p: float


@dataclass(frozen=True, kw_only=True)
class HorizonScores:
    minutes: int | float
    all: SubsetScores
    daylight: SubsetScores
    significance: dict[str, Significance]  # by reference
    rmse_by: dict[str, dict[str, dict[str, int | float]]]  # [month, season, sky or site][which][rows or a forecast]

    @property
    def strongest(self) -> str:
        """Return the simple reference with the lowest RMSE."""
        return min(SIMPLE, key=lambda name: np.nan_to_num(self.all.references[name].rmse, nan=np.inf))

    @property
    def skill(self) -> float:
        return self.all.skill("clear_sky_persistence")

    @property
    def skill_over_strongest(self) -> float:
        return self.all.skill(self.strongest)

    def to_json(self) -> dict[str, Any]:
        return {
            "horizon_min": self.minutes,
            "all": self.all.to_json(),
            "daylight": self.daylight.to_json(),
            "significance": {name: asdict(tests) for name, tests in self.significance.items()},
            **{f"rmse_by_{grouping}": groups for grouping, groups in self.rmse_by.items()},
            "strongest_reference": self.strongest,
        }


@dataclass(frozen=True, kw_only=True)
class DailyEnergy:
    """Holds the scores of whole days' totals, in the target's unit times hours."""

    days: int
    mean: float
    rmse: float
    rmse_yesterday: float
    coverage: float


@dataclass(frozen=True, kw_only=True)
class Reliability:
    levels: list[float]
    below: list[float]  # the share of daylight readings below each quantile


@dataclass(frozen=True, kw_only=True)
class CurveScores:
    """Holds what only a forecast of every step can be scored on."""

    daily_energy: DailyEnergy
    reliability: Reliability
    share_without_weather: float


@dataclass(frozen=True, kw_only=True)
class Span:
    name: str  # test; validation, for a run that keeps none; or whole, of other data
    start: str
    end: str


@dataclass(frozen=True, kw_only=True)
class Adaptation:
    adapted: bool
    reason: str


@dataclass(frozen=True, kw_only=True)
class RunScores:
    """Holds what only a stored run has."""

    validation: Validation
    folds: list[ValidationScores]
    identity: str
    comparable: str  # equal for runs that may be ranked together
    adaptation: Adaptation | None = None

    def to_json(self) -> dict[str, Any]:
        return {
            **(asdict(self.adaptation) if self.adaptation else {}),
            "validation_ratio": self.validation.ratio,
            "validation": {"rmse": self.validation.rmse, "reference_rmse": self.validation.reference_rmse},
            "cross_validation": list(map(asdict, self.folds)),
            "identity": self.identity,
            "comparable": self.comparable,
        }


@dataclass(frozen=True, kw_only=True)
class Scores:
    model: str
    title: str
    task: str
    sites: list[str]
    unit: str
    capacity: float
    span: Span
    horizons: list[HorizonScores]
    cautions: list[str] = field(default_factory=list)
    record: Record
    scored_on: dict[str, list[DataRecord]] | None = None  # `data` and `weather`, if those are not the record's
    curve: CurveScores | None = None
    run: RunScores | None = None

    @property
    def of_run(self) -> RunScores:
        assert self.run is not None
        return self.run

    def to_json(self) -> dict[str, Any]:
        content = {key: getattr(self, key) for key in ("model", "title", "task", "sites", "unit", "capacity")}
        content |= {"span": asdict(self.span), "horizons": [one.to_json() for one in self.horizons]}
        content["cautions"] = self.cautions
        content["record"] = asdict(self.record)
        if self.scored_on:
            content["scored_on"] = {key: list(map(asdict, sources)) for key, sources in self.scored_on.items()}
        return content | (asdict(self.curve) if self.curve else {}) | (self.run.to_json() if self.run else {})


def _with_nan(stored: Any) -> Any:
    if isinstance(stored, dict):
        return {key: _with_nan(value) for key, value in stored.items()}
    return list(map(_with_nan, stored)) if isinstance(stored, list) else np.nan if stored is None else stored


def _horizon_fields(stored: dict[str, Any]) -> dict[str, Any]:
    subsets = {
        key: subset | {"band": subset["model"], "references": {name: subset[name] for name in subset["skill"]}}
        for key, subset in (("all", stored["all"]), ("daylight", stored["daylight"]))
    }
    rmse_by = {grouping: stored[f"rmse_by_{grouping}"] for grouping in _GROUPINGS}
    return stored | subsets | {"minutes": stored["horizon_min"], "rmse_by": rmse_by}


def _fields(stored: dict[str, Any]) -> dict[str, Any]:
    """Nest what `to_json` laid side by side. Each dataclass then takes the keys that it knows."""
    flat = _with_nan(stored)
    run = {
        "validation": flat["validation"] | {"ratio": flat["validation_ratio"]},
        "folds": flat["cross_validation"],
        "adaptation": flat if "adapted" in flat else None,
    }
    return flat | {
        "horizons": list(map(_horizon_fields, flat["horizons"])),
        "record": stored["record"],
        "scored_on": stored.get("scored_on"),
        "curve": flat if "daily_energy" in flat else None,
        "run": flat | run,
    }


def read_scores(run: Path) -> Scores:
    """Read a run's `metrics.json`."""
    try:
        stored = migrated_metrics(read_json(run / "metrics.json"), lambda: read_header(run).record)
        return msgspec.convert(_fields(stored), Scores, strict=False)
    except (KeyError, TypeError, msgspec.ValidationError) as error:
        raise SolarjaxError(f"{run / 'metrics.json'} is damaged, or from a newer solarjax ({error}).") from error
