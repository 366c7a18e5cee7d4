"""Runs the feedback loop: measures drift, trains a challenger, and publishes it only if it is better."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.durations import DAY
from solarjax.edge import model_bin
from solarjax.evaluation import (
    HorizonScores,
    predictions_of,
    read_scores,
    rmse_ratio,
    score,
    scores_by_horizon,
    task_on_other_data,
    trial,
)
from solarjax.features import Windows
from solarjax.notices import NoticeKind, log_notices
from solarjax.reader import Source, Table
from solarjax.runs import fingerprint, open_model
from solarjax.storage import locked
from solarjax.training import Fitted, HeldOut, fine_tune
from solarjax.workflows._opening import Opened, open_with_data
from solarjax.workflows._publishing import DeviceModel, PublishingFolder
from solarjax.workflows._saving import save_run

_FEWEST_NEW_DAYS = 14
_FEWEST_TRIAL_DAYS = 7
_WITHOUT_NEIGHBOURS = NoticeKind(
    "update_without_neighbours",
    "The C forecaster takes no neighbours, so update scores the model without them, at training and on the new data. "
    "The run's report has them, and may show more skill.",
)


def _health(horizons: list[HorizonScores]) -> dict[str, list[float]]:
    return {
        "skill": [h.skill for h in horizons],
        "skill_over_strongest": [h.skill_over_strongest for h in horizons],
        "coverage": [h.daylight.model.coverage for h in horizons],
    }


def _health_at_training(deployed: DeviceModel) -> dict[str, list[float]] | None:
    """Return the run's held-out scores without neighbours, as the new data is scored; or None if they are lost."""
    trained = deployed.trained
    if not trained.record.neighbours:
        return _health(read_scores(deployed.run).horizons) if (deployed.run / "metrics.json").exists() else None
    if not (tables := [replace(table, neighbours=()) for table in deployed.tables()]):
        return None
    return _health(score(trained, *trained.own_windows(tables).held_out()).scores.horizons)


def _drift(deployed: DeviceModel, new: Windows) -> dict[str, Any]:
    now = _health(
        scores_by_horizon(predictions_of(deployed.trained, new, task_on_other_data(deployed.trained.config.task)), 1.0)
    )
    then = _health_at_training(deployed)
    return {"horizons_min": deployed.trained.pipeline.minutes, "at_training": then, "on_new_data": now}


@dataclass(frozen=True)
class _Challenger:
    kind: str  # `tuned` from the deployed model, or the `given` run
    model: DeviceModel
    tables: Sequence[Table]  # that it was fitted on
    windows: Windows  # of the new data, as it sees them
    learned_days: int  # for the test of promotion
    account: str  # what it is, for the result's reason
    is_proven: bool = True  # False if tuning kept the weights, so that there is nothing to publish

    def forecast(self, at: Windows) -> np.ndarray:
        """Return its forecasts at the origins of another model's windows."""
        return self.model.forecast(self.windows[np.isin(self.windows.origin, at.origin)])


class _Spans(NamedTuple):
    """Holds where the trial begins, and where the days begin that choose nothing, in standard seconds."""

    trial: int
    report: int


