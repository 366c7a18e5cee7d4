"""The feedback loop: measure drift, train a challenger, and publish it only if it is better."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.data import Source, Table
from solarjax.edge import CModel, model_bin
from solarjax.evaluation import HorizonScores, predictions_of, read_scores, scores_by_horizon
from solarjax.features import DAY, Windows
from solarjax.runs import TrainedModel, fingerprint, open_model, stored_tables
from solarjax.storage import locked
from solarjax.training import Fitted, fine_tune, relative_error
from solarjax.workflows._opening import Opened, open_with_data
from solarjax.workflows._publishing import (
    DeviceModel,
    as_exported,
    check_room,
    deployed_model,
    how_to_lift,
    is_held,
    is_new,
    keep_run,
    publish,
    run_behind,
    was_withdrawn,
)
from solarjax.workflows._saving import save_run

_FEWEST_NEW_DAYS = 14
_JUDGED = 0.3  # of the new days
_JUDGED_DAYS = (7, 30)  # the fewest and the most
_MARGIN = 0.005  # of RMSE, averaged over the horizons


def _quantised_forecast(trained: TrainedModel, content: bytes, windows: Windows) -> np.ndarray:
    """What the C runtime gives with this model.bin."""
    return trained.from_outputs(CModel(content).run(windows.sequences(), windows.context), windows)[..., 0]


def _health(horizons: list[HorizonScores]) -> dict[str, list[float]]:
    return {
        "skill": [h.skill for h in horizons],
        "skill_over_strongest": [h.skill_over_strongest for h in horizons],
        "coverage": [h.daylight.band.coverage for h in horizons],
    }


def _drift(run: Path, trained: TrainedModel, windows: Windows) -> dict[str, Any]:
    now = _health(scores_by_horizon(predictions_of(trained, windows), 1.0))
    then = _health(read_scores(run).horizons) if (run / "metrics.json").exists() else None
    return {"horizons_min": trained.pipeline.minutes, "at_training": then, "on_new_data": now}


def _before(table: Table, moment: int) -> Table:
    return replace(table, frame=table.frame[table.frame.index < pd.Timestamp(moment, unit="s")])


@dataclass(frozen=True, kw_only=True)
class _Challenger:
    kind: str  # `tuned` from the deployed model, or the `given` run
    trained: TrainedModel
    content: bytes
    tables: Sequence[Table]  # that it was fitted on
    windows: Windows  # of the new data, as it sees them
    account: str  # for the result's reason


def _tuned(deployed: DeviceModel, opened: Opened, cut: int, new: Windows) -> _Challenger:
    earlier = [_before(opened.tables[0], cut)]
    adapted = fine_tune(deployed.trained, earlier, opened.settings)
    content = model_bin(adapted.trained)
    if CModel(content).info.interface != CModel(deployed.content).info.interface:
        raise SolarjaxError(
            "The new data has another unit, step or clock than the deployed model, so devices would refuse the update. "
            "To change those, train again, and flash the new export."
        )
    account = "the challenger's" if adapted.changed else f"tuning kept the weights ({adapted.reason}), so the"
    return _Challenger(
        kind="tuned", trained=adapted.trained, content=content, tables=earlier, windows=new, account=account
    )


def _as_given(given: DeviceModel, deployed: DeviceModel, tables: list[Table]) -> _Challenger:
    if CModel(given.content).info.interface != CModel(deployed.content).info.interface:
        raise SolarjaxError(
            f"{given.run} has other inputs, horizons, unit or clock than the published model, so devices would refuse "
            "it. Flash its export, and give it a --publish folder of its own."
        )
    windows = given.trained.windows(tables[:1]).scored()
    return _Challenger(
        kind="given",
        trained=given.trained,
        content=given.content,
        tables=stored_tables(given.run) if (given.run / "data").exists() else tables,
        windows=windows[windows.origin >= given.trained.seen_until],
        account=f"{given.run}'s",
    )


def _days_of(windows: Windows) -> np.ndarray:
    return np.unique(windows.origin // DAY)


def _judge(
    deployed: DeviceModel, challengers: list[_Challenger], new: Windows, cut: int, folder: Path
) -> dict[str, Any]:
    """Publishes the best of them if it beats the deployed model, on the origins from `cut` on that none has seen."""
    origins = functools.reduce(
        np.intersect1d, [one.windows.origin for one in challengers], new.origin[new.origin >= cut]
    )
    judged = new[np.isin(new.origin, origins)]
    incumbent = _quantised_forecast(deployed.trained, deployed.content, judged)
    ratios = {}
    for one in challengers:
        forecast = _quantised_forecast(one.trained, one.content, one.windows[np.isin(one.windows.origin, origins)])
        ratios[one.kind] = relative_error(forecast, incumbent, judged)

    ranked = sorted(challengers, key=lambda one: ratios[one.kind].mean())
    accounts = [f"{one.account} RMSE differs by {ratios[one.kind].mean() - 1:+.1%}" for one in ranked]
    best = ranked[0]
    reason = f"on {len(_days_of(judged))} days that no model has seen, {'; '.join(accounts)}"
    result = {"outcome": "kept", "reason": reason, "rmse_ratio": ratios[best.kind], "challenger": best.kind}
    if not ratios[best.kind].mean() < 1 - _MARGIN:
        return result
    run = run_behind(folder, best.content)
    save_run(run, Fitted(best.trained, best.trained.own_windows(best.tables)), overwrite=True)
    publish(best.content, deployed, folder)
    return result | {"outcome": "published", "deployed_run": str(run)}


def _challenge(
    deployed: DeviceModel, opened: Opened, new: Windows, given: _Challenger | None, folder: Path
) -> dict[str, Any]:
    days = _days_of(new)
    waiting = {"reason": f"{len(days)} days are new to the deployed model; {_FEWEST_NEW_DAYS} are needed"}
    if given and (unseen := len(_days_of(given.windows))) < _JUDGED_DAYS[0] <= len(days):
        return {"reason": f"{unseen} days are new to the given run; {_JUDGED_DAYS[0]} are needed to judge it"}
    if len(days) >= _FEWEST_NEW_DAYS:
        cut = int(days[-int(np.clip(_JUDGED * len(days), *_JUDGED_DAYS))]) * DAY
        return _judge(deployed, [_tuned(deployed, opened, cut, new), *filter(None, [given])], new, cut, folder)
    if given and len(days) >= _JUDGED_DAYS[0]:  # it needs no days to be tuned on
        result = _judge(deployed, [given], new, 0, folder)
        return result if result["outcome"] == "published" else {"reason": f"{waiting['reason']}; {result['reason']}"}
    return waiting


def _on_hold(
    deployed: DeviceModel, given: DeviceModel, tables: list[Table], new: Windows, folder: Path
) -> dict[str, Any]:
    """Try the given run if it is new. A tuned copy of the deployed model would be much like the withdrawn one."""
    keep_run(deployed, folder)
    result = {"outcome": "kept", "reason": "nothing was tuned or published"}
    if is_new(given, folder):
        challenger = _as_given(given, deployed, tables)
        unseen = len(np.intersect1d(_days_of(challenger.windows), _days_of(new)))
        if unseen < _JUDGED_DAYS[0]:
            reason = f"{unseen} days are new to the given run; {_JUDGED_DAYS[0]} are needed to judge it"
            result = {"outcome": "waiting", "reason": reason}
        elif (result := _judge(deployed, [challenger], new, 0, folder))["outcome"] == "published":
            return result
    hold = f"This folder was rolled back, and is on hold. {how_to_lift(given.run, folder)}"
    return result | {"held": True, "reason": f"{result['reason']}. {hold}"}


def update(
    run: Path, data: Source, overrides: Sequence[str], folder: Path, weather: Source | None = None
) -> dict[str, Any]:
    """Publish a tuned copy of the deployed model, or `run`, if it is better.

    The result's `outcome` is `published`, `kept` or `waiting`.
    """
    trained = open_model(run)
    if trained.description is None:
        raise SolarjaxError(
            "The pretrained model belongs to no site yet. Run solarjax adapt first, and update that run."
        )
    given = as_exported(run, trained)  # stops, before any folder is made, if no device can run it
    with locked(folder):
        check_room(folder)
        deployed = deployed_model(given, folder)
        opened = open_with_data(deployed.trained, data, overrides, "update", weather)
        windows = deployed.trained.windows(opened.tables[:1]).scored()
        new = windows[windows.origin >= deployed.trained.seen_until]
        result: dict[str, Any] = {"outcome": "waiting", "new_days": len(_days_of(new)), "held": False}
        result |= {"model": str(folder / "model.bin"), "deployed_run": str(deployed.run)}
        if len(new):
            result["drift"] = _drift(deployed.run, deployed.trained, new)
        if is_held(folder):
            return result | _on_hold(deployed, given, opened.tables, new, folder)
        competes = fingerprint(trained) != fingerprint(deployed.trained) and not was_withdrawn(given, folder)
        return result | _challenge(
            deployed, opened, new, _as_given(given, deployed, opened.tables) if competes else None, folder
        )
