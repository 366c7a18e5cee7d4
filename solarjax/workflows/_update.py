"""The feedback loop: measure drift, train a challenger, and publish it only if it is better.

In the publishing folder, `model.bin` is what devices fetch, `previous.bin` is the one before, and
`runs/` holds the run behind each, named by the file's checksum. Replacing `model.bin` is the commit.
"""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import refuse_others, settings_in
from solarjax.data import Source, Table
from solarjax.edge import CModel, model_bin, quantised, read_exported
from solarjax.evaluation import predictions_of, scores_by_horizon, strongest
from solarjax.features import DAY, Windows
from solarjax.runs import TrainedModel, open_model
from solarjax.storage import check_folder, check_writable, locked, read_json, write_file
from solarjax.training import Fitted, fine_tune, relative_error
from solarjax.workflows._opening import Opened, open_with_data
from solarjax.workflows._saving import save_run

_FEWEST_NEW_DAYS = 14
_JUDGED = 0.3  # of the new days, and between 7 and 30 of them
_MARGIN = 0.005  # of RMSE, averaged over the horizons


def _name(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"


def _quantised_forecast(trained: TrainedModel, content: bytes, windows: Windows) -> np.ndarray:
    """What the C runtime gives with this model.bin."""
    return trained.from_outputs(CModel(content).run(windows.sequences(), windows.context), windows)[..., 0]


def _health(horizons: list[dict]) -> dict[str, list[float]]:
    return {
        "skill": [h["all"]["skill"]["clear_sky_persistence"] for h in horizons],
        "skill_over_strongest": [h["all"]["skill"][strongest(h)] for h in horizons],
        "coverage": [h["daylight"]["model"]["coverage"] for h in horizons],
    }


def _drift(run: Path, trained: TrainedModel, windows: Windows) -> dict[str, Any]:
    now = _health(scores_by_horizon(predictions_of(trained, windows), 1.0))
    then = _health(read_json(run / "metrics.json")["horizons"]) if (run / "metrics.json").exists() else None
    return {"horizons_min": trained.pipeline.minutes, "at_training": then, "on_new_data": now}


def _before(table: Table, moment: int) -> Table:
    return replace(table, frame=table.frame[table.frame.index < pd.Timestamp(moment, unit="s")])


class _Deployed(NamedTuple):
    run: Path
    trained: TrainedModel
    content: bytes  # of the model.bin that devices have, which an earlier release may have quantised in another way


def _deployed(run: Path, trained: TrainedModel, folder: Path) -> _Deployed:
    live = folder / "model.bin"
    if not live.exists():
        try:
            return _Deployed(run, trained, read_exported(trained, run / "export", "model.bin"))
        except SolarjaxError:
            return _Deployed(run, trained, model_bin(trained))
    content = live.read_bytes()
    if (published := folder / "runs" / _name(content)).exists():
        return _Deployed(published, open_model(published), content)
    if CModel(content).pipeline != CModel(model_bin(trained)).pipeline:
        raise SolarjaxError(f"{live} was not made from {run}. Give the deployed run, or another --publish folder.")
    return _Deployed(run, trained, content)


def _check_room(folder: Path) -> None:
    check_writable(folder, ["model.bin", "previous.bin"])
    check_folder(folder, "runs")


def _challenge(deployed: _Deployed, opened: Opened, new: Windows, folder: Path) -> dict[str, Any]:
    """Fine-tunes on all but the last of the `new` days, and publishes the result if it is better on those."""
    days = np.unique(new.origin // DAY)
    judged_days = int(np.clip(_JUDGED * len(days), 7, 30))
    cut = int(days[-judged_days]) * DAY
    judged = new[new.origin >= cut]
    earlier = [_before(opened.tables[0], cut)]
    challenger = fine_tune(deployed.trained, earlier, opened.settings).trained
    content = model_bin(challenger)
    if CModel(content).info.interface != CModel(deployed.content).info.interface:
        raise SolarjaxError(
            "The new data has another unit, step or clock than the deployed model, so devices would refuse the update."
        )
    incumbent = _quantised_forecast(deployed.trained, deployed.content, judged)
    ratio = relative_error(_quantised_forecast(challenger, content, judged), incumbent, judged)
    reason = (
        f"the challenger's RMSE differs by {ratio.mean() - 1:+.1%} on {judged_days} days that neither model has seen"
    )
    result = {"outcome": "kept", "reason": reason, "rmse_ratio": ratio}
    run = folder / "runs" / _name(content)
    if (run / "rolled_back").exists():
        return result | {"reason": "this very challenger was rolled back"}
    if not ratio.mean() < 1 - _MARGIN:
        return result
    save_run(run, Fitted(challenger, challenger.own_windows(earlier)), overwrite=True)
    write_file(folder / "previous.bin", deployed.content)
    write_file(folder / "model.bin", content)
    return result | {"outcome": "published", "deployed_run": str(run)}


def update(
    run: Path, data: Source, overrides: Sequence[str], folder: Path, weather: Source | None = None
) -> dict[str, Any]:
    """`outcome` is `published`, `kept` or `waiting`. After a publication, that model is the one to beat."""
    trained = open_model(run)
    if trained.description is None:
        raise SolarjaxError(
            "The pretrained model belongs to no site yet. Run solarjax adapt first, and update that run."
        )
    quantised(trained, 16)  # stops, before any folder is made, if no device can run it
    with locked(folder):
        _check_room(folder)
        deployed = _deployed(run, trained, folder)
        opened = open_with_data(deployed.trained, data, overrides, "update", weather)
        windows = deployed.trained.windows(opened.tables[:1]).scored()
        new = windows[windows.origin >= deployed.trained.seen_until]
        days = len(np.unique(new.origin // DAY))
        result: dict[str, Any] = {"outcome": "waiting", "new_days": days, "model": str(folder / "model.bin")}
        result["deployed_run"] = str(deployed.run)
        if days:
            result["drift"] = _drift(deployed.run, deployed.trained, new)
        if days < _FEWEST_NEW_DAYS:
            return result | {"reason": f"{days} days are new to the deployed model; {_FEWEST_NEW_DAYS} are needed"}
        return result | _challenge(deployed, opened, new, folder)


def roll_back(folder: Path, overrides: Sequence[str] = ()) -> dict[str, Any]:
    refuse_others("a rollback", settings_in(overrides), {})
    live = folder / "model.bin"
    previous = folder / "previous.bin"
    with locked(folder):
        _check_room(folder)
        if not (live.exists() and previous.exists()) or live.read_bytes() == previous.read_bytes():
            raise SolarjaxError(f"{folder} holds no earlier model to go back to.")
        CModel(previous.read_bytes())
        withdrawn = folder / "runs" / _name(live.read_bytes())
        check_writable(withdrawn, ["rolled_back"])
        write_file(withdrawn / "rolled_back", "")
        write_file(live, previous.read_bytes())
    return {"outcome": "rolled_back", "model": str(live), "reason": "the previous model is published again"}
