"""A run's scores, and their form in metrics.json. Its keys stay, and a number that is undefined is null there."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.evaluation._metrics import BandScores, PointScores, skill
from solarjax.evaluation._references import SIMPLE
from solarjax.evaluation._validation import Validation, ValidationScores
from solarjax.runs import DataRecord, Record
from solarjax.storage import numbers_from_json, read_json

_GROUPINGS = ("month", "season", "sky", "site")


@dataclass(frozen=True, kw_only=True)
class SubsetScores:
    """Of one horizon's rows: all of them, or those in daylight."""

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

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "SubsetScores":
        return cls(
            rows=stored["rows"],
            model=numbers_from_json(PointScores, stored["model"]),
            band=numbers_from_json(BandScores, stored["model"]),
            references={name: numbers_from_json(PointScores, stored[name]) for name in stored["skill"]},
        )


@dataclass(frozen=True, kw_only=True)
class Significance:
    """Of the model's lead over one reference."""

    skill_interval: list[float]  # 95%
    diebold_mariano_p: float
    welch_p: float


@dataclass(frozen=True, kw_only=True)
class HorizonScores:
    minutes: float
    all: SubsetScores
    daylight: SubsetScores
    significance: dict[str, Significance]  # by reference
    rmse_by: dict[str, dict[str, dict[str, float]]]  # [month, season, sky or site][which][rows, model or a reference]

    @property
    def strongest(self) -> str:
        """The simple reference with the lowest RMSE."""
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

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "HorizonScores":
        return cls(
            minutes=stored["horizon_min"],
            all=SubsetScores.from_json(stored["all"]),
            daylight=SubsetScores.from_json(stored["daylight"]),
            significance={name: numbers_from_json(Significance, one) for name, one in stored["significance"].items()},
            rmse_by={grouping: stored[f"rmse_by_{grouping}"] for grouping in _GROUPINGS},
        )


@dataclass(frozen=True, kw_only=True)
class DailyEnergy:
    """Of whole days' totals, in the target's unit times hours."""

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
    """What only a forecast of every step can be scored on."""

    daily_energy: DailyEnergy
    reliability: Reliability
    share_without_weather: float

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "CurveScores":
        return cls(
            daily_energy=numbers_from_json(DailyEnergy, stored["daily_energy"]),
            reliability=numbers_from_json(Reliability, stored["reliability"]),
            share_without_weather=stored["share_without_weather"] or 0.0,
        )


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
    """What only a stored run has."""

    validation: Validation
    folds: list[ValidationScores]
    identity: str
    comparable: str  # equal for runs that may be ranked together
    adaptation: Adaptation | None = None

    def to_json(self) -> dict[str, Any]:
        return {
            **(asdict(self.adaptation) if self.adaptation else {}),
            **self.validation.to_json(),
            "cross_validation": list(map(asdict, self.folds)),
            "identity": self.identity,
            "comparable": self.comparable,
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "RunScores":
        return cls(
            validation=Validation.from_json(stored),
            folds=[numbers_from_json(ValidationScores, fold) for fold in stored["cross_validation"]],
            identity=stored["identity"],
            comparable=stored["comparable"],
            adaptation=Adaptation(adapted=stored["adapted"], reason=stored["reason"]) if "adapted" in stored else None,
        )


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
    record: Record | None = None  # earlier releases kept none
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
        if self.record:
            content["record"] = asdict(self.record)
        if self.scored_on:
            content["scored_on"] = {key: list(map(asdict, sources)) for key, sources in self.scored_on.items()}
        return content | (asdict(self.curve) if self.curve else {}) | (self.run.to_json() if self.run else {})

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Scores":
        """Of a run, from any release."""
        return cls(
            **{key: stored[key] for key in ("model", "task", "sites", "unit", "capacity")},
            title=stored.get("title", stored["model"]),
            span=Span(**stored["span"]),
            horizons=list(map(HorizonScores.from_json, stored["horizons"])),
            cautions=stored.get("cautions", []),
            record=Record.from_dict(stored["record"]) if "record" in stored else None,
            curve=CurveScores.from_json(stored) if "daily_energy" in stored else None,
            run=RunScores.from_json(stored),
        )


def read_scores(run: Path) -> Scores:
    try:
        return Scores.from_json(read_json(run / "metrics.json"))
    except (KeyError, TypeError) as error:
        raise SolarjaxError(f"{run / 'metrics.json'} is damaged, or from a newer solarjax ({error}).") from error