def _days_of(windows: Windows) -> np.ndarray:
    return np.unique(windows.origin // DAY)


def _unseen(model: DeviceModel, tables: list[Table]) -> Windows:
    """Return the first site's windows from where the model's own data ended."""
    windows = model.trained.windows(tables[:1]).scored()
    return windows[windows.origin >= model.trained.seen_until]


def _spans(days: np.ndarray) -> _Spans:
    """Divide the last of the new days between the trial, which comes first in need, and the report."""
    usual = HeldOut.of(len(days))
    choosing = max(int(usual.choosing), _FEWEST_TRIAL_DAYS)
    reporting = min(int(usual.reporting), len(days) - choosing)
    starts = np.append(days, days[-1] + 1) * DAY
    return _Spans(int(starts[-1 - reporting - choosing]), int(starts[-1 - reporting]))


def _tuned(deployed: DeviceModel, opened: Opened, spans: _Spans, new: Windows) -> _Challenger:
    tables = opened.tables[:1]
    held_out = HeldOut((spans.report - spans.trial) / DAY, max(tables[0].end - spans.report, 0) / DAY)
    adapted = fine_tune(deployed.trained, tables, opened.settings, held_out=held_out)
    trained = replace(adapted.trained, seen_until=adapted.unseen_from)
    tuned = DeviceModel(deployed.run, trained, model_bin(adapted.trained))
    if not tuned.can_replace(deployed):
        raise SolarjaxError(
            "The new data has another unit, step or clock than the deployed model, so devices would refuse the update. "
            "To change those, train again, and flash the new export."
        )
    account = "the tuned challenger" if adapted.changed else f"tuning kept the weights ({adapted.reason})"
    learned_days = len(_days_of(new[new.origin < spans.trial]))
    return _Challenger("tuned", tuned, tables, new, learned_days, account, is_proven=adapted.changed)


def _as_given(given: DeviceModel, deployed: DeviceModel, tables: list[Table]) -> _Challenger:
    if not given.can_replace(deployed):
        raise SolarjaxError(
            f"{given.run} has other inputs, horizons, unit or clock than the published model, so devices would refuse "
            "it. Flash its export, and give it a --publish folder of its own."
        )
    fitted_on = given.tables() or tables
    starts = fitted_on[0].starts
    learned_days = len(np.unique(starts[starts < given.trained.seen_until] // DAY))
    return _Challenger("given", given, fitted_on, _unseen(given, tables), learned_days, account=str(given.run))


def _judge(
    deployed: DeviceModel, challengers: list[_Challenger], new: Windows, spans: _Spans, folder: PublishingFolder
) -> dict[str, Any]:
    """Publish the best challenger if it wins the trial, and measure it on the days after, which chose nothing."""
    shared = new[np.all([np.isin(new.origin, one.windows.origin) for one in challengers], axis=0)]
    accounts = [one.account for one in challengers if not one.is_proven]
    best, won = challengers[0], False
    if rivals := [one for one in challengers if one.is_proven]:
        first = spans.trial if rivals[0].kind == "tuned" else 0  # else no new day was learned from
        tried = shared[(shared.origin >= first) & (shared.origin < spans.report)]
        forecasts = [one.forecast(tried) for one in rivals]
        learned = [one.learned_days for one in rivals]
        position, won = trial(deployed.forecast(tried), forecasts, tried, deployed.trained.pipeline, learned)
        best = rivals[position]
        accounts.append(f"{best.account} was {'' if won else 'not '}clearly better on {len(_days_of(tried))} days")
    ratio = None
    later = shared[shared.origin >= max(spans.report, *(one.model.trained.seen_until for one in challengers))]
    if later.daylight.any():
        ratio = rmse_ratio(best.forecast(later), deployed.forecast(later), later)
        if best.is_proven:
            change = f"its RMSE differs by {np.nanmean(ratio) - 1:+.1%}"
            accounts.append(f"on {len(_days_of(later))} later days, which chose nothing, {change}")
    result = {"outcome": "kept", "challenger": best.kind, "rmse_ratio": ratio, "reason": "; ".join(accounts)}
    if not won:
        return result
    run = folder.run_behind(best.model.content)
    save_run(run, Fitted(best.model.trained, best.tables), overwrite=True)
    folder.publish(best.model.content, deployed)
    return result | {"outcome": "published", "deployed_run": str(run)}


def _judge_alone(deployed: DeviceModel, given: _Challenger, new: Windows, folder: PublishingFolder) -> dict[str, Any]:
    """Try the given run, which needs no days to be tuned on, from the first day that neither model has seen."""
    days = np.intersect1d(_days_of(given.windows), _days_of(new))
    if len(days) < _FEWEST_TRIAL_DAYS:
        reason = f"{len(days)} days are new to the given run; {_FEWEST_TRIAL_DAYS} are needed to judge it"
        return {"outcome": "waiting", "reason": reason}
    return _judge(deployed, [given], new, _spans(days), folder)


def _challenge(
    deployed: DeviceModel, opened: Opened, new: Windows, given: _Challenger | None, folder: PublishingFolder
) -> dict[str, Any]:
    days = _days_of(new)
    if len(days) >= _FEWEST_NEW_DAYS:
        unseen = np.intersect1d(days, _days_of(given.windows)) if given else days
        if given and len(unseen) < _FEWEST_TRIAL_DAYS:
            return _judge_alone(deployed, given, new, folder)
        spans = _spans(unseen)
        return _judge(deployed, [_tuned(deployed, opened, spans, new), *filter(None, [given])], new, spans, folder)
    waiting = f"{len(days)} days are new to the deployed model; {_FEWEST_NEW_DAYS} are needed"
    if given is None or len(days) < _FEWEST_TRIAL_DAYS:
        return {"reason": waiting}
    result = _judge_alone(deployed, given, new, folder)
    return result if result["outcome"] == "published" else {"reason": f"{waiting}; {result['reason']}"}


def _on_hold(
    deployed: DeviceModel, given: DeviceModel, tables: list[Table], new: Windows, folder: PublishingFolder
) -> dict[str, Any]:
    """Try the given run if it is new. A tuned copy of the deployed model would be much like the withdrawn one."""
    folder.keep_run(deployed)
    folder.note_usual_run(given)
    result = {"outcome": "kept", "reason": "nothing was tuned or published"}
    if not folder.knows(given):
        result = _judge_alone(deployed, _as_given(given, deployed, tables), new, folder)
        if result["outcome"] == "published":
            return result
    hold = f"This folder was rolled back, and is on hold. {folder.how_to_lift(given.run)}"
    return result | {"held": True, "reason": f"{result['reason']}. {hold}"}


def update(
    run: Path, data: Source, overrides: Sequence[str], path: Path, weather: Source | None = None
) -> dict[str, Any]:
    """Publish a tuned copy of the deployed model, or `run`, if it is better.

    The result's `outcome` is `published`, `kept` or `waiting`.
    """
    trained = open_model(run)
    if trained.description is None:
        raise SolarjaxError(
            "The pretrained model belongs to no site yet. Run solarjax adapt first, and update that run."
        )
    given = DeviceModel.as_exported(run, trained)  # stops, before any folder is made, if no device can run it
    folder = PublishingFolder(path)
    with locked(path):
        folder.check_room()
        deployed = folder.with_its_run(folder.live.read_bytes(), given) if folder.live.exists() else given
        if deployed.trained.record.neighbours:
            log_notices([_WITHOUT_NEIGHBOURS()])
        alone = replace(deployed.trained, record=replace(deployed.trained.record, neighbours=None))  # so none is missed
        opened = open_with_data(alone, data, overrides, "update", weather)
        new = _unseen(deployed, opened.tables)
        result: dict[str, Any] = {"outcome": "waiting", "new_days": len(_days_of(new)), "held": False}
        result |= {"model": str(folder.live), "deployed_run": str(deployed.run)}
        if len(new):
            result["drift"] = _drift(deployed, new)
        if folder.is_held():
            return result | _on_hold(deployed, given, opened.tables, new, folder)
        is_other = fingerprint(trained) != fingerprint(deployed.trained)
        is_withdrawn = is_other and folder.has_withdrawn(given)
        rival = _as_given(given, deployed, opened.tables) if is_other and not is_withdrawn else None
        result |= _challenge(deployed, opened, new, rival, folder)
        if is_withdrawn:
            result["reason"] += f"; {run} took no part, since a rollback withdrew its network"
        return result
